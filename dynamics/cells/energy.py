"""The energy of one cell as a function of its field and its shape, with exact derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynamics.cells.basis import Basis, Space
from dynamics.errors import ResolutionError
from dynamics.models import Model, horner
from dynamics.transforms import Array

__all__ = ["TAIL_TOLERANCE", "Cell", "CellEnergy"]

#: The outer band of the spectrum may hold this share of the amplitude. The energy errs by its square.
TAIL_TOLERANCE = 1e-5
OUTER_BAND = 0.15
MIN_BAND_WIDTH = 2.0  # a symmetry can empty every other shell
MIN_CUTOFF = 6.0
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

    @property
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
        return float(np.exp(state[0])), state[1 : self.free], state[self.free :]

    def units(self, size: int) -> Array:
        """The natural size of each entry of a state. The basis is orthonormal, so this suits every resolution."""
        units = np.full(size, self.model.amplitude_unit)
        units[: self.free] = 1.0
        return units

    def basis(self, state: Array) -> Basis:
        """The basis that the coefficients of a state refer to."""
        return self.space.basis(len(state) - self.free, self.model.potential.degree())

    def at(self, state: Array, m: float) -> "CellEnergy":
        """The energy and its derivatives at a state."""
        return CellEnergy(self, state, m)

    def resize(self, state: Array, size: int) -> Array:
        """A state, or a change of one, at another resolution."""
        return np.pad(state[:size], (0, max(size - len(state), 0)))

    def size(self, cutoff: float) -> int:
        """The length of a state on the first rung of the ladder that reaches `cutoff`."""
        rung = np.ceil(np.log(max(cutoff, self.min_cutoff, MIN_CUTOFF) / MIN_CUTOFF) / np.log(CUTOFF_RATIO) - 1e-9)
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
        beyond = np.cumsum(power[::-1])[::-1]

        def tail(cutoff: float) -> float:
            band = max(OUTER_BAND * cutoff, MIN_BAND_WIDTH)
            return beyond[np.searchsorted(radii, cutoff - band)]

        allowed = self.tail_tolerance**2 * beyond[0]
        if tail(radii[-1]) > allowed:
            return self.finer_size(state)
        coarser = radii[-1] / CUTOFF_RATIO
        # The margin keeps a branch from hopping between two rungs.
        if tail(coarser / CUTOFF_RATIO**0.5) < allowed:
            return min(self.size(coarser), len(state))
        return len(state)


class CellEnergy:
    """E − E_uniform at one state. Each quantity is computed when it is first asked for."""

    def __init__(self, cell: Cell, state: Array, m: float) -> None:
        self.model, self.free, self.m = cell.model, cell.free, m
        self.basis = cell.basis(state)
        self.wavenumber, strain, self.coefficients = cell.split(state)
        squares = self.basis.radii**2
        if len(strain):
            squares += strain @ self.basis.stretches
        self.wavenumbers = self.wavenumber * np.sqrt(squares)
        self.symbol: Array = self.model.symbol(self.wavenumbers)
        #: u − m on the grid.
        self.deviation = self.basis.synthesize(self.coefficients)
        # d log|k| of each mode by each unknown of the cell
        self._rates = np.ones((self.free, len(squares)))
        if self.free > 1:
            self._rates[1:] = self.basis.stretches / (2 * squares)

    def _potential(self, derivative: int) -> Array:
        return horner(self.model.excess_potential(self.m, derivative), self.deviation)

    @cached_property
    def _symbol_slope(self) -> Array:
        return self.model.symbol_slope(self.wavenumbers) if self.free else self.symbol  # a rigid cell needs none

    @cached_property
    def _potential_slope(self) -> Array:
        return self._potential(1)

    @cached_property
    def stiffness(self) -> Array:
        """W″(u) on the grid."""
        return self._potential(2)

    @cached_property
    def excess(self) -> float:
        """E − E_uniform."""
        return float(self.symbol @ self.coefficients**2 / 2) + self.basis.average(self._potential(0))

    @cached_property
    def excess_slope(self) -> float:
        """∂(E − E_uniform)/∂m = avg W′(u) − W′(m). Along a steady branch it is the total derivative."""
        return self.basis.average(self._potential_slope)

    @cached_property
    def gradient(self) -> Array:
        """∂E/∂state."""
        by_shape = self._rates @ (self._symbol_slope * self.coefficients**2) / 2
        by_field = self.symbol * self.coefficients + self.basis.analyze(self._potential_slope)
        return np.concatenate([by_shape, by_field])

    @cached_property
    def gradient_by_mean(self) -> Array:
        """∂²E/∂state ∂m."""
        uniform = self.model.excess_potential(self.m, 2)[0]
        return np.concatenate([np.zeros(self.free), self.basis.analyze(self.stiffness - uniform)])

    @cached_property
    def _shape_hessian(self) -> Array:
        if not self.free:
            return np.empty((0, 0))
        power, strains = self.coefficients**2, self._rates[1:]
        hessian = (self._rates * (self.model.symbol_curvature(self.wavenumbers) * power / 2)) @ self._rates.T
        hessian[1:, 1:] -= (strains * (self._symbol_slope * power)) @ strains.T
        return hessian

    def hessian(self) -> Callable[[Array], Array]:
        """The product of the symmetric Hessian with a change of state. It costs two transforms."""
        free, basis, symbol, stiffness = self.free, self.basis, self.symbol, self.stiffness
        coupling = self._rates * (self._symbol_slope * self.coefficients)
        shape_rows = np.hstack([self._shape_hessian, coupling])

        def product(change: Array) -> Array:
            by_field = basis.multiply(stiffness, change[free:]) + symbol * change[free:]
            return np.concatenate([shape_rows @ change, by_field + change[:free] @ coupling]) if free else by_field

        return product

    @cached_property
    def diagonal(self) -> Array:
        """A positive stand-in for the Hessian, S(k) + c, to precondition with."""
        least = self.model.symbol(self.model.critical_wavenumber)
        variance = float(self.coefficients @ self.coefficients)
        # Near onset the critical mode is as soft as the pattern is weak.
        floor = max(variance, self.model.amplitude_unit**2)
        shift = max(self.basis.average(self.stiffness), floor - least)
        by_shape = np.full(self.free, max(abs(self._shape_hessian.diagonal()).max(initial=0.0), 1e-30))
        return np.concatenate([by_shape, self.symbol + shift])
