"""Values that are listed with their coordinates, one point to a row and in any order."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dynamics.errors import InputError
from dynamics.files.contents import NOT_SPACE, Axis, Contents, times
from dynamics.files.coordinates import Levels, levels_of
from dynamics.spectral.transforms import Array

__all__ = ["gridded", "on_levels"]


def gridded(columns: Sequence[Axis], values: Array, name: str, moments: Sequence[Array] = ()) -> Contents:
    """Put values on their grid. Each of `columns` has a coordinate for every value, as has each of `moments`."""
    arrays = [np.ascontiguousarray(column.coordinates) for column in columns]
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("its coordinates are not all finite")
    extent = max(float(np.ptp(array)) for array in arrays)
    return on_levels(columns, [levels_of(array, extent) for array in arrays], values, name, moments)


def on_levels(
    columns: Sequence[Axis], levels: Sequence[Levels], values: Array, name: str, moments: Sequence[Array] = ()
) -> Contents:
    """The same, once the levels of each coordinate are known. A grid that is filled again and again holds frames."""
    axes = [
        replace(c, size=len(v.values), coordinates=v.values, tabulated=True)
        for c, v in zip(columns, levels, strict=True)
    ]
    shape = [axis.size for axis in axes]
    sizes = times([size for size in shape if size > 1] or [1])
    unfilled = InputError(f"its {len(values)} rows do not fill a grid of {sizes} points once each")
    if not 1 < (count := math.prod(shape)) <= len(values):
        raise unfilled
    places = levels[0].places
    for size, level in zip(shape[1:], levels[1:], strict=True):
        places = places * size + level.places
    grid = np.full(count, np.nan)
    grid[places] = values
    if np.isnan(grid).any():
        raise unfilled
    # A parallel writer lists the points on the borders of its pieces twice.
    if count == len(values) or (len(values) % count and np.array_equal(grid[places], values)):
        return Contents.of(grid.reshape(shape), axes, name)
    if (rows := _rows_of_frames(places, count, moments)) is None:
        raise unfilled
    frames = Axis(len(rows), NOT_SPACE, "the repeats of its grid")
    return Contents.of(values[rows].reshape(-1, *shape), [frames, *axes], name)


def _rows_of_frames(places: NDArray[np.intp], count: int, moments: Sequence[Array]) -> NDArray[np.intp] | None:
    """The row of each frame and point, or None unless the moments or the order of the rows tell frames apart."""
    repeats = len(places) // count
    if (np.bincount(places) != repeats).any():
        return None
    rows = np.lexsort((*moments[::-1], places)).reshape(count, repeats).T
    labels = np.column_stack([moment[rows[:, 0]] for moment in moments] or [np.zeros(repeats)])
    by_moment = len(np.unique(labels, axis=0)) == repeats and all(not np.ptp(m[rows], axis=1).any() for m in moments)
    numbers = np.arange(repeats)[:, None]
    return rows if by_moment or (rows // count == numbers).all() or (rows - rows[0] == numbers).all() else None
