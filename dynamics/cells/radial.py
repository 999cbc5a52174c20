"""Radial functions in a ball with no flux through its surface: the basis for one isolated spot."""

from functools import lru_cache

import numpy as np

from dynamics.transforms import Array

__all__ = ["RadialBasis", "RadialSpace"]

MAX_MODES = 3000  # the transform is a dense matrix, of about 25 · modes² bytes
PANEL_POINTS = 64
PANEL_PHASE = 160.0  # radians of a wave that Gauss's rule with PANEL_POINTS integrates to rounding


class RadialSpace:
    """Radial functions in 1, 2 or 3 dimensions. A cell of wavenumber k has the radius π/k."""

    strains = 0
    max_cutoff = float(MAX_MODES)

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self._basis = lru_cache(1)(lambda count, degree: RadialBasis(dim, count, degree))

    def count(self, cutoff: float) -> int:
        """The number of functions of radius up to `cutoff`. The j-th has a radius near j + (dim − 1)/4."""
        return int(cutoff - (self.dim - 1) / 4)

    def basis(self, count: int, degree: int = 4) -> "RadialBasis":
        """The first `count` functions, with a quadrature for polynomials of this degree."""
        return self._basis(count, degree)


class RadialBasis:
    """cos z, J₀(z) or sin(z)/z, on Gauss points. `nodes` are their distances from the centre, up to 1."""

    def __init__(self, dim: int, count: int, degree: int) -> None:
        from scipy.special import j0, jn_zeros

        zeros = jn_zeros(1, count) if dim == 2 else np.pi * np.arange(1.0, count + 1)
        for _ in range(20 * (dim == 3)):
            zeros = np.pi * np.arange(1, count + 1) + np.arctan(zeros)  # tan z = z
        self.radii = zeros / np.pi
        self.stretches = np.empty((0, count))
        panels = int(degree * zeros[-1] / PANEL_PHASE) + 1
        points, weights = np.polynomial.legendre.leggauss(PANEL_POINTS)
        self.nodes = ((np.arange(panels)[:, None] + (points + 1) / 2) / panels).ravel()
        self._weights = np.tile(weights, panels) / (2 * panels) * dim * self.nodes ** (dim - 1)
        self._matrix = np.outer(self.nodes, zeros)
        {1: np.cos, 2: j0, 3: np.sin}[dim](self._matrix, out=self._matrix)
        if dim == 3:
            self._matrix /= self.nodes[:, None]
        self._matrix /= np.sqrt(np.einsum("i,ij,ij->j", self._weights, self._matrix, self._matrix))

    def synthesize(self, coefficients: Array) -> Array:
        """The values at `nodes` of a sum of basis functions."""
        return self._matrix @ coefficients

    def analyze(self, values: Array) -> Array:
        """The projection on the basis of values at `nodes`."""
        return (self._weights * values) @ self._matrix

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """`analyze(values * synthesize(coefficients))`."""
        return self.analyze(values * self.synthesize(coefficients))

    def average(self, values: Array) -> float:
        """The average over the ball of values at `nodes`."""
        return float(self._weights @ values)
