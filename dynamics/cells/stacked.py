"""Several fields in one basis.

Their coefficients alternate, so that those of one function stand together, and a state still grows at its end.
"""

import numpy as np

from dynamics.cells.basis import Basis
from dynamics.spectral.transforms import Array

__all__ = ["Stacked", "averages", "diagonal_entries", "stacked", "times"]


class Stacked:
    """The functions of a basis, once for each field. Values have a first axis of the fields."""

    def __init__(self, single: Basis, count: int) -> None:
        self.single, self.count = single, count
        self.radii, self.stretches = single.radii.repeat(count), single.stretches.repeat(count, axis=1)

    def synthesize(self, coefficients: Array) -> Array:
        """The grid values of each field."""
        return np.array([self.single.synthesize(coefficients[field :: self.count]) for field in range(self.count)])

    def analyze(self, values: Array) -> Array:
        """The projection of each field's values on the basis."""
        coefficients = np.empty(len(self.radii))
        for field, own in enumerate(values):
            coefficients[field :: self.count] = self.single.analyze(own)
        return coefficients

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """The projection of a matrix at each point times the fields."""
        return self.analyze(np.einsum("ij...,j...->i...", values, self.synthesize(coefficients)))

    def average(self, values: Array) -> float:
        """The cell average of the values of one function."""
        return self.single.average(values)


def stacked(basis: Basis, count: int) -> Basis:
    """The basis of so many fields."""
    return basis if count == 1 else Stacked(basis, count)


def averages(basis: Basis, values: Array) -> Array:
    """The cell average of each field's values."""
    return np.array([basis.average(own) for own in (values if isinstance(basis, Stacked) else [values])])


def times(matrices: Array, coefficients: Array) -> Array:
    """Each function's matrix, or its number if there is one field, times its coefficients."""
    if matrices.ndim == 1:
        return matrices * coefficients
    return np.einsum("kij,kj->ki", matrices, coefficients.reshape(matrices.shape[:2])).ravel()


def diagonal_entries(matrices: Array) -> Array:
    """Of each function's matrix, in the order of the coefficients."""
    return matrices if matrices.ndim == 1 else matrices.diagonal(axis1=1, axis2=2).ravel()
