"""A function of one number from its values and slopes. SciPy's `CubicHermiteSpline` is the same, but slow to import."""

import numpy as np
from numpy.typing import NDArray

from bifur.linalg.vectors import Array

__all__ = ["Cubics"]


class Cubics:
    """The cubic through the ends of each interval between rising `places`."""

    def __init__(self, places: Array, values: Array, slopes: Array) -> None:
        self._places, self._values, self._slopes, widths = places, values, slopes, np.diff(places)
        chords = np.diff(values) / widths
        self._squares = (3 * chords - 2 * slopes[:-1] - slopes[1:]) / widths
        self._cubes = (slopes[:-1] + slopes[1:] - 2 * chords) / widths**2
        self._doubts = abs(self._cubes) * widths**3

    def _interval(self, m: Array | float) -> tuple[NDArray[np.intp], Array]:
        i = np.searchsorted(self._places[1:-1], m, side="right")
        return i, m - self._places[i]

    def __call__(self, m: Array | float) -> Array:
        """The values."""
        i, t = self._interval(m)
        return self._values[i] + t * (self._slopes[i] + t * (self._squares[i] + t * self._cubes[i]))

    def slope(self, m: Array | float) -> Array:
        """The derivative."""
        i, t = self._interval(m)
        return self._slopes[i] + t * (2 * self._squares[i] + 3 * t * self._cubes[i])

    def doubt(self, m: Array | float) -> Array:
        """The size of the last term, which is many times the error."""
        return self._doubts[self._interval(m)[0]]
