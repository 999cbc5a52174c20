"""The phase condition of a cell without symmetry, in which every shift of a steady state is one too."""

import math
from collections.abc import Callable

import numpy as np

from dynamics.cells.cell import Cell
from dynamics.cells.fourier import FourierSpace
from dynamics.spectral.transforms import Array

__all__ = ["Anchor"]


class Anchor:
    """A spring that resists a shift away from a reference state.

    The energy does not change under a shift, so at a solution the spring is slack and the state is truly steady.
    Holding single modes real would serve only until one of them dies, as the modes of a labyrinth do.
    """

    def __init__(self, cell: Cell, space: FourierSpace) -> None:
        self._cell, self._space = cell, space
        self._shifts: Array | None = None

    def move_to(self, state: Array) -> None:
        """Take this state as the reference. Until there is one, each state is its own."""
        self._shifts = self._shifts_of(state)

    def _shifts_of(self, state: Array) -> Array:
        head, scales = self._cell.head, self._cell.model.scales
        shifts = self._space.shifts(state[head:], self._cell.count)
        return np.pad(shifts * (math.sqrt(scales.curvature) / scales.amplitude), ((0, 0), (head, 0)))

    def _at(self, state: Array) -> Array:
        if self._shifts is None:
            return self._shifts_of(state)
        return np.array([self._cell.resize(shift, len(state)) for shift in self._shifts])

    def force(self, state: Array) -> Array:
        """What the spring adds to the gradient. A state is orthogonal to its own shifts."""
        shifts = self._at(state)
        return shifts.dot(state).dot(shifts)

    def added_to(self, hessian: Callable[[Array], Array], state: Array) -> Callable[[Array], Array]:
        """The product with the Hessian and the spring together, which is regular."""
        shifts = self._at(state)
        return lambda change: hessian(change) + shifts.dot(change).dot(shifts)
