"""Whether a curve passes through a given solution: for closing loops, and for knowing a branch again."""

import itertools
from dataclasses import dataclass

import numpy as np

from bifur.continuation.corrector import Corrector
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.results import Array, Branch, Point, StopReason
from bifur.continuation.segment import Segment
from dynamics.errors import ConvergenceError

__all__ = ["SAME", "ClosedLoop", "distance", "lies_on"]

#: Solutions this near in the scaled norm are the same.
SAME = 2e-6
NEAR = 2e-3


def distance(corrector: Corrector, x: Array, y: Array) -> float:
    """How far apart two solutions are."""
    if len(x) != len(y):
        x, y = (corrector.resized(Point(v, v), max(len(x), len(y)) - 1).x for v in (x, y))
    return float(np.linalg.norm(corrector.problem.identity(x) - corrector.problem.identity(y)))


def _passage(corrector: Corrector, start: Point, end: Point, x: Array) -> float | None:
    """The s at which the branch between two points passes through x, if it does."""
    from scipy.optimize import minimize_scalar

    length = distance(corrector, start.x, end.x)
    if length == 0 or distance(corrector, start.x, x) + distance(corrector, end.x, x) > 1.2 * length + SAME:
        return None
    segment = Segment(corrector, start, end)
    for allowed in (NEAR + 0.02 * length, SAME):
        best = minimize_scalar(
            lambda s: distance(corrector, segment.interpolate(s)[0], x) ** 2, bounds=(0, 1), options={"xatol": 1e-9}
        )
        if best.fun > allowed**2:
            return None
        try:
            segment.anchor([best.x])
        except ConvergenceError:
            return float(best.x) if best.fun < 1e-8 else None
    return float(best.x)


def lies_on(corrector: Corrector, branch: Branch, x: Array) -> bool:
    """Whether a solution is on a branch."""
    return any(_passage(corrector, a, b, x) is not None for a, b in itertools.pairwise(branch.points))


@dataclass
class ClosedLoop(Monitor):
    """Ends a branch when it comes back to a point, heading the same way."""

    point: Point

    def scan(self, segment: Segment) -> list[Finding]:
        if segment.start.x is self.point.x:
            return []
        s = _passage(segment.corrector, segment.start, segment.end, self.point.x)
        if s is None or s * segment.length < SAME:
            return []
        # An event on the seam itself must not fall just past the end.
        there = segment.interpolated(s)
        heading = [
            segment.corrector.problem.identity(p.x + 1e-4 * p.tangent) - segment.corrector.problem.identity(p.x)
            for p in (there, self.point)
        ]
        if len(heading[0]) == len(heading[1]) and heading[0] @ heading[1] < 0.9 * np.prod(
            np.linalg.norm(heading, axis=1)
        ):
            return []  # the branch only crosses itself here
        return [Finding(None, s + SAME / segment.length, there, stop=StopReason.CLOSED_LOOP)]
