"""Comparing the branches of a graph: their crossings, and which is lowest where."""

import itertools
from dataclasses import replace

import amplitude
from bifur.continuation import EventKind, StopReason
from bifur.graph import BranchGraph, Crossing, PhaseRange
from bifur.patterns.arms import Arm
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


def compare(model: Model, graph: BranchGraph) -> None:
    """Fill in the crossings, ranges and junctions of a graph of patterns. Failures are noted in it."""
    arms = [Arm(model, branch) for branch in graph.branches if len(branch) > 1]
    uniform = next(arm for arm in arms if arm.name == Phase.UNIFORM)
    crossings: list[Crossing] = []
    for first, second in itertools.combinations(sorted(arms, key=lambda arm: arm is uniform), 2):
        try:
            crossings += _crossings_of(first, second)
        except ConvergenceError as error:
            graph.failures.append(f"{first.name}/{second.name}: {error}")
    crossings.sort(key=lambda crossing: crossing.m)
    graph.ranges = _ranges(arms, crossings, uniform.lower, uniform.upper)
    boundaries = {phase_range.upper for phase_range in graph.ranges}
    graph.crossings = [replace(c, ground_state=c.m in boundaries, prediction=_prediction(model, c)) for c in crossings]
    _join_to_uniform(graph)


def _crossings_of(first: Arm, second: Arm) -> list[Crossing]:
    found = find_crossings(first, second)
    if second.name == Phase.UNIFORM and first.drifts_apart and not found:
        return [isolated_limit(first, second)]
    return found


def _prediction(model: Model, crossing: Crossing) -> float | None:
    beta = PREDICTIONS.get(crossing.phases)
    return None if beta is None else beta * model.critical_mean


def _ranges(arms: list[Arm], crossings: list[Crossing], lower: float, upper: float) -> list[PhaseRange]:
    """Walk up in m along the lowest arm, changing to another at a crossing or where the arm ends."""

    def lowest(m: float) -> Arm:
        return min((arm for arm in arms if arm.lower <= m < arm.upper), key=lambda arm: float(arm.estimate(m)))

    by_name = {arm.name: arm for arm in arms}
    ranges, arm, m = [], lowest(lower), lower
    while m < upper:
        crossing = next((c for c in crossings if c.m > m and c.phases[0] == arm.name), None)
        end = crossing.m if crossing else arm.upper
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
