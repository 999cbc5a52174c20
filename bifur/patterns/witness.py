"""Blind annealed runs: as seeds of branches, and as witnesses that nothing lower was missed."""

from collections.abc import Callable
from functools import partial

from bifur.continuation.driver import Progress
from bifur.graph import BranchGraph, CrossCheck, Verdict
from bifur.patterns.arms import compared_arms
from bifur.patterns.comparison import compare
from bifur.patterns.tasks import Checkpoint, perform
from bifur.patterns.tracking import add_field
from dynamics import ConvergenceError, Field, InputError, Model, Phase
from dynamics.anneal import AnnealResult, Run, anneal, empty_box

__all__ = ["annealed_seeds", "cross_check"]

#: Called with the m of a run, and the run.
RunProgress = Callable[[float, Run], None]

SEED_BETAS = {2: (0.1, 0.25, 0.45, 0.7, 0.95), 3: (0.1, 0.4, 0.45, 0.7, 0.95, 1.1)}
AGREEMENT = 1e-8
PAST_THE_EDGE = 0.05  # the uniform state is tested this far into its range, in units of m*, where it is weakest


def _anneal(model: Model, m: float, dim: int, seed: int, progress: RunProgress | None) -> AnnealResult:
    return anneal(model, empty_box(model, m, dim), seed=seed, progress=progress and (lambda run: progress(m, run)))


def annealed_seeds(model: Model, dim: int = 2, seed: int = 0, progress: RunProgress | None = None) -> list[Field]:
    """The patterns that runs end in, across the range of m in which the uniform state is unstable."""
    results = [
        _anneal(model, beta * model.critical_mean, dim, seed + n, progress) for n, beta in enumerate(SEED_BETAS[dim])
    ]
    return [result.field for result in results if result.pattern != Phase.UNIFORM]


def cross_check(
    model: Model,
    graph: BranchGraph,
    dim: int = 2,
    seed: int = 0,
    *,
    progress: Progress | None = None,
    run_progress: RunProgress | None = None,
    checkpoint: Checkpoint | None = None,
) -> None:
    """Anneal in each phase's range, and add the comparisons with the lowest branch to the graph.

    A run that ends below every branch is continued as a new one, and the crossings and ranges are redone.
    """

    def check(m: float, seed: int) -> None:
        result = _anneal(model, m, dim, seed, run_progress)
        graph.cross_checks.append(_compared(model, graph, m, result, seed))
        if graph.cross_checks[-1].verdict == Verdict.LOWER:
            try:
                if branch := add_field(model, graph, result.field, progress):
                    compare(model, graph, [branch])
            except InputError as error:
                raise ConvergenceError(f"the lower state cannot be continued: {error}") from None

    for number, m in enumerate(graph.settings.setdefault("annealed_at", _check_points(model, graph))):
        perform(
            graph, f"annealing at m = {m:.6g} with seed {seed + number}", partial(check, m, seed + number), checkpoint
        )


def _check_points(model: Model, graph: BranchGraph) -> list[float]:
    means = []
    for span in graph.ranges:
        width = span.upper - span.lower
        if span.phase == Phase.UNIFORM:
            means.append(span.lower + min(PAST_THE_EDGE * model.critical_mean, width / 2))
        else:
            means += [span.lower + share * width for share in (0.25, 0.75)]
    return means


def _compared(model: Model, graph: BranchGraph, m: float, result: AnnealResult, seed: int) -> CrossCheck:
    arms = compared_arms(model, graph)
    arm = min((arm for arm in arms if arm.covers(m)), key=lambda arm: float(arm.estimate(m)))
    point = arm.record(arm.solve(m))
    branch_energy = model.uniform_energy(m) + arm.refined_excess(point)
    gap = result.energy - branch_energy
    # Near onset the phases differ by less than any fixed tolerance.
    tolerance = min(AGREEMENT, max(1e-4 * model.critical_mean**4, 1e-15))
    verdict = Verdict.AGREES if abs(gap) <= tolerance else Verdict.METASTABLE if gap > 0 else Verdict.LOWER
    return CrossCheck(m, result.pattern, result.energy, arm.name, branch_energy, verdict, seed, (point,))
