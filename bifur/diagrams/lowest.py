"""Which arm is the lowest where.

The order of two arms changes only at a crossing, or where one of them ends. So the range is cut at all of those, and
each piece goes to one arm.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bifur.diagrams.arms import Arm
from bifur.diagrams.records import Crossing
from dynamics import ConvergenceError

__all__ = ["Span", "lowest_spans"]

SAME_PLACE = 1e-10  # in the unit of the parameter; branches that leave one point do so within this
CLOSE = 1e-3  # of an energy. Splines are trusted with any greater gap, beyond their own doubt.
NEARBY = 1e-3  # in the unit of the parameter: a crossing this near a piece says which of its two arms is lower there


@dataclass
class Span:
    """A range in which one arm is the lowest."""

    arm: Arm
    lower: float
    upper: float


def _reach(arm: Arm, crossings: Sequence[Crossing]) -> tuple[float, float]:
    """The ends of an arm, with the sliver between its last point and the limit that it tends to."""
    limits = [c.m for c in crossings if c.limit_of == arm.name and arm.drifting_side is not None]
    return min([arm.lower, *limits]), max([arm.upper, *limits])


def _gaps(a: Arm, b: Arm, places: np.ndarray) -> np.ndarray:
    """How far the first is above the second at each place, or 0 where the splines cannot tell."""
    first, second = a.estimate(places), b.estimate(places)
    doubt = a.estimate.doubt(places) + b.estimate.doubt(places) + CLOSE * np.maximum(abs(first), abs(second))
    return np.where(abs(first - second) > doubt, first - second, 0.0)


def _lower_of(a: Arm, b: Arm, piece: tuple[float, float], crossings: Sequence[Crossing]) -> Arm:
    """Of two arms that do not cross in a piece. If they are level throughout, it is the first."""
    p, reach = sum(piece) / 2, piece[1] - piece[0] + NEARBY * a.family.unit
    own = [c for c in crossings if a.name != b.name and {a.name, b.name} == set(c.phases)]
    if (near := min(own, key=lambda c: abs(c.m - p), default=None)) and (abs(near.m - p) < reach or near.limit):
        is_inside = all(arm.covers(near.m) for arm in (a, b))
        if is_inside or (near.limit and not (a.covers(p) and b.covers(p))):
            return a if (p < near.m) == (near.phases[0] == a.name) else b
    p = min(max(p, a.lower, b.lower), a.upper, b.upper)
    gap = float(_gaps(a, b, np.array(p)))
    if not gap and a.covers(p) and b.covers(p):
        try:
            first, second = a.solve(p), b.solve(p)
            gap = first.measures["excess"] - second.measures["excess"]
            gap *= abs(gap) > sum(arm.truncation(x) + arm.rounding(x) for arm, x in ((a, first), (b, second)))
        except ConvergenceError:  # as where one branch leaves the other
            pass
    if not gap:  # their order is that of the nearest place at which they differ
        places = np.union1d(a.places, b.places)
        places = places[(max(a.lower, b.lower) <= places) & (places <= min(a.upper, b.upper))]
        crossed = [np.sign(places - c.m) * np.sign(p - c.m) for c in own]
        gaps = _gaps(a, b, places) * np.prod(crossed, axis=0)
        gap = float(gaps[gaps != 0][abs(places[gaps != 0] - p).argmin()]) if gaps.any() else 0.0
    return b if gap > 0 else a


def lowest_spans(arms: Sequence[Arm], crossings: Sequence[Crossing], bounds: tuple[float, float]) -> list[Span]:
    """By growing parameter. A piece that no arm reaches is left out."""
    reaches, cuts = {arm: _reach(arm, crossings) for arm in arms}, list(bounds)
    slack = SAME_PLACE * arms[0].family.unit
    events = [event.parameter for arm in arms if arm.pattern is None for event in arm.branch.events]
    ends = [end for reach in reaches.values() for end in reach]
    for p in (
        *(crossing.m for crossing in crossings),
        *(p for p in events if any(abs(p - end) <= slack for end in ends)),
        *ends,
    ):
        if bounds[0] < p < bounds[1] and min(abs(p - cut) for cut in cuts) > slack:
            cuts.append(p)
    spans: list[Span] = []
    for piece in itertools.pairwise(sorted(cuts)):
        p = sum(piece) / 2
        if not (present := [arm for arm in arms if reaches[arm][0] <= p <= reaches[arm][1]]):
            continue
        inside = [min(max(p, arm.lower), arm.upper) for arm in present]
        heights = [
            (float(arm.estimate(q)), float(arm.estimate.doubt(q))) for arm, q in zip(present, inside, strict=True)
        ]
        ceiling = min(height + doubt + CLOSE * abs(height) for height, doubt in heights)
        near = [arm for arm, (height, doubt) in zip(present, heights, strict=True) if height - doubt <= ceiling]
        near += [arm for arm in present if arm not in near and not arm.covers(p)]
        arm = reduce(lambda a, b: _lower_of(a, b, piece, crossings), near)
        if spans and spans[-1].arm is arm and spans[-1].upper == piece[0]:
            spans[-1].upper = piece[1]
        else:
            spans.append(Span(arm, *piece))
    return spans
