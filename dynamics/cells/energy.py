"""The energy of one cell as a function of its field and its shape, with exact derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.cells.basis import Basis, Space
from dynamics.cells.hessian import Hessian
from dynamics.errors import ResolutionError
from dynamics.models import Model, horner
from dynamics.transforms import Array

__all__ = ["MIN_CUTOFF", "TAIL_TOLERANCE", "Cell", "CellEnergy"]

#: The outer band of the spectrum may hold this share of the amplitude. The energy errs by its square.
TAIL_TOLERANCE = 1e-5
OUTER_BAND = 0.15
MIN_BAND_WIDTH = 2.0  # a symmetry can empty every other shell
MIN_CUTOFF = 6.0
#: Newton's method needs no exact Hessian. On a grid for this degree, only the last few modes alias into each other.
HESSIAN_DEGREE = 2.25
CUTOFF_RATIO = 2**0.25  # cutoffs climb a fixed ladder, so that bases and plans are reused


@dataclass(frozen=True)
class Cell:
    """A model in one cell of a space of functions.

    A state is the vector (log k, strains, coefficients of u − m), and its length sets the resolution.
    With a fixed `wavenumber` the cell is rigid, and a state is the coefficients alone.
    """

    model: Model
    space: Space
    wavenumber: float | None = None
    tail_tolerance: float = TAIL_TOLERANCE
    min_cutoff: float = 0.0

    @cached_property
    def free(self) -> int:
        """The number of unknowns that describe the cell."""
        return 1 + self.space.strains if self.wavenumber is None else 0

    def state(self, coefficients: Array, wavenumber: float) -> Array:
        """The state with these coefficients, in an unstrained cell."""
        shape = np.zeros(self.free)
        shape[:1] = np.log(wavenumber)
        return np.concatenate([shape, coefficients])

    def split(self, state: Array) -> tuple[float, Array, Array]:
        """The wavenumber, the strains and the coefficients of a state."""
        if self.wavenumber is not None:
            return self.wavenumber, np.zeros(self.space.strains), state
        return math.exp(state[0]), state[1 : self.free], state[self.free :]

    def units(self, size: int) -> Array:
        """The natural size of each entry of a state. The basis is orthonormal, so this suits every resolution."""
        units = np.full(size, self.model.amplitude_unit)
        units[: self.free] = 1.0
        return units

    def basis(self, state: Array) -> Basis:
        """The basis that the coefficients of a state refer to."""
        return self.space.quickest_basis(len(state) - self.free, self.degree)

    @cached_property
    def degree(self) -> int:
        """That of the potential."""
        return self.model.potential.degree()

    @cached_property
    def _rigid_symbols(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def rigid_symbol(self, basis: Basis) -> tuple[Array, Array]:
        """|k| and S(k) of each function in a rigid cell, where they never change."""
        if (count := len(basis.radii)) not in self._rigid_symbols:
            wavenumbers = basis.radii * (self.wavenumber or 1.0)
            self._rigid_symbols[count] = wavenumbers, self.model.symbol(wavenumbers)
        return self._rigid_symbols[count]

    def at(self, state: Array, m: float) -> "CellEnergy":
        """The energy and its derivatives at a state."""
        return CellEnergy(self, state, m)

    def resize(self, state: Array, size: int) -> Array:
        """A state, or a change of one, at another resolution."""
        return np.concatenate([state[:size], np.zeros(max(size - len(state), 0))])

    def size(self, cutoff: float) -> int:
        """The length of a state on the first rung of the ladder that reaches `cutoff`."""
        rung = math.ceil(
            math.log(max(cutoff, self.min_cutoff, MIN_CUTOFF) / MIN_CUTOFF) / math.log(CUTOFF_RATIO) - 1e-9
        )
        cutoff = MIN_CUTOFF * CUTOFF_RATIO**rung
        if cutoff > self.space.max_cutoff:
            raise ResolutionError(f"the cell needs more than {self.space.max_cutoff:.0f} harmonics, which is the limit")
        return self.free + self.space.count(cutoff)

    def finer_size(self, state: Array) -> int:
        """The length of a state one rung up."""
        cutoff = self.basis(state).radii[-1]
        while (size := self.size(cutoff)) <= len(state):
            cutoff *= CUTOFF_RATIO
        return size

    def wanted_size(self, state: Array) -> int:
        """The length that the decay of the spectrum asks for. More than `len(state)` means under-resolved."""
        radii, power = self.basis(state).radii, state[self.free :] ** 2
        beyond = power[::-1].cumsum()[::-1]

        def tail(cutoff: float) -> float:
            band = max(OUTER_BAND * cutoff, MIN_BAND_WIDTH)
            return beyond[radii.searchsorted(cutoff - band)]

        allowed = self.tail_tolerance**2 * beyond[0]
        if tail(radii[-1]) > allowed:
            return self.finer_size(state)
        coarser = radii[-1] / CUTOFF_RATIO
        # The margin keeps a branch from hopping between two rungs.
        if tail(coarser / CUTOFF_RATIO**0.5) < allowed:
            return min(self.size(coarser), len(state))
        return len(state)


class CellEnergy:
    """E − E_uniform at one state, with its derivatives. The costly ones wait until they are asked for."""

    def __init__(self, cell: Cell, state: Array, m: float) -> None:
        self.model, self.free, self.m, self._space = cell.model, cell.free, m, cell.space
        self.basis = cell.basis(state)
        self.wavenumber, strain, self.coefficients = cell.split(state)
        # d log|k| of each mode by each strain
        self._rates = self.basis.stretches
        if not self.free:
            self.wavenumbers, self.symbol = cell.rigid_symbol(self.basis)
            return
        radii = self.basis.radii
        if len(strain):
            squares = radii * radii + strain.dot(self.basis.stretches)
            radii, self._rates = np.sqrt(squares), self.basis.stretches / (2 * squares)
        self.wavenumbers = self.wavenumber * radii
        self.symbol = self.model.symbol(self.wavenumbers)
        self._symbol_slope = self.model.symbol_slope(self.wavenumbers)

    def _potential(self, derivative: int, deviation: Array) -> Array:
        return horner(self.model.excess_potential(self.m, derivative), deviation)

    @cached_property
    def deviation(self) -> Array:
        """u − m at the points of the basis."""
        return self.basis.synthesize(self.coefficients)

    @cached_property
    def excess(self) -> float:
        """E − E_uniform."""
        quadratic = float(self.coefficients.dot(self.symbol * self.coefficients)) / 2
        return quadratic + self.basis.average(self._potential(0, self.deviation))

    @cached_property
    def excess_slope(self) -> float:
        """∂(E − E_uniform)/∂m = avg W′(u) − W′(m). Along a steady branch it is the total derivative."""
        return self.basis.average(self._potential(1, self.deviation))

    @cached_property
    def gradient(self) -> Array:
        """∂E/∂state."""
        by_field = self.basis.analyze(self._potential(1, self.deviation))
        by_field += self.symbol * self.coefficients
        if not self.free:
            return by_field
        stresses = self._symbol_slope * self.coefficients * (self.coefficients / 2)
        return np.concatenate([[stresses.sum()], self._rates.dot(stresses), by_field])

    @cached_property
    def _shape_rows(self) -> Array:
        """The rows of the Hessian that belong to log k and the strains."""
        free, c = self.free, self.coefficients
        rows = np.empty((free, free + len(c)))
        if free:
            rates, forces = np.ones((free, len(c))), self._symbol_slope * c
            rates[1:] = self._rates
            rows[:, :free] = (rates * (self.model.symbol_curvature(self.wavenumbers) * c * c / 2)).dot(rates.T)
            if free > 1:
                rows[1:, 1:free] -= (self._rates * (forces * c)).dot(self._rates.T)
            rows[:, free:] = rates * forces
        return rows

    @cached_property
    def exact(self) -> Hessian:
        """The second derivatives."""
        return self._hessian_on(self.basis, self.deviation)

    @cached_property
    def rough(self) -> Hessian:
        """The second derivatives on a coarser grid, which has 3 times fewer points in 2D, and 5 times in 3D."""
        if self._space.axes == 1:  # a further grid would cost more than it saves
            return self.exact
        basis = self._space.quickest_basis(len(self.coefficients), HESSIAN_DEGREE)
        return self._hessian_on(basis, basis.synthesize(self.coefficients))

    def _hessian_on(self, basis: Basis, deviation: Array) -> Hessian:
        polynomial = self.model.excess_potential(self.m, 2)
        uniform, polynomial[0] = float(polynomial[0]), 0.0
        return Hessian(basis, self.symbol + uniform, horner(polynomial, deviation), self._shape_rows)

    @cached_property
    def diagonal(self) -> Array:
        """A positive stand-in for the Hessian, S(k) + c, to precondition with."""
        return self.diagonal_of(self.exact)

    def diagonal_of(self, hessian: Hessian) -> Array:
        """`diagonal`, from a Hessian that is at hand."""
        least = self.model.symbol(self.model.critical_wavenumber)
        # Near onset the critical mode is as soft as the pattern is weak.
        floor = max(float(self.coefficients.dot(self.coefficients)), self.model.amplitude_unit**2)
        mean = float(hessian.linear[0] - self.symbol[0]) + hessian.basis.average(hessian.stiffness)
        by_shape = max(1e-30, 0.0, *map(abs, self._shape_rows.diagonal().tolist()))
        return np.concatenate([[by_shape] * self.free, self.symbol + max(mean, floor - least)])
