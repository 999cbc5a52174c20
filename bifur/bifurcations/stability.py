"""The one search for changes of stability, whatever the modes are."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bifur.bifurcations.axis_crossings import AxisCrossing, CrossingSearch, SpectrumAt, matched_modes
from bifur.bifurcations.windows import Motion, refuse_hidden_crossings, time_to_axis, time_to_meeting
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import End
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Finding, Monitor, StepTooLongError
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.vectors import Array, ComplexArray, norm
from dynamics.errors import ConvergenceError

__all__ = ["StabilitySearch"]

ROUGH = 1e-5
LEAST_LIMIT = 0.15  # of the longest step. Shorter ones are only taken once a mode is seen to dip.
SHORTEST = 1e-6  # a step that is no longer is not refused; what stays unclear in it is a doubt


@dataclass(frozen=True)
class _Arrival:
    """The end of the last step, and the motion of its modes as x moves by `heading`."""

    point: Point
    heading: Array
    motion: Motion
    corrector: Corrector


class StabilitySearch(Monitor):
    """Counts the growing modes at each point of one branch, and locates where that changes.

    A subclass gives the `spectrum` at a point, and with it what counts as growing. `event` says what a crossing
    means. A `Problem` returns a new search from its `stability_search`.

    Examples
    --------
    The fixed point of the logistic map loses stability where its multiplier passes −1:

    >>> import numpy as np, bifur
    >>> class Multipliers(bifur.StabilitySearch):
    ...     def spectrum(self, problem, point):
    ...         multiplier = point.parameter * (1 - 2 * point.u)
    ...         return bifur.Spectrum.of(multiplier, growth=abs(multiplier) - 1)
    ...     def event(self, point, modes):
    ...         return bifur.Event("flip")
    >>> class Logistic(bifur.Problem):
    ...     def residual(self, u, p):
    ...         return p * u * (1 - u) - u
    ...     def jacobian(self, u, p):
    ...         return bifur.Jacobian(lambda v: (p * (1 - 2 * u) - 1) * v, u * (1 - u))
    ...     def stability_search(self):
    ...         return Multipliers()
    >>> (event,) = bifur.follow_problem(Logistic(), [0.5], 2.0, (2, 4)).events
    >>> event.kind, round(event.parameter, 8)
    ('flip', 3.0)
    """

    #: Whether a spectrum makes sense only at a solution. If not, it is taken on the interpolant between
    #: solutions, which also works at a branch point, where Newton's method fails.
    needs_solutions = False
    #: The reason with which the first change of stability ends the branch, if it does.
    stop: End | None = None

    _recent: tuple[tuple[Array, Spectrum | None], ...] = ()
    _arrivals: tuple[_Arrival, ...] = ()

    # What a subclass supplies

    @abstractmethod
    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        """The modes at a point, with `problem` on its discretisation. A `ConvergenceError` means unknown."""

    def spectrum_like(self, problem: Problem, point: Point, leader: Spectrum) -> Spectrum | None:
        """Just the modes that continue the growing ones of a nearby point, where that is much cheaper than all."""
        return None

    def event(self, point: Point, modes: Spectrum) -> Event:
        """What it means that these modes are neutral at a point."""
        return Event(EventKind.STABILITY_CHANGE)

    def findings(self, segment: Segment, at: SpectrumAt, crossings: list[AxisCrossing]) -> list[Finding]:
        """The events of a segment, from its crossings. By default there is one `event` for each."""
        found = []
        for crossing in crossings:
            point = self._point(segment, crossing.s)
            unstable = at(crossing.s).without_neutral(len(crossing.modes.values)).unstable
            event = self.event(point, crossing.modes)
            found.append(Finding(crossing.s, replace(point, unstable=float(unstable)), event, self.stop))
        return found

    def singular_places(self, segment: Segment) -> list[float]:
        """Further positions at which `findings` needs the interpolant to be exact."""
        return []

    def is_regular(self, crossing: AxisCrossing) -> bool:
        """Whether Newton's method is sure to work right at a crossing."""
        return False

    def is_certain(self, spectrum: Spectrum) -> bool:
        """Whether the count of growing modes can be trusted."""
        return True

    def findings_without_spectrum(self, segment: Segment) -> list[Finding]:
        """The events that can still be found where stability is unknown."""
        return []

    def findings_at_jump(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        """What it means that the count changes with no mode neutral."""
        return []

    def exponents(self, spectrum: Spectrum) -> ComplexArray:
        """The growth of each mode, plus i times its frequency if it has one."""
        return spectrum.growth

    def vector_units(self, segment: Segment) -> Array | None:
        """The units of the entries of the modes' vectors, if they differ."""
        return None

    def exponent_changes(self, segment: Segment, here: Point, nearby: Point, spectrum: Spectrum) -> ComplexArray:
        """How the exponents at a point change on the way to a very near one. An unknown change is NaN."""
        there = self._solve(segment.corrector.problem, nearby)
        i, j = matched_modes(spectrum, there, self.vector_units(segment))
        changes = np.full(len(spectrum.values), np.nan, dtype=complex)
        changes[i] = self.exponents(there)[j] - self.exponents(spectrum)[i]
        return changes

    def jacobian_error(self, problem: Problem, point: Point) -> float:
        """The relative error of what a spectrum comes from, where that is unusually large."""
        return 0.0

    def check_rest(self, segment: Segment, growths: list[float]) -> None:
        """Modes rest at these rates at both ends of a step. Raise `StepTooLongError` if one stirs in between."""

    @staticmethod
    def is_shortest(segment: Segment) -> bool:
        """Whether a shorter step would show nothing more."""
        return segment.length <= max(SHORTEST, 100 * segment.corrector.settings.tolerance, 3 * segment.blur)

    def unless_short(self, segment: Segment, s: float, doubt: str) -> list[Finding]:
        """Ask for a shorter step. If it is as short as makes sense, record the doubt instead."""
        if not self.is_shortest(segment):
            raise StepTooLongError(doubt)
        return [Finding(s, segment.interpolated(s), doubt=doubt)]

    # The search

    def unstable_modes(self, problem: Problem, point: Point) -> float:
        spectrum = self._recalled(problem, point)
        return float(spectrum.unstable) if spectrum else math.nan

    def step_limit(self, point: Point) -> float:
        if not (arrival := self._arrival_at(point)):
            return math.inf
        unit = norm(arrival.heading / arrival.corrector.scale(point.x))
        return _safe_length(arrival.motion.times(1 / unit), arrival.corrector)

    def _arrival_at(self, point: Point) -> _Arrival | None:
        return next((arrival for arrival in self._arrivals if arrival.point.x is point.x), None)

    def scan(self, segment: Segment) -> list[Finding]:
        corrector, problem = segment.corrector, segment.corrector.problem
        first = self._recalled(corrector.on(segment.origin.discretisation).problem, segment.origin)
        if first and first.vectors is not None and len(first.vectors) == len(segment.origin.u):
            first = self._recalled(problem, segment.start)  # vectors are only matched on one discretisation
        last = self._recalled(problem, segment.end)
        if first and last:
            try:
                return self._search(segment, first, last)
            except UnknownStabilityError:
                self._remember(segment.end, None)  # so that the step is recorded as unknown
        return self.findings_without_spectrum(segment)

    def _solve(self, problem: Problem, point: Point) -> Spectrum:
        try:
            return self.spectrum(problem, point)
        except ConvergenceError as error:
            raise UnknownStabilityError(str(error)) from error

    def _remember(self, point: Point, spectrum: Spectrum | None) -> None:
        self._recent = ((point.x, spectrum), *self._recent[:5])

    def _recalled(self, problem: Problem, point: Point) -> Spectrum | None:
        """The spectrum at a point of the branch, or None if it is unknown."""
        for x, known in self._recent:
            if x is point.x:
                return known
        try:
            spectrum = self._solve(problem, point)
        except UnknownStabilityError:
            self._remember(point, None)
        else:
            self._remember(point, spectrum if self.is_certain(spectrum) else None)
        return self._recent[0][1]

    def _point(self, segment: Segment, s: float) -> Point:
        return segment.at(s) if self.needs_solutions else segment.interpolated(s)

    def _search(self, segment: Segment, first: Spectrum, last: Spectrum) -> list[Finding]:
        """On the interpolant, a rough pass places the crossings first.

        Points of the branch are then put close on either side of each, and between those the interpolant is as good
        as a solve.
        """
        problem, neutral, ends = segment.corrector.problem, min(first.neutral, last.neutral), {0.0: first, 1.0: last}

        @cache
        def at(s: float) -> Spectrum:
            return (ends.get(s) or self._solve(problem, self._point(segment, s))).without_neutral(neutral)

        def like(leader: Spectrum, s: float) -> Spectrum | None:
            return self.spectrum_like(problem, self._point(segment, s), leader)

        jumps: list[float] = []

        def crossings(tolerance: float) -> list[AxisCrossing]:
            at.cache_clear()
            search = CrossingSearch(segment, at, like, tolerance, self.vector_units(segment))
            found = search.between(0.0, 1.0)
            jumps[:] = search.jumps[:1]
            return found

        def findings(found: list[AxisCrossing]) -> list[Finding]:
            at_jumps = [finding for s in jumps for finding in self.findings_at_jump(segment, at, s)]
            return self.findings(segment, at, found) + at_jumps

        singular = [] if self.needs_solutions else self.singular_places(segment)
        crossed = self._watch(segment, at, singular)
        if not (crossed or singular) and np.count_nonzero(at(0.0).growth > 0) == np.count_nonzero(at(1.0).growth > 0):
            return []
        tolerance = segment.corrector.settings.tolerance
        if self.needs_solutions:
            # Each value costs a solve. p is located to the tolerance, and the state as far as it is resolved.
            slope = max(abs(point.tangent[-1]) for point in (segment.start, segment.end)) / segment.scale[-1]
            slack = min(tolerance / (slope + 1e-300), problem.truncation_error)
            return findings(crossings(max(tolerance, float(slack))))
        if not (places := [crossing.s for crossing in crossings(ROUGH)] + singular + jumps):
            return []
        segment.anchor(places)
        found = crossings(tolerance)
        if found and not singular and all(map(self.is_regular, found)):
            for crossing in found:
                segment.at(crossing.s)  # pins the interpolant to the branch right there
            found = crossings(tolerance)
        return findings(found)

    def _watch(self, segment: Segment, at: SpectrumAt, singular: list[float]) -> bool:
        """Refuse a step in which a mode may have crossed the axis and returned. Returns whether any has crossed."""
        if at(0.0).vectors is None:
            return False
        corrector, arrival = segment.corrector, self._arrival_at(segment.origin)
        if arrival and arrival.motion.spectrum.growth is at(0.0).growth:
            heading = corrector.carried(arrival.heading, arrival.point.discretisation, corrector.discretisation)
            start = arrival.motion.times(1 / segment.advance(heading))
        else:
            start = self._motion(segment, at(0.0), 0.0)
            if 2 * _safe_length(start.times(1 / segment.length), corrector) < segment.length:
                raise StepTooLongError("a mode may reach the axis early in the step")
        end = self._motion(segment, at(1.0), 1.0)
        latest = _Arrival(segment.end, segment.velocity(segment.end), end, corrector)
        self._arrivals = (latest, arrival) if arrival else (latest,)
        if self.is_shortest(segment):
            return True
        # A branch that turns with no mode crossing is the side of a pitchfork, where one touches the axis.
        touching = singular if at(0.0).unstable == at(1.0).unstable else []
        crossed, resting = refuse_hidden_crossings(start, end, at, self.vector_units(segment), touching)
        if resting:
            self.check_rest(segment, resting)
        return crossed

    def _motion(self, segment: Segment, spectrum: Spectrum, s: float) -> Motion:
        """By a difference into the step. That is made again, shorter, if it took a mode a good way to the axis."""
        problem = segment.corrector.problem
        offset = problem.residual_precision**0.2 * (1 if s == 0 else -1)
        unsteady = max(offset**2, 30 * self.jacobian_error(problem, segment.interpolated(s)) / abs(offset))
        for _ in range(2):
            offset, nearby = offset / 100, s + offset
            changes = self.exponent_changes(segment, segment.interpolated(s), self._point(segment, nearby), spectrum)
            if not (abs(changes.real) > 0.1 * abs(spectrum.growth)).any() or abs(offset) > 1e-4:
                break
        return Motion(spectrum, self.exponents(spectrum), changes / (nearby - s), min(unsteady, 0.1))


def _safe_length(motion: Motion, corrector: Corrector) -> float:
    """From the motion by arclength."""
    least = LEAST_LIMIT * corrector.settings.max_step
    finest = min(max(10 * SHORTEST, 20 * corrector.problem.residual_precision**0.5), least)
    return min(max(time_to_axis(motion), least), max(time_to_meeting(motion), finest))
