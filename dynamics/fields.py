"""A periodic field on a regular grid, or several on one."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import InputError
from dynamics.spectral.grids import Grid, grid_of
from dynamics.spectral.splines import periodic_spline
from dynamics.spectral.transforms import Array, Spectrum, transform_for

__all__ = ["MAX_POINTS", "Field", "Fields", "joined"]

MAX_POINTS = 2**24
GUIDE_RATIO = 0.618  # between the weights of fields in a guide: unequal, so that swapping two is no symmetry of it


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

    #: The name of each of its `parts`.
    names: tuple[str, ...] = ("u",)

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
        return self.values.shape[-self.dim :]

    @property
    def dim(self) -> int:
        """The dimension of space."""
        return len(self.cell)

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

    @property
    def parts(self) -> tuple["Field", ...]:
        """Each field that it holds, which here is itself alone."""
        return (self,)

    @property
    def guide(self) -> "Field":
        """One field that has the lattice and the symmetry of the whole, which here is itself."""
        return self

    def less(self, means: ArrayLike) -> Array:
        """The values, less a number for each field."""
        return self.values - np.asarray(means)[(..., *[None] * self.dim)]

    def with_values(self, values: Array, cell: Array | None = None) -> "Field":
        """A field of the same kind with other values, and perhaps in another cell."""
        return Field(values, cell=self.cell if cell is None else cell)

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
        return periodic_spline(self.values, np.asarray(points, dtype=float) @ np.linalg.inv(self.cell) * self.shape)


class Fields(Field):
    """Several fields on one grid: the state of a model that has more than one. Its name gives each as a `Field`.

    `values`, `spectrum`, `mean` and what `sample` returns have a first axis that runs over the fields.

    Parameters
    ----------
    values : dict of array_like
        The values of each field, as for a `Field`, in the order of the model's fields.
    lengths, cell : array_like, optional
        As for a `Field`.

    Raises
    ------
    InputError
        Unless there are at least two fields, all of one shape and each fit for a `Field`.

    Examples
    --------
    >>> from dynamics import Fields
    >>> blend = Fields({"a": [0.0, 1.0], "b": [0.25, 0.25]}, lengths=2)
    >>> blend["a"], blend.mean.tolist()
    (<Field of shape (2,), lengths (2), mean 0.5>, [0.5, 0.25])
    """

    def __init__(
        self, values: Mapping[str, ArrayLike], lengths: ArrayLike | None = None, *, cell: ArrayLike | None = None
    ) -> None:
        if not isinstance(values, Mapping) or len(values) < 2:
            raise InputError("give the values of at least two fields, as a dict by name")
        self.names = tuple(map(str, values))
        self._parts = tuple(Field(own, lengths, cell=cell) for own in values.values())
        if len({part.shape for part in self._parts}) > 1:
            raise InputError(f"the fields must have one shape, not {[part.shape for part in self._parts]}")
        self.values, self.cell = np.array([part.values for part in self._parts]), self._parts[0].cell
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        sides, means = (", ".join(f"{x:.6g}" for x in numbers) for numbers in (self.lengths, self.mean))
        return f"<Fields {', '.join(self.names)} of shape {self.shape}, lengths ({sides}), means ({means})>"

    def __getitem__(self, name: str) -> Field:
        if name not in self.names:
            raise InputError(f"there is no field {name!r}; the fields are {', '.join(self.names)}")
        return self._parts[self.names.index(name)]

    @property
    def parts(self) -> tuple[Field, ...]:
        """Each field."""
        return self._parts

    @property
    def mean(self) -> Array:  # type: ignore[override]
        """The mean of each field."""
        return np.array([part.mean for part in self._parts])

    @cached_property
    def spectrum(self) -> Spectrum:
        """The Fourier coefficients of each field."""
        return np.array([part.spectrum for part in self._parts])

    @cached_property
    def guide(self) -> Field:
        """The field that varies most, with some of each other. Their signs are such that no waves cancel."""
        deviations = self.less(self.mean).reshape(len(self.names), -1)
        overlaps = deviations @ deviations.T
        order = np.argsort(-overlaps.diagonal(), kind="stable")
        weights = np.copysign(GUIDE_RATIO ** np.arange(len(order)), overlaps[order[0], order])
        return Field(self.mean[order[0]] + weights.dot(deviations[order]).reshape(self.shape), cell=self.cell)

    def with_values(self, values: Array, cell: Array | None = None) -> "Fields":
        """The same fields with other values, and perhaps in another cell."""
        return Fields(dict(zip(self.names, values, strict=True)), cell=self.cell if cell is None else cell)

    def sample(self, points: ArrayLike) -> Array:
        """Each field at these points. See `Field.sample`."""
        return np.array([part.sample(points) for part in self._parts])


def joined(names: Sequence[str], values: Sequence[Array] | Array, cell: Array) -> Field:
    """A `Field` or `Fields`, from one array for each name."""
    return Field(values[0], cell=cell) if len(names) == 1 else Fields(dict(zip(names, values, strict=True)), cell=cell)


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
