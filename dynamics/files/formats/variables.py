"""The named arrays of a file, and which of them belong together."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import InputError
from dynamics.fields import MAX_POINTS
from dynamics.files.contents import Index, check_count, listed
from dynamics.files.metadata import BOX, kind_of
from dynamics.files.names import USUAL_FIELDS, role_of
from dynamics.spectral.transforms import Array

__all__ = [
    "MAX_SERIES",
    "Variable",
    "attribute_variables",
    "chosen_variable",
    "is_numeric",
    "loaded_whole",
    "neighbours",
    "stated_in",
    "text_of",
]

MAX_SERIES = 8 * MAX_POINTS  # for an array that must be read whole to get at one frame
#: What netCDF leaves where nothing was written.
NETCDF_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


@dataclass(frozen=True, eq=False)
class Variable:
    """An array that has not been read yet."""

    #: Its groups or structs, and then its own name.
    path: tuple[str, ...]
    shape: tuple[int, ...]
    load: Callable[[Index], ArrayLike]
    attributes: Mapping[str, object] = field(default_factory=dict)
    #: The name of each axis, and the path of the variable that holds its coordinates, as far as they are known.
    dimensions: tuple[str, ...] = ()
    scales: tuple[tuple[str, ...], ...] = ()
    separator: str = "/"
    #: Whether it can only describe a field, as an attribute or a dimension scale does.
    auxiliary: bool = False

    @classmethod
    def of(cls, path: tuple[str, ...], value: ArrayLike, separator: str = "/", auxiliary: bool = False) -> "Variable":
        """An array that is in memory."""
        array = np.asarray(value)
        return cls(path, array.shape, array.__getitem__, separator=separator, auxiliary=auxiliary)

    @property
    def name(self) -> str:
        """As a user would write it."""
        return self.separator.join(self.path)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape without its axes of one point."""
        return tuple(n for n in self.shape if n != 1)

    def read(self, index: Index = ()) -> Array:
        """Real numbers, unpacked, without axes of one point. The index too leaves those out."""
        parts = iter(index)
        whole = tuple(0 if n == 1 else next(parts, slice(None)) for n in self.shape)
        check_count([n for n, part in zip(self.shape, whole, strict=True) if isinstance(part, slice)])
        array = np.asarray(self.load(whole))
        if array.dtype.names == ("real", "imag"):
            array = array["real"] + 1j * array["imag"]
        # An inverse FFT leaves rounding in the imaginary part.
        if np.iscomplexobj(array) and abs(array.imag).max() > 1e-9 * abs(array.real).max():
            raise InputError("its values are complex")
        return self._unpacked(array.real)

    def _unpacked(self, array: np.ndarray) -> Array:
        """By the conventions of netCDF."""
        marks = [self.attributes[key] for key in ("_FillValue", "missing_value") if key in self.attributes]
        if self.dimensions and not marks and array.dtype.str[1:] in NETCDF_FILLS:
            marks = [NETCDF_FILLS[array.dtype.str[1:]]]
        for mark in filter(is_numeric, marks):
            if (missing := np.isin(array, np.asarray(mark))).any():
                raise InputError(f"{self.name} has no value at index {np.argwhere(missing)[0].tolist()}")
        if array.dtype.kind == "i" and text_of(self.attributes.get("_Unsigned")).lower() == "true":
            array = array.view(array.dtype.str.replace("i", "u"))
        values = np.array(array, dtype=float)
        for key, operation in (("scale_factor", np.multiply), ("add_offset", np.add)):
            if key in self.attributes:
                operation(values, np.asarray(self.attributes[key], dtype=float).item(), out=values)
        return values


def is_numeric(value: object) -> bool:
    """Whether an attribute, an array or a dtype holds numbers."""
    dtype = value if isinstance(value, np.dtype) else np.asarray(value).dtype
    return dtype.kind in "fiubc" or dtype.names == ("real", "imag")


def attribute_variables(owner: tuple[str, ...], attributes: Mapping[str, object]) -> list[Variable]:
    """The attributes that are a few numbers, as variables inside their owner."""
    arrays = {key: np.asarray(value) for key, value in attributes.items()}
    small = {key: array for key, array in arrays.items() if is_numeric(array) and array.size <= 9}
    return [Variable.of((*owner, key), array, auxiliary=True) for key, array in small.items()]


