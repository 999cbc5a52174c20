"""Folds of a branch whose symmetry may grow there."""

from bifur.continuation.monitors import Finding, Folds
from bifur.continuation.segment import Segment
from dynamics import ConvergenceError

__all__ = ["SafeFolds"]

#: The scaled distance from a fold at which points are solved for. The cubic between them errs by under 1e-9.
CLEARANCE = 0.01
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
        return [self._finding(segment.corrector, s, segment.interpolated(s))]
