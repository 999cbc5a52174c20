"""What the energy of a cell needs to know of its basis."""

from typing import Protocol

from dynamics.transforms import Array

__all__ = ["Basis", "Space"]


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
    #: The largest cutoff that is allowed, which bounds time and memory.
    max_cutoff: float

    def count(self, cutoff: float) -> int:
        """The number of functions of radius up to `cutoff`."""

    def basis(self, count: int, degree: int) -> Basis:
        """The first `count` functions, on a grid that averages polynomials of this degree exactly."""