def text_of(value: object) -> str:
    """An attribute as text, with commas between several words. It is empty if there is none."""
    words = [word for word in np.ravel(np.asarray(value)).tolist() if isinstance(word, str | bytes)]
    return ",".join(word.decode(errors="replace") if isinstance(word, bytes) else word for word in words)


def loaded_whole(shape: Sequence[int], load: Callable[[], np.ndarray]) -> Callable[[Index], ArrayLike]:
    """The `load` of a variable whose format cannot give a part of it. It is decoded once, however often it is read."""
    whole = cache(load)

    def part(index: Index) -> ArrayLike:
        check_count(shape, MAX_SERIES)
        return whole()[index]

    return part


def chosen_variable(variables: Sequence[Variable], fields: Sequence[Variable], name: str | None) -> Variable:
    """The variable that was asked for, or else the only one of the `fields`."""
    if len(variables) == 1 and not variables[0].name:
        return variables[0]
    if name is not None:
        spellings = (name.strip("/"), name.replace("/", "."))
        found = [v for v in variables if v.name in spellings] or [v for v in fields if v.path[-1] == name]
        if not found:
            names = [variable.name for variable in variables if not variable.auxiliary]
            raise InputError(f"it has no array {name!r}; it has {listed(names)}")
    else:
        # MATLAB's structs mostly hold the settings of a run.
        outside = [v for v in fields if v.separator != "." or len(v.path) == 1]
        found = outside if len(outside) == 1 and outside[0].name.lower() in USUAL_FIELDS else list(fields)
        if not found:
            raise InputError(
                "it holds no array of numbers that could be a field (objects and pickles are never loaded)"
            )
    if len(found) > 1:
        names = [variable.name for variable in found]
        raise InputError(f"it holds several arrays ({listed(names)}); choose one with --variable (variable=)")
    return found[0]


def neighbours(chosen: Variable, variables: Sequence[Variable], fields: Sequence[Variable]) -> list[list[Variable]]:
    """The variables that may describe a field, in rings from the nearest outwards.

    A variable belongs to the smallest group around it that holds any field. So `run1/L` never describes `run2/u`,
    while `parameters/L` describes both.
    """
    rivals = [f for f in fields if f.path[-1] == chosen.path[-1] or 8 * f.size >= chosen.size]
    # The attributes of any other array are its own, unless it holds coordinates.
    owners = [v for v in variables if not v.auxiliary and v.attributes and not role_of(v.path[-1])]
    holders = {f.path[:depth] for f in (*rivals, chosen) for depth in range(len(f.path) + 1)} | {v.path for v in owners}
    rings: dict[tuple[int, bool], list[Variable]] = {}
    for variable in variables:
        depth = max(d for d in range(len(variable.path)) if variable.path[:d] in holders)
        nested = len(variable.path) > depth + 1
        if variable is chosen or variable.path[:depth] != chosen.path[:depth]:
            continue
        # Another run is foreign even if it holds no field.
        if nested and depth < len(chosen.path) and _stem(variable.path[depth]) == _stem(chosen.path[depth]):
            continue
        rings.setdefault((-depth, nested), []).append(variable)
    return [rings[key] for key in sorted(rings)]


def stated_in(rings: Sequence[Sequence[Variable]]) -> dict[str, Array]:
    """The metadata among a field's neighbours. Of each subject, only the nearest counts."""
    stated: dict[str, Array] = {}
    settled: set[str] = set()
    for ring in rings:
        subjects: set[str] = set()
        for variable in ring:
            kind, axis = kind_of(variable.path[-1])
            # A whole box speaks of every side.
            subject = {"side" + a for a in axis or "xyz"} if kind in BOX else {kind + axis}
            if kind and not subject & settled and 0 < variable.size <= (9 if kind in ("cell", "sides") else 1):
                with suppress(InputError):
                    if np.isfinite(values := variable.read()).all():
                        stated[variable.name] = values
                        subjects |= subject
        settled |= subjects
    return stated


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name)
