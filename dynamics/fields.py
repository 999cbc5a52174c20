"""A periodic field on a regular grid."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import InputError
from dynamics.grids import Grid, grid_of
from dynamics.transforms import Array, Spectrum, transform_for

__all__ = ["MAX_POINTS", "Field"]

MAX_POINTS = 2**24


class Field:
    """The values of u on one period, in 1, 2 or 3 dimensions. A field never changes.

    Parameters
    ----------
    values : array_like, shape (nx,), (nx, ny) or (nx, ny, nz)
        u at the grid points. The first point is the origin, and the periodic edge is not repeated.
    lengths : float or sequence of float, optional
        The sides of a rectangular box: one for all axes, or one for each.
    cell : array_like, shape (dim, dim), optional
        Instead of `lengths`, the edges of an oblique cell, as rows.

    Attributes
    ----------
    values : ndarray
        A read-only copy of the values.
    cell : ndarray, shape (dim, dim)
        The edges as rows, also for a rectangular box.

    Raises
    ------
    InputError
        If the values are not real and finite, if their shape is unfit or too large, or unless exactly one of
        `lengths` and `cell` gives a box of their dimension.

    Examples
    --------
    >>> from dynamics import Field
    >>> Field([[0.0, 1.0], [0.5, 0.5]], lengths=(2, 3))
    <Field of shape (2, 2), lengths (2, 3), mean 0.5>
    """

    def __init__(self, values: ArrayLike, lengths: ArrayLike | None = None, *, cell: ArrayLike | None = None) -> None:
        self.values = _checked_values(values)
        self.cell = _checked_cell(lengths, cell, self.values.ndim)
        self.values.flags.writeable = self.cell.flags.writeable = False

    def __repr__(self) -> str:
        sides = ", ".join(f"{length:.6g}" for length in self.lengths)
        return f"<Field of shape {self.shape}, lengths ({sides}), mean {self.mean:.6g}>"

    @property
    def shape(self) -> tuple[int, ...]:
        """Grid points along each edge."""
        return self.values.shape

    @property
    def dim(self) -> int:
        """The dimension of space."""
        return self.values.ndim

    @property
    def lengths(self) -> tuple[float, ...]:
        """The length of each edge."""
        return tuple(np.linalg.norm(self.cell, axis=1).tolist())

    @property
    def mean(self) -> float:
        """m, the mean of u."""
        return float(self.values.mean())

    @cached_property
    def grid(self) -> Grid:
        """The wave vectors that belong to `spectrum`."""
        return grid_of(self.shape, self.cell)

    @cached_property
    def spectrum(self) -> Spectrum:
        """Fourier coefficients, laid out as by `numpy.fft.rfftn`."""
        spectrum = transform_for(self.shape).forward(self.values)
        spectrum.flags.writeable = False
        return spectrum

    def sample(self, points: ArrayLike) -> Array:
        """Interpolate u by periodic cubic splines.

        Parameters
        ----------
        points : array_like, shape (..., dim)
            Cartesian positions, inside the box or outside it.

        Returns
        -------
        ndarray, shape (...)
            u at each point.

        Examples
        --------
        >>> from dynamics import Field
        >>> Field([0.0, 1.0, 0.0, -1.0], 4.0).sample([[1.0], [7.0]]).round(6).tolist()
        [1.0, -1.0]
        """
        from scipy.ndimage import map_coordinates

        position = np.asarray(points, dtype=float) @ np.linalg.inv(self.cell) * self.shape
        return map_coordinates(self.values, np.moveaxis(position, -1, 0), order=3, mode="grid-wrap")


def _real_array(data: ArrayLike, name: str) -> Array:
    try:
        if not np.iscomplexobj(data):
            return np.array(data, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    raise InputError(f"{name} must be real, not complex")


def _checked_values(values: ArrayLike) -> Array:
    array = _real_array(values, "a field's values")
    if not 1 <= array.ndim <= 3 or min(array.shape) < 2:
        raise InputError(f"a field needs 1, 2 or 3 axes of at least 2 points each, not shape {array.shape}")
    if array.size > MAX_POINTS:
        raise InputError(f"a field of shape {array.shape} is past the limit of {MAX_POINTS:,} points")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"the field is {array[place]} at index {list(place)}; every value must be finite")
    return array


def _checked_cell(lengths: ArrayLike | None, cell: ArrayLike | None, dim: int) -> Array:
    if cell is not None and lengths is None:
        edges = _real_array(cell, "the cell")
        if edges.shape != (dim, dim) or not np.isfinite(edges).all() or np.linalg.matrix_rank(edges) < dim:
            raise InputError(f"the cell of a {dim}D field must be {dim} independent vectors of length {dim}")
        return edges
    if lengths is None or cell is not None:
        raise InputError("give a field either its lengths or its cell")
    sides = _real_array(lengths, "the lengths").ravel()
    if sides.size not in (1, dim):
        raise InputError(f"a {dim}D field needs one length, or one for each axis, not {sides.size}")
    if not (np.isfinite(sides) & (sides > 0)).all():
        raise InputError(f"lengths must be positive and finite, not {sides.tolist()}")
    return np.diag(np.broadcast_to(sides, dim))
