"""Blind annealed runs: as seeds of branches, and as witnesses that nothing lower was missed."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import cast

import numpy as np

from bifur.continuation.driver import Progress
from bifur.diagrams.arms import Arm, compared_arms, envelope
from bifur.diagrams.check_places import few_places, places_for_intergrowths, places_for_runs, places_for_stability
from bifur.diagrams.comparison import compare
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.field_branches import add_start, start_of
from bifur.diagrams.instabilities import falls_into
from bifur.diagrams.records import CrossCheck, Verdict
from bifur.diagrams.review import agreement, arm_of, review
from bifur.diagrams.tasks import Tasks, task_for
from bifur.models.families import family_of
from bifur.models.family import Family
from dynamics import ConvergenceError, Field, InputError, Model, Phase
from dynamics.anneal import AnnealResult, RefineCell, Run, Stage, anneal, empty_box, fast_schedule
from dynamics.anneal.intergrowths import lowest_intergrowth
from dynamics.anneal.quasicrystals import lowest_quasicrystal
from dynamics.anneal.screening import LARGE, MEDIUM, SMALL, SMALL_AREA, ScreenCells
from dynamics.cells.relaxing import phase_of
from dynamics.runtime.processes import side_by_side
from dynamics.runtime.threads import one_blas_thread

__all__ = ["RunProgress", "add_cross_checks", "annealed_seeds", "follow_instabilities"]

#: Called with the value of the parameter at a run, and the run.
RunProgress = Callable[[float, Run], None]

SEED_BETAS = {2: (0.1, 0.25, 0.45, 0.7, 0.95), 3: (0.1, 0.4, 0.45, 0.7, 0.95, 1.1)}
DESCENT = {1: 60, 2: 60, 3: 300}  # iterations in the box, which here only supplies guesses for a cell
AGREEMENT = 1e-8  # of a run with a branch of a shipped model
#: Each round checks the boundaries that the one before has made. Only an endless series of phases needs more.
MOST_ROUNDS = 6
ENDLESS = "each round of checks found a further phase, as on the way to a quasicrystal, so a lower one may remain"
ROUNDS_IN_MIXTURES = 3  # inside a range of coexistence, ever larger cells are ever lower


def _schedule(family: Family, dim: int, is_mixture: bool = False) -> list[Stage]:
    if family.has_known_phases or dim != 2:
        return fast_schedule(descent=DESCENT[dim])
    if is_mixture or family.is_plain:
        return [ScreenCells(SMALL, SMALL_AREA if is_mixture else np.inf), RefineCell()]
    # Superlattices come from the resonance of two wavelengths.
    return [ScreenCells(SMALL + MEDIUM + LARGE * (not family.has_one_length)), RefineCell()]


def _anneal(
    family: Family, p: float, dim: int, seed: int, schedule: list[Stage], progress: RunProgress | None
) -> AnnealResult:
    model = family.local_model(p)
    # Where the box only holds the means, it can be small.
    side = 2 * np.pi / model.critical_wavenumber if isinstance(schedule[0], ScreenCells) else None
    return anneal(
        model,
        empty_box(model, family.lowest_uniform(p), dim, side),
        schedule,
        seed=seed,
        classifier=partial(phase_of, model),
        progress=progress and (lambda run: progress(p, run)),
    )


def _runs(
    family: Family, starts: Sequence[tuple[float, int, list[Stage]]], dim: int, progress: RunProgress | None
) -> AbstractContextManager[Sequence[Callable[[], AnnealResult]]]:
    """A call for each (p, seed, schedule). In a command they run side by side."""
    for p, _, (first, *_) in starts:  # once, and not in each process
        if isinstance(first, ScreenCells):
            first.prepare(family.local_model(p), family.lowest_uniform(p))
    return side_by_side([partial(_anneal, family, p, dim, seed, schedule, progress) for p, seed, schedule in starts])


def annealed_seeds(model: Model, dim: int = 2, seed: int = 0, progress: RunProgress | None = None) -> list[Field]:
    """Anneal across the range of m in which the uniform state is unstable, to find seeds for `track_patterns`.

    Parameters
    ----------
    model : Model
    dim : int
        The dimension of space, 2 or 3.
    seed : int
        Of the random numbers.
    progress : callable, optional
        Called now and then with the value of the parameter at a run, and the `Run`.

    Returns
    -------
    list of Field
        The patterns that the runs end in.

    Raises
    ------
    InputError
        If the dimension is another, or the model is a `FreeEnergy`, whose `cross_check` finds its seeds.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki, classify
    >>> print(*sorted({classify(field) for field in bifur.annealed_seeds(OhtaKawasaki(2.2))}))
    spots stripes
    """
    if dim not in SEED_BETAS:
        raise InputError(f"the dimension must be 2 or 3, not {dim}")
    if not isinstance(model, Model):
        raise InputError("annealed seeds are for a Model; for a FreeEnergy, cross_check continues what its runs find")
    family = family_of(model)
    starts = [
        (beta * model.critical_mean, own, _schedule(family, dim)) for own, beta in enumerate(SEED_BETAS[dim], seed)
    ]
    with _runs(family, starts, dim, progress) as runs:
        results = [run() for run in runs]
    return [result.field for result in results if result.pattern != Phase.UNIFORM]


def _continue(diagram: DiagramContents, tasks: Tasks, field: Field, p: float, progress: Progress | None) -> None:
    """Add the branch through a state that is lower than all others. If that fails, the review says why."""
    try:
        is_rival = not diagram.family.has_known_phases
        if branch := add_start(diagram, start_of(diagram, field, p=p), progress, is_rival):
            tasks.done.append(task_for("comparing", branch.name))
            compare(diagram, [branch])
            return
    except (InputError, ConvergenceError) as error:
        cast(dict[str, str], diagram.settings.setdefault("not_continued", {}))[repr(p)] = (
            f"it cannot be continued: {error}"
        )
    review(diagram)


def _compared(diagram: DiagramContents, p: float, result: AnnealResult, seed: int) -> CrossCheck:
    family, arms = diagram.family, compared_arms(diagram)
    name = next((span.phase for span in diagram.ranges if span.lower <= p <= span.upper), None)
    arm = min((arm for arm in arms if arm.covers(p)), key=lambda arm: (arm.name != name, float(arm.estimate(p))))
    point = arm.record(arm.solve(p))
    branch_energy = family.uniform_energy(p) + (excess := arm.refined_excess(point))
    gap, tolerance = result.energy - branch_energy, agreement(diagram, excess) + 1e-15 * abs(branch_energy)
    if family.has_known_phases:  # near onset the phases differ by less than any fixed tolerance
        tolerance = min(AGREEMENT, max(1e-4 * diagram.critical_mean**4, 1e-15))
    verdict = Verdict.AGREES if abs(gap) <= tolerance else Verdict.METASTABLE if gap > 0 else Verdict.LOWER
    return CrossCheck(p, result.pattern, result.energy, arm.name, branch_energy, verdict, seed, (point,))


def _run_at(
    diagram: DiagramContents,
    tasks: Tasks,
    places: Sequence[float],
    dim: int,
    first_seed: int,
    progress: Progress | None,
    report: RunProgress | None,
) -> None:
    """One blind run at each place, unless it is done. What ends below every branch is continued."""
    family = diagram.family

    def check(p: float, seed: int, run: Callable[[], AnnealResult]) -> None:
        result = run()
        diagram.cross_checks.append(_compared(diagram, p, result, seed))
        if diagram.cross_checks[-1].verdict == Verdict.LOWER:
            _continue(diagram, tasks, result.field, p, progress)

    space = "" if dim == diagram.dim else f" in {dim} dimensions"
    named = {
        f"annealing at {family.place(p)} with seed {own}{space}": (p, own) for own, p in enumerate(places, first_seed)
    }
    starts = {
        name: (p, own, _schedule(family, dim, diagram.is_mixture(p)))
        for name, (p, own) in named.items()
        if name not in tasks.done
    }
    with _runs(family, list(starts.values()), dim, report) as runs:
        for (name, (p, seed, _)), run in zip(starts.items(), runs, strict=True):
            tasks.perform(name, partial(check, p, seed, run))


def _seek_quasicrystals(diagram: DiagramContents, p: float, seed: int) -> None:
    """Note the lowest one at p. It is not continued, but the review names it unless it is clearly above the rest."""
    family = diagram.family
    excess, order = lowest_quasicrystal(family.local_model(p), family.lowest_uniform(p), np.random.default_rng(seed))
    if excess < 0:
        cast(list[tuple[int, float, float]], diagram.settings.setdefault("quasicrystals", [])).append(
            (order, p, excess)
        )
        review(diagram)


def _seek_intergrowth(diagram: DiagramContents, tasks: Tasks, p: float, progress: Progress | None) -> None:
    """Stack layers of the two patterns that are the lowest at p, and continue the result if it is lower still."""
    family, model, arms = diagram.family, diagram.family.local_model(p), compared_arms(diagram)
    sides = [arm_of(arms, span) for span in diagram.ranges if p in (span.lower, span.upper)]
    if len(sides) != 2:  # a branch that was added meanwhile has covered this boundary
        return
    points = [arm.solve(p) for arm in sides]
    fields = (arm.branch.problem().cell.field(x.u, family.background(p)) for arm, x in zip(sides, points, strict=True))
    excess = points[0].measures["excess"]
    field = lowest_intergrowth(model, *fields)
    if field is not None and model.energy(field) - family.uniform_energy(p) < excess - agreement(diagram, excess):
        _continue(diagram, tasks, field, p, progress)


def follow_instabilities(diagram: DiagramContents, tasks: Tasks, progress: Progress | None) -> bool:
    """Test the stability of the lowest patterns, and continue what an unstable one falls into.

    Says if any was tested.
    """
    family, done = diagram.family, cast(list[tuple[str, float]], diagram.settings.setdefault("stability_tested", []))
    places, arms = places_for_stability(diagram, done), compared_arms(diagram)

    def test(arm: Arm, p: float) -> tuple[bool | None, Field | None]:
        try:
            return falls_into(arm, arm.solve(p), family.local_model(p), diagram.dim)
        except ConvergenceError:  # so near another branch that Newton's method is singular
            return None, None

    def take(name: str, p: float, call: Callable[[], tuple[bool | None, Field | None]]) -> None:
        stable, field = call()
        done.append((name, p))
        if stable is False:
            cast(list[tuple[str, float]], diagram.settings.setdefault("unstable_at", [])).append((name, p))
            excess = family.local_model(p).energy(field) - family.uniform_energy(p) if field else 0.0
            if field and excess < envelope(compared_arms(diagram), p, sure=10) + agreement(diagram, excess):
                _continue(diagram, tasks, field, p, progress)
            review(diagram)

    calls = [partial(test, arm_of(arms, span), p) for span, p in places]
    for (span, p), call in zip(places, calls, strict=True):
        tasks.perform(f"the stability of {span.phase!r} at {family.place(p, 12)}", partial(take, span.phase, p, call))
    return bool(places)


@one_blas_thread
def add_cross_checks(
    diagram: DiagramContents, tasks: Tasks, dim: int, seed: int, progress: Progress | None, report: RunProgress | None
) -> None:
    """Put the ground states to the test, continue what is lower, and test again until nothing is."""
    family = diagram.family
    if dim not in range(1, diagram.dim + 1):
        raise InputError(f"the diagram is for {diagram.dim} dimensions, so runs in {dim} cannot check it")
    if not diagram.ranges:
        raise InputError("the diagram is unfinished, so it has no ranges to check; resume it with track_patterns")
    if not family.has_length:  # with no wavelength to prefer, the uniform states and their mixtures are all there is
        return
    is_thorough = diagram.dim == dim == 2 and not family.has_known_phases
    places = cast(list[float], diagram.settings.setdefault("annealed_at", [] if is_thorough else few_places(diagram)))
    for number in range(MOST_ROUNDS):
        branches = len(diagram.branches)
        places += places_for_runs(diagram, places, number < ROUNDS_IN_MIXTURES) if is_thorough else []
        _run_at(diagram, tasks, places, dim, seed, progress, report)
        for p in places if is_thorough and not family.has_one_length else ():
            tasks.perform(f"quasicrystals at {family.place(p, 12)}", partial(_seek_quasicrystals, diagram, p, seed))
        if is_thorough:
            for p in places_for_intergrowths(diagram):
                stack = partial(_seek_intergrowth, diagram, tasks, p, progress)
                tasks.perform(f"layers at {family.place(p, 12)}", stack)
            follow_instabilities(diagram, tasks, progress)
        if len(diagram.branches) == branches or family.has_known_phases:
            return
        if not is_thorough:
            new = {str(branch.name) for branch in diagram.branches[branches:]}
            places += [(span.lower + span.upper) / 2 for span in diagram.ranges if span.phase in new]
    if ENDLESS not in diagram.failures:
        diagram.failures.append(ENDLESS)
