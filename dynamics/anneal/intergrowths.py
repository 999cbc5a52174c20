"""Patterns of the plane in which layers of two others alternate.

Where two phases have the same energy, such a stack is lower than both if their interface costs less than nothing.
Its cell is long, so a random start seldom finds it.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dynamics.anneal.cell_search import SCREENING_TOLERANCE
from dynamics.anneal.screening import ALIKE, RELAXED_TAIL
from dynamics.anneal.starts import added
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.errors import ConvergenceError
from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.naming.lattices import extruded, primitive_cell
from dynamics.spectral.transforms import Array

__all__ = ["lowest_intergrowth"]

MISFIT = 0.1  # of the periods of two layers along their interface; a greater strain costs more than it can gain
LONGEST_ROW = 1.8  # times the shortest period of a pattern, which admits both rows of hexagons
#: Points along a layer and across it, at which the best place for the interface is sought.
ALONG, ACROSS = 16, 24
SLOPE_SPAN = 0.5  # in radians of the critical wave; two layers are compared this far to each side of their interface
POINTS_PER_WAVE = 12  # of a guess


class _Layer(NamedTuple):
    """One period of a field. It runs along the lattice vector `row`, and `step` leads to the next layer."""

    field: Field
    row: Array
    step: Array

    @property
    def normal(self) -> Array:
        across = self.step - self.shear * self.row
        return across / np.linalg.norm(across)

    @property
    def shear(self) -> float:
        """How far the next layer is shifted, in rows."""
        return float(self.step @ self.row / (self.row @ self.row))

    @property
    def height(self) -> float:
        return float(self.step @ self.normal)

    def values(self, x: Array, y: Array) -> Array:
        """At x rows along it, and the distance y across it."""
        return self.field.sample(np.multiply.outer(x, self.row) + np.multiply.outer(y, self.normal))


def _layers(field: Field, other: Field) -> list[_Layer]:
    """The ways to cut a pattern into layers. Stripes have no period along them, so they take those of the `other`."""
    if field.dim == 1:
        plane, rows = extruded(field, 2), _layers(other, other) if other.dim == 2 else []
        return [_Layer(plane, np.array([0, np.linalg.norm(own.row)]), plane.cell[0]) for own in rows]
    a, b = field.cell
    layers = [_Layer(field, row, step) for row, step in ((a, b), (b, a), (a + b, a), (a - b, a))]
    return [layer for layer in layers if np.linalg.norm(layer.row) <= LONGEST_ROW * min(field.lengths)]


def _best_cut(first: _Layer, second: _Layer, k: float) -> tuple[float, float, float, float]:
    """Where two layers are most alike: their mismatch, the height in each, and the shift of the second."""
    x, y, beside = np.meshgrid(np.arange(ALONG) / ALONG, np.arange(ACROSS) / ACROSS, (-1, 1), indexing="ij")
    one, two = (
        layer.values(x, y * layer.height + beside * SLOPE_SPAN / k).reshape(-1, *x.shape) for layer in (first, second)
    )
    shifted = np.array([np.roll(two, -shift, axis=1) for shift in range(ALONG)])
    mismatch = ((one[None, :, :, :, None] - shifted[:, :, :, None]) ** 2).sum(axis=(1, 2, 5))
    shift, i, j = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return float(mismatch.min()), i / ACROSS * first.height, j / ACROSS * second.height, shift / ALONG


def _stack(first: _Layer, second: _Layer, k: float) -> Field:
    """One period of each, cut and joined where they are most alike."""
    turned = (_Layer(second.field, s * second.row, t * second.step) for s in (1, -1) for t in (1, -1))
    (_, low, high, shift), second = min(((_best_cut(first, own, k), own) for own in turned), key=lambda own: own[0])
    width = float(np.linalg.norm([first.row, second.row], axis=1).mean())
    height, shear = first.height + second.height, first.shear + second.shear
    shear -= round(shear)
    sizes = [max(round(POINTS_PER_WAVE * side * k / (2 * np.pi)), POINTS_PER_WAVE) for side in (width, height)]
    s, t = np.meshgrid(*(np.arange(size) / size for size in sizes), indexing="ij")
    x, y = s + shear * t, height * t
    above = second.values(x - first.shear + shift, y - first.height + high)
    values = np.where(y < first.height, first.values(x, y + low), above)
    return first.field.with_values(values, np.array([[width, 0], [shear * width, height]]))


def _guesses(first: Field, second: Field, k: float) -> Iterator[Field]:
    """A stack for each pair of layers that fit. Those of the same size are taken for images under a symmetry."""
    seen: list[Array] = []
    for one, two in itertools.product(_layers(first, second), _layers(second, first)):
        widths = np.linalg.norm([one.row, two.row], axis=1)
        size = np.array([*widths, one.height, two.height])
        if np.ptp(widths) < MISFIT * widths.max() and not any(np.allclose(size, own, rtol=1e-3) for own in seen):
            seen.append(size)
            yield _stack(one, two, k)


def lowest_intergrowth(model: Energy, first: Field, second: Field) -> Field | None:
    """The lowest state that stacks of two patterns relax to, roughly resolved. None if it is not below both."""
    best, lowest = None, min(map(model.excess_energy, (first, second)))
    for guess in _guesses(primitive_cell(first), primitive_cell(second), model.critical_wavenumber):
        means = np.where(model.conserved, np.ravel(first.mean), np.ravel(guess.mean))
        flat = guess.with_values((np.zeros_like(guess.values).T + model.as_means(means)).T)
        with suppress(ConvergenceError):  # it is only one of several
            ceiling = lowest + ALIKE * (abs(lowest) + model.scales.energy)
            found = relax_cell(model, added(model, flat, guess.values), SCREENING_TOLERANCE, RELAXED_TAIL, ceiling)
            if not is_flat(model, found) and (energy := model.excess_energy(found)) < lowest:
                best, lowest = found, energy
    return best
