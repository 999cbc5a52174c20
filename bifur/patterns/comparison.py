"""Comparing the branches of a graph: their crossings, and which is lowest where."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from bifur.continuation import Branch, EventKind, StopReason
from bifur.graph import BranchGraph, Crossing, PhaseRange
from bifur.patterns.arms import Arm, compared_arms
from bifur.patterns.catalog import PATTERNS, branch_pattern
from bifur.patterns.coexistence import common_tangent
from bifur.patterns.crossings import find_crossings
from bifur.patterns.isolated import isolated_limit
from bifur.patterns.one_shell import predicted_crossing
from dynamics import ConvergenceError, Model, Phase

__all__ = ["compare"]

#: The patterns with one round feature to a cell, which is all that is left of them as they drift apart.
ONE_FEATURE = [pattern for pattern in PATTERNS.values() if pattern.name != Phase.GYROID]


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
    by_name = {arm.name: arm for arm in arms}
    for a, b in itertools.pairwise(graph.ranges):
        jump = by_name[b.phase].estimate(a.upper) - by_name[a.phase].estimate(a.upper)
        if a.upper == by_name[a.phase].upper and jump > 1e-6 * model.critical_mean**4:
            graph.failures.append(
                f"{a.phase} ends at m = {a.upper:.6g} while still the lowest, so the next boundary is not known"
            )
    boundaries = {(a.phase, b.phase, a.upper) for a, b in itertools.pairwise(graph.ranges)}
    ranked = [replace(c, ground_state=(*c.phases, c.m) in boundaries) for c in crossings]
    graph.crossings = [_completed(model, crossing, arms) for crossing in ranked]
    _join_to_uniform(graph)


def _crossings_of(first: Arm, second: Arm) -> list[Crossing]:
    found = find_crossings(first, second)
    if (
        second.name == Phase.UNIFORM
        and first.drifts_apart
        and not found
        and branch_pattern(first.branch) in ONE_FEATURE
    ):
        return [isolated_limit(first, second)]
    return found


def _prediction(model: Model, first: Arm, second: Arm) -> float | None:
    patterns = [arm.problem.pattern if arm.problem else None for arm in (first, second)]
    if patterns[0] is None or not all(pattern is None or pattern.operations for pattern in patterns):
        return None
    beta = predicted_crossing(patterns[0], patterns[1])
    return None if beta is None else beta * model.critical_mean


def _completed(model: Model, crossing: Crossing, arms: list[Arm]) -> Crossing:
    """A crossing with its prediction and, if the model's phases can coexist, its common tangent."""
    first, second = (next(arm for arm in arms if arm.name == name) for name in crossing.phases)
    crossing = replace(crossing, prediction=_prediction(model, first, second))
    if model.mean_symbol is None or crossing.coexistence:
        return crossing
    try:
        return replace(crossing, coexistence=common_tangent(first, second, crossing.m))
    except ConvergenceError:
        return crossing  # an arm ends before the tangent touches it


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
