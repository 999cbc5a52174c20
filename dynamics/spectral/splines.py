"""Values between the points of a periodic grid.

SciPy's `map_coordinates` gives the same, but importing it takes an eighth of the main job's time.
"""

import itertools
import math

import numpy as np

from dynamics.spectral.transforms import Array

__all__ = ["periodic_spline"]


def periodic_spline(values: Array, positions: Array) -> Array:
    """The cubic spline through periodic values, at positions of shape (..., dim) in units of the grid's spacing."""
    spectrum = np.fft.rfftn(values)
    for n, k in zip(values.shape, np.ix_(*map(range, spectrum.shape)), strict=True):
        spectrum /= (2 + np.cos(2 * np.pi * k / n)) / 3  # the transform of a B-spline's values 1/6, 4/6, 1/6
    coefficients = np.fft.irfftn(spectrum, values.shape, range(values.ndim))
    taps = []  # along each axis, the index and the weight of the four B-splines that reach a position
    for n, position in zip(values.shape, np.moveaxis(positions, -1, 0), strict=True):
        below = np.floor(position)
        t, s = position - below, 1 - (position - below)
        weights = s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6
        taps.append([((below.astype(int) + offset) % n, weight) for offset, weight in enumerate(weights, -1)])
    total = np.zeros(positions.shape[:-1])
    for tap in itertools.product(*taps):
        indices, factors = zip(*tap, strict=True)
        total += math.prod(factors, start=coefficients[indices])
    return total
