"""The stability of cycles, and their folds, branch points, period doublings and torus points.

The search watches three products over the multipliers: of μ − 1, of μ + 1, and of μᵢμⱼ − 1. These are smooth along a
branch. The size of a multiplier is not: one can pass from −1 to 1 within a hair's breadth, as in Hodgkin-Huxley.
"""

from dataclasses import dataclass, replace
from typing import Protocol, cast

import numpy as np

from bifur.bifurcations.axis_crossings import AxisCrossing, SpectrumAt
from bifur.bifurcations.stability import StabilitySearch
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Finding, changes_sign
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.cycles.floquet import Floquet
from bifur.cycles.mesh import Mesh
from bifur.linalg.eigenvalues import Spectrum
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array, ComplexArray, norm, unit
from dynamics.errors import ConvergenceError

__all__ = ["Multipliers", "null_response", "repeats"]

PLUS, MINUS, PAIRS = 1, 2, 3
PAIRED = 12  # of the largest multipliers
LARGEST = 1e30
SINGULAR = 30
NOISE = 1e-9
DOUBTFUL = 1e-3  # an error of the trivial multiplier
LEVEL, STEEP = 1e-6, 1e-4  # of dp/ds, scaled: below the one its sign may be rounding, and above the other not
WEIGHTS = {EventKind.FOLD: 1, EventKind.BRANCH_POINT: 1, EventKind.PERIOD_DOUBLING: 1, EventKind.TORUS: 2}


class _Orbits(Protocol):
    mesh: Mesh
    units: Array

    def floquet(self, u: Array, p: float) -> Floquet: ...

    def multipliers(self, point: Point, found: Floquet) -> ComplexArray: ...

    def values(self, u: Array) -> Array: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class _Tests(Spectrum):
    """Each product stands for a mode. Its value says which it is."""

    floquet: Floquet

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(abs(self.floquet.others) > 1 + self.noise))


def _product(factors: ComplexArray) -> float:
    sizes = abs(factors) + 1e-300
    return float(np.prod(factors / sizes).real * np.exp(min(np.log(sizes).sum(), 3 * np.log(LARGEST))))


def _floquet_of(spectrum: Spectrum) -> Floquet:
    return cast(_Tests, spectrum).floquet


def _test(spectrum: Spectrum, which: int) -> float:
    return float(spectrum.growth[spectrum.values == which].sum())


def repeats(mesh: Mesh, values: Array, turns: int, tolerance: float) -> bool:
    """Whether an orbit, which is scaled, goes round a shorter one so many times."""
    spread = np.ptp(values.reshape(-1, values.shape[-1]), axis=0).max()
    return bool(abs(mesh.evaluate(values, mesh.times + 1 / turns) - values).max() < tolerance * max(spread, 1e-2))


def null_response(corrector: Corrector, point: Point, direction: Array) -> Array:
    """The scaled solution of the bordered system for a fixed, generic load. At a branch point it is the null vector."""
    scale, orbits = corrector.scale(point.x), cast(_Orbits, corrector.problem)
    solve = corrector.linearize(point.x, scale, unit(direction / scale))[1]
    load = np.random.default_rng(0).normal(size=len(point.u) - 1).reshape(-1, len(orbits.units)) * orbits.units
    return solve(np.append(load, 0.0), 0.0) / scale


def _is_singular(segment: Segment, s: float) -> bool:
    """The bordered system is singular at a branch point, and not at a fold. That shows even where p stands still."""
    try:
        sizes = [norm(null_response(segment.corrector, segment.interpolated(t), segment.chord)) for t in (0.0, 1.0, s)]
    except ConvergenceError:
        return True
    return sizes[2] > SINGULAR * max(sizes[:2])


