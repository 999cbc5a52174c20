"""Fourier bases on a lattice, reduced by a space group."""

import itertools
import threading
from functools import lru_cache

import numpy as np

from dynamics.cells.even import EvenTransform, even_transform_for
from dynamics.cells.symmetry import Indices, Operation, Stars, find_stars, generate_group, invariant_strains
from dynamics.fields import Field
from dynamics.grids import dual_basis
from dynamics.transforms import Array, RealTransform, fast_size, transform_for

__all__ = ["FourierBasis", "FourierSpace"]

MAX_GRID_POINTS = {1: 2**21, 2: 2**21, 3: 2**23}
CACHED_BASES = 4


class FourierSpace:
    """The periodic functions on a lattice that have its symmetry.

    Parameters
    ----------
    reciprocal : array of shape (dim, dim)
        The reciprocal lattice as rows, in units of the cell's wavenumber.
    operations : generators of the space group
    pinned : Miller indices of modes that are held real, as phase conditions where no symmetry stops a shift
    """

    def __init__(
        self, reciprocal: Array, operations: tuple[Operation, ...] = (), pinned: tuple[tuple[int, ...], ...] = ()
    ) -> None:
        self.reciprocal, self._pinned = reciprocal, pinned
        self.dim = len(reciprocal)
        self._group = generate_group(operations, self.dim)
        self._strains = invariant_strains(reciprocal, self._group)
        self.rotations = [rotation for rotation, _ in self._group]
        self.strains = len(self._strains)
        self.max_cutoff = (MAX_GRID_POINTS[self.dim] * np.linalg.norm(reciprocal, axis=1).prod()) ** (1 / self.dim) / 4
        self._cutoff, self._growing = 2.0, threading.Lock()
        self.stars = find_stars(reciprocal, self._group, self._cutoff, self._pinned)
        self._basis = lru_cache(CACHED_BASES)(self._build)

    def count(self, cutoff: float) -> int:
        """The number of functions of radius up to `cutoff`."""
        with self._growing:
            if cutoff > self._cutoff:
                self.stars = find_stars(self.reciprocal, self._group, 1.2 * cutoff, self._pinned)
                self._cutoff = 1.2 * cutoff
        return int(np.searchsorted(self.stars.radii, cutoff, side="right"))

    def basis(self, count: int, degree: int = 4) -> "FourierBasis":
        """The first `count` functions, on a grid that averages polynomials of this degree exactly."""
        return self._basis(count, degree)

    def _build(self, count: int, degree: int) -> "FourierBasis":
        while len(self.stars.radii) < count:
            self.count(1.1 * self._cutoff)
        return FourierBasis(self.stars, count, self.reciprocal, self._strains, degree)

    def lattice(self, wavenumber: float, strain: Array) -> Array:
        """The edges of the cell, as rows. The strain ε takes k² to k (1 + ε) k."""
        metric = np.eye(self.dim) + np.tensordot(strain, self._strains, 1)
        return dual_basis(wavenumber * self.reciprocal @ np.linalg.cholesky(metric))

    def field(self, m: float, wavenumber: float, strain: Array, coefficients: Array) -> Field:
        """The field on one cell, on a grid that is alias-free for a quartic energy."""
        return Field(m + self.basis(len(coefficients)).values(coefficients), cell=self.lattice(wavenumber, strain))

    def project(self, field: Field, count: int) -> Array:
        """The first `count` coefficients of a field that is given on one cell of this lattice."""
        return self.basis(count).project(field)


