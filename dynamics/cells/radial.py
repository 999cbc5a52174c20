"""Radial functions in a ball with no flux through its surface: the basis for one isolated spot."""

from functools import cache, lru_cache

import numpy as np

from dynamics.cells.basis import TableBasis
from dynamics.spectral.transforms import Array

__all__ = ["RadialBasis", "RadialSpace"]

MAX_MODES = 3000  # the transform is a dense matrix, of about 25 · modes² bytes
PANEL_POINTS = 64
PANEL_PHASE = 160.0  # radians of a wave that Gauss's rule with PANEL_POINTS integrates to rounding


@cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(PANEL_POINTS)


class RadialSpace:
    """Radial functions in 1, 2 or 3 dimensions. A cell of wavenumber k has the radius π/k."""

    strains, axes = 0, 1
    max_cutoff = float(MAX_MODES)

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self._basis = lru_cache(1)(lambda count, degree: RadialBasis(dim, count, degree))

    def count(self, cutoff: float) -> int:
        """The number of functions of radius up to `cutoff`. The j-th has a radius near j + (dim − 1)/4."""
        return int(cutoff - (self.dim - 1) / 4)

    def basis(self, count: int, degree: float = 4) -> "RadialBasis":
        """The first `count` functions, with a quadrature for polynomials of this degree."""
        return self._basis(count, degree)

    quickest_basis = basis


class RadialBasis(TableBasis):
    """cos z, J₀(z) or sin(z)/z, on Gauss points. `nodes` are their distances from the centre, up to 1."""

    def __init__(self, dim: int, count: int, degree: float) -> None:
        from scipy.special import j0, jn_zeros

        zeros = jn_zeros(1, count) if dim == 2 else np.pi * np.arange(1.0, count + 1)
        for _ in range(20 * (dim == 3)):
            zeros = np.pi * np.arange(1, count + 1) + np.arctan(zeros)  # tan z = z
        panels = int(degree * zeros[-1] / PANEL_PHASE) + 1
        points, weights = _gauss_rule()
        self.nodes = ((np.arange(panels)[:, None] + (points + 1) / 2) / panels).ravel()
        weights = np.tile(weights, panels) / (2 * panels) * dim * self.nodes ** (dim - 1)
        table = np.outer(self.nodes, zeros)
        {1: np.cos, 2: j0, 3: np.sin}[dim](table, out=table)
        if dim == 3:
            table /= self.nodes[:, None]
        table /= np.sqrt(np.einsum("i,ij,ij->j", weights, table, table))
        super().__init__(table, weights, zeros / np.pi, np.empty((0, count)))
