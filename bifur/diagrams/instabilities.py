"""From an unstable pattern to the lower state that it falls into."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bifur.continuation.points import Point
from bifur.diagrams.arms import Arm
from bifur.linalg.vectors import Array
from bifur.patterns.bloch import BlochMode
from bifur.patterns.stability import stability_in, zone_of
from dynamics import ConvergenceError, Energy, Field
from dynamics.anneal.starts import added
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.naming.lattices import FAINT, Modes, Parts, primitive_cell

__all__ = ["falls_into"]

MOST_CELLS = 6  # of the pattern in one of the state that it falls into
LATTICES = 2  # that are tried, of those that come nearest to the Bloch vector
#: In units of curvature. A mode that grows more slowly gains about its square, which is below the error of an energy.
MARGINAL = 2e-5
LONG = 0.3  # of the shortest wave of the lattice; a longer Bloch wave has a small eigenvalue for that reason alone
PUSH, NOISE, SHEAR = 0.3, 0.02, 0.03  # of the pattern's own amplitude, and a strain
ROUGH, TAIL = 1e-6, 2e-5  # tell a gain of about 1e-9 of the energy


def _fractions(q: Array) -> list[tuple[int, Array]]:
    """Denominators and numerators that come near a Bloch vector in units of the reciprocal ones, the best first."""
    near = [(n, np.rint(n * q).astype(int)) for n in range(1, MOST_CELLS + 1)]
    lowest_terms = [(n, h) for n, h in near if np.gcd.reduce([n, *h]) == 1]
    return sorted(lowest_terms, key=lambda own: float(np.linalg.norm(own[1] / own[0] - q)) + 0.02 * own[0])[:LATTICES]


def _pushed(pattern: Modes, mode: BlochMode) -> Iterator[Field]:
    """The pattern with some of the mode, on lattices that nearly hold both."""
    (names, means, columns), dim = pattern.parts, len(pattern.reciprocal)
    reciprocal = np.pad(pattern.reciprocal, ((0, 0), (0, len(mode.wavevector) - dim)))
    inverse, waves = np.linalg.pinv(reciprocal), mode.waves[:: len(names)]
    own = np.rint((waves - mode.wavevector) @ inverse).astype(int)
    push = PUSH * np.linalg.norm(columns) * mode.coefficients.reshape(len(waves), -1) / np.sqrt(2)
    lattices = [
        (reciprocal[:, :dim] / n, n * pattern.indices, n * own + h) for n, h in _fractions(mode.wavevector @ inverse)
    ]
    if len(mode.wavevector) > dim and abs(mode.wavevector[-1]) > 0.1 * np.linalg.norm(reciprocal[0]):
        # Across layers, any Bloch vector makes a lattice with theirs.
        held, moved = (
            np.pad(rows, ((0, 0), (0, 1)), constant_values=n) for rows, n in ((pattern.indices, 0), (own, 1))
        )
        lattices = [(np.vstack([reciprocal, mode.wavevector]), held, moved)]
    for (basis, held, moved), sign in itertools.product(lattices, (1, -1)):
        indices, place = np.unique(np.vstack([held, moved, -moved]), axis=0, return_inverse=True)
        total = np.zeros((len(indices), len(names)), np.complex128)
        np.add.at(total, place.ravel(), np.vstack([columns, sign * push, sign * push.conj()]))
        kept = indices.any(axis=1) & (abs(total).max(axis=1) > 1e-4 * abs(total).max())
        field = Modes(means[0], basis, indices, total[:, 0], Parts(names, means, total)).taken(kept).field(1.5)
        # A cell of two periods each way also holds the images of the mode. A larger one would be too costly.
        yield (
            field
            if abs(np.linalg.det(pattern.reciprocal)) < 4.5 * abs(np.linalg.det(basis)) or len(basis) > dim
            else primitive_cell(field, FAINT)
        )


def falls_into(arm: Arm, point: Point, model: Energy, dim: int) -> tuple[bool | None, Field | None]:
    """Whether a point of a pattern is stable, and if not, the lowest state that a push along its weakest mode leads to.

    The `model` is the energy at that point.
    """
    problem, rng = arm.branch.problem(), np.random.default_rng(0)
    stability = stability_in(zone := zone_of(arm.family, problem.cell, problem.pattern, point, dim))
    if stability.stable is not False or stability.mode is None:
        return stability.stable, None
    is_long = stability.long_wave or 0 < np.linalg.norm(stability.mode.wavevector) < LONG * zone.shortest
    if stability.mode.eigenvalue >= (0.0 if is_long else -MARGINAL * zone.unit):  # as where one branch leaves another
        return None, None
    pattern = problem.cell.modes(point.u, arm.family.background(point.parameter))
    own = problem.cell.field(point.u, arm.family.background(point.parameter))
    lowest, found = model.excess_energy(own), None
    for field in _pushed(pattern, stability.mode):
        change = field.values + NOISE * field.guide.values.std() * rng.normal(size=field.values.shape)
        strain = np.eye(field.dim) + SHEAR * rng.normal(size=(field.dim, field.dim))
        guess = added(model, field.with_values(field.values, field.cell @ strain), change)
        with suppress(ConvergenceError):
            relaxed = relax_cell(model, guess, ROUGH, TAIL, significant=FAINT)
            if not is_flat(model, relaxed) and (energy := model.excess_energy(relaxed)) < lowest:
                lowest, found = energy, relaxed
    return False, found
