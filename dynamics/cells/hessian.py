"""The Hessian of the energy of a cell: as a product for any cell, and as a matrix for a small one."""

import itertools
from dataclasses import dataclass

import numpy as np

from dynamics.cells.basis import Basis, TableBasis
from dynamics.cells.stacked import Stacked, times
from dynamics.spectral.transforms import Array

__all__ = ["Hessian"]

LARGEST_ASSEMBLED = 110  # unknowns of each field; above that, a few products cost less than the matrix and its factors


@dataclass(slots=True)
class Hessian:
    """The symmetric second derivative of the energy by the state."""

    basis: Basis
    #: S(k) + W″(m) of each function, and W″(u) − W″(m) at each point.
    linear: Array
    stiffness: Array
    #: The rows of the unknowns that stand before the coefficients.
    head_rows: Array

    def __call__(self, change: Array) -> Array:
        """The product with a change of state. It costs two transforms for each field."""
        head = len(self.head_rows)
        field = change[head:]
        by_field = self.basis.multiply(self.stiffness, field)
        by_field += times(self.linear, field)
        if not head:
            return by_field
        result = change[:head].dot(self.head_rows)
        result[:head] = self.head_rows.dot(change)
        result[head:] += by_field
        return result

    def blocks(self) -> list[tuple[int, int, Array, Array]]:
        """For each pair of fields, their numbers, and their entries of `linear` and of `stiffness`."""
        if self.linear.ndim == 1:
            return [(0, 0, self.linear, self.stiffness)]
        pairs = itertools.product(range(len(self.stiffness)), repeat=2)
        return [(i, j, self.linear[:, i, j], self.stiffness[i, j]) for i, j in pairs]

    def matrix(self) -> Array | None:
        """The whole matrix, if the cell is small."""
        head, size = self.head_rows.shape
        basis, count = (self.basis.single, self.basis.count) if isinstance(self.basis, Stacked) else (self.basis, 1)
        if size > count * LARGEST_ASSEMBLED or not isinstance(basis, TableBasis):
            return None
        matrix, table = np.empty((size, size)), basis.table
        for i, j, linear, stiffness in self.blocks():
            block = (table.T * (basis.weights * stiffness)).dot(table)
            block.ravel()[:: len(block) + 1] += linear
            matrix[head + i :: count, head + j :: count] = block
        matrix[:head], matrix[:, :head] = self.head_rows, self.head_rows.T
        return matrix
