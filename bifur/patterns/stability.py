"""The stability of patterns against every perturbation of infinite space."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation import Branch, EventKind, Point, StopReason
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.results import Array
from bifur.continuation.segment import Segment
from bifur.continuation.spectrum import UnknownStabilityError
from bifur.patterns.bloch import BlochMode, BlochOperator
from bifur.patterns.catalog import Pattern, branch_pattern
from bifur.patterns.zone import LONGEST, Margin, Zone
from dynamics import ConvergenceError, InputError, Model

__all__ = ["BlochStability", "Stability", "bloch_mode", "pattern_stability"]

#: A margin nearer to zero than this, in units of m*², has no certain sign. Truncation errs by about a tenth of it.
UNCERTAIN = 2e-8
MAX_KINDS = 4


def _zone(model: Model, pattern: Pattern, wavenumber: float | None, point: Point, dim: int) -> Zone:
    cell = pattern.cell(model, wavenumber)
    energy = cell.at(point.u, point.parameter)
    field = pattern.space.field(point.parameter, *cell.split(point.u))
    operator = BlochOperator(model, field, float(energy.wavenumbers.max()), max(dim, pattern.dim))
    return Zone(operator, pattern.space.rotations, free_period=wavenumber is None)


def _branch_zone(model: Model, branch: Branch, index: int, dim: int) -> Zone:
    pattern = branch_pattern(branch)
    if not branch.points[index].measures["amplitude"]:
        raise InputError("that point of the branch is the uniform state, which is stable for |m| > m*")
    return _zone(model, pattern, branch.attributes["wavenumber"], branch.points[index], dim)


@dataclass(frozen=True)
class Stability:
    """`stable` is None if it could not be decided. `mode` is the lowest over the Brillouin zone.

    A stable pattern has none below its translations, and `mode` is then the one nearest to failing.
    `long_wave` says that the limit q → 0 is the weakest point.
    """

    stable: bool | None
    mode: BlochMode | None = None
    long_wave: bool = False


def pattern_stability(model: Model, branch: Branch, index: int, dim: int = 2) -> Stability:
    """The stability of one point of a pattern's branch, in a space of `dim` dimensions."""
    zone = _branch_zone(model, branch, index, dim)
    try:
        margin = zone.margin()
        shortest = np.linalg.norm(zone.operator.reciprocal, axis=1).min()
        length = LONGEST * shortest * min(1.0, 3 * model.amplitude_unit) if margin.long_wave else 1.0
        mode = zone.operator.lowest(length * margin.wavevector)
        if mode.eigenvalue < 0:
            mode = zone.descend(mode, weighted=False)
    except UnknownStabilityError:
        return Stability(None)
    certain = abs(margin.value) > UNCERTAIN * zone.operator.unit
    return Stability(margin.value > 0 if certain else None, mode, margin.long_wave)


def bloch_mode(model: Model, branch: Branch, index: int, wavevector: ArrayLike) -> BlochMode:
    """The lowest mode of the Hessian at one Bloch vector, in the axes of `pattern_field`."""
    q = np.array(wavevector, dtype=float).ravel()
    operator = _branch_zone(model, branch, index, len(q)).operator
    if len(q) != operator.waves.shape[1] or not np.isfinite(q).all():
        raise InputError(f"the wave vector needs {operator.waves.shape[1]} finite entries")
    try:
        return operator.lowest(q)
    except UnknownStabilityError as error:
        raise ConvergenceError(str(error)) from None


class BlochStability(Monitor):
    """Records the measure `unstable` (0, 1 or NaN), and locates its changes. A `terminal` one ends the branch."""

    def __init__(
        self, model: Model, pattern: Pattern, wavenumber: float | None, dim: int, terminal: bool = False
    ) -> None:
        self._arguments, self._dim = (model, pattern, wavenumber), dim
        self._stop = StopReason.UNSTABLE if terminal else None
        self._noise = UNCERTAIN * model.amplitude_unit**2
        self._recent: list[tuple[Array, Margin | None]] = []
        self._change: float | None = None

    def _zone(self, point: Point) -> Zone:
        return _zone(*self._arguments, point, self._dim)

    def _margin(self, point: Point) -> Margin | None:
        """None if the solve fails, or its sign is in doubt."""
        for x, margin in self._recent:
            if x is point.x:
                return margin
        try:
            margin = self._zone(point).margin(-self._noise)
        except UnknownStabilityError:
            margin = None
        self._recent = [*self._recent[-3:], (point.x, margin if margin and abs(margin.value) > self._noise else None)]
        return self._recent[-1][1]

    def measures(self, point: Point) -> dict[str, float]:
        if "unstable" in point.measures:
            return {}
        # A fold can be so near to the change that its own margin is lost in the noise.
        if self._change is not None and abs(point.parameter - self._change) < 1e-8:
            return {"unstable": 0.0}
        margin = self._margin(point)
        return {"unstable": float(margin.value < 0) if margin else np.nan}

    def scan(self, segment: Segment) -> list[Finding]:
        ends = [
            (s, self.measures(point).get("unstable", point.measures.get("unstable")))
            for s, point in ((0.0, segment.start), (1.0, segment.end))
        ]
        if {verdict for _, verdict in ends} != {0, 1}:
            return []
        (stable, _), (unstable, _) = sorted(ends, key=lambda end: end[1] or 0)
        try:
            return self._locate(segment, stable, unstable)
        except UnknownStabilityError:
            self._recent.insert(0, (segment.end.x, None))  # so that the step is recorded as unknown
            return []

    def _locate(self, segment: Segment, stable: float, s: float) -> list[Finding]:
        """Follow one kind of perturbation to its zero. If another has already failed there, follow that."""
        failing = self._zone(segment.at(s)).margin(-self._noise)
        for _ in range(MAX_KINDS):
            like = cache(lambda point, kind=failing: self._zone(point).like(kind))

            def test(point: Point, like: Callable[[Point], Margin] = like) -> float:
                # Just past its zero a modulus can run to a pole, which would slow the search.
                return float(np.arctan(like(point).value * UNCERTAIN / self._noise))

            if test(segment.at(stable)) * test(segment.at(s)) > 0:
                break
            s = segment.locate(test, min(stable, s), max(stable, s), tolerance=1e-10)
            point = segment.at(s)
            failing, found = self._zone(point).margin(), like(point)
            if failing.value >= min(found.value, 0.0) - self._noise:
                self._change = point.parameter
                details = {"wavevector": found.wavevector, "long_wave": found.long_wave}
                point = Point(point.x, point.tangent, {"unstable": 0.0})
                return [Finding(EventKind.STABILITY_CHANGE, s, point, stop=self._stop, details=details)]
        raise UnknownStabilityError("the change of stability could not be located")
