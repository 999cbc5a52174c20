"""The one search for changes of stability, whatever the modes are.

It joins four parts. `spectra` gives the modes, `windows` judges each step by them, `axis_crossings` locates where they
are neutral, and a subclass says what that means.
"""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from bifur.bifurcations.axis_crossings import AxisCrossing, SpectrumAt, located_crossings, matched_modes
from bifur.bifurcations.spectra import Spectra, StepSpectra, solved_spectrum
from bifur.bifurcations.windows import Lookout, is_shortest
from bifur.continuation.ends import End
from bifur.continuation.events import Event, EventKind
from bifur.continuation.guards import Guard
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.tolerances import ALIKE, FEW
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["StabilitySearch"]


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
            point = segment.at(crossing.s) if self.needs_solutions else segment.interpolated(crossing.s)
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
        there = solved_spectrum(self, segment.corrector.problem, nearby)
        i, j = matched_modes(spectrum, there, self.vector_units(segment))
        changes = np.full(len(spectrum.values), np.nan, dtype=complex)
        changes[i] = self.exponents(there)[j] - self.exponents(spectrum)[i]
        # Of a large problem only some modes are known. One that has left their rim can be mistaken for another.
        sizes = abs(spectrum.values)
        changes[(sizes > sizes.max(initial=0.0) / 3) & (abs(changes) > ALIKE * sizes) & (len(sizes) > FEW)] = np.nan
        return changes

    def jacobian_error(self, problem: Problem, point: Point) -> float:
        """The relative error of what a spectrum comes from, where that is unusually large."""
        return 0.0

    def check_rest(self, segment: Segment, growths: list[float]) -> None:
        """Look within a step at the modes that stand still at both its ends, with these rates of growth.

        Their velocities give no warning of a change in between. A `ConvergenceError` asks for a shorter step.
        """

    @staticmethod
    def is_shortest(segment: Segment) -> bool:
        """Whether a shorter step would show nothing more."""
        return is_shortest(segment)

    def unless_short(self, segment: Segment, s: float, doubt: str) -> list[Finding]:
        """Ask for a shorter step. If it is as short as makes sense, record the doubt instead."""
        if not self.is_shortest(segment):
            Guard(f"unexplained: {doubt}", doubt).refuse(segment, s)
        return [Finding(s, segment.interpolated(s), doubt=doubt)]

    # The search

    @cached_property
    def _spectra(self) -> Spectra:
        return Spectra(self)

    @cached_property
    def _lookout(self) -> Lookout:
        return Lookout()

    def unstable_modes(self, problem: Problem, point: Point) -> float:
        spectrum = self._spectra.at(problem, point)
        return float(spectrum.unstable) if spectrum else math.nan

    def step_limit(self, point: Point) -> float:
        return self._lookout.step_limit(point)

    def scan(self, segment: Segment) -> list[Finding]:
        first, last = self._spectra.at_ends(segment)
        if first and last:
            try:
                at = StepSpectra(self, segment, first, last)
                singular = [] if self.needs_solutions else self.singular_places(segment)
                # A branch that turns with no mode crossing is the side of a pitchfork, where one touches the axis.
                touching = singular if singular and at(0.0).unstable == at(1.0).unstable else []
                may_cross, resting = self._lookout.judge(at, touching)
                if resting:
                    self.check_rest(segment, resting)
                if may_cross or singular or _growing(at(0.0)) != _growing(at(1.0)):
                    return self._located(at, singular)
                return []
            except UnknownStabilityError:
                self._spectra.remember(segment.end, None)  # so that the step is recorded as unknown
        return self.findings_without_spectrum(segment)

    def _located(self, at: StepSpectra, singular: list[float]) -> list[Finding]:
        """The findings of a step in which something may happen."""
        crossings, jumps = located_crossings(at, singular, self.is_regular)
        if not (crossings or jumps or singular or self.needs_solutions):
            return []
        at_jump = self.findings_at_jump(at.segment, at, jumps[0]) if jumps else []
        return self.findings(at.segment, at, crossings) + at_jump


def _growing(spectrum: Spectrum) -> int:
    """The number of positive rates, however small."""
    return int(np.count_nonzero(spectrum.growth > 0))
