"""Relaxing any periodic field together with its cell, with no symmetry assumed."""

from collections.abc import Callable

import numpy as np

from dynamics.cells.cell import TAIL_TOLERANCE, Cell
from dynamics.cells.descent import Report, descend_once, distance_to_steady
from dynamics.cells.fourier import FourierSpace
from dynamics.errors import ConvergenceError
from dynamics.fields import Field
from dynamics.models import Energy, Means
from dynamics.models.resolution import needed_wavenumber
from dynamics.naming.classifying import classify
from dynamics.naming.lattices import SIGNIFICANT, primitive_cell
from dynamics.naming.phases import Phase
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array

__all__ = ["is_flat", "phase_of", "relax_cell"]

MAX_PASSES = 25
USUAL_AMPLITUDES = (1e-3, 10.0)  # those that the classifier tells from noise
ROUGH = 1e-3
MAX_GROWTH = 5  # of the cell's longest period
FLAT = 1e-3  # a field whose deviation is below this, in its natural unit, is on its way to the uniform state


class KnownMinimumError(ConvergenceError):
    """A descent was given up, because another has ended at the same place."""


def is_flat(model: Energy, field: Field) -> bool:
    """Whether a field is the uniform state for all purposes."""
    return bool(field.guide.values.std() < FLAT * model.amplitude_unit)


def phase_of(model: Energy, field: Field) -> Phase:
    """What the classifier calls a field, in whatever units the model has."""
    guide, unit = field.guide, model.amplitude_unit
    return classify(
        guide if USUAL_AMPLITUDES[0] < unit < USUAL_AMPLITUDES[1] else guide.with_values(guide.values / unit)
    )


def relax_cell(
    model: Energy,
    field: Field,
    tolerance: float,
    tail_tolerance: float = TAIL_TOLERANCE,
    ceiling: float = np.inf,
    is_known: Callable[[float, float], bool] | None = None,
    report: Report | None = None,
    significant: float = SIGNIFICANT,
) -> Field:
    """The resolved minimum below a field, on its primitive cell and an alias-free grid.

    `tolerance` bounds `distance_to_steady`. The cell is chosen anew after each pass, since descent can skew
    it or leave several periods in it. Descent gives up when a pass ends flat, or above the excess `ceiling`.
    It raises `KnownMinimumError` if a rough pass ends at an excess and a volume of the cell that `is_known`.
    Only waves with a `significant` share of the strongest keep a cell from being reduced.
    """
    m, cutoff = model.background_of(field), needed_wavenumber(model)
    least = (
        min(*model.scales.wavenumbers, model.critical_wavenumber, np.linalg.norm(dual_basis(field.cell), axis=1).min())
        / MAX_GROWTH
    )
    for _ in range(MAX_PASSES):
        field = primitive_cell(field, significant)
        reciprocal = dual_basis(field.cell)
        wavenumber = float(np.linalg.norm(reciprocal[0]))
        if wavenumber < least:
            raise ConvergenceError("the cell grows without bound")
        space = FourierSpace(reciprocal / wavenumber)
        cell = Cell(model, space, tail_tolerance=tail_tolerance)
        state = cell.projected(field, wavenumber, cutoff / wavenumber)
        state = descend_once(cell, state, m, max(tolerance, ROUGH), 60)
        if is_known and distance_to_steady(cell, rough := cell.at(state, m)) < 3 * ROUGH:
            volume = abs(np.linalg.det(space.lattice(*cell.split(state)[:2])))
            if is_known(rough.excess, float(volume)):
                raise KnownMinimumError("the descent leads to a minimum that is known")
        state = _resolve_shape(cell, state, m, tolerance, ceiling)
        energy = cell.at(state, m)
        if report:
            report(energy)
        field = cell.field(state, m)
        if is_flat(model, field) or energy.excess > ceiling:
            return field
        if cell.wanted_size(state, m) <= len(state) and distance_to_steady(cell, energy) < 10 * tolerance:
            return field
        # A cell that has grown keeps its count of modes, which then reach less far than the pattern needs.
        cutoff = max(0.95 * energy.wavenumber * energy.basis.radii[-1], needed_wavenumber(model))
    raise ConvergenceError("the field and its cell did not settle")


def _resolve_shape(cell: Cell, state: Array, m: Means, tolerance: float, ceiling: float) -> Array:
    """Add modes and go on down, unless the pass has failed or the cell has changed too much to be kept."""
    while cell.at(state, m).excess <= ceiling and np.linalg.norm(state[1 : cell.free]) < 0.4:
        size = cell.wanted_size(state, m)
        if size <= len(state):
            return descend_once(cell, state, m, tolerance)
        state = descend_once(cell, cell.resize(state, size), m, max(tolerance, 1e-4), 60)
    return state
