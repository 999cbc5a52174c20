"""The stretch of a branch between two of its points, on which anything can be solved for."""

import bisect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bifur.continuation.corrector import Corrector
from bifur.continuation.guards import Guard
from bifur.continuation.points import Point
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import EPSILON, Array, norm
from dynamics.errors import ConvergenceError

__all__ = ["Segment", "factors"]

#: Solutions are put this far to either side of a singular point, in arclength and as a share of a shorter step. The
#: cubic between them then errs by the fourth power of that, which is under the tolerance.
ANCHOR_DISTANCE, ANCHOR_SHARE = 1.5e-3, 0.04
CLOSE = 1e-5  # between nearer points, the tolerance leaves too few digits of the chord for a curvature


def factors(logarithms: Array) -> Array:
    """Their exponentials, short of overflow."""
    return np.exp(logarithms.clip(-100.0, 100.0))


class Segment:
    """The branch from `start` (s = 0) to `end` (s = 1), where s is the position along their chord."""

    def __init__(self, corrector: Corrector, start: Point, end: Point, overruled: frozenset[str] = frozenset()) -> None:
        #: The guards that may no longer refuse it as a step, and where each of those saw something.
        self.overruled, self.objections = overruled, list[tuple[float, Guard]]()
        #: The start on its own discretisation. Everything else is on the segment's.
        self.origin = start
        self.start, self.end = corrector.alike(start, end)
        self.corrector = corrector.on(self.end.discretisation)
        self.scale = self.corrector.scale(self.start.x)
        self.chord = self.end.x - self.start.x
        self.length = norm(self.chord / self.scale)
        self._across = self.chord / (self.scale**2 * (self.length**2 or 1.0))
        self._known = {0.0: self.start, 1.0: self.end}
        self._velocities: dict[Point, Array] = {}

    def position(self, x: Array) -> float:
        """The s of any x."""
        return self.advance(x - self.start.x)

    def advance(self, change: Array) -> float:
        """The change of s for a change of x."""
        return float(change.dot(self._across))

    def velocity(self, point: Point) -> Array:
        """dx/ds at a point of the segment."""
        if (known := self._velocities.get(point)) is None:
            known = self._velocities[point] = point.tangent / self.advance(point.tangent)
        return known

    def interpolate(self, s: float) -> tuple[Array, Array]:
        """x and dx/ds at s, from the cubic through the two nearest points that are known."""
        places = sorted(self._known)
        right = min(max(bisect.bisect(places, s), 1), len(places) - 1)
        width = places[right] - places[right - 1]
        a, b = self._known[places[right - 1]], self._known[places[right]]
        t = (s - places[right - 1]) / width
        # Between close points the slope of their chord is mostly rounding, so the tangents alone are used.
        bend = 3 * t * (1 - t) if width * self.length > CLOSE else 0.0
        to_a, to_b = 1 / self.advance(a.tangent), 1 / self.advance(b.tangent)
        weights = [
            [t * t * (3 - 2 * t), width * t * (1 - t) ** 2 * to_a, -width * t * t * (1 - t) * to_b],
            [2 * bend / width, (1 - t - bend) * to_a, (t - bend) * to_b],
        ]
        change, velocity = np.array(weights).dot([b.x - a.x, a.tangent, b.tangent])
        x = a.x + change
        if self._logarithmic is not None:
            k = self._logarithmic & (a.x * np.sign(b.x) > 0)
            logarithms, rates = np.array(weights).dot(
                [np.log(b.x[k] / a.x[k]), a.tangent[k] / a.x[k], b.tangent[k] / b.x[k]]
            )
            x[k] = a.x[k] * factors(logarithms)
            velocity[k] = x[k] * rates
        return x, velocity

    @cached_property
    def _logarithmic(self) -> NDArray[np.bool_] | None:
        return self.corrector.problem.logarithmic_entries(self.end.x)

    def bending(self) -> tuple[Array, Array]:
        """The second and third derivative by arclength, at its end, of the cubic through both ends."""
        if self.length < CLOSE:
            return np.zeros_like(self.chord), np.zeros_like(self.chord)
        square, cube = 2 * (rate := self.advance(self.end.tangent)) ** 2, 6 * rate**3
        weights = np.array([[square, 2 * square, -3 * square], [cube, cube, -2 * cube]])
        second, third = weights.dot([self.velocity(self.start), self.velocity(self.end), self.chord])
        return second, third

    def interpolated(self, s: float) -> Point:
        """The point of the interpolant at s. Near an `anchor` it is on the branch to the solver's tolerance."""
        if s in self._known:
            return self._known[s]
        x, velocity = self.interpolate(s)
        return self.corrector.as_point(x, velocity / norm(velocity / self.scale))

    @property
    def margin(self) -> float:
        """The distance in s at which Newton's method is safe from a singular point, and a cubic still exact."""
        widening = (self.corrector.problem.residual_precision / EPSILON) ** 0.1
        return min(widening * min(ANCHOR_DISTANCE / self.length, ANCHOR_SHARE), 0.25)

    @property
    def blur(self) -> float:
        """The arclength within which rounding of the Jacobian hides where something happens."""
        return 20 * self.corrector.problem.residual_precision**0.7

    def anchor(self, places: Sequence[float]) -> None:
        """Solve for points a `margin` to either side of each place, but none much nearer to any."""
        for s in sorted(place + side * self.margin for place in places for side in (-1, 1)):
            if 0 < s < 1 and min(abs(s - other) for other in (*places, *self._known)) > 0.3 * self.margin:
                point = self.at(s)
                if self.advance(point.tangent) * self.length < 0.8:
                    raise ConvergenceError("a point within a step is on another branch")

    def turning_point(self) -> float:
        """The s at which the interpolant turns back in p, which it must."""
        return find_root(lambda s: float(self.interpolate(s)[1][-1]), 0.0, 1.0, 1e-14)

    def at(self, s: float) -> Point:
        """The point of the branch at s."""
        if s not in self._known:
            guess, velocity = self.interpolate(s)
            x = self.corrector.newton(guess, self.chord, reach=self.length)
            self._known[s] = self.corrector.as_point(x, self.corrector.tangent(x, velocity))
        return self._known[s]

    def locate(
        self,
        test: Callable[[Point], float],
        lower: float = 0.0,
        upper: float = 1.0,
        *,
        guess: float | None = None,
        slack: float = 0.0,
    ) -> float:
        """The s at which `test` vanishes, to the solver's tolerance or a larger `slack`. It must change sign."""
        tolerance = max(self.corrector.settings.tolerance, slack) / self.length
        return find_root(lambda s: float(test(self.at(s))), lower, upper, tolerance, guess)

    def near(self, s: float) -> Point:
        """The point of the branch at s, with no solve if one that is known is so near that the cubic is exact."""
        gap = min(abs(s - known) for known in self._known) * self.length
        return self.interpolated(s) if gap**2 < self.corrector.settings.tolerance else self.at(s)

    def locate_safely(self, test: Callable[[Point], float]) -> tuple[float, Point]:
        """A zero of a cheap `test` and its point, which may be a branch point, where Newton's method fails."""

        def zero() -> float:
            return find_root(lambda s: test(self.interpolated(s)), 0.0, 1.0, 1e-14)

        self.anchor([zero()])
        s = zero()
        return s, self.interpolated(s)

    def at_parameter(self, p: float, lower: float = 0.0, upper: float = 1.0) -> Point:
        """The point at exactly this p, which the segment must pass between `lower` and `upper`."""
        for end in (self.at(lower), self.at(upper)):
            if end.parameter == p:
                return end
        guess, velocity = self.interpolate(
            find_root(lambda s: float(self.interpolate(s)[0][-1]) - p, lower, upper, 1e-12)
        )
        guess[-1] = p
        # Near a fold a solve at fixed p fails or lands on the other arm; the search by arclength does not.
        with suppress(ConvergenceError):
            point = self.corrector.point(guess, velocity, fixed=True, reach=0.1 * self.length)
            if lower <= self.position(point.x) <= upper:
                return point
        point = self.at(self.locate(lambda point: point.parameter - p, lower, upper))
        return self.corrector.as_point(np.append(point.u, p), point.tangent)
