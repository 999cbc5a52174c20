"""The wave vectors of a periodic grid."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from dynamics.spectral.transforms import Array, Spectrum

__all__ = ["Grid", "dual_basis", "grid_of"]

LARGEST_SHARED = 2**18  # points


def dual_basis(vectors: Array) -> Array:
    """The reciprocal basis of a lattice, or the reverse: rows with aᵢ · bⱼ = 2π δᵢⱼ."""
    return 2 * np.pi * np.linalg.inv(vectors).T


class Grid:
    """A grid of `shape` points on the cell spanned by the rows of `cell`, seen in a half spectrum."""

    def __init__(self, shape: tuple[int, ...], cell: Array) -> None:
        self.shape = shape
        self.cell = cell

    @cached_property
    def indices(self) -> NDArray[np.int64]:
        """Miller indices of each entry, of shape (*half spectrum, dim)."""
        axes = [np.fft.ifftshift(np.arange(n) - n // 2) for n in self.shape[:-1]]
        return np.stack(np.meshgrid(*axes, np.arange(self.shape[-1] // 2 + 1), indexing="ij"), axis=-1)

    @cached_property
    def wavevectors(self) -> Array:
        """k of each entry, of shape (*half spectrum, dim)."""
        return self.indices @ dual_basis(self.cell)

    @cached_property
    def wavenumbers(self) -> Array:
        """|k| of each entry. A Nyquist index has no sign, so in an oblique cell k² is averaged over both."""
        reciprocal = dual_basis(self.cell)
        unsigned = np.where(2 * abs(self.indices) == self.shape, self.indices, 0)
        signed = (self.indices - unsigned) @ reciprocal
        return np.sqrt((signed**2).sum(axis=-1) + unsigned**2 @ (reciprocal**2).sum(axis=1))

    @cached_property
    def multiplicity(self) -> Array:
        """How many entries of the full spectrum each entry stands for, along the last axis."""
        last = np.arange(self.shape[-1] // 2 + 1)
        return np.where((last == 0) | (2 * last == self.shape[-1]), 1.0, 2.0)

    def power(self, spectrum: Spectrum) -> Array:
        """Each entry's share of the variance. The mean has none."""
        power = self.multiplicity * (spectrum.real**2 + spectrum.imag**2)
        power.flat[0] = 0.0
        return power


def grid_of(shape: tuple[int, ...], cell: Array) -> Grid:
    """The grid of a field. The fields of one run share it, unless it is too large to be kept."""
    return _shared(shape, cell.tobytes()) if math.prod(shape) <= LARGEST_SHARED else Grid(shape, cell)


@lru_cache(maxsize=4)
def _shared(shape: tuple[int, ...], cell: bytes) -> Grid:
    return Grid(shape, np.frombuffer(cell).reshape(len(shape), -1))
