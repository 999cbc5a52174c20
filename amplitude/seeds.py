"""Fixed points of the amplitude ODE as fields for the PDE."""

import numpy as np

from amplitude.theory import Family, FixedPoint
from dynamics import Field, InputError, Model

__all__ = ["seed_field"]


def seed_field(model: Model, point: FixedPoint, points: int = 16) -> Field:
    """The leading-order field of a fixed point, on one period at the critical wavenumber.

    Stripes give a 1D field, and the other families a 2D field on the hexagonal cell, with `points` to an edge.
    """
    model.require_even()
    if not (points >= 2 and float(points).is_integer()):
        raise InputError(f"points must be a whole number from 2 up, not {points!r}")
    scale = model.critical_mean
    if scale == 0:
        raise InputError(f"{model} has no patterns: its uniform state is stable for every m")
    a, b, c = np.sqrt(2) * np.array(point.amplitudes)
    x = 2 * np.pi * np.arange(points) / points
    wavelength = 2 * np.pi / model.critical_wavenumber
    if point.family == Family.STRIPES:
        return Field(scale * (point.beta + a * np.cos(x)), wavelength)
    x, y = np.meshgrid(x, x, indexing="ij")
    cell = 2 * wavelength / np.sqrt(3) * np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
    return Field(scale * (point.beta + a * np.cos(x) + b * np.cos(y) + c * np.cos(x + y)), cell=cell)
