"""Guesses for a unit cell. None of them knows of any pattern."""

import itertools
from collections.abc import Sequence

import numpy as np

from dynamics.anneal.starts import added, band_noise
from dynamics.fields import Field, joined
from dynamics.models import Energy, Means
from dynamics.naming.lattices import Modes, Parts
from dynamics.naming.peaks import dominant_wavenumber, find_peaks
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array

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


def _random_data(model: Energy, m: Means, cell: Array, wavenumbers: Sequence[float], rng: np.random.Generator) -> Field:
    empty = joined(model.fields, [np.full((POINTS,) * len(cell), mean) for mean in np.ravel(m)], cell)
    return band_noise(model, empty, model.amplitude_unit * rng.uniform(0.8, 1.6), rng, wavenumbers)


def _some_wavenumber(model: Energy, rng: np.random.Generator) -> float:
    """One of those that the model prefers."""
    preferred = model.scales.wavenumbers
    return preferred[rng.integers(len(preferred))] if len(preferred) > 1 else model.critical_wavenumber


def lattice_window(box: Field, rank: int, rng: np.random.Generator) -> Field | None:
    """The lattice of the `rank` strongest independent waves in a window at a random place, if it has as many."""
    cell = np.eye(box.dim) * WINDOW_PERIODS * 2 * np.pi / dominant_wavenumber(box)
    guide = box.guide
    window = Field(guide.sample(_grid_points(cell, rng.random(box.dim) @ box.cell)), cell=cell)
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
    coefficients = coefficients * guide.values.std() / (np.sqrt(2) * np.linalg.norm(coefficients))
    both = np.concatenate([indices, -indices]), np.concatenate([coefficients, coefficients.conj()])
    several = None
    if guide is not box:  # each field gets its usual part in the guide
        shares = box.less(box.mean).reshape(len(box.names), -1) @ guide.less(guide.mean).ravel()
        several = Parts(
            box.names, np.ravel(box.mean), np.outer(both[1], shares / (guide.values.var() * guide.values.size))
        )
    return Modes(guide.mean, np.linalg.cholesky(basis @ basis.T), *both, several).field()


def patch(model: Energy, box: Field, rng: np.random.Generator) -> Field:
    """A random cell about one of the strongest points of the box, faded at its edge.

    Far-apart features have no clear peaks, but one of them in a cell of its own finds its lattice.
    """
    deviation = abs(box.guide.values - box.guide.mean)
    strong = np.argwhere(deviation >= 0.9 * deviation.max())
    centre = strong[rng.integers(len(strong))] / box.shape @ box.cell
    k = dominant_wavenumber(box)
    cell = _random_lattice(box.dim, k * rng.uniform(0.7, 1.1), rng)
    points = _grid_points(cell, centre)
    fade = np.exp(-((np.linalg.norm(points - centre, axis=-1) * k / 2.8) ** 6))
    change = fade * (box.sample(points).T - box.mean).T
    return added(model, box.with_values((np.zeros_like(change).T + box.mean).T, cell), change)


def random_cell(model: Energy, m: Means, rank: int, rng: np.random.Generator, large: bool = False) -> Field:
    """Large random data in a cell of random shape, which is about one wavelength across, or two if `large`."""
    own = _some_wavenumber(model, rng)
    k = own * (1.0 if large else rng.uniform(0.6, 1.05))
    lattice = _random_lattice(rank, k * rng.uniform(0.5, 0.62) if large else k, rng)
    return _random_data(model, m, lattice, [k, *(other for other in model.scales.wavenumbers if other > own)], rng)


def critical_cell(model: Energy, m: Means, rank: int, rng: np.random.Generator, large: bool = False) -> Field | None:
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
    k = _some_wavenumber(model, rng)
    return _random_data(model, m, dual_basis(k * np.linalg.cholesky(metric)), [k], rng)
