"""Corners of a branch, where F has a kink: the two smooth pieces are followed until they meet."""

from dataclasses import dataclass

import numpy as np

from bifur.continuation.corrector import NEWTON_FORCING, Corrector
from bifur.continuation.points import Point
from bifur.continuation.start import null_direction
from bifur.linalg.vectors import Array, norm, unit
from dynamics.errors import ConvergenceError

__all__ = ["Corner", "find_corner"]

LEAST_ANGLE = 1e-7
STRAIGHT = 0.3  # of the corner's angle: the most that either piece may bend
CLOSER = 16
CLOSEST = 1e-6


@dataclass(frozen=True)
class Corner:
    """The corner itself, which faces as the branch arrives, and a point just to either side."""

    before: Point
    tip: Point
    after: Point

    @property
    def turns(self) -> bool:
        """Whether the branch turns back in p."""
        return bool(self.before.tangent[-1] * self.after.tangent[-1] < 0)


def find_corner(corrector: Corrector, start: Point, length: float) -> Corner | None:
    """The corner that lies within about `length` of a point, or None if the branch is smooth there."""
    try:
        return _Search(corrector.careful(), start).corner(length)
    except ConvergenceError:
        return None


class _Search:
    def __init__(self, corrector: Corrector, start: Point) -> None:
        self._corrector, self._start, self._scale = corrector, start, corrector.scale(start.x)

    def _angle(self, a: Array, b: Array) -> float:
        return norm(unit(a / self._scale) - unit(b / self._scale))

    def _opening(self, a: Array, b: Array) -> float:
        """Between two lines. A hairpin is as hard to make out as a slight corner."""
        return min(self._angle(a, b), self._angle(a, -b))

    def _meeting(self, a: Point, b: Point) -> Array:
        """Where the tangents at two points come nearest."""
        lines = np.column_stack([a.tangent / self._scale, -b.tangent / self._scale])
        return a.x + np.linalg.lstsq(lines, (b.x - a.x) / self._scale)[0][0] * a.tangent

    def _along(self, tip: Array, tangent: Array, distance: float, opening: float) -> Point | None:
        """The point at a distance along a line, if the branch runs there."""
        try:
            point = self._corrector.point(tip + distance * tangent, tangent, reach=abs(distance) / 2)
        except ConvergenceError:
            return None
        return point if self._angle(point.tangent, tangent) < STRAIGHT * opening else None

    def corner(self, length: float) -> Corner | None:
        corrector, start, scale = self._corrector, self._start, self._scale
        # Past the kink, the linearized equations give the line of the other piece, but not which half of it.
        beyond = start.x + 1.5 * length * start.tangent
        line = null_direction(corrector, beyond)
        if (opening := self._opening(start.tangent, line)) < LEAST_ANGLE:
            return None
        solve = corrector.linearize(beyond, scale, unit(line / scale))[1]
        tip = self._meeting(
            start, corrector.as_point(beyond + solve(-corrector.residual(beyond), NEWTON_FORCING), line)
        )
        before, distance = start, length / 4
        halves = [line, -line]
        # The narrower the corner, the further out must a point be to lie clearly on one side.
        closest = max(CLOSEST * min(1.0, 100 * length), 100 * corrector.settings.tolerance) / max(opening, 0.03) ** 0.5
        while True:
            ahead = float((tip - start.x) / scale @ (start.tangent / scale))
            if not -distance < ahead < 2 * length:
                return None
            after = next(filter(None, (self._along(tip, half, distance, opening) for half in halves)), None)
            nearer = self._along(tip, before.tangent, -distance, opening) if after and ahead > distance else before
            if after is None or nearer is None:
                return None
            before, halves = nearer, [after.tangent]
            if self._opening(before.tangent, after.tangent) < opening / 2:
                return None  # a smooth bend opens less as it is approached
            tip = self._meeting(before, after)
            if distance <= closest:
                break
            distance = max(distance / CLOSER, closest)
        if self._along(tip, before.tangent, length / 4, opening):
            return None  # the branch goes straight on, so the other piece is another branch
        return Corner(before, corrector.as_point(tip, before.tangent), after)
