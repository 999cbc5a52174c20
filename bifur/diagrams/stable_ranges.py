"""Where each phase is stable, and where it is only metastable."""

import itertools
from typing import TypedDict

import numpy as np

from bifur.diagrams.contents import DiagramContents
from bifur.patterns.phase_branch import PhaseBranch

__all__ = ["Interval", "StableRanges", "stable_ranges"]

Interval = tuple[float, float]


class StableRanges(TypedDict):
    """The ranges in which a phase is the lowest, is stable but not the lowest, and is of unknown stability."""

    ground_state: list[Interval]
    metastable: list[Interval]
    unknown: list[Interval]


def _runs(branch: PhaseBranch, known: bool) -> list[Interval]:
    """The stretches of the first arm that are stable, or if not `known`, of unknown stability."""
    means, unstable = branch.parameters[branch.first_arm].tolist(), branch.unstable[branch.first_arm]
    worst = np.maximum(unstable[:-1], unstable[1:])
    wanted = worst == 0 if known else np.isnan(worst)
    groups = [
        list(steps) for keep, steps in itertools.groupby(range(len(wanted)), key=lambda step: wanted[step]) if keep
    ]
    return [(means[steps[0]], means[steps[-1] + 1]) for steps in groups]


def stable_ranges(diagram: DiagramContents) -> dict[str, StableRanges]:
    """The ranges of each phase whose stability was computed."""
    found: dict[str, StableRanges] = {}
    for branch in diagram.phases:
        if diagram.ranges and branch.has_stability:
            ground = [(span.lower, span.upper) for span in diagram.ranges if span.phase == branch.name]
            spare = _runs(branch, known=True)
            for lower, upper in ground:
                pieces = [piece for a, b in spare for piece in ((a, min(b, lower)), (max(a, upper), b))]
                spare = [(a, b) for a, b in pieces if b - a > 1e-8]
            found[branch.name] = {"ground_state": ground, "metastable": spare, "unknown": _runs(branch, known=False)}
    return found
