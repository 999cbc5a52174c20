"""A stage that tries hundreds of random cells of the plane, and relaxes the few that may be the lowest.

It knows of no pattern. Large cells are given a centre of symmetry or an axis of rotation, since a random start would
otherwise end with defects.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dynamics.anneal.cell_search import SCREENING_TOLERANCE, uniform_cell
from dynamics.anneal.run import Run
from dynamics.cells import FourierSpace, Operation
from dynamics.cells.batches import Batch, Starts
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.errors import ConvergenceError
from dynamics.fields import Field
from dynamics.models import Energy, Means
from dynamics.models.dispersion import wave_costs
from dynamics.naming.lattices import primitive_cell
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array

__all__ = ["LARGE", "MEDIUM", "SMALL", "SMALL_AREA", "ScreenCells", "area", "random_waves"]

HEXAGONAL, SQUARE = ((1.0, 0.0), (0.5, 3**0.5 / 2)), ((1.0, 0.0), (0.0, 1.0))
LONG, LONGER, LINE = ((1.0, 0.0), (0.25, 1.8)), ((1.0, 0.0), (0.25, 3.0)), ((1.0,),)
#: The rotation of each order, in units of the edges of its cell.
TURNS = {2: ((-1, 0), (0, -1)), 3: ((0, -1), (1, -1)), 4: ((0, -1), (1, 0)), 6: ((1, -1), (1, 0))}


class Kind(NamedTuple):
    """Cells near one reciprocal lattice, with an axis of this order.

    Their longest wave has from `least` to `most` times the least wavenumber that the model prefers. With no `most`,
    it reaches the greatest.
    """

    reciprocal: tuple[tuple[float, ...], ...]
    order: int
    least: float
    most: float | None
    starts: int


#: Cells of up to this `area`.
SMALL_AREA = 3.0
SMALL = (
    Kind(LINE, 1, 0.3, None, 16),
    Kind(HEXAGONAL, 1, 0.62, None, 32),
    Kind(SQUARE, 2, 0.62, None, 40),
    Kind(LONG, 2, 0.45, None, 40),
    Kind(HEXAGONAL, 3, 0.55, None, 16),
)
#: Up to eight square wavelengths.
MEDIUM = (Kind(HEXAGONAL, 2, 0.38, 0.65, 64), Kind(LONG, 2, 0.27, 0.48, 64))
#: As large with less symmetry, and up to 25 square wavelengths with an axis of higher order.
LARGE = (
    Kind(HEXAGONAL, 1, 0.42, 0.65, 32),
    Kind(LONG, 1, 0.36, 0.8, 32),
    Kind(LONGER, 2, 0.22, 0.6, 48),
    Kind(HEXAGONAL, 3, 0.3, 0.58, 24),
    Kind(SQUARE, 4, 0.22, 0.75, 32),
    Kind(HEXAGONAL, 6, 0.21, 0.6, 32),
)
#: The larger kinds are tried again, up to so many times in all, while a large cell has this share of the best gain.
MOST_PASSES, CROWDED = 3, 0.995
RANDOM_STRAIN = 0.16  # enough for the lattices of the kinds to meet
SUSTAINED_STEPS = 12
#: The steps of each round, after which the lower half of the starts goes on, unless they lack this share of the best
#: gain of their kind, or of a weak gain.
ROUNDS, WEAK = ((20, 0.6), (25, 0.15), (45, 0.05)), 0.1
NEGLIGIBLE = 100  # units of curvature; leaving out waves that cost more changes an energy by under 1%
#: The cutoff lies so far beyond the shortest preferred wave, and at most at that harmonic, or that share of the reach.
CUTOFFS = 1.25, 3.2, 0.8
#: The grid is exact for this share of the degree of the potential, so only its weak outer waves alias.
GRID_SHARE, HIGHEST_DEGREE = 0.8, 5.3
OUTGROWN = 0.85  # a cell whose waves have become this much longer than its kind allows has too few of them
MOST_FUNCTIONS, USUAL_WORK = 700, 60_000  # in one table; a batch whose table has more entries gets fewer starts
#: A rough cell is relaxed if it has this share of the best gain, and a relaxed one may be the lowest if it has the
#: next.
PROMISING, ALIKE = 0.97, 3e-3
MOST_RELAXED, MOST_LOOKED_AT = 7, 60
RELAXED_TAIL = 1e-3  # leaves an error of about 1e-7 of the energy
#: Two rough cells are the same if their energies and their edges agree this well.
SAME_ENERGY, SAME_EDGE = 4e-3, 3e-2


@cache
def _space(reciprocal: tuple[tuple[float, ...], ...], order: int) -> FourierSpace:
    return FourierSpace(np.array(reciprocal), (Operation(TURNS[order]),) if order > 1 else ())


def _cutoff(model: Energy, m: Means) -> float:
    """The wavenumber above which waves hardly matter."""
    shortest, (beyond, harmonics, share) = max(model.scales.wavenumbers), CUTOFFS
    k = np.geomspace(beyond * shortest, max(harmonics * model.critical_wavenumber, share * model.scales.reach), 30)
    stiff = wave_costs(model, m, k)[0] > NEGLIGIBLE * model.scales.curvature
    return float(k[stiff.argmax()] if stiff.any() else k[-1])


class _Rough(NamedTuple):
    """The end of one start."""

    energy: float
    space: FourierSpace
    coefficients: Array
    reciprocal: Array

    def field(self, model: Energy, m: Means) -> Field:
        means = np.ravel(m) + self.coefficients[:, 0]
        on_grid = self.space.field(
            means, 1.0, np.zeros(self.space.strains), self.coefficients[:, 1:].T.ravel(), model.fields
        )
        return on_grid.with_values(on_grid.values, dual_basis(self.reciprocal))


def _degree(model: Energy) -> float:
    return GRID_SHARE * min(max(model.polynomial_degree or 4, 4), HIGHEST_DEGREE)


def _functions(model: Energy, m: Means, kind: Kind) -> tuple[FourierSpace, int]:
    space = _space(kind.reciprocal, kind.order)
    radius = _cutoff(model, m) / (kind.least * min(model.scales.wavenumbers))
    return space, space.count(1.15 ** math.ceil(math.log(radius, 1.15)))  # on a ladder, so that tables are reused


def _random_lattices(model: Energy, kind: Kind, number: int, rng: np.random.Generator) -> Array:
    """Reciprocal bases of all sizes that a kind has."""
    scales, dim = model.scales, len(kind.reciprocal)
    longest = min(scales.wavenumbers)
    most = kind.most * longest if kind.most else 1.05 * max(scales.wavenumbers)
    sizes = np.geomspace(kind.least * longest, most, number) * rng.uniform(0.97, 1.03, number)
    strains = rng.uniform(-RANDOM_STRAIN, RANDOM_STRAIN, (number, dim, dim)) * (kind.order <= 2)
    return sizes[:, None, None] * np.array(kind.reciprocal) @ (np.eye(dim) + strains)


def random_waves(model: Energy, batch: Batch, reciprocal: Array, rng: np.random.Generator) -> Starts:
    """A start on each reciprocal basis, in which the soft waves are the strongest."""
    scales, count, number = model.scales, len(model.fields), len(reciprocal)
    distances = np.log(batch.wavenumbers(reciprocal)[..., None] / scales.wavenumbers) ** 2
    # Each start favours the preferred wavenumbers in its own way, and more or less sharply.
    widths = rng.uniform(0.06, 0.25, (number, 1, 1))
    shells = np.exp(-(distances - distances.min(axis=(1, 2), keepdims=True)) / (2 * widths**2))
    weights = (shells * rng.uniform(0.1, 1, (count, number, 1, len(scales.wavenumbers)))).sum(axis=-1)
    waves = weights * rng.normal(size=weights.shape)
    waves *= (rng.uniform(0.9, 1.7, number) / np.sqrt((waves**2).sum(axis=(0, 2))))[:, None]
    offsets = rng.normal(0, 0.5, (count, number, 1)) * rng.integers(2, size=(number, 1))
    offsets *= np.logical_not(model.conserved)[:, None, None]
    units = scales.amplitude * np.array(scales.shares)[:, None, None]
    return Starts(units * np.concatenate([offsets, waves], axis=2), reciprocal)


def _rough_ends(model: Energy, m: Means, kind: Kind, rng: np.random.Generator) -> list[_Rough]:
    space, functions = _functions(model, m, kind)
    if functions > MOST_FUNCTIONS:
        return []
    basis = space.basis(functions, _degree(model))
    batch = Batch(model, m, basis.tabulated, basis.leaders.astype(float), kind.order <= 2)
    number = math.ceil(kind.starts * min(1.0, max(USUAL_WORK / basis.tabulated.table.size, 0.25)))
    starts, energies = batch.descend(
        random_waves(model, batch, _random_lattices(model, kind, number, rng), rng), SUSTAINED_STEPS, sustained=True
    )
    for steps, behind in ROUNDS:
        starts, energies = batch.descend(starts, steps)
        sizes = abs(np.linalg.det(starts.reciprocal) / np.linalg.det(kind.reciprocal)) ** (1 / len(kind.reciprocal))
        energies[sizes < OUTGROWN * kind.least * min(model.scales.wavenumbers)] = np.inf
        order = np.argsort(energies, kind="stable")[: max(len(energies) // 2, 4)]
        order = order[np.isfinite(energies[order])]
        order = order[energies[order] <= energies.min() + behind * max(abs(energies.min()), WEAK * model.scales.energy)]
        # A field that has died out is the uniform state, which is known.
        order = order[np.linalg.norm(starts.coefficients[:, order, 1:], axis=(0, 2)) > 0.01 * model.scales.amplitude]
        if not len(order):
            return []
        starts, energies = starts.taken(order), energies[order]
    return [_Rough(float(e), space, starts.coefficients[:, i], starts.reciprocal[i]) for i, e in enumerate(energies)]


def area(cell: Array, wavenumbers: Sequence[float]) -> float:
    """That of a cell, in squares of the longest preferred wavelength. For stripes it is their period in that unit."""
    return float(abs(np.linalg.det(cell * min(wavenumbers) / (2 * np.pi))))


def _outline(field: Field) -> Array:
    """The lengths of the shortest waves of a reduced cell."""
    waves = dual_basis(field.cell)
    return np.sort(np.linalg.norm([*waves, waves[0] + waves[-1], waves[0] - waves[-1]], axis=1))[:3]


def _promising(
    model: Energy, m: Means, ends: list[_Rough], best: Callable[[], float], seen: list[tuple[float, Array]]
) -> Iterator[tuple[float, Field]]:
    """The distinct cells that may be lower than the `best` so far, with their rough energies.

    They are added to `seen`.
    """
    most = len(seen) + MOST_RELAXED
    for end in sorted(ends, key=lambda end: end.energy)[:MOST_LOOKED_AT]:
        # Near the uniform energy, the error of a rough cell goes with its amplitude instead.
        gain = max(
            abs(best()), abs(end.energy), 0.25 * model.scales.curvature * float((end.coefficients[:, 1:] ** 2).sum())
        )
        if end.energy > best() + (1 - PROMISING) * gain or len(seen) == most:
            continue
        outline = _outline(field := primitive_cell(end.field(model, m)))
        if not any(abs(end.energy - e) < SAME_ENERGY * gain and np.allclose(outline, o, SAME_EDGE, 0) for e, o in seen):
            seen.append((end.energy, outline))
            yield end.energy, field


@dataclass(frozen=True)
class ScreenCells:
    """A stage that keeps the lowest of many random cells, of these `kinds`, as the run's cell.

    A cell may have an `area` of up to `largest`. Where a large one comes near the best, many do, and it tries on.
    """

    kinds: tuple[Kind, ...] = SMALL + MEDIUM + LARGE
    largest: float = math.inf
    name: str = "cells"

    def prepare(self, model: Energy, m: Means) -> None:
        """Make its tables, so that copies of this process need not each do so."""
        for kind in self.kinds:
            space, functions = _functions(model, m, kind)
            if functions <= MOST_FUNCTIONS:
                space.basis(functions, _degree(model)).tabulated  # noqa: B018

    def __call__(self, run: Run) -> Iterator[Field]:
        if run.notes:
            return
        model, m = run.model, run.model.background_of(run.box)
        run.cell = run.cell or uniform_cell(run)
        best = rough_best = model.excess_energy(run.cell)
        seen: list[tuple[float, Array]] = []
        kinds, best_large = self.kinds, math.inf
        for _ in range(MOST_PASSES):
            ends = [end for kind in kinds for end in _rough_ends(model, m, kind, run.rng)]
            for rough, guess in _promising(model, m, ends, lambda: rough_best, seen):  # noqa: B023
                with suppress(ConvergenceError):  # a guess that does not settle is only one of several
                    ceiling = best + ALIKE * (abs(best) + model.scales.energy)
                    found = relax_cell(model, guess, SCREENING_TOLERANCE, RELAXED_TAIL, ceiling)
                    if (
                        is_flat(model, found)
                        or (size := area(primitive_cell(found).cell, model.scales.wavenumbers)) > self.largest
                    ):
                        continue
                    energy = model.excess_energy(found)
                    best_large = min(best_large, energy if size > SMALL_AREA else math.inf)
                    if energy < best:
                        run.cell, best, rough_best = found, energy, max(rough, energy)
            if not (best_large < CROWDED * best < 0 and (kinds := tuple(k for k in kinds if k not in SMALL))):
                break
        run.notes["done"] = 1
        yield run.cell
