"""Upper bounds on the energies of quasicrystals in the plane, which no periodic cell can hold.

The waves of a pattern with an axis of order 8, 10 or 12 are whole combinations of four. So it is a slice through a
periodic function of four angles, and its energy is the average over those. Only the first few
stars of waves are kept, and the average is exact for them, so the true state is lower still.
"""

import itertools
from functools import cache

import numpy as np

from dynamics.anneal.screening import random_waves
from dynamics.cells.basis import TableBasis
from dynamics.cells.batches import Batch
from dynamics.models import Energy, Means
from dynamics.spectral.transforms import Array

__all__ = ["lowest_quasicrystal"]

#: For each order n, with ζ = exp(2πi/n), ζ⁴ as a combination of 1, ζ, ζ² and ζ³.
FOURTH_POWERS = {8: (-1, 0, 0, 0), 10: (-1, 1, -1, 1), 12: (-1, 0, 1, 0)}
LARGEST_INDEX = 2  # of the waves that are kept, which include all sums of two of the leading ones
LEADING_STARS = 4  # each of these is tried at each preferred wavenumber
REPEATS = 4  # with other random signs
SUSTAINED_STEPS, STEPS = 8, 80
OTHER_DEGREE = 6  # that a potential counts as if it is no polynomial
ALIVE = 0.02  # of the unit of amplitude


def _turn(order: int) -> Array:
    """The rotation by 2π/order, as it acts on rows of Miller indices."""
    return np.vstack([np.eye(4, dtype=int)[1:], FOURTH_POWERS[order]])


@cache
def _stars(order: int, degree: int) -> tuple[TableBasis, Array]:
    """The function of each star, on one point of each orbit of a grid that is exact for the degree, and its leader."""
    turns = np.array([np.linalg.matrix_power(_turn(order), n) for n in range(order)])
    indices = np.array(list(itertools.product(range(-LARGEST_INDEX, LARGEST_INDEX + 1), repeat=4)))
    images = indices @ turns
    places = (2 * LARGEST_INDEX + 1) ** np.arange(4)
    is_leader = (abs(images).max(axis=(0, 2)) <= LARGEST_INDEX) & (indices @ places >= (images @ places).max(axis=0))
    stars = images[:, is_leader & indices.any(axis=1)]
    stars = stars[:, np.argsort((stars**2).sum(axis=(0, 2)), kind="stable")]
    side = degree * LARGEST_INDEX + 1
    points = np.indices((side,) * 4).reshape(4, -1).T
    orbits = ((points @ turns.mT) % side @ side ** np.arange(4)).min(axis=0)
    _, first, counts = np.unique(orbits, return_index=True, return_counts=True)
    table = np.cos(2 * np.pi / side * points[first] @ stars.mT).sum(axis=0) / np.sqrt(order)
    return TableBasis(table, counts / len(points), np.empty(0), np.empty((0, 0))), stars[0].astype(float)


def lowest_quasicrystal(model: Energy, m: Means, rng: np.random.Generator) -> tuple[float, int]:
    """The least energy over the uniform state m that is found, and the order of its axis.

    It is infinite if all decay.
    """
    best = np.inf, 0
    for order in FOURTH_POWERS:
        table, leaders = _stars(order, max(min(model.polynomial_degree or OTHER_DEGREE, OTHER_DEGREE), 2))
        angles = 2 * np.pi / order * np.arange(4)
        plane, batch = np.column_stack([np.cos(angles), np.sin(angles)]), Batch(model, m, table, leaders, shears=False)
        sizes = np.outer(model.scales.wavenumbers, 1 / np.linalg.norm(leaders[:LEADING_STARS] @ plane, axis=1))
        starts = random_waves(model, batch, np.multiply.outer(sizes.repeat(REPEATS), plane), rng)
        starts, energies = batch.descend(batch.descend(starts, SUSTAINED_STEPS, sustained=True)[0], STEPS)
        alive = np.linalg.norm(starts.coefficients[..., 1:], axis=(0, 2)) > ALIVE * model.scales.amplitude
        best = min(best, (float(energies[alive].min(initial=np.inf)), order))
    return best
