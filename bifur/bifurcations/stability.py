"""The one search for changes of stability, whatever the modes are."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cache

import numpy as np

from bifur.bifurcations.axis_crossings import AxisCrossing, CrossingSearch, SpectrumAt, matched_growth
from bifur.continuation.ends import End
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.vectors import Array
from dynamics.errors import ConvergenceError

__all__ = ["StabilitySearch"]

ROUGH = 1e-5
OVERSHOOT, LEAST_LIMIT = 1.4, 2e-3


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
    _limit: tuple[Array | None, float] = None, math.inf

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

    # The search

    def unstable_modes(self, problem: Problem, point: Point) -> float:
        spectrum = self._recalled(problem, point)
        return float(spectrum.unstable) if spectrum else math.nan

    def step_limit(self, point: Point) -> float:
        return self._limit[1] if self._limit[0] is point.x else math.inf

    def scan(self, segment: Segment) -> list[Finding]:
        corrector, problem = segment.corrector, segment.corrector.problem
        first = self._recalled(corrector.on(segment.origin.discretisation).problem, segment.origin)
        if first and first.vectors is not None:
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

        def crossings(tolerance: float) -> list[AxisCrossing]:
            at.cache_clear()
            return CrossingSearch(segment, at, like, tolerance).between(0.0, 1.0)

        self._limit = segment.end.x, _approach_limit(at(0.0), at(1.0), segment.length)
        tolerance = segment.corrector.settings.tolerance
        if self.needs_solutions:
            # Each value costs a solve. p is located to the tolerance, and the state as far as it is resolved.
            slope = max(abs(point.tangent[-1]) for point in (segment.start, segment.end)) / segment.scale[-1]
            slack = min(tolerance / (slope + 1e-300), problem.truncation_error)
            return self.findings(segment, at, crossings(max(tolerance, float(slack))))
        singular = self.singular_places(segment)
        if not (places := [crossing.s for crossing in crossings(ROUGH)] + singular):
            return []
        segment.anchor(places)
        found = crossings(tolerance)
        if found and not singular and all(map(self.is_regular, found)):
            for crossing in found:
                segment.at(crossing.s)  # pins the interpolant to the branch right there
            found = crossings(tolerance)
        return self.findings(segment, at, found)


def _approach_limit(first: Spectrum, last: Spectrum, length: float) -> float:
    """A mode that nears the axis shortens the next step, so that it cannot cross and return unseen."""
    before, after = matched_growth(first, last)
    nearing = (before * after > 0) & (abs(after) < abs(before))
    distances = length * after[nearing] / (before - after)[nearing]
    return max(OVERSHOOT * float(distances.min(initial=np.inf)), LEAST_LIMIT)
