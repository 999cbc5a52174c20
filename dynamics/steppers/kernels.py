"""The pointwise work of ETDRK4, each part in one pass over flat real arrays.

The functions are plain NumPy. For a long run on a large grid, numba compiles them into single loops.
Both do the same operations in the same order, so they round alike.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from dynamics.transforms import Array

__all__ = ["kernels"]


def _cubic(v: Array, i: Any, square: float, cube: float) -> None:
    x = v[i]
    v[i] = (cube * x + square) * x * x


def _first(v: Array, i: Any, n: Array, drift: Array, partial: Array, w: Array) -> None:
    kick, half = w[2, i] * n[i], w[1, i]
    drift[i] = half * v[i]
    v[i] = w[0, i] * v[i] + w[3, i] * n[i]
    n[i] = drift[i] + kick
    partial[i] = half * n[i] - kick


def _middle(v: Array, i: Any, n: Array, base: Array, share: float, w: Array) -> None:
    v[i] += w[4, i] * n[i]
    n[i] = base[i] + share * w[2, i] * n[i]


def _last(v: Array, i: Any, n: Array, w: Array) -> None:
    v[i] += w[5, i] * n[i]
    n[i] = v[i]


@cache
def kernels(compiled: bool) -> tuple[Callable[..., None], ...]:
    """The four parts, as functions of (v, ...). Compiling takes about a second."""
    parts: tuple[Any, ...] = (_cubic, _first, _middle, _last)
    if not compiled:
        return tuple(lambda v, *rest, part=part: part(v, slice(None), *rest) for part in parts)
    import numba

    def looped(part: Any) -> Any:
        @numba.njit
        def loop(v: Array, *rest: Any) -> None:
            for i in range(len(v)):
                part(v, i, *rest)

        return loop

    return tuple(looped(numba.njit(part)) for part in parts)
