"""Blind annealed runs: as seeds of branches, and as witnesses that nothing lower was missed."""

import importlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import cast

from bifur.continuation.driver import Progress
from bifur.diagrams.arms import compared_arms
from bifur.diagrams.comparison import compare
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.field_branches import add_start, start_of
from bifur.diagrams.records import CrossCheck, Verdict
from bifur.diagrams.tasks import Tasks, task_for
from bifur.patterns.phase_branch import known_model
from dynamics import ConvergenceError, Field, InputError, Model, Phase
from dynamics.anneal import AnnealResult, Run, anneal, empty_box, fast_schedule
from dynamics.processes import side_by_side
from dynamics.threads import one_blas_thread

__all__ = ["RunProgress", "add_cross_checks", "annealed_seeds"]

#: Called with the m of a run, and the run.
RunProgress = Callable[[float, Run], None]

SEED_BETAS = {2: (0.1, 0.25, 0.45, 0.7, 0.95), 3: (0.1, 0.4, 0.45, 0.7, 0.95, 1.1)}
DESCENT = {1: 60, 2: 60, 3: 300}  # iterations in the box, which here only supplies guesses for a cell
AGREEMENT = 1e-8
PAST_THE_EDGE = 0.05  # the uniform state is tested this far into its range, in units of m*, where it is weakest


def _anneal(model: Model, m: float, dim: int, seed: int, progress: RunProgress | None) -> AnnealResult:
    return anneal(
        model,
        empty_box(model, m, dim),
        fast_schedule(descent=DESCENT[dim]),
        seed=seed,
        progress=progress and (lambda run: progress(m, run)),
    )


def _runs(
    model: Model, starts: Sequence[tuple[float, int]], dim: int, progress: RunProgress | None
) -> AbstractContextManager[Sequence[Callable[[], AnnealResult]]]:
    """A call for each (m, seed). In a command they run side by side."""
    importlib.import_module("scipy.ndimage")  # once, and not in each process
    return side_by_side([partial(_anneal, model, m, dim, seed, progress) for m, seed in starts])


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
        Called now and then with the m of a run, and the `Run`.

    Returns
    -------
    list of Field
        The patterns that the runs end in.

    Raises
    ------
    InputError
        If the dimension is another.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki, classify
    >>> print(*sorted({classify(field) for field in bifur.annealed_seeds(OhtaKawasaki(2.2))}))
    spots stripes
    """
    if dim not in SEED_BETAS:
        raise InputError(f"the dimension must be 2 or 3, not {dim}")
    starts = [(beta * model.critical_mean, own_seed) for own_seed, beta in enumerate(SEED_BETAS[dim], seed)]
    with _runs(model, starts, dim, progress) as runs:
        results = [run() for run in runs]
    return [result.field for result in results if result.pattern != Phase.UNIFORM]


@one_blas_thread
def add_cross_checks(
    diagram: DiagramContents, tasks: Tasks, dim: int, seed: int, progress: Progress | None, report: RunProgress | None
) -> None:
    """Anneal in each phase's range, and continue what ends below every branch."""
    model = known_model(diagram.model)
    if dim not in range(1, diagram.dim + 1):
        raise InputError(f"the diagram is for {diagram.dim} dimensions, so runs in {dim} cannot check it")
    if not diagram.ranges:
        raise InputError("the diagram is unfinished, so it has no ranges to check; resume it with track_patterns")

    def check(m: float, seed: int, run: Callable[[], AnnealResult]) -> None:
        result = run()
        diagram.cross_checks.append(_compared(diagram, m, result, seed))
        if diagram.cross_checks[-1].verdict == Verdict.LOWER:
            try:
                if branch := add_start(diagram, start_of(diagram, result.field), progress):
                    tasks.done.append(task_for("comparing", branch.name))
                    compare(diagram, [branch])
            except InputError as error:
                raise ConvergenceError(f"the lower state cannot be continued: {error}") from None

    means = cast(list[float], diagram.settings.setdefault("annealed_at", _check_points(diagram)))
    place = "" if dim == diagram.dim else f" in {dim} dimensions"
    named = {f"annealing at m = {m:.6g} with seed {own}{place}": (m, own) for own, m in enumerate(means, seed)}
    starts = {name: start for name, start in named.items() if name not in tasks.done}
    with _runs(model, list(starts.values()), dim, report) as runs:
        for (name, start), run in zip(starts.items(), runs, strict=True):
            tasks.perform(name, partial(check, *start, run))


def _check_points(diagram: DiagramContents) -> list[float]:
    means = []
    for span in diagram.ranges:
        width = span.upper - span.lower
        if span.phase == diagram.uniform.name:
            means.append(span.lower + min(PAST_THE_EDGE * diagram.critical_mean, width / 2))
        else:
            means += [span.lower + share * width for share in (0.25, 0.75)]
    return means


def _compared(diagram: DiagramContents, m: float, result: AnnealResult, seed: int) -> CrossCheck:
    model, arms = known_model(diagram.model), compared_arms(diagram)
    arm = min((arm for arm in arms if arm.covers(m)), key=lambda arm: float(arm.estimate(m)))
    point = arm.record(arm.solve(m))
    branch_energy = model.uniform_energy(m) + arm.refined_excess(point)
    gap = result.energy - branch_energy
    # Near onset the phases differ by less than any fixed tolerance.
    tolerance = min(AGREEMENT, max(1e-4 * model.critical_mean**4, 1e-15))
    verdict = Verdict.AGREES if abs(gap) <= tolerance else Verdict.METASTABLE if gap > 0 else Verdict.LOWER
    return CrossCheck(m, result.pattern, result.energy, arm.name, branch_energy, verdict, seed, (point,))
