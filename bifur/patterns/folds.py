"""Folds of a branch whose symmetry may grow there."""

from contextlib import suppress
from dataclasses import replace

from bifur.continuation.monitors import Finding, Folds
from bifur.continuation.segment import Segment
from dynamics import ConvergenceError

__all__ = ["SafeFolds"]

#: The scaled distance from a fold at which points are solved for. The cubic between them errs by about 1e-9.
CLEARANCE = 0.01
POLISH = 1e-6  # the longest step of that solve; a longer one is rounding over a singular matrix
ALIGNED = 0.8  # the least cosine between the chord of a step and the tangent of a point that is on its branch


class SafeFolds(Folds):
    """A state that grows out of one with more symmetry turns back where it meets that, into its own mirror image.

    Newton's method is singular at such a point, so every fold is taken from the cubic between two points beside it.
    """

    def scan(self, segment: Segment) -> list[Finding]:
        if not self.turns(segment):
            return []
        rough, clearance = segment.turning_point(), CLEARANCE / segment.length
        for s in (rough - clearance, rough + clearance):
            inside = clearance / 2 < s < 1 - clearance / 2
            if inside and segment.advance(segment.at(s).tangent) * segment.length < ALIGNED:
                raise ConvergenceError("a point within a step is on another branch")
        s = segment.turning_point()
        point = segment.interpolated(s)
        with suppress(ConvergenceError):  # at a true fold, a solve across the branch then gives the last digits
            point = replace(point, x=segment.corrector.newton(point.x, point.tangent, reach=POLISH))
        return [self._finding(segment.corrector, s, point)]
