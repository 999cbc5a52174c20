"""The main job: follow each pattern from m = 0, and compare them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

import numpy as np

from bifur.continuation import Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress
from bifur.continuation.monitors import Folds
from bifur.continuation.results import Array
from bifur.continuation.starting import start_point
from bifur.graph import BranchGraph, PhaseRange
from bifur.patterns.arms import Arm
from bifur.patterns.catalog import SPOTS, STRIPES, Pattern, find_pattern
from bifur.patterns.comparison import compare
from bifur.patterns.following import SETTINGS, follow_pattern, follow_state
from bifur.patterns.problem import PatternProblem
from bifur.patterns.recognising import steady_pattern
from bifur.patterns.uniform import uniform_branch
from dynamics import ConvergenceError, Field, InputError, Model, Phase
from dynamics.cells.energy import TAIL_TOLERANCE, Cell

__all__ = ["add_field", "track_patterns"]

BOUNDS = (0.0, 1.0)
SEED_BETA = 0.5
SAME_ENERGY = 1e-7


def track_patterns(
    model: Model,
    patterns: Sequence[str | Pattern] = (STRIPES, SPOTS),
    *,
    fields: Sequence[Field] = (),
    progress: Progress | None = None,
) -> BranchGraph:
    """The branches of the patterns, of further fields and of the uniform state for 0 ≤ m ≤ 1, with their crossings.

    A branch or crossing that fails does not raise: it is named in the graph's `failures`, and the rest is kept.
    """
    chosen = [find_pattern(pattern) for pattern in patterns]
    settings = {
        "model": type(model).__name__,
        "parameters": model.parameters,
        "critical_mean": model.critical_mean,
        "patterns": [pattern.name for pattern in chosen],
        "continuation": asdict(SETTINGS),
        "tail_tolerance": TAIL_TOLERANCE,
    }
    graph = BranchGraph([uniform_branch(model, BOUNDS)], settings=settings)
    if model.critical_mean == 0:
        graph.ranges = [PhaseRange(Phase.UNIFORM, *BOUNDS)]
        return graph
    # Fields come first, so that one that cannot be used is refused at once.
    starts = []
    for field in fields:
        with _noting_failure(graph, "the starting field"):
            starts.append(_start_of(model, field))
    for pattern in chosen:
        with _noting_failure(graph, pattern.name):
            graph.add(follow_pattern(model, pattern, SEED_BETA * model.critical_mean, BOUNDS, progress=progress))
    for start in starts:
        with _noting_failure(graph, f"{start[0].name} from the starting field"):
            _add_start(model, graph, *start, progress)
    compare(model, graph, graph.branches)
    return graph


@contextmanager
def _noting_failure(graph: BranchGraph, subject: str) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        graph.failures.append(f"{subject}: {error}")


def add_field(model: Model, graph: BranchGraph, field: Field, progress: Progress | None = None) -> Branch | None:
    """Continue a field as a new branch of the graph, unless it lies on one that is there."""
    return _add_start(model, graph, *_start_of(model, field), progress)


def _start_of(model: Model, field: Field) -> tuple[Pattern, Array, float]:
    """A field of negative mean is mirrored, since (u, m) → (−u, −m) is a symmetry."""
    if abs(field.mean) >= 1:
        raise InputError(f"the mean of a field must have |m| < 1, not m = {field.mean:.6g}")
    field = Field(np.copysign(1, field.mean) * field.values, cell=field.cell)
    return *steady_pattern(model, field), max(round(field.mean, 14), 0.0)


def _add_start(
    model: Model, graph: BranchGraph, pattern: Pattern, state: Array, m: float, progress: Progress | None
) -> Branch | None:
    problem = PatternProblem(Cell(model, pattern.space))
    state = start_point(Corrector(problem, SETTINGS), np.append(state, m)).u
    excess = problem.energy(state, m).excess
    for branch in graph.branches:
        arm = Arm(model, branch)
        if arm.covers(m) and math.isclose((point := arm.solve(m)).measures["excess"], excess, rel_tol=SAME_ENERGY):
            branch.seed = branch.points.index(arm.record(point))
            branch.attributes["seeded_by"] = "field"
            return None
    taken = [branch.name for branch in graph.branches]
    name = next(
        name for name in (pattern.name, *(f"{pattern.name} {n + 2}" for n in range(len(taken)))) if name not in taken
    )
    # Past its first fold, a cell without symmetry snakes through endless rearrangements.
    folds = Folds(terminal=not pattern.operations)
    branch = follow_state(problem, pattern, state, m, BOUNDS, name=name, events=[folds], progress=progress)
    branch.attributes["seeded_by"] = "field"
    graph.add(branch)
    return branch
