"""A model in one unit cell: what its unknowns are, and how many it needs."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dynamics.cells.basis import Basis, Space
from dynamics.cells.energy import CellEnergy, Layout
from dynamics.cells.fourier import FourierSpace
from dynamics.cells.stacked import stacked
from dynamics.errors import ConvergenceError, ResolutionError
from dynamics.fields import Field
from dynamics.models import Energy, Means
from dynamics.naming.lattices import Modes, Parts
from dynamics.spectral.transforms import Array

__all__ = ["MIN_CUTOFF", "TAIL_TOLERANCE", "Cell"]

#: The outer band of the spectrum may hold this share of the amplitude. The energy errs by its square.
TAIL_TOLERANCE = 1e-5
OUTER_BAND = 0.15
MIN_BAND_WIDTH = 2.0  # a symmetry can empty every other shell
MIN_CUTOFF = 6.0
CUTOFF_RATIO = 2**0.25  # cutoffs climb a fixed ladder, so that bases and plans are reused
#: A potential that is no polynomial gets the grid of a quartic, which has twice the points that its modes need.
OVERSAMPLED_DEGREE = 4
#: A state outside the domain of W is drawn towards its mean by this share, which doubles until it is inside.
FIRST_RETREAT = 2.0**-10


@dataclass(frozen=True)
class Cell:
    """A model in one cell of a space of functions.

    A state is the vector (log k, strains, open means, coefficients of u less its mean), and its length sets the
    resolution. With a fixed `wavenumber` the cell is rigid, and a state has no log k and no strains.

    A mean is open, which makes it an unknown, if its field is not conserved. A cell may also trade conserved fields
    with a `reservoir`, given as the amount by which its chemical potentials exceed those of the uniform state.
    """

    model: Energy
    space: Space
    wavenumber: float | None = None
    tail_tolerance: float = TAIL_TOLERANCE
    min_cutoff: float = 0.0
    reservoir: Array | None = field(default=None, compare=False)

    @cached_property
    def layout(self) -> Layout:
        """What the entries of a state are."""
        held = self.model.conserved if self.reservoir is None else self.model.is_long_ranged
        geometry = 1 + self.space.strains if self.wavenumber is None else 0
        degree = self.model.polynomial_degree
        return Layout(
            self.space,
            self.wavenumber,
            len(held),
            geometry,
            np.flatnonzero(np.logical_not(held)),
            OVERSAMPLED_DEGREE if degree is None else max(degree, 2),
            self.model,
            self.reservoir,
        )

    @cached_property
    def free(self) -> int:
        """The number of unknowns that describe the cell."""
        return self.layout.geometry

    @cached_property
    def head(self) -> int:
        """The number of unknowns before the coefficients."""
        return self.layout.head

    @cached_property
    def count(self) -> int:
        """The number of fields."""
        return len(self.model.fields)

    def state(self, coefficients: Array, wavenumber: float, means: Means = None) -> Array:
        """The state with these coefficients, in an unstrained cell.

        It needs the `means` of all fields if any is open.
        """
        head = np.zeros(self.head)
        head[: min(self.free, 1)] = np.log(wavenumber)
        if self.head > self.free:
            head[self.free :] = np.ravel(means)[self.layout.open]
        return np.concatenate([head, coefficients])

    def split(self, state: Array) -> tuple[float, Array, Array]:
        """The wavenumber, the strains and the coefficients of a state."""
        return self.layout.split(state)

    def means(self, state: Array, m: Means) -> Means:
        """Those of all fields: the open ones from the state, and the others from m."""
        means = np.array(m, dtype=float, ndmin=1)
        means[self.layout.open] = state[self.free : self.head]
        return self.model.as_means(means)

    def units(self, size: int) -> Array:
        """The natural size of each entry of a state. The basis is orthonormal, so this suits every resolution."""
        scales = self.model.scales
        units = np.full(size, scales.amplitude)
        units[: self.free] = 1.0
        if self.count > 1:
            units[self.free : self.head] *= np.take(scales.shares, self.layout.open)
            units[self.head :] *= np.resize(scales.shares, size - self.head)
        return units

    def functions(self, size: int) -> int:
        """The number of functions of the space in a state of this length."""
        return (size - self.head) // self.count

    def basis(self, state: Array) -> Basis:
        """The basis that the coefficients of a state refer to."""
        return stacked(self.space.quickest_basis(self.functions(len(state)), self.layout.degree), self.count)

    def at(self, state: Array, m: Means, model: Energy | None = None) -> CellEnergy:
        """The energy above the uniform state m, with its derivatives. The `model` may be at other parameters."""
        return CellEnergy(self.layout, model or self.model, state, m)

    def inside(self, state: Array, m: Means, model: Energy | None = None) -> Array:
        """The state, or a weaker one if it leaves the domain of the potential, as it can on a finer grid."""
        if self.model.polynomial_degree is not None:
            return state
        retreat, trial = FIRST_RETREAT, state
        while not math.isfinite(self.at(trial, m, model).excess):
            if retreat > 1:
                raise ConvergenceError("the mean of the state is outside the domain of the potential")
            trial, retreat = np.append(state[: self.head], (1 - retreat) * state[self.head :]), 2 * retreat
        return trial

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
        return self.head + self.count * self.space.count(cutoff)

    def finer_size(self, state: Array) -> int:
        """The length of a state one rung up."""
        if len(state) == self.head:
            return len(state)
        cutoff = self.basis(state).radii[-1]
        while (size := self.size(cutoff)) <= len(state):
            cutoff *= CUTOFF_RATIO
        return size

    def wanted_size(self, state: Array, m: Means = None, model: Energy | None = None) -> int:
        """The length that the decay of the spectrum asks for. More than `len(state)` means under-resolved.

        Given m, a potential that is no polynomial must also have settled on the grid.
        """
        if len(state) == self.head:  # a uniform state
            return len(state)
        radii, power = self.basis(state).radii, (state / self.units(len(state)))[self.head :] ** 2
        beyond = power[::-1].cumsum()[::-1]

        def tail(cutoff: float) -> float:
            band = max(OUTER_BAND * cutoff, MIN_BAND_WIDTH)
            return beyond[radii.searchsorted(cutoff - band)]

        allowed = self.tail_tolerance**2 * beyond[0]
        aliasing = 0.0
        if m is not None and self.model.polynomial_degree is None and tail(radii[-1]) <= allowed:
            aliasing = self.at(state, m, model).aliasing / self.model.scales.energy
        if not (tail(radii[-1]) <= allowed and aliasing <= allowed):
            return self.finer_size(state)
        coarser = radii[-1] / CUTOFF_RATIO
        # The margins keep a branch from hopping between two rungs.
        if tail(coarser / CUTOFF_RATIO**0.5) < allowed and aliasing <= self.tail_tolerance**0.5 * allowed:
            return min(self.size(coarser), len(state))
        return len(state)

    @property
    def _fourier(self) -> FourierSpace:
        assert isinstance(self.space, FourierSpace)
        return self.space

    def field(self, state: Array, m: Means) -> Field:
        """A state on the grid of one cell of its lattice."""
        wavenumber, strain, coefficients = self.split(state)
        return self._fourier.field(self.means(state, m), wavenumber, strain, coefficients, self.model.fields)

    def modes(self, state: Array, m: Means) -> Modes:
        """A state as its Fourier modes, in no order. One may be listed twice, in parts."""
        (wavenumber, strain, coefficients), means = self.split(state), np.ravel(self.means(state, m))
        first, *others = (
            self._fourier.modes(mean, wavenumber, strain, coefficients[number :: self.count])
            for number, mean in enumerate(means.tolist())
        )
        if not others:
            return first
        columns = np.column_stack([modes.coefficients for modes in (first, *others)])
        return Modes(
            first.mean, first.reciprocal, first.indices, first.coefficients, Parts(self.model.fields, means, columns)
        )

    def projected(self, field: Field, wavenumber: float, cutoff: float) -> Array:
        """The state of a field that is given on one cell of the lattice, with the functions up to `cutoff`."""
        return self.state(self._fourier.project(field, self.functions(self.size(cutoff))), wavenumber, field.mean)
