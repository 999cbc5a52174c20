"""Numbers with enough digits in any units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bifur.diagrams.phase_diagram import PhaseDiagram
from dynamics.models.shipped import ShippedModel

__all__ = ["Digits", "energy_digits", "parameter_digits"]

MOST_DIGITS = 16  # a float has no more
ROUNDING = 1e-14  # of the spread; a root that is 0 comes out as about this
#: The powers of ten of a spread that needs the usual number of decimals, and of a size that needs no exponent.
USUAL_SPREADS, PLAIN_SIZES = (-1, 2), (-4, 6)


def _power(value: float) -> int:
    return math.floor(math.log10(value)) if 0 < value < math.inf else 0


@dataclass(frozen=True)
class Digits:
    """Formats numbers of up to about `size`, among which differences of about `spread` matter, and `noise` is 0."""

    size: float = 1.0
    spread: float = 1.0
    noise: float = 0.0

    @classmethod
    def of(cls, values: Iterable[float]) -> "Digits":
        """Those that tell the least of some values from the greatest."""
        low, *_, high = sorted([*values] * 2)
        size = max(abs(low), abs(high))
        return cls(size, high - low or size, ROUNDING * (high - low))

    def aligned(self, value: float, decimals: int) -> str:
        """For a column. It is as exact as `decimals` decimals are for numbers of about 1."""
        size, spread = _power(self.size), _power(self.spread)
        if not USUAL_SPREADS[0] <= spread <= USUAL_SPREADS[1]:
            decimals -= spread
        if PLAIN_SIZES[0] <= size <= PLAIN_SIZES[1]:
            return f"{value:z.{max(0, min(decimals, MOST_DIGITS - 1 - size))}f}"
        return f"{value:.{max(0, min(decimals + size, MOST_DIGITS - 1))}e}"

    def brief(self, value: float, digits: int) -> str:
        """For a sentence. It has more significant digits than these only if all the numbers share their first ones."""
        shared = max(0, _power(self.size / self.spread)) if self.spread else 0
        return f"{0 if abs(value) < self.noise else value:.{min(digits + shared, MOST_DIGITS)}g}"


def parameter_digits(diagram: PhaseDiagram) -> Digits:
    """For the parameter, in the part of its range in which there are patterns. Those of shipped models never change."""
    if isinstance(diagram.model, ShippedModel):
        return Digits()
    places = [float(p) for b in diagram.phases if b.pattern for p in (b.parameters.min(), b.parameters.max())]
    return Digits.of(places or diagram.bounds)


def energy_digits(diagram: PhaseDiagram) -> Digits:
    """For energies, whose differences are those between the phases."""
    if isinstance(diagram.model, ShippedModel):
        return Digits()
    energies = [crossing.energy for crossing in diagram.crossings] + [check.energy for check in diagram.cross_checks]
    size = max(map(abs, energies), default=0.0)
    gain = -min(float(branch.measures["excess"].min()) for branch in diagram.phases)
    spread = gain if gain > 0 else float(np.ptp(diagram.uniform.measures["energy"]))
    return Digits(max(size, spread), spread or size)