class Multipliers(StabilitySearch):
    """The stability of cycles. A fold is a multiplier at 1, so rounding in dp/ds cannot pass for one."""

    finds_folds = True

    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        floquet = cast(_Orbits, problem).floquet(point.u, point.parameter)
        values = floquet.others / np.maximum(abs(floquet.others) / LARGEST, 1.0)
        largest = values[:PAIRED]
        pairs = np.outer(largest, largest)[np.triu_indices(len(largest), 1)]
        tests = np.array([_product(values - 1), _product(values + 1), _product(pairs - 1)])
        order = np.argsort(-tests)
        noise = NOISE * (problem.residual_precision / 2e-16) ** 0.5
        return _Tests(order + 1.0, tests[order], np.eye(3)[:, order], noise, floquet=floquet)

    def jacobian_error(self, problem: Problem, point: Point) -> float:
        return 1e-8  # a point on the interpolant is not quite an orbit

    def unstable_modes(self, problem: Problem, point: Point) -> float:
        spectrum = self._spectra.at(problem, point)
        return float(spectrum.unstable) if spectrum and _floquet_of(spectrum).error < DOUBTFUL else np.nan

    def described(self, problem: Problem, point: Point) -> Point:
        spectrum = self._spectra.at(problem, point)
        return (
            replace(point, multipliers=cast(_Orbits, problem).multipliers(point, _floquet_of(spectrum)))
            if spectrum
            else point
        )

    def _slopes(self, segment: Segment) -> list[float]:
        unit = float(segment.length * segment.scale[-1])
        return [float(segment.velocity(point)[-1]) / unit for point in (segment.start, segment.end)]

    def singular_places(self, segment: Segment) -> list[float]:
        slopes = self._slopes(segment)
        return [segment.turning_point()] if changes_sign(*slopes) and max(map(abs, slopes)) > LEVEL else []

    def is_regular(self, crossing: AxisCrossing) -> bool:
        return PLUS not in crossing.modes.values

    def findings_without_spectrum(self, segment: Segment) -> list[Finding]:
        return [Finding(0.0, segment.origin, doubt="the multipliers could not be computed")]

    def findings_at_jump(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        return self.unless_short(segment, s, "a multiplier jumps across the unit circle")

    def scan(self, segment: Segment) -> list[Finding]:
        found = super().scan(segment)
        first, last = (
            self._spectra.at(segment.corrector.on(end.discretisation).problem, end)
            for end in (segment.origin, segment.end)
        )
        if not (first and last):
            return found
        if _floquet_of(last).error > DOUBTFUL:
            return [*found, Finding(1.0, segment.end, doubt="the trivial multiplier is far from 1")]
        explained = sum(WEIGHTS[EventKind(finding.event.kind)] for finding in found if finding.event)
        if abs(last.unstable - first.unstable) > explained and not (first.neutral or last.neutral):
            found += self.unless_short(segment, 0.5, "the count of unstable multipliers changes with no event")
        return found

    def findings(self, segment: Segment, at: SpectrumAt, crossings: list[AxisCrossing]) -> list[Finding]:
        found = []
        for crossing in crossings:
            others = _floquet_of(at(crossing.s)).others
            for which in crossing.modes.values.tolist():
                if event := self._event(segment, crossing.s, which, others):
                    found.append(self._finding(segment, crossing.s, event, others))
        turns = self.singular_places(segment)
        if turns and not any(PLUS in crossing.modes.values for crossing in crossings):
            found += self._bare_turn(segment, at, turns[0])
        return found

    def _event(self, segment: Segment, s: float, which: float, others: ComplexArray) -> Event | None:
        if which == MINUS:
            return Event(EventKind.PERIOD_DOUBLING)
        if which == PAIRS:
            # Two real multipliers whose product is 1 are no event.
            on_circle = others[(others.imag > 0) & (abs(abs(others) - 1) < 1e-4)]
            return Event(EventKind.TORUS, details={"angle": float(np.angle(on_circle[0]))}) if len(on_circle) else None
        return Event(EventKind.BRANCH_POINT if _is_singular(segment, s) else EventKind.FOLD)

    def _finding(self, segment: Segment, s: float, event: Event, others: ComplexArray) -> Finding:
        """The critical multipliers do not count as unstable."""
        rest = others[np.argsort(abs(abs(others) - 1))[WEIGHTS[EventKind(event.kind)] :]]
        return Finding(s, replace(segment.interpolated(s), unstable=float(np.count_nonzero(abs(rest) > 1))), event)

    def _bare_turn(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        """A multiplier only touches 1 on the side of a pitchfork, and where a doubled cycle meets its half."""
        first, here, last = (_test(at(t), PLUS) for t in (0.0, s, 1.0))
        if first * last <= 0 or abs(here) > 1e-2 * max(abs(first), abs(last)):
            steep = max(map(abs, self._slopes(segment))) > STEEP
            return self.unless_short(segment, s, "the branch turns with no multiplier at 1") if steep else []
        # There the period turns back too.
        if segment.start.tangent[-2] * segment.end.tangent[-2] > 0:
            return self._fold_beside_branch_point(segment, at, s)
        found = self._finding(segment, s, Event(EventKind.BRANCH_POINT), _floquet_of(at(s)).others)
        orbits = cast(_Orbits, segment.corrector.problem)
        if repeats(orbits.mesh, orbits.values(found.point.u) / orbits.units, 2, 1e-4):
            return [replace(found, event=None, stop=StopReason.JOINS_BRANCH)]
        return [found]

    def _fold_beside_branch_point(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        """The multiplier of a symmetric cycle is a square. Where that is large, it passes 1 twice in next to no time.

        Shorter steps would not help. So near a branch point, the lopsided mesh would lead them onto the other branch.
        """
        side, reach = np.sign(_test(at(0.0), PLUS)), segment.margin

        def test(t: float) -> float:
            return float(side * _test(at(t), PLUS))

        lowest = s
        for _ in range(4):
            before, here, after = (test(lowest + k * reach) for k in (-1, 0, 1))
            lowest += reach * min(max((before - after) / (2 * abs(before - 2 * here + after) + 1e-300), -3), 3)
            reach /= 4
        far = 1.0 if lowest > s else 0.0
        other = find_root(test, lowest, far, 1e-12) if 0 < lowest < 1 and test(lowest) < 0 < test(far) else lowest
        places = ((s, EventKind.FOLD), (min(max(other, 1e-9), 1.0), EventKind.BRANCH_POINT))
        return [self._finding(segment, place, Event(kind), _floquet_of(at(place)).others) for place, kind in places]
