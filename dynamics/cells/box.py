"""Every function on a given grid, by plain collocation: the basis of a fixed box."""

import numpy as np

from dynamics.cells.cell import Cell
from dynamics.cells.stacked import stacked
from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.spectral.grids import Grid
from dynamics.spectral.transforms import Array, transform_for

__all__ = ["BoxBasis", "box_cell", "box_state"]


class BoxBasis:
    """The independent real and imaginary parts of a half spectrum. It is its own space, of one resolution."""

    strains = 0
    max_cutoff = np.inf

    def __init__(self, grid: Grid) -> None:
        self.grid, self.axes = grid, len(grid.shape)
        half = grid.wavenumbers.shape
        entry = np.arange(np.prod(half))
        multiplicity = np.broadcast_to(grid.multiplicity, half).ravel()
        # On the planes where the last index is its own negative, each entry has its conjugate in the array.
        opposite = entry.reshape(half)[np.ix_(*(-np.arange(n) for n in half[:-1]))].ravel()
        twin = np.where(multiplicity == 1, opposite, entry)
        real_only = (multiplicity == 1) & (twin == entry)
        self._copies, self._originals = entry[twin < entry], twin[twin < entry]
        self._slots = np.flatnonzero(np.column_stack([(twin >= entry) & (entry > 0), (twin >= entry) & ~real_only]))
        norm = np.where(real_only, 1.0, np.sqrt(2))[self._slots // 2]
        self._parts, self._shares = 1 / norm, norm / np.prod(grid.shape)
        self.radii = grid.wavenumbers.ravel()[self._slots // 2]
        self.stretches = np.empty((0, len(self.radii)))

    def count(self, cutoff: float) -> int:
        """All functions, whatever the cutoff."""
        return len(self.radii)

    def quickest_basis(self, count: int, degree: float) -> "BoxBasis":
        """This basis."""
        return self

    def synthesize(self, coefficients: Array) -> Array:
        """The grid values of a sum of basis functions."""
        transform = transform_for(self.grid.shape)
        spectrum = transform.spectrum.ravel()
        spectrum.fill(0.0)
        spectrum.view(float)[self._slots] = coefficients * self._parts
        spectrum[self._copies] = spectrum[self._originals].conj()
        transform.execute_backward()
        return transform.values.copy()

    def analyze(self, values: Array) -> Array:
        """The coefficients of grid values, less their mean."""
        transform = transform_for(self.grid.shape)
        transform.values[...] = values
        transform.execute_forward()
        return transform.spectrum.ravel().view(float).take(self._slots) * self._shares

    def multiply(self, values: Array, coefficients: Array) -> Array:
        """`analyze(values * synthesize(coefficients))`."""
        return self.analyze(values * self.synthesize(coefficients))

    def average(self, values: Array) -> float:
        """The average of grid values."""
        return float(values.sum()) / values.size


def box_cell(model: Energy, field: Field) -> tuple[Cell, Array]:
    """The rigid cell of a field's own grid, and the field as a state of it."""
    basis = BoxBasis(field.grid)
    cell = Cell(model, basis, wavenumber=1.0)
    return cell, box_state(cell, field)


def box_state(cell: Cell, field: Field) -> Array:
    """A field on the grid of such a cell, as a state of it."""
    return cell.state(stacked(cell.space.quickest_basis(0, 0), cell.count).analyze(field.values), 1.0, field.mean)
