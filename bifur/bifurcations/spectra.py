"""The spectra that a search needs: at the points of a branch, within a step, and how fast they change there."""

from dataclasses import dataclass
from typing import Protocol

from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.tolerances import VANISHING
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.vectors import Array, ComplexArray
from dynamics.errors import ConvergenceError

__all__ = ["Motion", "Source", "Spectra", "StepSpectra", "solved_spectrum"]

REMEMBERED = 6  # points; a step asks again for its two ends and its events
#: A difference that moves a mode by more than this share of its way to the axis may have felt what happens there.
TOO_FAR = 0.1
SHORTER = 0.01  # the second offset of a difference, as a share of the first


class Source(Protocol):
    """What gives the modes. `StabilitySearch` describes these methods."""

    needs_solutions: bool

    def spectrum(self, problem: Problem, point: Point) -> Spectrum: ...
    def spectrum_like(self, problem: Problem, point: Point, leader: Spectrum) -> Spectrum | None: ...
    def is_certain(self, spectrum: Spectrum) -> bool: ...
    def exponents(self, spectrum: Spectrum) -> ComplexArray: ...
    def vector_units(self, segment: Segment) -> Array | None: ...
    def exponent_changes(self, segment: Segment, here: Point, nearby: Point, spectrum: Spectrum) -> ComplexArray: ...
    def jacobian_error(self, problem: Problem, point: Point) -> float: ...


@dataclass(frozen=True)
class Motion:
    """Modes with their exponents, whose real part is the growth, and the change of those by s. That may be NaN.

    They are lists, since the guards look at one mode at a time.
    """

    spectrum: Spectrum
    exponents: list[complex]
    velocities: list[complex]
    #: A change by less than this share of the growth, over a step, may be rounding.
    unsteady: float

    def times(self, factor: float) -> "Motion":
        """The same with another unit of s."""
        return Motion(self.spectrum, self.exponents, [factor * v for v in self.velocities], self.unsteady)


def solved_spectrum(source: Source, problem: Problem, point: Point) -> Spectrum:
    """The modes at a point. A solve that fails makes the stability unknown, and does not refuse the step."""
    try:
        return source.spectrum(problem, point)
    except ConvergenceError as error:
        raise UnknownStabilityError(str(error)) from error


class Spectra:
    """The spectra at the latest points of one branch. None stands for one that is unknown."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._recent: list[tuple[Array, Spectrum | None]] = []

    def remember(self, point: Point, spectrum: Spectrum | None) -> None:
        """Take this for the spectrum at a point."""
        self._recent = [(point.x, spectrum), *self._recent[: REMEMBERED - 1]]

    def at(self, problem: Problem, point: Point) -> Spectrum | None:
        """That at a point, with `problem` on its discretisation. It is computed only once."""
        for x, known in self._recent:
            if x is point.x:
                return known
        try:
            spectrum = solved_spectrum(self._source, problem, point)
        except UnknownStabilityError:
            self.remember(point, None)
        else:
            self.remember(point, spectrum if self._source.is_certain(spectrum) else None)
        return self._recent[0][1]

    def at_ends(self, segment: Segment) -> tuple[Spectrum | None, Spectrum | None]:
        """Those at the start and the end of a step. Vectors can only be compared on one discretisation."""
        corrector, origin = segment.corrector, segment.origin
        first = self.at(corrector.on(origin.discretisation).problem, origin)
        if origin is not segment.start and first and first.vectors is not None and len(first.vectors) == len(origin.u):
            first = self.at(corrector.problem, segment.start)
        return first, self.at(corrector.problem, segment.end)


class StepSpectra:
    """Call it with a position s of a step for the spectrum there, less the modes that are neutral at both ends."""

    #: Whether the interpolant is too rough to show that a mode which comes most of the way to the axis stays off it.
    is_rough = False

    def __init__(self, source: Source, segment: Segment, first: Spectrum, last: Spectrum) -> None:
        self.source, self.segment, self.units = source, segment, source.vector_units(segment)
        self._neutral = first.neutral and min(first.neutral, last.neutral)
        self._known = {0.0: first.without_neutral(self._neutral), 1.0: last.without_neutral(self._neutral)}

    def __call__(self, s: float) -> Spectrum:
        if s not in self._known:
            spectrum = solved_spectrum(self.source, self.segment.corrector.problem, self.point(s))
            self._known[s] = spectrum.without_neutral(self._neutral)
        return self._known[s]

    def point(self, s: float) -> Point:
        """The point whose spectrum that is: a solution if the source needs one, and else on the interpolant."""
        return self.segment.at(s) if self.source.needs_solutions else self.segment.interpolated(s)

    def like(self, leader: Spectrum, s: float) -> Spectrum:
        """At least the modes at s that continue the growing ones of `leader`."""
        if s in self._known and not self.source.needs_solutions:
            return self._known[s]
        return self.source.spectrum_like(self.segment.corrector.problem, self.point(s), leader) or self(s)

    def forget_inside(self) -> None:
        """Drop the spectra between the ends, after further solutions have improved the interpolant."""
        self._known = {end: self._known[end] for end in (0.0, 1.0)}

    def beside(self, s: float, offset: float) -> Point:
        """A point very near an end. The tangent there is as good as the interpolant."""
        if self.source.needs_solutions:
            return self.segment.at(s + offset)
        end = self.segment.interpolated(s)
        return end._with(x=end.x + offset * self.segment.velocity(end))

    def motion(self, s: float) -> Motion:
        """At an end, by a difference into the step. It is made again, shorter, if it went `TOO_FAR`."""
        source, segment, spectrum = self.source, self.segment, self(s)
        problem, here = segment.corrector.problem, segment.interpolated(s)
        offset = problem.residual_precision**0.2 * (1 if s == 0 else -1)
        unsteady = max(offset**2, 30 * source.jacobian_error(problem, here) / abs(offset))
        changes = source.exponent_changes(segment, here, self.beside(s, offset), spectrum).tolist()
        pairs = zip(changes, spectrum.growth.tolist(), strict=True)
        if abs(SHORTER * offset) < VANISHING and any(abs(z.real) > TOO_FAR * abs(growth) for z, growth in pairs):
            offset *= SHORTER
            changes = source.exponent_changes(segment, here, self.beside(s, offset), spectrum).tolist()
        velocities = [change / (s + offset - s) for change in changes]
        return Motion(spectrum, source.exponents(spectrum).tolist(), velocities, min(unsteady, TOO_FAR))
