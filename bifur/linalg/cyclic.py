"""Linear equations that tie each of a ring of vectors to the next, with a few further unknowns and equations.

    A_j x_j + B_j x_(j+1) + C_j y = r_j,    Σ D_j x_j + E y = l

Multiplying round the ring could lose all digits. So every other x is eliminated by orthogonal steps, until a small
dense system is left (after Wright, 1992). Time and memory are linear in the length of the ring.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifur.linalg.vectors import Array
from dynamics.errors import ConvergenceError

__all__ = ["Ring", "ring_solver"]

DENSE = 130  # unknowns, up to which dense factors cost less than a further halving


class Ring(NamedTuple):
    """`links` has (A_j, B_j, C_j) side by side for each j, `borders` has each D_j, and `corner` is E."""

    links: Array
    borders: Array
    corner: Array


def ring_solver(ring: Ring) -> "_Dense | _Halved":
    """Call the result with (r, l) for (x, y). Raises `ConvergenceError` if the equations are singular."""
    count, size = ring.links.shape[:2]
    return _Dense(ring) if count * size <= DENSE or count <= 2 else _Halved(ring)


@lru_cache(maxsize=16)
def _places(count: int, size: int, extra: int) -> NDArray[np.intp]:
    """Where the entries of the links stand in the transposed matrix, flattened."""
    total, own = count * size, np.arange(count * size).reshape(count, size)
    columns = np.hstack([own, (own + size) % total, np.tile(total + np.arange(extra), (count, 1))])
    return (columns[:, None] * (total + extra) + own[:, :, None]).ravel()


class _Dense:
    def __init__(self, ring: Ring) -> None:
        from scipy.linalg.lapack import dgetrf, dgetrs

        (count, size), extra = ring.links.shape[:2], len(ring.corner)
        self._shape, self._total, self._getrs = (count, size), count * size, dgetrs
        entries = np.zeros((self._total + extra) ** 2)
        entries[_places(count, size, extra)] = ring.links.ravel()
        matrix = entries.reshape(self._total + extra, -1).T  # by columns, as LAPACK wants it
        matrix[-extra:, :-extra], matrix[-extra:, -extra:] = (
            ring.borders.transpose(1, 0, 2).reshape(extra, -1),
            ring.corner,
        )
        self._factors, self._pivots, singular = dgetrf(matrix, overwrite_a=True)
        if singular:
            raise ConvergenceError("the Jacobian is singular")

    def __call__(self, right: Array, levels: Array) -> tuple[Array, Array]:
        found = self._getrs(self._factors, self._pivots, np.concatenate([right.ravel(), levels]))[0]
        return found[: self._total].reshape(self._shape), found[self._total :]

    def adjoints(self) -> tuple[Array, Array]:
        """The derivatives of y by r and by l, with the entries of y last."""
        size = len(self._factors)
        found = self._getrs(self._factors, self._pivots, np.eye(size, size - self._total, -self._total), 1)[0]
        return found[: self._total].reshape(*self._shape, -1), found[self._total :]


class _Halved:
    def __init__(self, ring: Ring) -> None:
        links, borders = ring.links, ring.borders
        self._count, n = links.shape[:2]
        if self._count % 2:  # a link that only copies its x
            copying = np.eye(n, links.shape[2], n) - np.eye(n, links.shape[2])
            links, borders = np.concatenate([links, copying[None]]), np.concatenate([borders, 0 * borders[:1]])
        first, second = links[::2], links[1::2]
        turns, triangles = np.linalg.qr(np.concatenate([first[:, :, n : 2 * n], second[:, :, :n]], axis=1), "complete")
        # Of the two equations of a pair, one mix gives the x between them, and another is free of it.
        self._mixes = turns.transpose(0, 2, 1).copy()
        try:
            self._mixes[:, :n] = np.linalg.solve(triangles[:, :n], self._mixes[:, :n])
        except np.linalg.LinAlgError:
            raise ConvergenceError("the Jacobian is singular") from None
        rest = links.reshape(len(first), 2 * n, -1).copy()
        rest[:, :n, n : 2 * n] = rest[:, n:, :n] = 0.0
        rest = self._mixes @ rest
        self._between, self._middle = rest[:, :n], borders[1::2]
        taken = self._middle @ self._between
        borders = borders[::2] - taken[:, :, :n] - np.concatenate([taken[-1:], taken[:-1]])[:, :, n : 2 * n]
        self._half = ring_solver(Ring(rest[:, n:], borders, ring.corner - taken[:, :, 2 * n :].sum(axis=0)))

    def __call__(self, right: Array, levels: Array) -> tuple[Array, Array]:
        pairs, n = len(self._mixes), right.shape[1]
        if self._count % 2:
            right = np.concatenate([right, np.zeros((1, n))])
        mixed = self._mixes @ right.reshape(pairs, -1, 1)
        ends, extra = self._half(mixed[:, n:, 0], levels - (self._middle @ mixed[:, :n]).sum(axis=(0, 2)))
        known = np.empty((pairs, 2 * n + len(extra)))
        known[:, :n], known[:-1, n : 2 * n], known[-1, n : 2 * n], known[:, 2 * n :] = ends, ends[1:], ends[0], extra
        middles = (mixed[:, :n] - self._between @ known[:, :, None])[:, :, 0]
        return np.concatenate([ends, middles], axis=1).reshape(-1, n)[: self._count], extra

    def adjoints(self) -> tuple[Array, Array]:
        """The derivatives of y by r and by l, with the entries of y last."""
        by_right, by_levels = self._half.adjoints()
        by_mixed = np.concatenate([-self._middle.transpose(0, 2, 1) @ by_levels, by_right], axis=1)
        return (self._mixes.transpose(0, 2, 1) @ by_mixed).reshape(-1, *by_right.shape[1:])[: self._count], by_levels
