"""The special points of curves in two parameters."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bifur.bifurcations.axis_crossings import AxisCrossing, SpectrumAt
from bifur.bifurcations.equilibria import JacobianModes, first_order_changes, is_real
from bifur.bifurcations.extended_systems import ExtendedSystem, FoldSystem, HopfSystem
from bifur.bifurcations.normal_forms import hopf_coefficient
from bifur.bifurcations.windows import LEAST_LIMIT, OVERSHOOT
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.guards import Guard
from bifur.continuation.monitors import Finding, Monitor, changes_sign
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.settings import Settings
from bifur.continuation.tolerances import VANISHING
from bifur.linalg.eigenvalues import Spectrum
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array, ComplexArray, norm
from dynamics.errors import ConvergenceError

__all__ = ["curve_monitors"]

BESIDE = 1e-3  # in s, from a pole of the Lyapunov coefficient; nearer to it, its solves lose too many digits

UNCLEAR_SIGN = Guard("criticality", "the sign of the Lyapunov coefficient is unclear within a step")


def curve_monitors(system: ExtendedSystem, settings: Settings) -> list[Monitor]:
    """All that watch a curve of this kind."""
    monitors: list[Monitor] = []
    if isinstance(system, FoldSystem):
        monitors = [_Zeros(EventKind.BOGDANOV_TAKENS, lambda point: system.tests(point)[0]), _Cusps(system)]
    if isinstance(system, HopfSystem):
        monitors = [_Zeros(EventKind.BOGDANOV_TAKENS, lambda point: float(point.u[-2]), StopReason.EVENT)]
    if system.equation.has_stability():
        others = _OtherModes(system, settings)
        monitors.append(_Lyapunov(system, others, settings) if isinstance(system, HopfSystem) else others)
    return monitors


@dataclass(frozen=True)
class _Zeros(Monitor):
    """The zeros of `test` at which `size`, by default the same, vanishes too."""

    kind: EventKind
    test: Callable[[Point], float]
    stop: StopReason | None = None
    size: Callable[[Point], float] | None = None

    def scan(self, segment: Segment) -> list[Finding]:
        if not changes_sign(self.test(segment.start), self.test(segment.end)):
            return []
        s = segment.locate(self.test)
        start, here, end = (abs((self.size or self.test)(segment.near(t))) for t in (0.0, s, 1.0))
        return [Finding(s, segment.near(s), Event(self.kind), self.stop)] if here < VANISHING * max(start, end) else []


@dataclass(frozen=True)
class _Cusps(Monitor):
    """Where the curve in (p, q) comes to rest and turns back.

    The system's own test can have a pole beside its zero, so a reversal of the velocity is looked for as well.
    """

    system: FoldSystem

    def scan(self, segment: Segment) -> list[Finding]:
        def velocity(point: Point) -> Array:
            return point.tangent[-2:] / segment.scale[-2:]

        def speed(point: Point) -> float:
            return norm(velocity(point))

        def onward(point: Point) -> float:
            return float(velocity(point) @ velocity(segment.start))

        tests = (lambda point: self.system.tests(point)[1], onward)
        return next(filter(None, (_Zeros(EventKind.CUSP, test, size=speed).scan(segment) for test in tests)), [])


class _OtherModes(JacobianModes):
    """Finds where a further mode is neutral, besides those that the curve holds on the axis."""

    def __init__(self, system: ExtendedSystem, settings: Settings) -> None:
        super().__init__(settings)
        self._system = system
        #: The x of the last point, all its modes, and the indices of those that are not held.
        self._latest: tuple[Array, Spectrum, NDArray[np.intp]] | None = None

    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        x, held = self._system.steady_state(point), self._system.critical_values(point.u)
        if self._system.n == len(held):
            return Spectrum(np.empty(0), np.empty(0))
        spectrum = self._solver(
            self._jacobian(x), self._system.equation.scale(x[:-1], x[-1])[:-1], problem.residual_precision
        )
        values, others = spectrum.values.tolist(), list(range(len(spectrum.values)))
        for value in held:
            others.remove(min(others, key=lambda k, value=value: abs(values[k] - value)))  # type: ignore[misc]
        self._latest = point.x, spectrum, (kept := np.array(others, dtype=np.intp))
        return spectrum.select(kept)

    def _jacobian(self, x: Array) -> Jacobian:
        return self._system.equation.jacobian(x[:-1], float(x[-1]))

    def exponent_changes(self, segment: Segment, here: Point, nearby: Point, spectrum: Spectrum) -> ComplexArray:
        if self._latest and self._latest[0] is here.x and len(self._latest[2]) == len(spectrum.values):
            _, whole, kept = self._latest
            before, after = (self._jacobian(self._system.steady_state(point)) for point in (here, nearby))
            if (changes := first_order_changes(before, after, whole)) is not None:
                return changes[kept]
        return super().exponent_changes(segment, here, nearby, spectrum)

    def vector_units(self, segment: Segment) -> Array:
        return segment.scale[: self._system.n]

    def jacobian_error(self, problem: Problem, point: Point) -> float:
        return self._jacobian(self._system.steady_state(point)).error

    def is_regular(self, crossing: AxisCrossing) -> bool:
        return isinstance(self._system, HopfSystem) or super().is_regular(crossing)

    def unstable_modes(self, problem: Problem, point: Point) -> None:  # type: ignore[override]
        return None

    def findings_without_spectrum(self, segment: Segment) -> list[Finding]:
        return [Finding(0.0, segment.origin, doubt="the eigenvalues could not be computed")]

    def findings(self, segment: Segment, at: SpectrumAt, crossings: list[AxisCrossing]) -> list[Finding]:
        found = []
        for crossing in crossings:
            point, real = segment.interpolated(crossing.s), is_real(crossing).all()
            other = float(abs(crossing.modes.values.imag).max())
            if not isinstance(self._system, HopfSystem):
                # A second real zero is found by its own test, which is better conditioned.
                events = [] if real or len(crossing.modes.values) < 2 else [Event(EventKind.ZERO_HOPF, frequency=other)]
            elif not (own := self._system.frequency(point.u)):
                events = []
            elif real:
                events = [Event(EventKind.ZERO_HOPF, frequency=own)]
            else:
                events = [Event(EventKind.DOUBLE_HOPF, frequency=min(own, other), second_frequency=max(own, other))]
            found += [Finding(crossing.s, point, event) for event in events]
        return found


class _Lyapunov(Monitor):
    """Records the first Lyapunov coefficient on a curve of Hopf points, and finds its zeros.

    It has poles where another mode is neutral, so its sign is compared only between those.
    """

    def __init__(self, system: HopfSystem, others: _OtherModes, settings: Settings) -> None:
        self._system, self._others, self._settings = system, others, settings
        self._recent: list[tuple[Array, tuple[float, float]]] = []
        #: The end of the last step, and the change of x that would take the coefficient just past 0.
        self._approach: tuple[Array, Array] | None = None
        #: For the last steps that were tried, the x of the end, and the start.
        self._steps: list[tuple[Array, Point]] = []

    def _coefficient(self, point: Point) -> tuple[float, float]:
        """With its error. Both are NaN where it is not defined."""
        for x, known in self._recent:
            if x is point.x:
                return known
        system, result = self._system, (math.nan, math.nan)
        if frequency := system.frequency(point.u):
            x, vector = system.steady_state(point), system.eigenvector(point.u)
            with suppress(ConvergenceError):
                result = hopf_coefficient(system.equation, x, vector, frequency, self._settings)
        self._recent = [(point.x, result), *self._recent[:5]]
        return result

    def measures(self, point: Point) -> dict[str, float]:
        return {"lyapunov_coefficient": self._coefficient(point)[0]}

    def step_limit(self, point: Point) -> float:
        limit = self._others.step_limit(point)
        if self._approach and self._approach[0] is point.x:
            length = norm(self._approach[1] / self._system.scale(point.u, point.parameter))
            return min(limit, max(length, LEAST_LIMIT * self._settings.max_step))
        return limit

    def scan(self, segment: Segment) -> list[Finding]:
        found = self._others.scan(segment)
        poles = sorted(finding.s for finding in found if finding.event)
        first, last = (self._coefficient(point)[0] for point in (segment.start, segment.end))
        if first * last > 0 and abs(last) < abs(first):
            self._approach = segment.end.x, segment.chord * (OVERSHOOT * last / (first - last))
        edges = [0.0, *(s + side * BESIDE for s in poles for side in (-1, 1)), 1.0]
        if (square := float(segment.start.u[-2])) > 0 >= segment.end.u[-2]:
            # It grows without bound at a Bogdanov-Takens point.
            edges[-1] = find_root(lambda s: float(segment.interpolated(s).u[-2]) - square / 20, 0.0, 1.0, 1e-4)
        elif not poles and first * last > 0 and (s := self._other_sign(segment, first, last)):
            edges = [0.0, s, s, 1.0]
        self._steps = [(segment.end.x, segment.origin), *(step for step in self._steps if step[0] is segment.origin.x)]
        for lower, upper in zip(edges[::2], edges[1::2], strict=True):
            if 0 <= lower < upper <= 1:
                found += self._zero(segment, lower, upper)
        return found

    def _other_sign(self, segment: Segment, first: float, last: float) -> float | None:
        """Where the coefficient has the other sign than at both ends of a step, if the point before suggests that.

        The lowest point of a parabola through the three is tried, for as long as it promises to halve the coefficient.
        """
        before = next((start for end, start in self._steps if end is segment.origin.x), None)
        if before is None:
            return None
        known = {segment.position(before.x): self._coefficient(before)[0] / first, 0.0: 1.0, 1.0: last / first}
        while True:
            (a, fa), (b, fb), (c, fc) = sorted(known.items(), key=lambda item: item[1])[:3]
            slope = (fb - fa) / (b - a)
            bend = ((fc - fa) / (c - a) - slope) / (c - b)
            s = (a + b) / 2 - slope / (2 * bend) if bend > 0 else math.nan
            if not 0 < s < 1 or s in known or fa + (s - a) * (slope + bend * (s - b)) > fa / 2:
                return None
            value, error = self._coefficient(segment.at(s))
            if not abs(value) > error or value / first >= fa:
                return None
            if value * first < 0:
                return s
            known[s] = value / first

    def _zero(self, segment: Segment, lower: float, upper: float) -> list[Finding]:
        (first, error), (last, other) = (self._coefficient(segment.interpolated(s)) for s in (lower, upper))
        if math.isnan(first + last):
            return [Finding(lower, segment.origin, doubt="the Lyapunov coefficient could not be computed")]
        if not changes_sign(first, last) or (abs(first) <= error and abs(last) <= other):
            return []
        try:
            s = segment.locate(lambda point: self._coefficient(point)[0], lower, upper)
        except ValueError:
            UNCLEAR_SIGN.refuse(segment, lower)
            return []
        point = segment.near(s)
        value, error = self._coefficient(point)
        if not abs(value) <= VANISHING * max(abs(first), abs(last)) + error:
            return []
        event = Event(EventKind.GENERALIZED_HOPF, frequency=self._system.frequency(point.u), lyapunov_coefficient=value)
        return [Finding(s, point, event)]
