"""Grids from coordinates, which may be rounded, in any unit and in any order."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynamics.errors import InputError
from dynamics.files.contents import Axis
from dynamics.spectral.transforms import Array

__all__ = ["Levels", "Spacing", "is_count", "levels_of", "lines_of", "mesh_axes", "rounding_unit", "spacing_of"]

NOISE = 1e-6  # relative to the extent of a grid: coordinates that differ by less are the same
UNEVEN = 0.05  # of a step


class Spacing(NamedTuple):
    """The step of a grid, and the error that rounding leaves in the width of the whole."""

    step: float
    error: float


class Levels(NamedTuple):
    """The distinct values of a column in rising order, and for each row the number of its value."""

    values: Array
    places: NDArray[np.intp]


def rounding_unit(values: Array) -> float:
    """The last digit to which the largest of these numbers were printed or stored."""
    sizes = abs(values.ravel()[:: values.size // 2000 + 1])
    if not (largest := float(sizes.max())):
        return 0.0
    decade = 10.0 ** math.floor(math.log10(largest))
    top = sizes[sizes >= decade]
    # A single round number, such as a maximum of 1, says nothing about the digits of the rest.
    if np.ptp(top) == 0:
        decade, top = decade / 10, sizes[sizes >= decade / 10]
    single = largest < 1e38 and np.array_equal(sizes, sizes.astype(np.float32))
    for digits in range(7 if single else 13):
        scaled = top / decade * 10**digits
        if abs(scaled - scaled.round()).max() < 1e-15 * 10 ** (digits + 1):
            return decade / 10**digits
    return largest * (1e-7 if single else 1e-15)


def spacing_of(coordinates: Array) -> Spacing | None:
    """The step of sorted coordinates, or None unless they are even but for their rounding."""
    if len(coordinates) < 2:
        return None
    counts = np.arange(len(coordinates)) - (len(coordinates) - 1) / 2
    step = float(coordinates[-1] - coordinates[0]) / (len(coordinates) - 1)
    if not 0 < abs(step) < math.inf:
        return None
    offsets = coordinates - coordinates.mean()
    deviation = float(abs(offsets - step * counts).max())
    if deviation > 1e-3 * abs(step):
        # All points together fix the step far better than the two rounded ends do.
        step = float(offsets @ counts / (counts @ counts))
        deviation = float(abs(offsets - step * counts).max())
    if deviation > UNEVEN * abs(step):
        unit = rounding_unit(coordinates)
        if not deviation < 0.6 * unit < 0.5 * abs(step) or unit > 0.01 * abs(coordinates).max():
            return None
    return Spacing(abs(step), 2 * deviation)


def is_count(values: Array) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def levels_of(column: Array, extent: float = 0.0) -> Levels:
    """The levels of a column of coordinates. It is constant if it varies by mere noise of `extent`."""
    # Most files list a grid in order, so a column repeats a short period of runs, and need not be sorted.
    run = int((column != column[0]).argmax()) or len(column)
    heads = column[::run]
    period = int((heads[1:] == heads[0]).argmax()) + 1 if (heads[1:] == heads[0]).any() else len(heads)
    regular = len(column) % (run * period) == 0 and (column.reshape(-1, period, run) == heads[:period, None]).all()
    sample = heads[:period] if regular else column
    distinct, inverse = (sample, np.arange(len(sample))) if _rises(sample) else np.unique(sample, return_inverse=True)
    gaps, span = np.diff(distinct), float(distinct[-1] - distinct[0])
    new = np.append(True, gaps > max(1e-3 * gaps.max(initial=0), NOISE * extent if span < NOISE * extent else 0))
    places = inverse if new.all() else (new.cumsum() - 1)[inverse]
    if regular:
        places = np.broadcast_to(places[:, None], (len(column) // (run * period), period, run)).ravel()
    # Twelve digits of the width, which is past any printed coordinate and short of the noise in a computed one.
    return Levels(distinct[new].round(12 - min(0, math.floor(math.log10(span or 1)))), places)


def _rises(values: Array) -> bool:
    return bool((values[1:] > values[:-1]).all())


def lines_of(mesh: Array, extent: float = 0.0) -> dict[int, Array] | None:
    """For each axis along which a coordinate of all points varies, its values from the first point on.

    It is None unless the coordinate is the sum of such lines, and each runs one way, as on any regular grid.
    """
    span = float(np.ptp(mesh))
    tolerance = max(NOISE * max(span, extent), min(2 * rounding_unit(mesh), 1e-3 * span))
    lines, rest = {}, mesh - mesh.flat[0]
    for axis in range(mesh.ndim):
        line = mesh[tuple(slice(None if other == axis else 1) for other in range(mesh.ndim))]
        if np.ptp(line) > tolerance:
            lines[axis] = line.ravel()
            rest -= line - mesh.flat[0]
    in_order = all(_rises(line) or _rises(-line) for line in lines.values())
    return lines if in_order and abs(rest).max() <= tolerance else None


def mesh_axes(meshes: Mapping[str, Array], names: Mapping[str, str]) -> tuple[list[Axis], Array | None]:
    """The axes of a grid from x, y or z at each of its points, and its steps if it is oblique."""
    extent, shape = max(float(np.ptp(mesh)) for mesh in meshes.values()), next(iter(meshes.values())).shape
    lines = {}
    for role, mesh in sorted(meshes.items()):
        if (found := lines_of(mesh, extent)) is None:
            raise InputError(f"its {names[role]} coordinates are not those of a regular grid")
        if found:
            lines[role] = found
    axes, along = [Axis(size) for size in shape], [axis for found in lines.values() for axis in found]
    if len(along) == len(set(along)) == len(lines):
        for role, found in lines.items():
            ((axis, line),) = found.items()
            axes[axis] = Axis(len(line), role, names[role], line)
        return axes, None
    if len(lines) < len(shape) or any(not spacing_of(line) for found in lines.values() for line in found.values()):
        raise InputError(f"its coordinates {', '.join(names.values())} are not those of a regular grid")
    steps = np.zeros((len(shape), len(lines)))
    for column, found in enumerate(lines.values()):
        for axis, line in found.items():
            steps[axis, column] = (line[-1] - line[0]) / (len(line) - 1)
    # A tilted plane is laid flat.
    return axes, steps if len(lines) == len(shape) else np.linalg.cholesky(steps @ steps.T)
