"""What a reader is asked for, and what it finds in a file before that is made sense of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import MAX_POINTS
from dynamics.spectral.transforms import Array

__all__ = [
    "NOT_SPACE",
    "OWN_MARK",
    "OWN_VERSION",
    "QUANTITIES",
    "SPACE",
    "Axis",
    "Contents",
    "Index",
    "Request",
    "check_count",
    "listed",
    "times",
]

#: The roles of an axis. The empty string stands for an unknown one.
SPACE, NOT_SPACE = ("x", "y", "z"), "t"
QUANTITIES = ("u", "deviation", "fraction")
#: The array that marks a file of `write_field`, and its value.
OWN_MARK, OWN_VERSION = "bifur_field_version", 1

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Request:
    """What the user says about a file. It overrules the file."""

    variable: str | None = None
    lengths: Array | None = None
    frames: tuple[int, ...] = ()
    #: The role of each axis, in the order of the file.
    axes: str | None = None

    @property
    def dim(self) -> int | None:
        """The dimension of space, if there is a length for each axis."""
        return self.lengths.size if self.lengths is not None and self.lengths.size > 1 else None


@dataclass
class Axis:
    """An axis of more than one point."""

    size: int
    role: str = ""
    #: What the file calls it, or its coordinates.
    name: str = ""
    coordinates: Array | None = None
    unit: str = ""
    #: Why an axis of unknown role may not be space.
    suspicion: str = ""
    #: Whether its role is a guess between axes of equal size.
    guessed: bool = False
    #: Whether its coordinates are a part of the table, and so surely its own.
    tabulated: bool = False
    #: Its place among the stored axes of space.
    stored: int = 0


@dataclass
class Contents:
    """An array, and what the file says about it."""

    #: Reads a part of the array, or all of it for the empty index.
    load: Callable[[Index], Array]
    axes: list[Axis]
    name: str = ""
    #: The small arrays that belong to it, by name.
    stated: dict[str, Array] = field(default_factory=dict)
    #: Those of their names that are from another group, and may describe something else.
    foreign: set[str] = field(default_factory=set)
    #: In an oblique grid, the vector from one point to the next along each axis.
    steps: Array | None = None
    #: Whether bifur wrote the file, which leaves no doubt about its values.
    own: bool = False
    #: What was done to the numbers, and what had to be assumed.
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, values: Array, axes: Sequence[Axis] | None = None, name: str = "") -> "Contents":
        """An array that is in memory. Axes of one point are left out."""
        axes = [Axis(size) for size in values.shape] if axes is None else axes
        return cls(np.squeeze(values).__getitem__, [axis for axis in axes if axis.size != 1], name)

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each axis."""
        return tuple(axis.size for axis in self.axes)


def check_count(shape: Sequence[int], limit: int = MAX_POINTS) -> None:
    """Refuse an array by its declared shape, before it is read."""
    if math.prod(map(int, shape)) > limit:
        raise InputError(f"its array of shape {tuple(shape)} is past the limit of {limit:,} points")


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join([*(name[:60] for name in names[:12]), *(["..."] if len(names) > 12 else [])]) or "none"


def times(numbers: Sequence[float] | Array) -> str:
    """A shape or a box, for a message."""
    return " x ".join(f"{number:.8g}" for number in numbers)
