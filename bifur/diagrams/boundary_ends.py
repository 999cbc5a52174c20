"""The places at which a crossing of a `FreeEnergy` ceases to exist, or leaves the range of its first parameter."""

import math
from dataclasses import replace

import numpy as np

from bifur.continuation.ends import End, Stop, StopReason
from bifur.continuation.monitors import Condition, Finding, Monitor
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.diagrams.boundary_problem import BoundaryProblem
from bifur.linalg.vectors import Array, norm
from bifur.patterns.folds import SafeFolds

__all__ = ["SMALL_BALL", "BallSize", "Edge", "Merging"]

MERGED = Stop("the phases merge")
PHASE_ENDS = Stop("a phase ends")
SMALL_BALL = Stop("the isolated pattern outgrows its ball", failed=True)

#: A boundary ends once what is left of it is this share of the way that it has come. The equations are singular at
#: the end itself, and lose two digits for each digit of this.
LEFT = 1e-3
#: One that Newton's method cannot follow further has ended too, if what is left is below this, in the plane's units.
STALLED = 3e-3
APPROACH = 0.7  # of the way to the end, the longest step; no step may pass it
FADED = 0.1  # of its size at the start: a contrast or an amplitude that has fallen below this is on its way to 0
NUDGE = 1e-6  # along the tangent, for a difference quotient that needs only a few digits
BALL_ERROR = 1e-7  # in the unit of p, the most by which the surface of a ball may shift a limit


class Edge(Condition):
    """A bound on the first parameter. It ends a boundary as a bound on the second does, and is no event."""

    def _finding(self, s: float, point: Point) -> Finding:
        return Finding(s, point, stop=StopReason.BOUND)


class Merging(SafeFolds):
    """Finds the folds of a boundary in q, and ends it where it has no two phases left to separate.

    The contrast of two phases is the length of the gradient of their difference in energy by p and q, which is the
    latent heat of thermodynamics. It falls to 0 wherever they become one: as both shrink to the uniform state, at a
    critical or a tricritical point, and as the period of one diverges. A phase can also end by itself, at a fold or
    on a branch of more symmetry. The boundary then comes to rest in the plane, and would turn back.
    """

    def __init__(self, problem: BoundaryProblem, start: Point) -> None:
        super().__init__()
        self._problem, self._start = problem, start
        self._units = problem.plane.units(float(start.u[0]), start.parameter)
        self._first_contrast = self._contrast(start, 0.0)
        self._last: tuple[Point, float] | None = None

    def _in_plane(self, x: Array) -> Array:
        return x[[0, -1]] / self._units

    def _contrast(self, point: Point, length: float) -> float:
        x = point.x + length * point.tangent
        gradient = self._problem.on_discretisation(point.discretisation).gap_gradient(x[:-1], float(x[-1]))
        return norm(gradient * self._units)

    def _steps_left(self, point: Point) -> float:
        """The arclength after which the contrast would be 0, if it fell on as it does here."""
        if not (self._last and self._last[0] is point):
            contrast = self._contrast(point, 0.0)
            rate = (self._contrast(point, -NUDGE) - contrast) / NUDGE
            self._last = point, contrast / rate if rate > 0 else math.inf
        return self._last[1]

    def _way_left(self, point: Point) -> float:
        return self._steps_left(point) * norm(self._in_plane(point.tangent))

    def step_limit(self, point: Point) -> float:
        return APPROACH * self._steps_left(point)

    def scan(self, segment: Segment) -> list[Finding]:
        findings, end = super().scan(segment), segment.end
        if findings and self._in_plane(segment.start.tangent).dot(self._in_plane(end.tangent)) < 0:
            # A fold of the curve turns it by a small angle in one step. Only a halt turns it round.
            speeds = [norm(self._in_plane(point.tangent)) for point in (findings[0].point, segment.start, end)]
            if speeds[0] < FADED * max(speeds[1:]):
                return [replace(findings[0], event=None, stop=PHASE_ENDS)]
        is_over = self._way_left(end) < LEFT * norm(self._in_plane(end.x) - self._in_plane(self._start.x))
        if is_over and self._contrast(end, 0.0) < FADED * self._first_contrast:
            findings.append(Finding(1.0, end, stop=self._reason(end)))
        return findings

    def explained(self, reason: End, end: Point) -> End:
        """Why a boundary ends at a point that faces outwards. Newton's method may fail just before a true end."""
        return self._reason(end) if reason == StopReason.NO_CONVERGENCE and self._way_left(end) < STALLED else reason

    def _reason(self, end: Point) -> End:
        problem = self._problem.on_discretisation(end.discretisation)
        changes = problem.split((end.tangent / problem.scale(end.u, end.parameter))[:-1])
        rates, left = problem.split(end.tangent[:-1]), self._steps_left(end)
        fading = []
        for side, state, change, rate in zip(problem.sides, problem.split(end.u), changes, rates, strict=True):
            if side.cell.free and change[0] < -APPROACH:  # log k is most of the tangent
                return StopReason.PERIOD_DIVERGES
            if len(waves := state[side.cell.head :]):  # they would vanish about where the contrast does
                fading.append(-waves.dot(rate[side.cell.head :]) * left > FADED * waves.dot(waves))
        return StopReason.UNIFORM_STATE if fading and all(fading) else MERGED


class BallSize(Monitor):
    """Ends the limit of an isolated pattern where the surface of its ball starts to matter."""

    def __init__(self, problem: BoundaryProblem) -> None:
        self._problem = problem

    def is_too_small(self, point: Point) -> bool:
        """Judged by the change of the energy with log(radius), which exceeds all that a larger ball could add."""
        problem, p, q = self._problem.on_discretisation(point.discretisation), float(point.u[0]), point.parameter
        side, state = max(problem.at(point.u, q), key=lambda own: len(own[1]))
        energy, count = side.energy(state, p), side.cell.count
        slopes = np.reshape(side.family.model.symbol_slope(energy.wavenumbers[::count]), (-1, count, count))
        waves = energy.coefficients.reshape(-1, count)
        stress = float(np.einsum("ki,kij,kj->", waves, slopes, waves)) / 2
        return abs(stress) > BALL_ERROR * norm(problem.gap_gradient(point.u, q) * problem.plane.units(p, q))

    def scan(self, segment: Segment) -> list[Finding]:
        return [Finding(1.0, segment.end, stop=SMALL_BALL)] if self.is_too_small(segment.end) else []
