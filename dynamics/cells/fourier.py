"""Fourier bases on a lattice, reduced by a space group."""

import itertools
import math
import threading
from functools import cache, cached_property

import numpy as np

from dynamics.cells.basis import TableBasis
from dynamics.cells.even import EvenTransform, even_transform_for
from dynamics.cells.extremes import extremes
from dynamics.cells.symmetry import Indices, Operation, Stars, find_stars, generate_group, invariant_strains
from dynamics.fields import Field, joined
from dynamics.models import Means
from dynamics.naming.lattices import Modes
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array, RealTransform, Spectrum, fast_size, transform_for

__all__ = ["FourierBasis", "FourierSpace"]

MAX_GRID_POINTS = {1: 2**21, 2: 2**21, 3: 2**23}
CACHED_BASES = 32
CACHED_MODES = 300_000  # in all bases together, at about 50 bytes each
HIGH_SYMMETRY = {1: 2, 2: 8, 3: 16}  # operations
STILL = 1e-8
LARGEST_TABLE = 150  # functions; above that, transforms are quicker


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
        self.dim = self.axes = len(reciprocal)
        self._group = generate_group(operations, self.dim)
        self.strain_basis = invariant_strains(reciprocal, self._group)
        self.rotations = [rotation for rotation, _ in self._group]
        self.strains = len(self.strain_basis)
        self.is_asymmetric = len(self._group) == 1
        #: Whether every shift of a function is in the space too. Each mode then has a cosine, and after it a sine.
        self.slides = self.is_asymmetric and not pinned
        self.max_cutoff = (MAX_GRID_POINTS[self.dim] * np.linalg.norm(reciprocal, axis=1).prod()) ** (1 / self.dim) / 4
        self._cutoff, self._growing = 2.0, threading.RLock()
        self.stars = find_stars(reciprocal, self._group, self._cutoff, self._pinned)
        self._bases: dict[tuple[int, float], FourierBasis] = {}

    def count(self, cutoff: float) -> int:
        """The number of functions of radius up to `cutoff`."""
        with self._growing:
            if cutoff > self._cutoff:
                self.stars = find_stars(self.reciprocal, self._group, 1.2 * cutoff, self._pinned)
                self._cutoff = 1.2 * cutoff
        return int(self.stars.radii.searchsorted(cutoff, side="right"))

    def basis(self, count: int, degree: float = 4) -> "FourierBasis":
        """The first `count` functions, on a grid that averages polynomials of this degree exactly."""
        return self._bases.get((count, degree)) or self._build(count, degree)

    def quickest_basis(self, count: int, degree: float) -> "FourierBasis | FourierTable":
        """The same functions. A few of high symmetry are tabulated on one point of each orbit of the grid."""
        basis = self.basis(count, degree)
        return basis.tabulated if count <= LARGEST_TABLE and len(self._group) >= HIGH_SYMMETRY[self.dim] else basis

    def _build(self, count: int, degree: float) -> "FourierBasis":
        with self._growing:
            stars = self._stars_of(count)
            while len(self._bases) >= CACHED_BASES or (len(self._bases) > 3 and self._cached_modes() > CACHED_MODES):
                del self._bases[next(iter(self._bases))]
            basis = self._bases[count, degree] = FourierBasis(stars, count, self.reciprocal, self.strain_basis, degree)
            return basis

    def _stars_of(self, count: int) -> Stars:
        while len(self.stars.radii) < count:
            self.count(1.1 * self._cutoff)
        return self.stars

    def _cached_modes(self) -> int:
        return len(self._group) * sum(count for count, _ in self._bases)

    def lattice(self, wavenumber: float, strain: Array) -> Array:
        """The edges of the cell, as rows. The strain ε takes k² to k (1 + ε) k."""
        metric = np.eye(self.dim) + np.tensordot(strain, self.strain_basis, 1)
        return dual_basis(wavenumber * self.reciprocal @ np.linalg.cholesky(metric))

    def field(
        self, m: Means, wavenumber: float, strain: Array, coefficients: Array, names: tuple[str, ...] = ("u",)
    ) -> Field:
        """The fields of these names on one cell, on a grid that is alias-free for a quartic energy."""
        count = len(names)
        basis = self.basis(len(coefficients) // count)
        values = [mean + basis.values(coefficients[number::count]) for number, mean in enumerate(np.ravel(m))]
        return joined(names, values, self.lattice(wavenumber, strain))

    def modes(self, m: float, wavenumber: float, strain: Array, coefficients: Array) -> Modes:
        """The same field as its Fourier modes, in no order. One may be listed twice, in parts."""
        stars = self._stars_of(len(coefficients))
        own = stars.owner < len(coefficients)
        amplitudes = stars.coefficient[own] * coefficients[stars.owner[own]]
        return Modes(m, dual_basis(self.lattice(wavenumber, strain)), stars.index[own], amplitudes)

    def shifts(self, coefficients: Array, fields: int = 1) -> Array:
        """Orthogonal rows, each of the function's own norm, that span its shifts in a space that `slides`."""
        indices = self.stars.leaders[: len(coefficients) // fields].repeat(fields, axis=0)
        turned = coefficients.reshape(-1, 2, fields)[:, ::-1] * [[-1], [1]]
        changes = indices.T * turned.ravel()
        squares, directions = np.linalg.eigh(changes @ changes.T)
        moves = squares > STILL * squares[-1]  # stripes do not change along themselves
        return (directions[:, moves] * np.sqrt(coefficients.dot(coefficients) / squares[moves])).T @ changes

    def project(self, field: Field, count: int) -> Array:
        """The first `count` coefficients of each field, which is given on one cell of this lattice."""
        return np.column_stack([self.basis(count).project(part) for part in field.parts]).ravel()


class FourierBasis:
    """The first `count` functions of a `FourierSpace`."""

    def __init__(self, stars: Stars, count: int, reciprocal: Array, strains: Array, degree: float) -> None:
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
        self._shared = np.bincount(self._slots).max() > 1

    def _transform(self) -> EvenTransform | RealTransform:
        return even_transform_for(self.shape, self._width) if self._even else transform_for(self.shape)

    @cached_property
    def tabulated(self) -> "FourierTable":
        """The same basis as a matrix. Points are taken for images of each other if two generic functions agree."""
        first, second = (self.synthesize(c).ravel() for c in np.random.default_rng(0).normal(size=(2, len(self.radii))))
        order = first.argsort()
        is_new = np.maximum(np.diff(first[order], prepend=-np.inf), abs(np.diff(second[order], prepend=0.0))) > 1e-10
        places, starts = order[is_new], np.flatnonzero(is_new)
        table = np.column_stack([self._to_buffer(unit).values.ravel()[places] for unit in np.eye(len(self.radii))])
        shares = np.repeat(self._plane_weights, len(first) // len(self._plane_weights))
        return FourierTable(table, np.add.reduceat(shares[order], starts), self, places)

    @cached_property
    def _plane_weights(self) -> Array:
        return (
            even_transform_for(self.shape, self._width).weights if self._even else np.array([1 / math.prod(self.shape)])
        )

    def values(self, coefficients: Array) -> Array:
        """A sum of basis functions on the whole grid, of which `synthesize` may give only half."""
        spectrum = np.zeros((*self.shape[:-1], self.shape[-1] // 2 + 1), dtype=complex)
        np.add.at(spectrum, tuple(self._index.T), self._coefficient * coefficients[self._owner])
        return transform_for(self.shape).backward(spectrum)

    def synthesize(self, coefficients: Array) -> Array:
        """The grid values of a sum of basis functions."""
        return self._to_buffer(coefficients).values.copy()

    def analyze(self, values: Array) -> Array:
        """The projection of grid values on the basis."""
        transform = self._transform()
        transform.values[...] = values
        return self._from_buffer(transform)

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """`analyze(values * synthesize(coefficients))`, within the buffers of the transform."""
        transform = self._to_buffer(coefficients)
        transform.values *= values
        return self._from_buffer(transform)

    def average(self, values: Array) -> float:
        """The cell average of grid values."""
        return float(self._plane_weights.dot(values.reshape(len(self._plane_weights), -1).sum(axis=1)))

    def extremes(self, coefficients: Array, values: Array) -> tuple[float, float]:
        """The least and the greatest value of a function, between the `values` that `synthesize` gives."""
        return self.extremes_near(coefficients, np.array([values.argmin(), values.argmax()]))

    def extremes_near(self, coefficients: Array, places: Indices) -> tuple[float, float]:
        """The minimum near one flat index of the grid, and the maximum near another."""
        starts = np.array(np.unravel_index(places, self.shape)).T / self.shape
        starts[:, 0] *= -1 if self._even else 1
        spectrum = np.zeros(self._box, dtype=complex)
        terms = self._weighted * coefficients.take(self._owner)
        if self._even:
            spectrum.ravel()[self._box_places] = terms
        else:  # a cosine and a sine may share a mode
            np.add.at(spectrum.ravel(), self._box_places, terms)
        return extremes(spectrum, starts)

    @cached_property
    def _box(self) -> tuple[int, ...]:
        """The least array that holds the modes, with the mean at its centre but for the last axis, which is halved."""
        return (*(2 * abs(self._index[:, :-1]).max(axis=0) + 1).tolist(), self._width)

    @cached_property
    def _box_places(self) -> Indices:
        centre = [*(n // 2 for n in self._box[:-1]), 0]
        return np.ravel_multi_index(tuple((self._index + centre).T), self._box)

    @cached_property
    def _weighted(self) -> Spectrum:
        return self._weight * self._coefficient

    def project(self, field: Field) -> Array:
        """The projection of a field on any grid. Modes that its grid cannot hold count as zero."""
        held = (2 * abs(self._index) < field.shape).all(axis=1)
        found = field.spectrum.ravel()[_flat_index(self._index[held], field.shape)]
        overlap = self._weight[held] * (self._coefficient[held].conj() * found).real
        return np.bincount(self._owner[held], overlap, len(self.radii)).astype(float)

    def _to_buffer(self, coefficients: Array) -> EvenTransform | RealTransform:
        transform = self._transform()
        slots, parts = transform.slots, self._parts * coefficients.take(self._owners)
        slots.fill(0.0)
        if self._shared:  # with no centre of symmetry, a screw axis can put two functions into one slot
            np.add.at(slots, self._slots, parts)
        else:
            slots[self._slots] = parts
        transform.execute_backward()
        return transform

    def _from_buffer(self, transform: EvenTransform | RealTransform) -> Array:
        transform.execute_forward()
        return np.bincount(self._owners, self._shares * transform.slots.take(self._slots), len(self.radii)).view(float)


class FourierTable(TableBasis):
    """A `FourierBasis` at some `places` of its grid, which stand for all their images."""

    def __init__(self, table: Array, weights: Array, basis: FourierBasis, places: Indices) -> None:
        super().__init__(table, weights, basis.radii, basis.stretches)
        self._basis, self._places = basis, places

    def extremes(self, coefficients: Array, values: Array) -> tuple[float, float]:
        """The least and the greatest value of a function, between the `values` that `synthesize` gives."""
        return self._basis.extremes_near(coefficients, self._places[[values.argmin(), values.argmax()]])


def _flat_index(index: Indices, shape: tuple[int, ...]) -> Indices:
    return np.ravel_multi_index(tuple(index.T), (*shape[:-1], shape[-1] // 2 + 1), mode="wrap")


@cache
def _neighbours(dim: int) -> Indices:
    return np.array([n for n in itertools.product(range(-2, 3), repeat=dim) if any(n)])


def _alias_free_shape(reciprocal: Array, bandwidth: float, largest_index: Indices) -> tuple[int, ...]:
    """A grid that holds every mode, and on which no wave vector up to `bandwidth` passes for the mean."""
    least = np.maximum(bandwidth / np.linalg.norm(reciprocal, axis=1), 2 * largest_index) + 0.5
    neighbours = _neighbours(len(least))
    while True:
        shape = tuple(fast_size(n) for n in least)
        if np.linalg.norm(neighbours * shape @ reciprocal, axis=1).min() > bandwidth * (1 + 1e-9):
            return shape
        least *= 1.05
