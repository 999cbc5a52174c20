"""Where each phase is stable, and where it is only metastable."""

import itertools
import math

from bifur.continuation import Branch
from bifur.graph import BranchGraph
from bifur.patterns.arms import first_arm

__all__ = ["Interval", "stable_ranges"]

Interval = tuple[float, float]


def _runs(branch: Branch, known: bool) -> list[Interval]:
    """The stretches of the first arm that are stable, or if not `known`, of unknown stability."""
    points = branch.points[first_arm(branch)]

    def wanted(pair: tuple[float, float]) -> bool:
        return pair == (0, 0) if known else math.isnan(sum(pair))

    steps = [
        (wanted((a.measures["unstable"], b.measures["unstable"])), a.parameter, b.parameter)
        for a, b in itertools.pairwise(points)
    ]
    groups = [list(group) for keep, group in itertools.groupby(steps, key=lambda step: step[0]) if keep]
    return [(group[0][1], group[-1][2]) for group in groups]


def stable_ranges(graph: BranchGraph) -> dict[str, dict[str, list[Interval]]]:
    """For each branch whose stability was computed: its `ground_state`, `metastable` and `unknown` ranges of m."""
    found = {}
    for branch in graph.branches:
        if graph.ranges and "unstable" in branch.measures:
            ground = [(span.lower, span.upper) for span in graph.ranges if span.phase == branch.name]
            spare = _runs(branch, known=True)
            for lower, upper in ground:
                pieces = [piece for a, b in spare for piece in ((a, min(b, lower)), (max(a, upper), b))]
                spare = [(a, b) for a, b in pieces if b - a > 1e-8]
            found[branch.name] = {"ground_state": ground, "metastable": spare, "unknown": _runs(branch, known=False)}
    return found
