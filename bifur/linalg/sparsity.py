"""The pattern of a sparse Jacobian, so that many of its columns come from one difference."""

import numpy as np

from bifur.linalg.vectors import Array, Operator, SparseMatrix

__all__ = ["Sparsity", "detect_sparsity"]

MAX_FILL = 60  # entries in a column, on average, of a matrix that counts as sparse


class Sparsity:
    """A pattern of entries, with its columns in `groups` that share no row (Curtis, Powell and Reid, 1974)."""

    def __init__(self, pattern: SparseMatrix) -> None:
        self._pattern = pattern.tocsc()
        clashes = (self._pattern.T @ self._pattern).tocsr()
        self.groups = np.full(pattern.shape[1], -1)
        for column in range(len(self.groups)):
            taken = set(self.groups[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]].tolist())
            self.groups[column] = next(group for group in range(len(taken) + 1) if group not in taken)

    def matrix(self, sums: Array, units: Array) -> SparseMatrix:
        """The matrix with this pattern, from a row for each group: the sum of its columns times their units."""
        matrix = self._pattern.astype(float)
        columns = np.repeat(np.arange(len(units)), np.diff(matrix.indptr))
        matrix.data = sums[self.groups[columns], matrix.indices] / units[columns]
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
