"""The extremes of a Fourier series, between the points of its grid."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dynamics.spectral.transforms import Array, Spectrum

__all__ = ["extremes"]

MAX_STEPS = 4
DAMPING = 1e-4  # along a ridge the Hessian is singular
SETTLED = 1e-6  # a gain below this share of the range is taken from the quadratic model, which errs far less
SIGNS = np.array([1.0, -1.0])[:, None, None]


def extremes(spectrum: Spectrum, starts: Array) -> tuple[float, float]:
    """The minimum near the first start and the maximum near the second, by Newton's method.

    The function is the real part of the series. Its indices start from 0 on the last axis, and are centred on the
    others. The starts are rows, in units of the cell's edges.
    """
    rates, factors, first, second = _layout(spectrum.shape)
    x, least, greatest = starts, np.inf, -np.inf
    for _ in range(MAX_STEPS):
        # Summing over one axis at a time leaves the derivatives of order 0, 1 and 2 by each coordinate.
        jets = spectrum[None]
        for axis in reversed(range(spectrum.ndim)):
            waves = factors[axis] * np.exp(x[:, axis, None, None] * rates[axis])
            jets = waves @ jets.reshape(len(jets), -1, waves.shape[2]).mT
        derivatives = jets.real.reshape(2, -1)
        values, gradients, hessians = derivatives[:, 0], derivatives[:, first], derivatives[:, second]
        least, greatest = min(least, values[0]), max(greatest, values[1])
        damping = DAMPING * abs(hessians).max(axis=(1, 2), keepdims=True) + 1e-300
        steps = np.linalg.solve(hessians + SIGNS * damping * np.eye(len(first)), gradients[..., None])[..., 0]
        gains = (steps * gradients).sum(axis=1) / 2
        if abs(gains).max() <= SETTLED * (greatest - least):
            return float(min(least, values[0] - gains[0])), float(max(greatest, values[1] - gains[1]))
        x = x - steps
    return float(least), float(greatest)


@lru_cache(maxsize=32)
def _layout(shape: tuple[int, ...]) -> tuple[list[Spectrum], list[Spectrum], NDArray[np.intp], NDArray[np.intp]]:
    """2πi times the indices of each axis, their powers, and the places of the gradient and the Hessian in a jet."""
    rates = [2j * np.pi * (np.arange(n) - (n // 2 if axis < len(shape) - 1 else 0)) for axis, n in enumerate(shape)]
    first = 3 ** np.arange(len(shape))[::-1]
    return rates, [rate ** np.arange(3)[:, None] for rate in rates], first, first[:, None] + first
