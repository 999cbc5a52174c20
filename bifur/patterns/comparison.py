"""Comparing the branches of a graph: their crossings, and which is lowest where."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import amplitude
from bifur.continuation import Branch, EventKind, StopReason
from bifur.graph import BranchGraph, Crossing, PhaseRange
from bifur.patterns.arms import Arm, compared_arms
from bifur.patterns.catalog import branch_pattern
from bifur.patterns.crossings import find_crossings
from bifur.patterns.isolated import isolated_limit
from dynamics import ConvergenceError, Model, Phase

__all__ = ["compare"]

#: What the amplitude theory predicts for each crossing, in β.
PREDICTIONS: dict[tuple[str, str], float] = {
    (Phase.STRIPES, Phase.SPOTS): amplitude.THRESHOLDS["stripes_spots"],
    (Phase.SPOTS, Phase.UNIFORM): amplitude.THRESHOLDS["spots_uniform"],
    (Phase.STRIPES, Phase.UNIFORM): amplitude.THRESHOLDS["uniform_unstable"],
}


def compare(model: Model, graph: BranchGraph, new: Sequence[Branch]) -> None:
    """Add the crossings of the `new` branches of a graph, and redo its ranges. Failures are noted in it."""
    arms = compared_arms(model, graph)
    crossings = list(graph.crossings)
    for first, second in itertools.combinations(arms, 2):
        if first.branch in new or second.branch in new:
            try:
                crossings += _crossings_of(first, second)
            except ConvergenceError as error:
                graph.failures.append(f"{first.name}/{second.name}: {error}")
    crossings.sort(key=lambda crossing: crossing.m)
    graph.ranges = _ranges(arms, crossings, arms[-1].lower, arms[-1].upper)
    boundaries = {(a.phase, b.phase, a.upper) for a, b in itertools.pairwise(graph.ranges)}
    graph.crossings = [
        replace(c, ground_state=(*c.phases, c.m) in boundaries, prediction=_prediction(model, c)) for c in crossings
    ]
    _join_to_uniform(graph)


def _crossings_of(first: Arm, second: Arm) -> list[Crossing]:
    found = find_crossings(first, second)
    # Only a symmetric cell is known to hold one round feature.
    if second.name == Phase.UNIFORM and first.drifts_apart and not found and branch_pattern(first.branch).operations:
        return [isolated_limit(first, second)]
    return found


def _prediction(model: Model, crossing: Crossing) -> float | None:
    beta = PREDICTIONS.get(crossing.phases)
    return None if beta is None else beta * model.critical_mean


def _ranges(arms: list[Arm], crossings: list[Crossing], lower: float, upper: float) -> list[PhaseRange]:
    """Walk up in m along the lowest arm, changing to another at a crossing or where the arm ends."""

    def lowest(m: float) -> Arm:
        return min((arm for arm in arms if arm.lower <= m < arm.upper), key=lambda arm: float(arm.estimate(m)))

    margin = 1e-6 * arms[0].model.critical_mean ** 4
    by_name = {arm.name: arm for arm in arms}
    ranges, arm, m = [], lowest(lower), lower
    while m < upper:
        crossing = next((c for c in crossings if c.m > m and c.phases[0] == arm.name), None)
        end = crossing.m if crossing else arm.upper
        # An arm can also start below this one, at a fold.
        starts = [
            a.lower
            for a in arms
            if m < a.lower < min(end, arm.upper) and a.estimate(a.lower) < arm.estimate(a.lower) - margin
        ]
        if starts:
            end, crossing = min(starts), None
        ranges.append(PhaseRange(arm.name, m, end))
        m = end
        if m < upper:
            arm = by_name[crossing.phases[1]] if crossing else lowest(m)
    return ranges


def _join_to_uniform(graph: BranchGraph) -> None:
    """Tie the ends that reached the uniform state to its branch point."""
    uniform = graph.branch(Phase.UNIFORM)
    ends = [
        branch.points[side]
        for branch in graph.branches
        for side in (0, -1)
        if branch.stop_reasons[side] == StopReason.UNIFORM_STATE
    ]
    for event in uniform.events:
        for end in ends:
            if event.kind == EventKind.BRANCH_POINT and end.parameter == event.parameter:
                graph.join(uniform.points[event.index], end)
