"""The pointwise work of ETDRK4, each part in one pass over flat real arrays.

The parts are plain NumPy, and for a long run each is compiled into one loop. Both ways do the same operations in the
same order, so they round alike.
"""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dynamics.spectral.transforms import Array
from dynamics.steppers.compiling import Kind, Part, compile_loop

__all__ = ["bind", "cubic", "first", "fourth", "second", "third"]


def cubic(i: Any, u: Array, square: float, cube: float) -> None:
    """The nonlinear part of W′, if that is a cubic."""
    x = u[i]
    u[i] = (cube * x + square) * x * x


def first(i: Any, n: Array, v: Array, kept: Array, half: Array, kick: Array) -> None:
    """In each stage `n` comes as the nonlinear term of the last state, and leaves as the next state."""
    kept[i] = n[i]
    n[i] = half[i] * v[i] + kick[i] * n[i]


def second(i: Any, n: Array, v: Array, kept: Array, half: Array, kick: Array, early: Array, middle: Array) -> None:
    """From here on `v` gathers the result, and `kept` is what the third stage needs of the start."""
    drift, push = half[i] * v[i], kick[i] * kept[i]
    v[i] = half[i] * drift + early[i] * kept[i] + middle[i] * n[i]
    kept[i] = half[i] * (drift + push) - push
    n[i] = drift + kick[i] * n[i]


def third(i: Any, n: Array, v: Array, kept: Array, kick: Array, middle: Array) -> None:
    """The estimate of the end of the step."""
    v[i] += middle[i] * n[i]
    n[i] = kept[i] + (kick[i] + kick[i]) * n[i]


def fourth(i: Any, n: Array, v: Array, late: Array) -> None:
    """The result, from which the next step starts."""
    v[i] += late[i] * n[i]
    n[i] = v[i]


def bind(part: Part, *arguments: Array | float, compiled: bool) -> Callable[[], None]:
    """A call of `part` on these arguments. Where the system allows no compiling, it is left to NumPy."""
    size = np.size(arguments[0])
    kinds = tuple(_kind(argument, size) for argument in arguments)
    loop = compile_loop(part, kinds) if compiled else None
    if loop is None:
        spread = (np.repeat(a, 2) if kind == "weight" else a for a, kind in zip(arguments, kinds, strict=True))
        return partial(part, slice(None), *spread)
    # Such a pointer keeps its array alive.
    passed = (a.ctypes.data_as(ctypes.c_void_p) if isinstance(a, np.ndarray) else ctypes.c_double(a) for a in arguments)
    return partial(loop, ctypes.c_int64(size), *passed)


def _kind(argument: Array | float, size: int) -> Kind:
    """Compiled loops check no bounds, so this does."""
    if not isinstance(argument, np.ndarray):
        return "number"
    if argument.dtype != float or not argument.flags.c_contiguous or argument.shape not in ((size,), (size / 2,)):
        raise ValueError(f"a part needs flat, contiguous arrays of {size} floats, or of half as many")
    return "array" if argument.size == size else "weight"
