"""What a reader finds in a file, before it is made sense of."""

from dataclasses import dataclass

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import MAX_POINTS
from dynamics.transforms import Array

__all__ = ["Contents", "check_count", "even_spacing"]


@dataclass
class Contents:
    """An array, and what the file says about it."""

    values: Array
    #: The distance between grid points along each axis.
    spacing: Array | None = None
    lengths: Array | None = None
    cell: Array | None = None
    mean: float | None = None
    #: Whether `write_field` wrote the file, which leaves no doubt about its values.
    own: bool = False


def check_count(shape: tuple[int, ...]) -> None:
    """Refuse an array by its declared shape, before it is read."""
    if np.prod(shape, dtype=float) > MAX_POINTS:
        raise InputError(f"its array of shape {shape} is past the limit of {MAX_POINTS:,} points")


def even_spacing(coordinates: Array, axis: str) -> float:
    """The step of grid coordinates, which may be rounded but must be evenly spaced."""
    step = (coordinates[-1] - coordinates[0]) / (len(coordinates) - 1)
    if not (step and abs(coordinates - coordinates[0] - step * np.arange(len(coordinates))).max() < 0.05 * abs(step)):
        raise InputError(f"its {axis} coordinates are not evenly spaced")
    return float(abs(step))
