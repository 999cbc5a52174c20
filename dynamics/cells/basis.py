"""What the energy of a cell needs to know of its basis."""

from typing import Protocol

from dynamics.spectral.transforms import Array

__all__ = ["Basis", "Space", "TableBasis"]


class Basis(Protocol):
    """Eigenfunctions of the Laplacian with mean 0, orthonormal under the cell average, by growing |k|.

    The grid is fine enough that the average of the potential has no aliasing error.
    """

    @property
    def radii(self) -> Array:
        """|k| of each function, in units of the cell's wavenumber."""

    @property
    def stretches(self) -> Array:
        """d(radii²)/d(strain), of shape (strains, functions)."""

    def synthesize(self, coefficients: Array) -> Array:
        """The grid values of a sum of basis functions."""

    def analyze(self, values: Array) -> Array:
        """The projection of grid values on the basis."""

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """`analyze(values * synthesize(coefficients))`, the inner loop of every Krylov solve."""

    def average(self, values: Array) -> float:
        """The cell average of grid values."""


class Space(Protocol):
    """Nested bases: a smaller one is the start of a larger one, so resizing pads or cuts the coefficients."""

    #: The number of ways in which the cell can change shape and keep its symmetry.
    strains: int
    #: The number of axes of its grids.
    axes: int
    #: The largest cutoff that is allowed, which bounds time and memory.
    max_cutoff: float

    def count(self, cutoff: float) -> int:
        """The number of functions of radius up to `cutoff`."""

    def quickest_basis(self, count: int, degree: float) -> Basis:
        """The first `count` functions, on points that average polynomials of this degree exactly."""


class TableBasis:
    """Functions that are given by their values at the points of a quadrature."""

    def __init__(self, table: Array, weights: Array, radii: Array, stretches: Array) -> None:
        self.table, self.weights, self.radii, self.stretches = table, weights, radii, stretches

    def synthesize(self, coefficients: Array) -> Array:
        """The values of a sum of basis functions."""
        return self.table.dot(coefficients)

    def analyze(self, values: Array) -> Array:
        """The projection of values on the basis."""
        return (self.weights * values).dot(self.table)

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """`analyze(values * synthesize(coefficients))`."""
        return (self.weights * values * self.table.dot(coefficients)).dot(self.table)

    def average(self, values: Array) -> float:
        """The cell average of values."""
        return float(self.weights.dot(values))
