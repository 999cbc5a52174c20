"""Whether a curve passes through a given solution: for closing loops, and for knowing a branch again."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

from bifur.continuation.branches import Branch
from bifur.continuation.corners import Corner
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import StopReason
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.linalg.vectors import Array, norm
from dynamics.errors import ConvergenceError

__all__ = ["SAME", "ClosedLoop", "distance", "lies_on", "same_distance"]

#: Solutions this near in the scaled norm are the same.
SAME = 2e-6
NEAR = 2e-3  # a cubic through the ends of a step may miss the branch by this much


def same_distance(corrector: Corrector) -> float:
    """`SAME`, or more where solutions are less accurate."""
    return max(SAME, 100 * corrector.settings.tolerance)


def distance(corrector: Corrector, first: Point, second: Point) -> float:
    """How far apart two solutions are."""
    first, second = corrector.alike(first, second)
    identity = corrector.on(first.discretisation).problem.identity
    return norm(identity(first.x) - identity(second.x))


def _passage(corrector: Corrector, start: Point, end: Point, point: Point) -> float | None:
    """The s at which the branch between two points passes through a third, if it does."""
    length = distance(corrector, start, end)
    if length == 0 or distance(corrector, start, point) + distance(corrector, end, point) > 1.2 * length + SAME:
        return None
    segment = Segment(corrector, start, end)
    own, target = corrector.alike(segment.end, point)
    identity = corrector.on(target.discretisation).problem.identity
    goal = identity(target.x)

    def miss(s: float) -> Array:
        return (
            identity(corrector.carried(segment.interpolate(s)[0], segment.end.discretisation, own.discretisation))
            - goal
        )

    s = 0.5
    for allowed in (NEAR + 0.02 * length, same_distance(corrector)):
        s, gap = _nearest(miss, s)
        if gap > allowed:
            return None
        try:
            segment.anchor([s])
        except ConvergenceError:
            return s if gap < NEAR / 20 else None
    return s


def _nearest(miss: Callable[[float], Array], s: float) -> tuple[float, float]:
    """The s from 0 to 1 at which a nearly straight curve is nearest to 0, and its distance. By Gauss and Newton."""
    for _ in range(20):
        here = miss(s)
        slope = (miss(s + 1e-4) - here) / 1e-4
        s, before = min(max(s - float(here @ slope) / (float(slope @ slope) + 1e-300), 0.0), 1.0), s
        if abs(s - before) < 1e-9:
            break
    return s, norm(miss(s))


def lies_on(corrector: Corrector, branch: Branch, point: Point) -> bool:
    """Whether a solution is on a branch."""
    return any(_passage(corrector, a, b, point) is not None for a, b in itertools.pairwise(branch.points))


@dataclass
class ClosedLoop(Monitor):
    """Ends a branch when it comes back to a point, heading the same way."""

    point: Point

    def at_corner(self, corrector: Corrector, corner: Corner) -> list[Finding]:
        returned = corner.before.x is not self.point.x and distance(corrector, corner.tip, self.point) < same_distance(
            corrector
        )
        return [Finding(1.0, corner.tip, stop=StopReason.CLOSED_LOOP)] if returned else []

    def scan(self, segment: Segment) -> list[Finding]:
        if segment.origin.x is self.point.x:
            return []
        if abs(segment.end.parameter - self.point.parameter) > 3 * segment.length * segment.scale[-1]:
            return []
        s = _passage(segment.corrector, segment.start, segment.end, self.point)
        if s is None or s * segment.length < SAME:
            return []
        # An event on the seam itself must not fall just past the end.
        there = segment.interpolated(s)
        here, first = segment.corrector.alike(there, self.point)
        identity = segment.corrector.on(here.discretisation).problem.identity
        now, then = (identity(p.x + 1e-4 * p.tangent) - identity(p.x) for p in (here, first))
        if now @ then < 0.9 * norm(now) * norm(then):
            return []  # the branch only crosses itself here
        return [Finding(s + SAME / segment.length, there, stop=StopReason.CLOSED_LOOP)]
