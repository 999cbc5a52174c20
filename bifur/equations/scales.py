"""The unit of each unknown and parameter, as it follows a branch."""

from collections.abc import Sequence

import numpy as np

from bifur.continuation.tolerances import UNRESOLVED
from bifur.linalg.vectors import Array

__all__ = ["TOO_WIDE", "Scales"]

STATE_REACH, PARAMETER_REACH = 4.0, 12.0  # units, for each distance from the start
TOO_WIDE = 100  # bounds may be this many times as wide as what happens within them
SLACK = 2.5  # units shrink once steps are this many times shorter than half the longest
SHRUNK, OWN_DEPTH = 100.0, 1e-4  # a unit may be so many times its entry, and follows that so far on its own


class Scales:
    """The units of x: the unknowns, and then the parameters.

    No unit exceeds its `ceiling`. Where steps become short because the equation has a finer structure, all units
    shrink to fit it, and an entry that has itself shrunk takes its unit along. Tolerances, difference steps and the
    angles of the step control then mean the same there as elsewhere. Rounding sets the `least` share of an entry
    that its unit may be.
    """

    def __init__(
        self, start: Array, natural: Array, bounds: Sequence[tuple[float, float]], max_step: float, least: float
    ) -> None:
        self._start, self._size, self._bounds = start, len(start) - len(bounds), bounds
        self._natural, self._max_step, self._least = natural, max_step, least
        self._weights = np.append(np.full(self._size, np.sqrt(self._size)), np.ones(len(bounds)))
        self._visited: list[tuple[Array, float, Array]] = []
        self._x, self._zoom = start, 1.0
        self._set(self.ceiling(start))

    def _set(self, units: Array) -> None:
        self.units = units
        #: The same, but such that a norm measures the unknowns by their root mean square.
        self.weighted = units * self._weights

    def ceiling(self, x: Array) -> Array:
        """Units grow with the distance from the start, so that a branch to infinity gets somewhere.

        Those of parameters start small, and stay small near a bound at zero, where scales are often logarithmic.
        """
        distances = abs(x - self._start)
        ceiling = np.maximum(self._natural, STATE_REACH * distances)
        for index, (lower, upper) in enumerate(self._bounds, self._size):
            least = self._natural[index] / TOO_WIDE
            unit = min(max(least, PARAMETER_REACH * distances[index]), upper - lower)
            if lower >= 0 or upper <= 0:
                unit = min(unit, max(PARAMETER_REACH * abs(x[index]), 0.0 if lower * upper > 0 else least))
            ceiling[index] = unit
        return ceiling

    def move_to(self, x: Array) -> None:
        """Follow a step to x. After a jump, take up the units that were last used near there."""
        change, ceiling = abs(x - self._x), self.ceiling(x)
        self._x = x
        if (change / self.weighted).max() > 3 * self._max_step:
            self._zoom, units = self._recalled(x, ceiling)
            self._set(units)
        elif change.any():
            # All shrink alike. If each unit followed its own motion, a fold would look sharper at every step.
            worth = change * (2 / self._max_step)
            self._zoom = min(max(SLACK * float((worth / ceiling).max()), self._zoom / 2, self._least**2.5), 1.0)
            zoomed, sizes = self._zoom * ceiling, abs(x)
            own = np.maximum(SHRUNK * np.maximum(sizes, worth), np.maximum(self.units / 4, OWN_DEPTH * zoomed))
            wanted = np.where(change > UNRESOLVED * self.units, np.minimum(zoomed, own), np.maximum(self.units, zoomed))
            self._set(np.minimum(np.maximum(wanted, self._least * sizes), ceiling))
        self._visited.append((x, self._zoom, self.units))

    def _recalled(self, x: Array, ceiling: Array) -> tuple[float, Array]:
        if not self._visited:
            return 1.0, ceiling
        distances = [float((abs(x - known) / (units * self._weights)).max()) for known, _, units in self._visited]
        nearest = int(np.argmin(distances))
        return self._visited[nearest][1:] if distances[nearest] < 3 * self._max_step else (1.0, ceiling)
