"""Derivatives by finite differences, and matrices assembled from their products."""

from collections.abc import Callable

import numpy as np

from bifur.linalg.vectors import Array, Operator, SparseMatrix
from dynamics.errors import ConvergenceError

__all__ = ["NotFiniteError", "Sparsity", "derivative", "detect_sparsity"]

#: The step of each order that balances truncation and rounding, where the function varies on the scale 1.
STEPS = {2: 1e-5, 4: 4e-4}
MAX_FILL = 60  # entries in a column, on average, of a matrix that counts as sparse


class NotFiniteError(ConvergenceError):
    """The residual holds NaN or infinity."""


def derivative(function: Callable[[float], Array], unit: float, order: int = 4) -> Array:
    """The central derivative at 0 of a function that varies on the scale `unit`."""
    h = STEPS[order] * unit
    for _ in range(4):
        slope = (function(h) - function(-h)) / (2 * h)
        if order == 4:
            slope = (4 * slope - (function(2 * h) - function(-2 * h)) / (4 * h)) / 3
        if np.isfinite(slope).all():
            return slope
        h /= 50  # near the edge of the function's domain
    raise NotFiniteError("the residual is not finite beside a point, so it has no derivative there")


class Sparsity:
    """A pattern of entries, with its columns in groups that share no row (Curtis, Powell and Reid, 1974)."""

    def __init__(self, pattern: SparseMatrix) -> None:
        self._pattern = pattern.tocsc()
        clashes = (self._pattern.T @ self._pattern).tocsr()
        self._groups = np.full(pattern.shape[1], -1)
        for column in range(len(self._groups)):
            taken = set(self._groups[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]].tolist())
            self._groups[column] = next(group for group in range(len(taken) + 1) if group not in taken)

    def matrix(self, product: Operator) -> SparseMatrix:
        """The sparse matrix of a linear map with this pattern, from one product for each group."""
        sums = np.array([product((self._groups == group).astype(float)) for group in range(self._groups.max() + 1)])
        matrix = self._pattern.astype(float)
        matrix.data = sums[np.repeat(self._groups, np.diff(matrix.indptr)), matrix.indices]
        return matrix


def detect_sparsity(function: Operator, u: Array, steps: Array) -> Sparsity | None:
    """Which entries of `function` move with each entry of u, or None as soon as that turns out to be too many."""
    from scipy.sparse import csc_array

    base, rows, entries = function(u), [], 0
    for column in range(len(u)):
        moved = u.copy()
        moved[column] += steps[column]
        rows.append(np.flatnonzero(function(moved) != base))
        entries += len(rows[-1])
        if entries > min(MAX_FILL, len(u) / 4) * (column + 20):
            return None
    starts = np.cumsum([0, *map(len, rows)])
    return Sparsity(csc_array((np.ones(entries), np.concatenate(rows), starts), shape=(len(u), len(u))))
