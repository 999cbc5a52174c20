"""The types of vectors and matrices, and a few small operations on them."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import sparray

__all__ = [
    "EPSILON",
    "Array",
    "ComplexArray",
    "Matrix",
    "Operator",
    "SparseMatrix",
    "generic_direction",
    "is_finite",
    "norm",
    "rms",
    "unit",
]

EPSILON = 2.0**-52

Array = NDArray[np.floating]
#: Real where it can be, as eigenvalues and eigenvectors are. NumPy's stubs have no arithmetic for that union.
ComplexArray = NDArray[Any]
SparseMatrix: TypeAlias = "sparray"
Matrix: TypeAlias = "Array | sparray"
Operator = Callable[[Array], Array]


def norm(vector: Array) -> float:
    """The length of a flat real vector. On short ones `numpy.linalg.norm` takes three times as long."""
    return math.sqrt(vector.dot(vector))


def is_finite(vector: Array) -> bool:
    """Whether all entries of a flat vector are. On short ones `numpy.isfinite` takes four times as long."""
    return math.isfinite(sum(vector.tolist())) if len(vector) < 50 else bool(np.isfinite(vector).all())


def unit(vector: Array) -> Array:
    """`vector` scaled to length 1."""
    return vector / norm(vector)


def rms(values: Array) -> float:
    """The root mean square."""
    return norm(values) / math.sqrt(len(values))


@lru_cache(maxsize=8)
def generic_direction(size: int) -> Array:
    """A unit vector that no symmetry of a problem can single out. It is the same in every run."""
    direction = unit(np.random.default_rng(0).uniform(0.5, 1.5, size) * np.where(np.arange(size) % 3 == 1, -1, 1))
    direction.flags.writeable = False
    return direction
