"""From a file to a field: choosing the reader, and settling what the numbers mean."""

import csv
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dynamics.atomic import PathLike, atomic_path
from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.files.binary import OWN_MARK, OWN_VERSION, read_hdf5, read_mat, read_npy, read_npz
from dynamics.files.contents import Contents
from dynamics.files.text import read_text
from dynamics.transforms import Array

__all__ = ["QUANTITIES", "read_field", "write_field"]

QUANTITIES = ("u", "deviation", "fraction")
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
SAME = 2e-6  # relative to the range: equal in single precision, or as printed
ZERO_MEAN = 1e-5
DAMAGE = (OSError, ValueError, TypeError, LookupError, EOFError, RuntimeError, SyntaxError, ArithmeticError)


def read_field(
    path: PathLike,
    lengths: ArrayLike | None = None,
    *,
    variable: str | None = None,
    quantity: str | None = None,
    mean: float | None = None,
    repeated_edge: bool | None = None,
) -> Field:
    """Read a field from .npy, .npz, MATLAB .mat, HDF5, CSV or text. docs/formats.md has the details.

    Parameters
    ----------
    path : str or path-like
        The file. Its format is told from its contents.
    lengths : float or sequence of float, optional
        The sides of the box, needed unless the file gives them or holds coordinates. They replace the file's own,
        but cannot replace an oblique cell.
    variable : str, optional
        The array or column to read, if there are several.
    quantity : {"u", "deviation", "fraction"}, optional
        What the file holds: u, u − m, or a volume fraction (1 + u)/2. By default this is told from the values.
    mean : float, optional
        m, for a file that holds u − m.
    repeated_edge : bool, optional
        Whether the last row repeats the first. By default this is detected.

    Returns
    -------
    Field
        u, without a repeated edge.

    Raises
    ------
    InputError
        With the cause, and with the option that settles it if the file is ambiguous.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import read_field
    >>> np.savetxt("deviation.txt", [0.0, 0.5, 0.0, -0.5])
    >>> read_field("deviation.txt", lengths=3.0, mean=0.25).values.tolist()
    [0.25, 0.75, 0.25, -0.25]
    """
    if quantity not in (None, *QUANTITIES):
        raise InputError(f"unknown quantity {quantity!r}; the known ones are {', '.join(QUANTITIES)}")
    try:
        contents = _contents(Path(path), variable)
        values = Field(contents.values, 1.0).values
        if repeated_edge is None and not contents.own:
            repeated_edge = _repeats_edge(values)
        if repeated_edge:
            values = values[(slice(-1),) * values.ndim]
        values = _as_u(values, quantity or ("u" if contents.own else None), contents.mean if mean is None else mean)
        return _boxed(values, lengths, contents)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_field(path: PathLike, field: Field) -> None:
    """Write a field atomically as .npz, with the arrays `u`, `m` and `cell`, whose rows are the box's edges.

    Parameters
    ----------
    path : str or path-like
        The file, which is replaced if it exists. No suffix is added.
    field : Field
        The field.

    Examples
    --------
    >>> from dynamics import Field, read_field, write_field
    >>> write_field("field.npz", Field([0.0, 0.5, 0.0, 0.3], 3.0))
    >>> read_field("field.npz")
    <Field of shape (4,), lengths (3), mean 0.2>
    """
    arrays: dict[str, Any] = {"u": field.values, "m": field.mean, "cell": field.cell, OWN_MARK: OWN_VERSION}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def _reader(path: Path) -> Callable[[Path, str | None], Contents]:
    """By the first bytes, since a file's name often misleads."""
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"\x93NUMPY"):
        return read_npy
    if head.startswith(b"PK\x03\x04"):
        return read_npz
    if HDF5_SIGNATURE in (head[:8], head[512:]):
        return partial(read_hdf5, matlab=head.startswith(b"MATLAB"))
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return read_mat
    if head.startswith(b"\x80"):
        raise InputError("it is a pickle, and pickled data is never loaded; save the array with numpy.save")
    return read_text


def _contents(path: Path, variable: str | None) -> Contents:
    from scipy.io.matlab import MatReadError

    try:
        if path.exists() and not path.is_file():
            raise InputError("it is not a file")
        return _reader(path)(path, variable)
    except InputError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(str(error.strerror)) from None
    except (*DAMAGE, zipfile.BadZipFile, zlib.error, MatReadError, csv.Error, TokenError) as error:
        raise InputError(f"it is damaged: {' '.join(str(error).split())}") from None


def _repeats_edge(values: Array) -> bool:
    """Whether every axis ends as it starts, and is no rougher without its last point.

    A mirror-symmetric field sampled at the centres of cells also ends as it starts, but is rougher without.
    """
    tolerance = SAME * np.ptp(values)
    if not tolerance or min(values.shape) < 3:
        return False
    if any(abs(values.take(0, axis) - values.take(-1, axis)).max() > tolerance for axis in range(values.ndim)):
        return False

    def seam(u: Array) -> float:
        """The size of the sixth differences across the periodic edge."""
        around = (u.take(range(-6, 6), axis, mode="wrap") for axis in range(u.ndim))
        return float(sum((np.diff(part, 6, axis) ** 2).sum() for axis, part in enumerate(around)))

    without, whole = seam(values[(slice(-1),) * values.ndim]), seam(values)
    # Rough data has no seam to judge by, and its edges do not agree by chance.
    rough = np.diff(values, axis=0).var() + np.diff(values, axis=-1).var() > 2 * values.var()
    return bool(rough or without < whole)


def _as_u(values: Array, quantity: str | None, mean: float | None) -> Array:
    centred = abs(values.mean()) <= ZERO_MEAN * np.ptp(values) and np.ptp(values) > 0
    if quantity is None:
        stated = mean is not None and abs(values.mean() - mean) < 1e-4
        if centred and mean is None:
            raise InputError(
                "its mean is 0, so it may hold u or u - m; give m with --m (mean=), or say --quantity u (quantity=)"
            )
        low, high = values.min(), values.max()
        like_a_fraction = low >= -0.02 and 0.5 < high <= 1.02 and low < high - 0.05
        if like_a_fraction and not stated:
            raise InputError(
                "its values lie in 0...1, so it may hold u or a volume fraction; "
                "say --quantity u or --quantity fraction (quantity=)"
            )
        quantity = "deviation" if centred else "u"
    if quantity == "deviation":
        if mean is None:
            raise InputError("a file of u - m needs its mean; give it with --m (mean=)")
        return values + mean
    return 2 * values - 1 if quantity == "fraction" else values


def _is_oblique(cell: Array, dim: int) -> bool:
    if cell.shape != (dim, dim):
        return False
    products = cell @ cell.T
    return bool(abs(np.triu(products, 1)).max() > SAME * products.max())


def _boxed(values: Array, lengths: ArrayLike | None, contents: Contents) -> Field:
    if lengths is not None:
        if contents.cell is not None and _is_oblique(contents.cell, values.ndim):
            raise InputError(
                "its cell is oblique, and lengths would make it a rectangle; leave out --length (lengths=)"
            )
        return Field(values, lengths)
    if contents.cell is not None:
        return Field(values, cell=np.atleast_2d(contents.cell))
    if contents.lengths is not None:
        return Field(values, contents.lengths)
    if contents.spacing is not None:
        return Field(values, contents.spacing * values.shape)
    raise InputError("it does not give the size of the box; give the lengths with --length (lengths=)")
