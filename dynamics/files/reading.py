"""Reading a field from any file, and writing one as .npz."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.files.contents import OWN_MARK, OWN_VERSION, QUANTITIES
from dynamics.runtime.atomic import PathLike, atomic_path

__all__ = ["QUANTITIES", "FieldWarning", "read_field", "write_field"]


class FieldWarning(UserWarning):
    """A file was read on an assumption that it does not confirm. The message names the option that settles it.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> from dynamics import FieldWarning, read_field
    >>> np.save("ramp.npy", np.linspace(-0.5, 0.9, 20))
    >>> with warnings.catch_warnings(action="error", category=FieldWarning):  # refuse any file that leaves a doubt
    ...     read_field("ramp.npy", lengths=3.0)
    Traceback (most recent call last):
        ...
    dynamics.files.reading.FieldWarning: ramp.npy: it is not periodic along x, ...
    """


def read_field(
    path: PathLike,
    lengths: ArrayLike | None = None,
    *,
    variable: str | None = None,
    quantity: str | None = None,
    mean: float | None = None,
    repeated_edge: bool | str | None = None,
    frame: int | Sequence[int] | None = None,
    axes: str | None = None,
) -> Field:
    """Read a field from NumPy's or MATLAB's files, HDF5, netCDF, legacy VTK, CSV or text.

    Parameters
    ----------
    path : str or path-like
        The file. Its format is told from its contents.
    lengths : float or sequence of float, optional
        The sides of the box along x, y and z, needed unless the file gives them or holds coordinates. They replace
        the file's own, but cannot replace an oblique cell.
    variable : str, optional
        The array or column to read, if there are several: a name such as "u", "run2/u" or "result.u", or the
        number of a column from 1.
    quantity : {"u", "deviation", "fraction"}, optional
        What the file holds: u, u − m, or a volume fraction (1 + u)/2. By default this is told from the values.
    mean : float, optional
        m, for a file that holds u − m.
    repeated_edge : bool or str, optional
        Whether the last point repeats the first along every axis, or the axes along which it does, such as "x".
        By default this is detected for each axis.
    frame : int or sequence of int, optional
        The time or the component to read, counted from 0, or -1 for the last. One for each axis that is not space.
    axes : str, optional
        What the axes of the stored array are, such as "yx" or "txy". The letters t and c stand for any axis that is
        not space. Axes of one point are left out. By default this is told from coordinates and names.

    Returns
    -------
    Field
        u[i, j] at the i-th x and the j-th y, without a repeated edge.

    Raises
    ------
    InputError
        With the cause, and with the option that settles it if the file is ambiguous.

    Warns
    -----
    FieldWarning
        If the usual reading of the file is taken, but the file does not confirm it.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import read_field
    >>> np.savetxt("deviation.txt", [0.0, 0.5, 0.0, -0.5])
    >>> read_field("deviation.txt", lengths=3.0, mean=0.25).values.tolist()
    [0.25, 0.75, 0.25, -0.25]
    """
    from dynamics.files.understanding import understand  # the readers take a while to load

    reading = understand(path, lengths, variable, quantity, mean, repeated_edge, frame, axes)
    if mean is not None and quantity is None and abs(reading.field.mean - mean) > 1e-3:
        reading.doubts.append(
            f"{path}: its values are taken for u, of mean {reading.field.mean:.6g}; for u - m say quantity="
        )
    for doubt in reading.doubts:
        warnings.warn(doubt, FieldWarning, stacklevel=2)
    return reading.field


def write_field(path: PathLike, field: Field) -> None:
    """Write a field atomically as .npz, with the arrays `u`, `m` and `cell`, whose rows are the box's edges.

    Parameters
    ----------
    path : str or path-like
        The file, which is replaced if it exists. No suffix is added.
    field : Field
        The field.

    Raises
    ------
    InputError
        If it is `Fields`, since a file holds one field.

    Examples
    --------
    >>> from dynamics import Field, read_field, write_field
    >>> write_field("field.npz", Field([0.0, 0.5, 0.0, 0.3], 3.0))
    >>> read_field("field.npz")
    <Field of shape (4,), lengths (3), mean 0.2>
    """
    if len(field.names) > 1:
        raise InputError(f"a file holds one field; write each fields[name] to its own, for {', '.join(field.names)}")
    arrays: dict[str, Any] = {"u": field.values, "m": field.mean, "cell": field.cell, OWN_MARK: OWN_VERSION}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)