class FourierBasis:
    """The first `count` functions of a `FourierSpace`."""

    def __init__(self, stars: Stars, count: int, reciprocal: Array, strains: Array, degree: int) -> None:
        self.leaders = stars.leaders[:count]
        vectors = self.leaders @ reciprocal
        self.radii = np.linalg.norm(vectors, axis=1)
        self.stretches = np.einsum("ni,sij,nj->sn", vectors, strains, vectors)
        half = (stars.owner < count) & (stars.index[:, -1] >= 0)
        self._owner, self._index = stars.owner[half], stars.index[half]
        self._coefficient = stars.coefficient[half]
        self._weight = np.where(self._index[:, -1] > 0, 2.0, 1.0)
        self.shape = _alias_free_shape(reciprocal, degree * self.radii[-1], abs(self._index).max(axis=0))

        # Real and imaginary parts are separate slots of the spectrum, so that all algebra is real.
        self._even = len(self.shape) > 1 and abs(self._coefficient.imag).max() < 1e-12
        self._width = int(self._index[:, -1].max()) + 1
        if self._even:
            entry = np.ravel_multi_index(tuple(self._index.T), (*self.shape[:-1], self._width), mode="wrap")
        else:
            entry = 2 * _flat_index(self._index, self.shape)
        parts = np.concatenate([self._coefficient.real, self._coefficient.imag])
        used = abs(parts) > 1e-12
        self._slots, self._parts = np.concatenate([entry, entry + 1])[used], parts[used]
        self._owners = np.tile(self._owner, 2)[used]
        self._shares = self._parts * np.tile(self._weight, 2)[used] / np.prod(self.shape)
        self._shared = len(np.unique(self._slots)) < len(self._slots)

    def _transform(self) -> tuple[EvenTransform | RealTransform, Array]:
        """The transform, and its spectrum as flat real slots."""
        if self._even:
            even = even_transform_for(self.shape, self._width)
            return even, even.coefficients.ravel()
        whole = transform_for(self.shape)
        return whole, whole.spectrum.view(float).ravel()

    def values(self, coefficients: Array) -> Array:
        """A sum of basis functions on the whole grid, of which `synthesize` may give only half."""
        spectrum = np.zeros((*self.shape[:-1], self.shape[-1] // 2 + 1), dtype=complex)
        np.add.at(spectrum, tuple(self._index.T), self._coefficient * coefficients[self._owner])
        return transform_for(self.shape).backward(spectrum)

    def synthesize(self, coefficients: Array) -> Array:
        """The grid values of a sum of basis functions."""
        return self._to_buffer(coefficients).copy()

    def analyze(self, values: Array) -> Array:
        """The projection of grid values on the basis."""
        self._transform()[0].values[...] = values
        return self._from_buffer()

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """`analyze(values * synthesize(coefficients))`, within the buffers of the transform."""
        buffer = self._to_buffer(coefficients)
        buffer *= values
        return self._from_buffer()

    def average(self, values: Array) -> float:
        """The cell average of grid values."""
        if self._even:
            return float(
                even_transform_for(self.shape, self._width).weights @ values.reshape(len(values), -1).sum(axis=1)
            )
        return float(values.mean())

    def extremes(self, coefficients: Array, values: Array) -> tuple[float, float]:
        """The least and the greatest value of a function. Newton's method finds them between its grid `values`."""
        waves, amplitudes = 2 * np.pi * self._index, self._weight * self._coefficient * coefficients[self._owner]
        found = []
        for place in (values.argmin(), values.argmax()):
            x = np.array(np.unravel_index(place, values.shape)) / self.shape
            x[0] *= -1 if self._even else 1
            for _ in range(3):
                terms = amplitudes * np.exp(1j * (waves @ x))
                found.append(terms.real.sum())
                x -= np.linalg.lstsq((waves.T * terms.real) @ waves, terms.imag @ waves, rcond=1e-4)[0]
        return float(min(found)), float(max(found))

    def project(self, field: Field) -> Array:
        """The projection of a field on any grid. Modes that its grid cannot hold count as zero."""
        held = (2 * abs(self._index) < field.shape).all(axis=1)
        found = field.spectrum.ravel()[_flat_index(self._index[held], field.shape)]
        overlap = self._weight[held] * (self._coefficient[held].conj() * found).real
        return np.bincount(self._owner[held], overlap, len(self.radii)).astype(float)

    def _to_buffer(self, coefficients: Array) -> Array:
        transform, slots = self._transform()
        slots.fill(0.0)
        if self._shared:  # with no centre of symmetry, a screw axis can put two functions into one slot
            np.add.at(slots, self._slots, self._parts * coefficients[self._owners])
        else:
            slots[self._slots] = self._parts * coefficients[self._owners]
        transform.execute_backward()
        return transform.values

    def _from_buffer(self) -> Array:
        transform, slots = self._transform()
        transform.execute_forward()
        return np.bincount(self._owners, self._shares * slots[self._slots], len(self.radii)).view(float)


def _flat_index(index: Indices, shape: tuple[int, ...]) -> Indices:
    return np.ravel_multi_index(tuple(index.T), (*shape[:-1], shape[-1] // 2 + 1), mode="wrap")


def _alias_free_shape(reciprocal: Array, bandwidth: float, largest_index: Indices) -> tuple[int, ...]:
    """A grid that holds every mode, and on which no wave vector up to `bandwidth` passes for the mean."""
    least = np.maximum(bandwidth / np.linalg.norm(reciprocal, axis=1), 2 * largest_index) + 0.5
    neighbours = np.array([n for n in itertools.product(range(-2, 3), repeat=len(least)) if any(n)])
    while True:
        shape = tuple(fast_size(n) for n in least)
        if np.linalg.norm(neighbours * shape @ reciprocal, axis=1).min() > bandwidth * (1 + 1e-9):
            return shape
        least *= 1.05
