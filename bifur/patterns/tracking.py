"""The main job: follow each pattern from m = 0, and compare them."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache, partial

import numpy as np

from bifur.continuation import Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, grow
from bifur.continuation.monitors import Folds, Monitor
from bifur.continuation.results import Array
from bifur.continuation.starting import start_point
from bifur.graph import BranchGraph, PhaseRange
from bifur.patterns.arms import compared_arms
from bifur.patterns.catalog import USUAL, Pattern, find_pattern
from bifur.patterns.comparison import compare
from bifur.patterns.following import SETTINGS, branch_problem, follow_pattern, follow_state
from bifur.patterns.mixed import add_mixed_branch
from bifur.patterns.problem import PatternProblem
from bifur.patterns.recognising import steady_pattern
from bifur.patterns.stability import BlochStability
from bifur.patterns.tasks import Checkpoint, perform
from bifur.patterns.uniform import uniform_branch
from dynamics import ConvergenceError, Field, InputError, Model, Phase
from dynamics.cells.energy import TAIL_TOLERANCE
from dynamics.resolution import needed_wavenumber

__all__ = ["add_field", "track_patterns"]

BOUNDS = (0.0, 1.0)
SEED_BETA = 0.5
MAX_ONSET = 0.6
GROWTH = 6  # harmonics at the end of a branch, over the least that resolves its start
SAME_ENERGY = 1e-7


def track_patterns(
    model: Model,
    patterns: Sequence[str | Pattern] | None = None,
    *,
    fields: Sequence[Field] = (),
    stability: bool = False,
    dim: int = 2,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    resume: BranchGraph | None = None,
) -> BranchGraph:
    """The branches of the patterns, of further fields and of the uniform state for 0 ≤ m ≤ 1, with their crossings.

    The patterns are by default stripes and spots, or in three dimensions all five known ones.
    With `stability`, in a space of `dim` dimensions, patterns are followed into m < 0 as far as they stay stable,
    and the mixed branch is added.

    `checkpoint` is called with the graph after each branch, and `resume` is such a graph to go on from.
    A branch or crossing that fails does not raise: it is named in the graph's `failures`, and the rest is kept.
    """
    if dim not in USUAL:
        raise InputError(f"the dimension must be 2 or 3, not {dim}")
    chosen = [find_pattern(pattern, dim) for pattern in (USUAL[dim] if patterns is None else patterns)]
    _check(model, chosen)
    settings = {
        "model": type(model).__name__,
        "parameters": model.parameters,
        "critical_mean": model.critical_mean,
        "patterns": [pattern.name for pattern in chosen],
        "stability": stability,
        "dim": dim,
        "continuation": asdict(SETTINGS),
        "tail_tolerance": TAIL_TOLERANCE,
    }
    graph = resume or BranchGraph([uniform_branch(model, BOUNDS, stability)], settings=settings)
    if model.critical_mean == 0:
        graph.ranges = [PhaseRange(Phase.UNIFORM, *BOUNDS)]
        return graph
    # Fields come first, so that one that cannot be used is refused at once.
    starts = [cache(partial(_start_of, model, field, dim)) for field in fields]
    for start in starts:
        with suppress(ConvergenceError):
            start()

    def follow(pattern: Pattern) -> None:
        m, folds = SEED_BETA * model.critical_mean, [_folds(pattern)]
        graph.add(
            follow_pattern(model, pattern, m, BOUNDS, stability=stability, dim=dim, events=folds, progress=progress)
        )

    def add(start: Callable[[], tuple[PatternProblem, Array, float]]) -> None:
        _add_start(model, graph, *start(), progress)

    for pattern in chosen:
        perform(graph, pattern.name, partial(follow, pattern), checkpoint)
    for number, start in enumerate(starts, 1):
        perform(graph, f"starting field {number}", partial(add, start), checkpoint)
    perform(graph, "all crossings", lambda: compare(model, graph, graph.branches), checkpoint)
    if stability:
        for branch in graph.branches[1:]:
            perform(
                graph,
                f"{branch.name} at m < 0",
                partial(_follow_while_stable, model, graph, branch, progress),
                checkpoint,
            )
        perform(graph, "the mixed branch", lambda: add_mixed_branch(model, graph, dim, progress), checkpoint)
    return graph


def _check(model: Model, patterns: list[Pattern]) -> None:
    if model.potential.coef[1::2].any() or model.critical_mean > MAX_ONSET:
        raise InputError(f"the potential of {model} must be even, and u scaled so that m* is at most {MAX_ONSET}")
    if len({Phase.UNIFORM, *(pattern.name for pattern in patterns)}) <= len(patterns):
        raise InputError("each pattern needs a name of its own")
    for pattern in patterns:
        cutoff = GROWTH * needed_wavenumber(model) / model.critical_wavenumber
        if pattern.dim == 3 and cutoff > pattern.space.max_cutoff:
            side = math.ceil(4 * cutoff / np.linalg.norm(pattern.space.reciprocal, axis=1).min())
            raise InputError(
                f"{pattern.name} in {model} needs a grid of about {side}^3 points and {side**3 * 250 / 1e9:.3g} GB, "
                "which is past the limit of 2^23 points"
            )


def _folds(pattern: Pattern) -> Folds:
    """Energies are compared before the first fold. Past it a 3D cell is costly, and one without symmetry snakes."""
    return Folds(terminal=pattern.dim == 3 or not pattern.operations)


def _follow_while_stable(model: Model, graph: BranchGraph, branch: Branch, progress: Progress | None) -> None:
    """Go on into m < 0, unless the pattern is its own mirror image there, as a level energy at m = 0 shows."""
    first = branch.points[0]
    if branch.attributes.get("compared", True) and (
        first.parameter == 0 == first.measures["unstable"]
        and abs(first.measures["excess_slope"]) > 1e-6 * model.critical_mean**3
    ):
        problem = branch_problem(model, branch)
        wavenumber, dim = problem.cell.wavenumber, graph.settings["dim"]
        monitors = [Folds(), BlochStability(model, problem.pattern, wavenumber, dim, terminal=True)]
        grow(Corrector(problem, SETTINGS), branch, (-1.0, 1.0), monitors, sides=[0], progress=progress)
        graph.note_failures(branch, sides=[0])


def add_field(model: Model, graph: BranchGraph, field: Field, progress: Progress | None = None) -> Branch | None:
    """Continue a field as a new branch of the graph, unless it lies on one that is there."""
    return _add_start(model, graph, *_start_of(model, field, graph.settings["dim"]), progress)


def _start_of(model: Model, field: Field, dim: int) -> tuple[PatternProblem, Array, float]:
    """A field of negative mean is mirrored, since (u, m) → (−u, −m) is a symmetry."""
    if abs(field.mean) >= 1:
        raise InputError(f"the mean of a field must have |m| < 1, not m = {field.mean:.6g}")
    field = Field(np.copysign(1, field.mean) * field.values, cell=field.cell)
    return *steady_pattern(model, field, dim), max(round(field.mean, 14), 0.0)


def _add_start(
    model: Model, graph: BranchGraph, problem: PatternProblem, state: Array, m: float, progress: Progress | None
) -> Branch | None:
    pattern, wavenumber = problem.pattern, problem.cell.wavenumber
    state = start_point(Corrector(problem, SETTINGS), np.append(state, m)).u
    excess = problem.energy(state, m).excess
    for arm in compared_arms(model, graph):
        branch = arm.branch
        if arm.covers(m) and math.isclose((point := arm.solve(m)).measures["excess"], excess, rel_tol=SAME_ENERGY):
            branch.seed = branch.points.index(arm.record(point))
            branch.attributes["seeded_by"] = "field"
            return None
    taken = [branch.name for branch in graph.branches]
    stem = f"{pattern.name} in a fixed box" if wavenumber else pattern.name
    name = next(name for name in (stem, *(f"{stem} {n + 2}" for n in range(len(taken)))) if name not in taken)
    events: list[Monitor] = [_folds(pattern)]
    if graph.settings.get("stability"):
        events.append(BlochStability(model, pattern, wavenumber, graph.settings["dim"]))
    branch = follow_state(problem, state, m, BOUNDS, name=name, events=events, progress=progress)
    branch.attributes["seeded_by"] = "field"
    graph.add(branch)
    return branch
