"""The Hessian of the energy of a cell: as a product for any cell, and as a matrix for a small one."""

from dataclasses import dataclass

import numpy as np

from dynamics.cells.basis import Basis, TableBasis
from dynamics.transforms import Array

__all__ = ["Hessian"]

LARGEST_ASSEMBLED = 110  # unknowns; above that, a few products cost less than the matrix and its factors


@dataclass(slots=True)
class Hessian:
    """The symmetric second derivative of the energy by the state."""

    basis: Basis
    #: S(k) + W″(m) of each function, and W″(u) − W″(m) at each point.
    linear: Array
    stiffness: Array
    shape_rows: Array

    def __call__(self, change: Array) -> Array:
        """The product with a change of state. It costs two transforms."""
        free = len(self.shape_rows)
        field = change[free:]
        by_field = self.basis.multiply(self.stiffness, field)
        by_field += self.linear * field
        if not free:
            return by_field
        result = change[:free].dot(self.shape_rows)
        result[:free] = self.shape_rows.dot(change)
        result[free:] += by_field
        return result

    def by_mean(self) -> Array:
        """∂²E/∂state ∂m."""
        return np.concatenate([np.zeros(len(self.shape_rows)), self.basis.analyze(self.stiffness)])

    def matrix(self) -> Array | None:
        """The whole matrix, if the cell is small."""
        free, size = self.shape_rows.shape
        if size > LARGEST_ASSEMBLED or not isinstance(self.basis, TableBasis):
            return None
        matrix, table = np.empty((size, size)), self.basis.table
        matrix[free:, free:] = (table.T * (self.basis.weights * self.stiffness)).dot(table)
        matrix.ravel()[free * (size + 1) :: size + 1] += self.linear
        matrix[:free], matrix[:, :free] = self.shape_rows, self.shape_rows.T
        return matrix
