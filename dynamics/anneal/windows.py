"""Guesses for a unit cell. None of them knows of any pattern."""

import itertools

import numpy as np

from dynamics.anneal.starts import band_noise
from dynamics.fields import Field
from dynamics.grids import dual_basis
from dynamics.lattices import Modes
from dynamics.models import Model
from dynamics.peaks import dominant_wavenumber, find_peaks
from dynamics.transforms import Array

__all__ = ["critical_cell", "lattice_window", "patch", "random_cell"]

WINDOW_PERIODS = 3.5
POINTS = 24  # along an edge of a window or of a guess
INDEPENDENT = 0.5  # the sine of the least angle between a lattice vector and the span of the others


def _grid_points(cell: Array, centre: Array) -> Array:
    fractions = np.moveaxis(np.indices((POINTS,) * len(cell)), 0, -1) / POINTS - 0.5
    return centre + fractions @ cell


def _random_lattice(dim: int, wavenumber: float, rng: np.random.Generator) -> Array:
    """The edges of a cell whose reciprocal vectors have about this length, at random angles of 55° or more."""
    while True:
        vectors = rng.normal(size=(dim, dim))
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        if dim == 1 or abs(np.linalg.det(vectors)) > 0.82 ** (dim - 1):
            return dual_basis(wavenumber * vectors * rng.uniform(0.9, 1.1, (dim, 1)))


def _random_data(model: Model, m: float, cell: Array, wavenumber: float, rng: np.random.Generator) -> Field:
    empty = Field(np.full((POINTS,) * len(cell), m), cell=cell)
    return band_noise(empty, wavenumber, model.amplitude_unit * rng.uniform(0.8, 1.6), rng)


def lattice_window(box: Field, rank: int, rng: np.random.Generator) -> Field | None:
    """The lattice of the `rank` strongest independent waves in a window at a random place, if it has as many."""
    cell = np.eye(box.dim) * WINDOW_PERIODS * 2 * np.pi / dominant_wavenumber(box)
    window = Field(box.sample(_grid_points(cell, rng.random(box.dim) @ box.cell)), cell=cell)
    peaks = find_peaks(window, periodic=False)
    basis = np.empty((0, box.dim))
    for vector in peaks.vectors:
        across = vector - vector @ np.linalg.pinv(basis) @ basis
        if len(basis) < rank and np.linalg.norm(across) > INDEPENDENT * np.linalg.norm(vector):
            basis = np.vstack([basis, vector])
    if len(basis) < rank:
        return None
    multiples = np.rint(peaks.vectors @ np.linalg.pinv(basis)).astype(np.int64)
    near = np.linalg.norm(peaks.vectors - multiples @ basis, axis=1) < 2 * peaks.uncertainty
    near &= multiples.any(axis=1)
    indices, coefficients = multiples[near], peaks.coefficients[near]
    # The window's other waves are dropped, so these get its whole variance.
    coefficients = coefficients * box.values.std() / (np.sqrt(2) * np.linalg.norm(coefficients))
    both = np.concatenate([indices, -indices]), np.concatenate([coefficients, coefficients.conj()])
    return Modes(box.mean, np.linalg.cholesky(basis @ basis.T), *both).field()


def patch(box: Field, rng: np.random.Generator) -> Field:
    """A random cell about one of the strongest points of the box, faded at its edge.

    Far-apart features have no clear peaks, but one of them in a cell of its own finds its lattice.
    """
    deviation = abs(box.values - box.mean)
    strong = np.argwhere(deviation >= 0.9 * deviation.max())
    centre = strong[rng.integers(len(strong))] / box.shape @ box.cell
    k = dominant_wavenumber(box)
    cell = _random_lattice(box.dim, k * rng.uniform(0.7, 1.1), rng)
    points = _grid_points(cell, centre)
    fade = np.exp(-((np.linalg.norm(points - centre, axis=-1) * k / 2.8) ** 6))
    values = fade * (box.sample(points) - box.mean)
    return Field(box.mean + values - values.mean(), cell=cell)


def random_cell(model: Model, m: float, rank: int, rng: np.random.Generator, large: bool = False) -> Field:
    """Large random data in a cell of random shape, which is about one wavelength across, or two if `large`."""
    k = model.critical_wavenumber * (1.0 if large else rng.uniform(0.6, 1.05))
    lattice = _random_lattice(rank, k * rng.uniform(0.5, 0.62) if large else k, rng)
    return _random_data(model, m, lattice, k, rng)


def critical_cell(model: Model, m: float, rank: int, rng: np.random.Generator, large: bool = False) -> Field | None:
    """Random data in a random cell that is strained until some of its longest waves are all of critical length.

    Near onset the unstable band is so narrow that any other wave dies before the cell can adapt to it.
    In a `large` cell, they are the waves that are nearest to that length.
    """
    reciprocal = dual_basis(_random_lattice(rank, rng.uniform(0.45, 0.65) if large else 1.0, rng))
    indices = np.array([n for n in itertools.product(range(-1 - large, 2 + large), repeat=rank) if n > (0,) * rank])
    count = rng.integers(rank, rank * (rank + 1) // 2 + 1)  # a metric has that many entries
    chosen = indices[np.argsort(abs(np.linalg.norm(indices @ reciprocal, axis=1) - large))[:count]]
    metric, rows = reciprocal @ reciprocal.T, np.einsum("ni,nj->nij", chosen, chosen).reshape(count, -1)
    metric += np.linalg.lstsq(rows, 1 - rows @ metric.ravel())[0].reshape(rank, rank)
    if np.linalg.eigvalsh(metric)[0] < INDEPENDENT**4:
        return None
    k = model.critical_wavenumber
    return _random_data(model, m, dual_basis(k * np.linalg.cholesky(metric)), k, rng)
