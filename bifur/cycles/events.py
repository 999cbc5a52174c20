"""The stability of cycles, and their folds, branch points, period doublings and torus points."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from bifur.bifurcations.spectra import StepSpectra
from bifur.bifurcations.stability import StabilitySearch
from bifur.continuation.corrector import Corrector
from bifur.continuation.events import Event, EventKind
from bifur.continuation.guards import Guard
from bifur.continuation.monitors import Finding, Folds, changes_sign
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.tolerances import ALIKE, NEGLIGIBLE, VANISHING
from bifur.cycles.floquet import Floquet
from bifur.cycles.locating import Place, Stretch, Test, collocation_at
from bifur.cycles.problem import Collocation
from bifur.cycles.products import (
    MINUS,
    PAIRS,
    PLUS,
    Products,
    factors_of,
    is_doubtful,
    noise_of,
    product_of,
    products_of,
    watched,
    zero_test,
)
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.vectors import Array, ComplexArray, generic_direction, norm, unit
from dynamics.errors import ConvergenceError

__all__ = ["Multipliers", "null_response"]

#: A product that is larger than this at both ends of a step is watched by its logarithm. That moves evenly along
#: a canard.
HUGE = 1e3
#: At a branch point the bordered system responds at least this many times as much as a little to either side.
SINGULAR = 30
#: How many multipliers cross the unit circle at each kind of event, unless a symmetry makes them double.
CROSSING = {EventKind.FOLD: 1, EventKind.BRANCH_POINT: 1, EventKind.PERIOD_DOUBLING: 1, EventKind.TORUS: 2}

_FOLDS = Folds()

#: No mesh has the symmetry of a branch point exactly. Right at one, that leads the next step onto the other branch.
LANDING = Guard("landing", "a step ends on a branch point")


def null_response(corrector: Corrector, point: Point, direction: Array) -> Array:
    """The scaled solution of the bordered system for a fixed, generic load. At a branch point it is the null vector."""
    corrector = corrector.on(point.discretisation)
    scale, problem = corrector.scale(point.x), cast(Collocation, corrector.problem)
    solve = corrector.linearize(point.x, scale, unit(direction / scale))[1]
    # The load is the same function of time on every mesh, so that responses can be compared.
    shifts = 9 * generic_direction(problem.size) * math.sqrt(problem.size)
    waves = 1 / (1.3 + np.cos(2 * np.pi * problem.mesh.times[:, :, None] + shifts))
    load = problem.mesh.widths[:, None, None] * waves * (shifts * problem.units)
    if (entries := problem.logarithmic_entries(point.x)) is not None:
        load = load * np.where(entries[:-2].reshape(load.shape), abs(problem.values(point.u)) / problem.units, 1.0)
    return solve(np.append(load, 0.0), 0.0) / scale


def _is_singular(place: Place) -> bool:
    """The bordered system is singular at a branch point, and not at a fold. That shows even where p stands still."""
    stretch = place.stretch
    try:
        points = place.point, *(stretch.point(t) for t in (0.0, 1.0) if t != place.t)
        here, *others = (norm(null_response(stretch.segment.corrector, point, point.tangent)) for point in points)
    except ConvergenceError:
        return True
    return here > SINGULAR * min(others)


def _slope(place: Place) -> float:
    """dp/ds, scaled."""
    return float(place.point.tangent[-1] / place.stretch.segment.scale[-1])


@dataclass(frozen=True)
class _Found:
    place: Place
    kind: EventKind
    #: The number of multipliers on the unit circle, where a symmetry makes that more than usual.
    count: int = 0

    @property
    def crossing(self) -> int:
        return self.count or CROSSING[self.kind]

    def finding(self) -> Finding:
        """The critical multipliers do not count as unstable."""
        others = self.place.floquet.others
        nearest = others[abs(abs(others) - 1).argsort()]
        details: dict[str, object] = {"angle": float(abs(np.angle(nearest[0])))} if self.kind == EventKind.TORUS else {}
        point = replace(self.place.point, unstable=float(np.count_nonzero(abs(nearest[self.crossing :]) > 1)))
        return Finding(min(max(self.place.s, 1e-12), 1.0), point, Event(self.kind, details=details))


def _on_the_circle(place: Place) -> ComplexArray:
    others = place.floquet.others
    return others[abs(abs(others) - 1) < VANISHING]


class _Step:
    """Finds and classifies the events of one step."""

    def __init__(self, segment: Segment, first: Products, last: Products) -> None:
        self.whole = Stretch(segment, {0.0: first.floquet, 1.0: last.floquet})
        self._ends, self._noise = (Place(self.whole, 0.0), Place(self.whole, 1.0)), max(first.noise, last.noise)
        self._slopes = [_slope(end) for end in self._ends]
        #: Where a product touches zero without changing sign, and what could not be explained.
        self.touching, self.doubts, self.is_blurred = list[float](), list[str](), False

    def events(self) -> list[_Found]:
        """In no order."""
        before, after = (abs(product_of(end.floquet, PLUS)) for end in self._ends)
        if SINGULAR * after < before and _is_singular(self._ends[1]):
            LANDING.refuse(self.whole.segment, 1.0, share=0.7)
        found = self._at_one()
        if self._crosses(MINUS):
            found.append(_Found(self.whole.zero(zero_test(MINUS)), EventKind.PERIOD_DOUBLING))
        # Two real multipliers whose product is 1 are no event. That is nearly always plain without the finer mesh.
        if self._crosses(PAIRS) and self._may_be_torus(self.whole.root(zero_test(PAIRS), tolerance=VANISHING)):
            place = self.whole.zero(zero_test(PAIRS))
            if (_on_the_circle(place).imag > VANISHING).any():
                found.append(_Found(place, EventKind.TORUS))
        # The product of the pairs also changes sign for two real multipliers, which can hide a torus point.
        if len({np.count_nonzero(end.floquet.others.imag) for end in self._ends}) == 1:
            found += self._by_count([each for each in found if each.kind == EventKind.TORUS], complex_only=True)
        return found + self._by_count(found)

    @staticmethod
    def _may_be_torus(place: Place) -> bool:
        return any(0.5 < abs(z) < 2 for z in place.floquet.others.tolist())

    def _is_noise(self, floquet: Floquet, which: int) -> bool:
        return min(map(abs, factors_of(floquet, which)), default=1.0) < self._noise

    def _crosses(self, which: int) -> bool:
        first, last = (end.floquet for end in self._ends)
        changes = (product_of(first, which) > 0) != (product_of(last, which) > 0)
        return changes and not (self._is_noise(first, which) and self._is_noise(last, which))

    def _rests_at_one(self) -> bool:
        """Whether a multiplier stays at 1 to within rounding, as beside a Hopf point or round a linear centre."""
        unsure = [self._is_noise(end.floquet, PLUS) for end in self._ends]
        if all(unsure) or not any(unsure):
            return all(unsure)
        beyond = self.whole.solved(-0.1 if unsure[0] else 1.1)
        problem = collocation_at(self.whole.segment.corrector, beyond)
        return self._is_noise(problem.floquet(beyond.u, beyond.parameter), PLUS)

    def _another_crosses(self) -> bool:
        """Whether a multiplier passes 1, besides that which is nearest to it."""
        first, last = (sorted(factors_of(end.floquet, PLUS), key=abs)[1:] for end in self._ends)
        is_clear = all(abs(factor) > self._noise for factor in first + last)
        return is_clear and (math.prod(z / abs(z) for z in first + last)).real < 0

    def _at_one(self) -> list[_Found]:
        """Folds and branch points. A fold is a multiplier at 1, so rounding in dp/ds cannot pass for one."""
        least, most = sorted(map(abs, self._slopes))
        crosses, turns = self._crosses(PLUS), changes_sign(*self._slopes) and most > NEGLIGIBLE
        if not (crosses or turns):
            return []
        if self._rests_at_one():
            if crosses and not turns and self._another_crosses():
                return [_Found(self.whole.zero(zero_test(PLUS)), EventKind.BRANCH_POINT)]
            return [_Found(self.whole.zero(_slope), EventKind.FOLD)] if turns and least > NEGLIGIBLE else []
        if crosses:
            return [self._fold_or_branch_point(self.whole.zero(zero_test(PLUS)))]
        return self._at_bare_turn(is_steep=most > VANISHING)

    def _fold_or_branch_point(self, place: Place) -> _Found:
        return _Found(place, EventKind.BRANCH_POINT if _is_singular(place) else EventKind.FOLD)

    def _at_bare_turn(self, is_steep: bool) -> list[_Found]:
        """The branch turns, and the product has the same sign at both ends. It touches 0, or passes it twice."""
        plus, turn = zero_test(PLUS), self.whole.zero(_slope)
        if abs(plus(turn)) > 1e-2 * max(abs(plus(end)) for end in self._ends):
            self.doubts += ["the branch turns with no multiplier at 1"] * is_steep
            return []
        self.touching.append(turn.s)
        before, after = (Place(turn.stretch, t) for t in (0.0, 1.0))
        if before.point.tangent[-2] * after.point.tangent[-2] < 0:
            return [_Found(turn, EventKind.BRANCH_POINT)]  # on the side of a pitchfork the period turns back too
        # The multiplier of a symmetric cycle is a square. Where that is large, it passes 1 twice in next to no time.
        # Shorter steps would not help, since so near a branch point they would stray onto the other branch.
        side = math.copysign(1.0, plus(self._ends[0]))
        if side * plus(after) < 0:
            other = self.whole.zero(plus, after.s, 1.0)
        elif side * plus(before) < 0:
            other = self.whole.zero(plus, 0.0, before.s)
        else:
            other = _second_zero(lambda place: side * plus(place), turn)
        return [_Found(turn, EventKind.FOLD), _Found(other, EventKind.BRANCH_POINT)]

    def _by_count(self, found: list[_Found], complex_only: bool = False) -> list[_Found]:
        """Multipliers that cross together, as a symmetry makes them, leave the sign of each product alone."""

        def sizes(place: Place) -> list[float]:
            return [abs(z) for z in place.floquet.others.tolist() if abs(z.imag) > VANISHING or not complex_only]

        ends = [sizes(end) for end in self._ends]
        fewest, most = sorted(sum(size > 1 + self._noise for size in end) for end in ends)
        if most - fewest <= sum(each.crossing for each in found) or len(ends[0]) != len(ends[1]):
            return []
        if any(resting := [sum(abs(size - 1) < self._noise for size in end) for end in ends]):
            # With as many at both ends, one that was clear of the circle has crossed it, and cannot be told from those.
            self.is_blurred = resting[0] == resting[1]
            return []
        more, k = list[_Found](), fewest
        while k < most:
            place = self.whole.zero(lambda place, k=k: math.log(sum(sizes(place)[k : k + 1]) + 1e-300))  # type: ignore[misc]
            if not len(critical := _on_the_circle(place)):
                self.doubts.append("the count of unstable multipliers changes with no event")
                break
            if all(abs(place.s - known.place.s) > VANISHING for known in found):
                real = EventKind.BRANCH_POINT if critical[0].real > 0 else EventKind.PERIOD_DOUBLING
                more.append(
                    _Found(place, EventKind.TORUS if abs(critical[0].imag) > VANISHING else real, len(critical))
                )
            self.touching.append(place.s)
            k += len(critical)
        return more


def _second_zero(test: Test, first: Place) -> Place:
    """Of a test that is positive at both ends of a stretch, so that its `first` zero has another close by.

    That is the mirror image in its lowest point. Rounding hides the values between two zeros that are very near.
    """
    stretch, lowest = first.stretch, first.t
    for reach in (0.5, 0.03):
        before, here, after = (test(Place(stretch, lowest + k * reach)) for k in (-1, 0, 1))
        lowest += reach * min(max((before - after) / (2 * abs(before - 2 * here + after) + 1e-300), -3), 3)
    if abs(lowest - first.t) > ALIKE and 0 < lowest < 1 and test(Place(stretch, lowest)) < 0:
        return stretch.root(test, lowest, 1.0 if lowest > first.t else 0.0)
    return Place(stretch, min(max(2 * lowest - first.t, 0.0), 1.0))


class _SolvedSpectra(StepSpectra):
    """Between two orbits with kinks, the interpolant is too rough to tell how the multipliers move."""

    stretch: Stretch

    def point(self, s: float) -> Point:
        return self.stretch.point(s)

    def beside(self, s: float, offset: float) -> Point:
        return self.stretch.point(s + offset)


class Multipliers(StabilitySearch):
    """The stability of cycles."""

    finds_folds = True
    _logarithmic: tuple[bool, ...] = (False, False, False)

    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        floquet = cast(Collocation, problem).on_discretisation(point.discretisation).floquet(point.u, point.parameter)
        return products_of(floquet, noise_of(floquet, problem), self._logarithmic)

    def exponent_changes(self, segment: Segment, here: Point, nearby: Point, spectrum: Spectrum) -> ComplexArray:
        # The spectrum of a step's start may be from another mesh, which would spoil the difference.
        problem = cast(Collocation, segment.corrector.problem)
        ends = (segment.origin if problem.is_kinked and here is segment.start else here, nearby)
        try:
            before, after = (collocation_at(segment.corrector, end).floquet(end.u, end.parameter) for end in ends)
        except ConvergenceError as error:
            raise UnknownStabilityError(str(error)) from error
        changes = np.subtract(watched(after, self._logarithmic), watched(before, self._logarithmic))
        return changes[spectrum.values.astype(int) - 1]

    def jacobian_error(self, problem: Problem, point: Point) -> float:
        # A point on the interpolant is not quite an orbit, and an interval does not end quite at its kink.
        return 1e-7 if cast(Collocation, problem).is_kinked else 1e-8

    def _at(self, problem: Problem, point: Point) -> Products | None:
        return cast(Products | None, self._spectra.at(problem, point))

    def unstable_modes(self, problem: Problem, point: Point) -> float:
        spectrum = self._at(problem, point)
        return float(spectrum.unstable) if spectrum and not is_doubtful(spectrum.floquet) else np.nan

    def described(self, problem: Problem, point: Point) -> Point:
        if not (spectrum := self._at(problem, point)):
            return point
        return replace(point, multipliers=cast(Collocation, problem).multipliers(point, spectrum.floquet))

    def scan(self, segment: Segment) -> list[Finding]:
        first, last = (self._at(collocation_at(segment.corrector, end), end) for end in (segment.origin, segment.end))
        unknown = [Finding(0.0, segment.origin, doubt="the multipliers could not be computed")]
        if not (first and last):
            return unknown
        if is_doubtful(last.floquet):
            return [Finding(1.0, segment.end, doubt="the trivial multiplier is far from 1")]
        _FOLDS.turns(segment)  # which refuses a step that may hold two
        step = _Step(segment, first, last)
        found = [each.finding() for each in step.events()]
        if step.is_blurred:
            found.append(
                Finding(1.0, segment.end, doubt="a multiplier crosses the unit circle while another rests on it")
            )
        for doubt in step.doubts:
            found += self.unless_short(segment, 0.5, doubt)
        ends = [[product_of(end.floquet, which) / HUGE for end in (first, last)] for which in (PLUS, MINUS, PAIRS)]
        self._logarithmic = flags = tuple(min(a, b) > 1 or max(a, b) < -1 for a, b in ends)
        first, last = (
            end if end.logarithmic == flags else products_of(end.floquet, end.noise, flags) for end in (first, last)
        )
        self._spectra.remember(segment.end, last)
        at = StepSpectra(self, segment, first, last)
        if cast(Collocation, segment.corrector.problem).is_kinked:
            at = _SolvedSpectra(self, segment, first, last)
            at.stretch = step.whole
        at.is_rough = True  # steps of cycles are long
        try:
            self._lookout.judge(at, step.touching)
        except UnknownStabilityError:
            return found + unknown
        return found
