"""Files of named arrays: NumPy's, MATLAB's and HDF5. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import InputError
from dynamics.files.contents import Contents, check_count, even_spacing
from dynamics.transforms import Array

__all__ = ["OWN_MARK", "OWN_VERSION", "read_hdf5", "read_mat", "read_npy", "read_npz"]

OWN_MARK = "bifur_field_version"
OWN_VERSION = 1
LENGTH_NAMES = ("lengths", "length", "l", "box")
MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


@dataclass(frozen=True)
class _Entry:
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    load: Callable[[], ArrayLike]

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(n for n in self.shape if n != 1)

    def read(self) -> Array:
        check_count(self.shape)
        array = np.asarray(self.load())
        if array.dtype.names == ("real", "imag"):
            array = array["real"] + 1j * array["imag"]
        # An inverse FFT leaves rounding in the imaginary part.
        if np.iscomplexobj(array) and abs(array.imag).max() > 1e-9 * abs(array.real).max():
            raise InputError("its values are complex")
        return np.squeeze(array.real).astype(float)


def _npy_shape(file: IO[bytes]) -> tuple[int, ...] | None:
    """The shape in a .npy header, or None unless it holds numbers."""
    form = np.lib.format
    header = form.read_array_header_1_0 if form.read_magic(file) == (1, 0) else form.read_array_header_2_0
    shape, _, dtype = header(file)
    return shape if dtype.kind in "fiubc" else None


def read_npy(path: Path, variable: str | None) -> Contents:
    """A .npy file."""
    with path.open("rb") as file:
        if (shape := _npy_shape(file)) is None:
            raise InputError("it holds Python objects or text, not numbers; pickled data is never loaded")
    return Contents(_Entry(shape, lambda: np.load(path, allow_pickle=False)).read())


def read_npz(path: Path, variable: str | None) -> Contents:
    """A .npz file."""
    with zipfile.ZipFile(path) as archive:

        def load(member: str) -> ArrayLike:
            with archive.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        entries = {}
        for member in archive.namelist():
            with archive.open(member) as file:
                if member.endswith(".npy") and (shape := _npy_shape(file)) is not None:
                    entries[member.removesuffix(".npy")] = _Entry(shape, partial(load, member))
        return _choose(entries, variable)


def read_mat(path: Path, variable: str | None) -> Contents:
    """A MATLAB file before version 7.3."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> ArrayLike:
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    listing = whosmat(path, appendmat=False)
    return _choose(
        {name: _Entry(shape, partial(load, name)) for name, shape, kind in listing if kind.startswith(MATLAB_NUMBERS)},
        variable,
    )


def read_hdf5(path: Path, variable: str | None, matlab: bool = False) -> Contents:
    """An HDF5 file. MATLAB's, from version 7.3, hold each array with its axes reversed."""
    import h5py

    entries: dict[str, _Entry] = {}

    def visit(name: str, item: h5py.Group | h5py.Dataset | h5py.Datatype) -> None:
        for key, value in item.attrs.items():
            if np.asarray(value).dtype.kind in "fiu" and np.size(value) <= 3 and not key.startswith("MATLAB"):
                entries.setdefault(key, _Entry(np.shape(value), partial(np.asarray, value)))
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
        numeric = item.dtype.kind in "fiubc" or item.dtype.names == ("real", "imag")
        # Data kept in other files is not followed.
        if numeric and (not kind or kind.startswith(MATLAB_NUMBERS)) and not (item.external or item.is_virtual):
            if matlab or kind:
                entries[name] = _Entry(item.shape[::-1], lambda: item[()].T)
            else:
                entries[name] = _Entry(item.shape, lambda: item[()])

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
        return _choose(entries, None if variable is None else variable.lstrip("/"))


def _choose(entries: dict[str, _Entry], variable: str | None) -> Contents:
    """The field among the arrays of a file, and its box and mean if small arrays beside it give them."""
    by_role = {name.rsplit("/", 1)[-1].lower(): entry for name, entry in entries.items()}

    def small(*names: str) -> Array | None:
        return next((by_role[n].read() for n in names if n in by_role and np.prod(by_role[n].shape) <= 9), None)

    if (version := small(OWN_MARK)) is not None and version > OWN_VERSION:
        raise InputError("it is from a newer version of bifur; upgrade bifur")
    own = version is not None
    contents = Contents(entries[_variable_name(entries, variable or ("u" if own else None))].read(), own=own)
    contents.cell, contents.lengths = small("cell"), small(*LENGTH_NAMES)
    axes = "xyz"[: contents.values.ndim]
    if contents.lengths is None and all(small(f"l{axis}") is not None for axis in axes):
        contents.lengths = np.array([small(f"l{axis}") for axis in axes])
    if all(a in by_role and by_role[a].axes == (n,) for a, n in zip(axes, contents.values.shape, strict=False)):
        contents.spacing = np.array([even_spacing(by_role[axis].read(), axis) for axis in axes])
    if (mean := small("m")) is not None and mean.size == 1:
        contents.mean = float(mean)
    return contents


def _variable_name(entries: dict[str, _Entry], variable: str | None) -> str:
    """The name that was asked for, or else that of the only array that can be a field."""
    if variable is None:
        fields = {n: e for n, e in entries.items() if np.prod(e.shape) > 3 and n.lower() not in ("cell", "x", "y", "z")}
        planar = [name for name, entry in fields.items() if len(entry.axes) > 1]
        names = planar or list(fields) or [n for n, e in entries.items() if np.prod(e.shape) > 3]
        if len(names) == 1:
            return names[0]
        if not names:
            raise InputError("it holds no array of numbers (structs and pickled objects are never loaded)")
        raise InputError(f"it holds several arrays ({', '.join(names[:12])}); choose one with --variable (variable=)")
    if variable not in entries:
        raise InputError(f"it has no array {variable!r}; it has {', '.join(list(entries)[:12]) or 'none'}")
    return variable
