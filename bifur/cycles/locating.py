"""Locating a zero of a test along a step of cycles, on a finer mesh than the step's own.

Where p stands still, the place of an event depends on the last digits of a multiplier. So a rough place on the step's
interpolant is only a guess. Two orbits close on either side of it are solved for with each interval halved, and the
zero is found between those. Newton's method is thus never used at the event itself, where it may be singular.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from bifur.continuation.corrector import Corrector
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.cycles.floquet import Floquet
from bifur.cycles.problem import Collocation
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import EPSILON, unit
from dynamics.errors import ConvergenceError

__all__ = ["Place", "Stretch", "collocation_at"]

#: Of a step, to either side of a zero. The cubic there errs by a millionth of that through the whole step.
WIDEST = 0.015
MOST_CLOSEUPS = 6  # for one zero. Each is a step of Newton's method on the test, so the second is rarely needed.


def collocation_at(corrector: Corrector, point: Point) -> Collocation:
    """The problem on the mesh of a point."""
    return cast(Collocation, corrector.on(point.discretisation).problem)


@dataclass(frozen=True)
class Place:
    """A position t on a stretch."""

    stretch: "Stretch"
    t: float

    @property
    def s(self) -> float:
        """The position within the whole step."""
        first, last = self.stretch.span
        return first + self.t * (last - first)

    @property
    def point(self) -> Point:
        """The orbit there."""
        return self.stretch.point(self.t)

    @property
    def floquet(self) -> Floquet:
        """Its multipliers."""
        return self.stretch.floquet(self.t)


Test = Callable[[Place], float]


class Stretch:
    """The cycles along a segment, which covers the `span` of a step. `known` has multipliers by position."""

    def __init__(
        self, segment: Segment, known: dict[float, Floquet] | None = None, span: tuple[float, float] = (0.0, 1.0)
    ) -> None:
        self.segment, self.span, self._floquets = segment, span, known or {}
        self._problem = cast(Collocation, segment.corrector.problem)
        self._margin = min(segment.margin, WIDEST * (self._problem.residual_precision / EPSILON) ** 0.1)
        self._points, self._closeups = {0.0: segment.origin, 1.0: segment.end}, list[Stretch]()

    def point(self, t: float) -> Point:
        """On the interpolant. Kinks move through the mesh, so an orbit that has any is solved for if it can be."""
        if t not in self._points:
            self._points[t] = self.segment.interpolated(t)
            if self._problem.is_kinked:
                with suppress(ConvergenceError):
                    self._points[t] = self.solved(t)
        return self._points[t]

    def floquet(self, t: float) -> Floquet:
        """The multipliers of `point`."""
        if t not in self._floquets:
            point = self.point(t)
            self._floquets[t] = collocation_at(self.segment.corrector, point).floquet(point.u, point.parameter)
        return self._floquets[t]

    def solved(self, t: float, *, finer: bool = False) -> Point:
        """The cycle at a position, which may lie a little outside."""
        corrector, guess = self.segment.corrector, self.segment.interpolated(t)
        if finer:
            corrector = corrector.on(self._problem.checking_discretisation())
            guess = corrector.transferred(guess, corrector.discretisation)
        point, scale = corrector.point(guess.x, guess.tangent, reach=self.segment.length), corrector.scale(guess.x)
        if unit(point.tangent / scale) @ unit(guess.tangent / scale) < 0.8:
            raise ConvergenceError("a cycle within a step is on another branch")
        return corrector.resolved(point) if self._problem.is_kinked or self._problem.has_troughs else point

    def _closeup(self, s: float) -> "Stretch":
        """A short stretch round a position, on the finer mesh. Events that lie close together share one."""
        margin = self._margin
        for known in self._closeups:
            if abs(sum(known.span) / 2 - s) < margin / 2:
                return known
        span = s - margin, s + margin
        first, last = (self.solved(end, finer=True) for end in span)
        self._closeups.append(Stretch(Segment(self.segment.corrector, first, last), span=span))
        return self._closeups[-1]

    def root(self, test: Test, lower: float = 0.0, upper: float = 1.0, tolerance: float | None = None) -> Place:
        """A zero between two positions at which the signs differ, on this stretch's own mesh."""
        tolerance = tolerance or 0.1 * self.segment.corrector.settings.tolerance / self.segment.length
        if test(Place(self, lower)) * test(Place(self, upper)) > 0:
            raise ConvergenceError("an event does not hold on a finer mesh")
        return Place(self, find_root(lambda t: test(Place(self, t)), lower, upper, tolerance))

    def zero(self, test: Test, lower: float = 0.0, upper: float = 1.0) -> Place:
        """The same on the finer mesh. Raises `ConvergenceError` if it does not hold there."""
        margin, at_lower = self._margin, test(Place(self, lower))
        s, bracket = self.root(test, lower, upper, margin / 4).t, [lower - margin, upper + margin]
        for _ in range(MOST_CLOSEUPS):
            closeup = self._closeup(s)
            before, after = test(Place(closeup, 0.0)), test(Place(closeup, 1.0))
            if before * after <= 0:
                return closeup.root(test)
            is_ahead = before * at_lower > 0
            bracket[not is_ahead] = closeup.span[is_ahead]
            s = Place(closeup, before / (before - after or 1e-300)).s
            if not bracket[0] < s < bracket[1]:
                s = sum(bracket) / 2
        raise ConvergenceError("an event does not hold on a finer mesh")
