"""The pointwise work of ETDRK4, each part in one pass over flat real arrays.

The functions are plain NumPy. For a long run on a large grid, numba compiles them into single loops.
Both do the same operations in the same order, so they round alike.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from dynamics.transforms import Array

__all__ = ["kernels"]

Weights = tuple[Array, ...]


def _cubic(v: Array, i: Any, square: float, cube: float) -> None:
    x = v[i]
    v[i] = (cube * x + square) * x * x


def _first(v: Array, i: Any, n: Array, drift: Array, partial: Array, w: Weights) -> None:
    kick, half = w[2][i] * n[i], w[1][i]
    drift[i] = half * v[i]
    v[i] = w[0][i] * v[i] + w[3][i] * n[i]
    n[i] = drift[i] + kick
    partial[i] = half * n[i] - kick


def _middle(v: Array, i: Any, n: Array, base: Array, share: float, w: Weights) -> None:
    v[i] += w[4][i] * n[i]
    n[i] = base[i] + share * w[2][i] * n[i]


def _last(v: Array, i: Any, n: Array, w: Weights) -> None:
    v[i] += w[5][i] * n[i]
    n[i] = v[i]


@cache
def kernels(compiled: bool) -> tuple[Callable[..., None], ...]:
    """The four parts, as functions of (v, ...). Compiling takes about a second."""
    parts: tuple[Any, ...] = (_cubic, _first, _middle, _last)
    if not compiled:
        return tuple(lambda v, *rest, part=part: part(v, slice(None), *rest) for part in parts)
    import numba

    # The loops are only vectorised if numba inlines the parts itself, for which their arguments must be spelt out.
    cubic, first, middle, last = (numba.njit(inline="always")(part) for part in parts)

    def all_cubic(v: Array, square: float, cube: float) -> None:
        for i in range(len(v)):
            cubic(v, i, square, cube)

    def all_first(v: Array, n: Array, drift: Array, partial: Array, w: Weights) -> None:
        for i in range(len(v)):
            first(v, i, n, drift, partial, w)

    def all_middle(v: Array, n: Array, base: Array, share: float, w: Weights) -> None:
        for i in range(len(v)):
            middle(v, i, n, base, share, w)

    def all_last(v: Array, n: Array, w: Weights) -> None:
        for i in range(len(v)):
            last(v, i, n, w)

    return numba.njit(all_cubic), numba.njit(all_first), numba.njit(all_middle), numba.njit(all_last)
