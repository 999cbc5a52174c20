"""The stability of patterns against every perturbation of infinite space."""

from collections import deque
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from bifur.bifurcations.axis_crossings import AxisCrossing, SpectrumAt
from bifur.bifurcations.stability import StabilitySearch
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Finding
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.vectors import Array
from bifur.models.family import Family
from bifur.patterns.bloch import BlochMode, Medium
from bifur.patterns.brillouin_zone import LONGEST, Margin, Zone
from bifur.patterns.catalog import Pattern
from dynamics.cells import Cell

__all__ = ["BlochEvent", "BlochStability", "Stability", "stability_in", "zone_of"]

#: A margin nearer to zero than this, in the natural unit of curvature, has no certain sign. Truncation errs by about a
#: tenth of it.
UNCERTAIN = 2e-8
SAME_PLACE = 2e-8  # in the unit of the parameter


@dataclass(frozen=True, eq=False)
class BlochEvent(Event, known_by="wavevector"):
    """A change of a pattern's stability.

    Attributes
    ----------
    wavevector : ndarray
        The Bloch vector of the mode that is neutral. For a long wave it is only a direction.
    long_wave : bool
        Whether the pattern fails in the limit of long waves.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> stripes = bifur.follow_pattern(OhtaKawasaki(2.1), "stripes", 0.0, (0, 0.1), stability=True)
    >>> stripes.events[0].long_wave
    False
    """

    _: KW_ONLY
    wavevector: Array | None = field(default=None, repr=False)
    long_wave: bool | None = field(default=None, repr=False)

    @property
    def description(self) -> str:
        """The perturbation, in a few words."""
        entries = ", ".join(f"{entry:.6g}" for entry in np.asarray(self.wavevector))
        return "long waves" if self.long_wave else f"Bloch vector ({entries})"


@dataclass(frozen=True)
class Stability:
    """The stability of one point of a pattern's branch.

    Attributes
    ----------
    stable : bool or None
        None if it could not be decided.
    mode : BlochMode or None
        The lowest over the Brillouin zone. A stable pattern has none below its translations, and this is then the
        one nearest to failing.
    long_wave : bool
        Whether the limit q → 0 is the weakest point.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> bifur.follow_pattern(OhtaKawasaki(3), "stripes", 0.0, (0, 0.05)).stability(0).stable
    True
    """

    stable: bool | None
    mode: BlochMode | None = None
    long_wave: bool = False


def zone_of(family: Family, cell: Cell, pattern: Pattern, point: Point, dim: int) -> Zone:
    """The perturbations of a steady pattern in a space of `dim` dimensions."""
    p = point.parameter
    energy = family.energy(cell, point.u, p)
    medium = Medium(family.model_at(p), family.scales, family.wavenumbers(p))
    modes, cutoff = cell.modes(point.u, energy.m), float(energy.wavenumbers.max())
    return Zone(medium, modes, cutoff, dim, pattern.space.rotations, free_period=cell.wavenumber is None)


def stability_in(zone: Zone) -> Stability:
    """The verdict on a whole zone, with its lowest mode."""
    try:
        operator = zone.operator()
        margin = zone.margin()
        length = LONGEST * zone.shortest * min(1.0, 3 * zone.medium.scales.band) if margin.long_wave else 1.0
        mode = operator.lowest(length * margin.wavevector)
        if mode.eigenvalue < 0:
            mode = zone.descend(operator, mode, weighted=False)
    except UnknownStabilityError:
        return Stability(None)
    certain = abs(margin.value) > UNCERTAIN * operator.unit
    return Stability(margin.value > 0 if certain else None, mode, margin.long_wave)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Weakest(Spectrum):
    """A continuous spectrum has no count of modes, so its one weakest perturbation stands for it."""

    margin: Margin


class BlochStability(StabilitySearch):
    """A pattern has 0 or 1 `unstable` modes. If `terminal`, the first change ends its branch."""

    needs_solutions = True

    def __init__(self, family: Family, cell: Cell, pattern: Pattern, dim: int, terminal: bool = False) -> None:
        self._family, self._cell, self._pattern, self._dim = family, cell, pattern, dim
        self._unit = family.scales.curvature
        self._latest_change, self._locating = np.nan, False
        self._zones: deque[tuple[Array, Zone]] = deque(maxlen=2)
        self._failing: Margin | None = None
        self.stop = StopReason.UNSTABLE if terminal else None

    def _zone(self, point: Point) -> Zone:
        zone = next((zone for x, zone in self._zones if x is point.x), None)
        if zone is None:
            zone = zone_of(self._family, self._cell, self._pattern, point, self._dim)
            self._zones.append((point.x, zone))
        return zone

    def _as_spectrum(self, margin: Margin) -> Spectrum:
        # Just past its zero a modulus can run to a pole, which would slow the search.
        growth = np.arctan([-margin.value / self._unit])
        return _Weakest(np.array([-margin.value]), growth, noise=UNCERTAIN, margin=margin)

    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        noise = UNCERTAIN * self._unit
        # At a change that is being located, a centre near zero is expected, and all else must still be searched.
        margin = self._zone(point).margin(-noise, self._failing, doubt=0.0 if self._locating else noise)
        self._failing = margin if margin.value < -noise else None
        return self._as_spectrum(margin)

    def spectrum_like(self, problem: Problem, point: Point, leader: Spectrum) -> Spectrum:
        assert isinstance(leader, _Weakest)
        self._locating = True
        return self._as_spectrum(self._zone(point).like(leader.margin))

    def scan(self, segment: Segment) -> list[Finding]:
        try:
            return super().scan(segment)
        finally:
            self._locating = False

    def is_certain(self, spectrum: Spectrum) -> bool:
        return not spectrum.neutral

    def event(self, point: Point, modes: Spectrum) -> Event:
        assert isinstance(modes, _Weakest)
        self._latest_change = point.parameter
        margin = modes.margin
        return BlochEvent(EventKind.STABILITY_CHANGE, wavevector=margin.wavevector, long_wave=margin.long_wave)

    def findings(self, segment: Segment, at: SpectrumAt, crossings: list[AxisCrossing]) -> list[Finding]:
        if not crossings and at(0.0).unstable != at(1.0).unstable:
            raise UnknownStabilityError("the margin jumps, so the change of stability could not be located")
        return super().findings(segment, at, crossings)

    def unstable_modes(self, problem: Problem, point: Point) -> float:
        # A fold can be so near to the change that its own margin is lost in the noise.
        if abs(point.parameter - self._latest_change) < SAME_PLACE * self._family.unit:
            return 0.0
        return super().unstable_modes(problem, point)
