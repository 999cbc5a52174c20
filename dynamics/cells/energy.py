"""The energy of one cell as a function of its field and its shape, with exact derivatives."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dynamics.cells.basis import Basis, Space
from dynamics.cells.hessian import Hessian
from dynamics.cells.stacked import averages, diagonal_entries, stacked, times
from dynamics.models import Energy, Means
from dynamics.models.form import Form
from dynamics.spectral.transforms import Array

__all__ = ["CellEnergy", "Layout"]

#: Newton's method needs no exact Hessian. On a grid for this degree, only the last few modes alias into each other.
HESSIAN_DEGREE = 2.25
#: The energy on the grid for this degree differs from that on the cell's own by far more than that errs.
CHECKING_DEGREE = 3
ROUNDING = 20 * np.finfo(float).eps  # of an energy, relative to the size of its terms


@dataclass(frozen=True, eq=False)
class Layout:
    """How a `Cell` lays out a state. The scales are those of its `model`, at whatever parameters a state is taken."""

    space: Space
    wavenumber: float | None
    #: The number of fields, and that of the unknowns for the size and the shape of the cell.
    count: int
    geometry: int
    #: The fields whose means are unknowns.
    open: NDArray[np.intp]
    #: The grid averages polynomials of this degree exactly.
    degree: int
    model: Energy
    reservoir: Array | None
    _rigid_symbols: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @cached_property
    def head(self) -> int:
        """The number of unknowns before the coefficients."""
        return self.geometry + len(self.open)

    def split(self, state: Array) -> tuple[float, Array, Array]:
        """The wavenumber, the strains and the coefficients of a state."""
        if self.wavenumber is not None:
            return self.wavenumber, np.zeros(self.space.strains), state[self.head :]
        return math.exp(state[0]), state[1 : self.geometry], state[self.head :]

    def basis(self, size: int, degree: float) -> Basis:
        """That of so many coefficients."""
        return stacked(self.space.quickest_basis(size // self.count, degree), self.count)

    def rigid_symbol(self, basis: Basis, model: Form) -> tuple[Array, Array]:
        """|k| of each coefficient and S(k) of each function in a rigid cell, where they change only with the model."""
        known = self._rigid_symbols if model is self.model else {}
        if (size := len(basis.radii)) not in known:
            wavenumbers = basis.radii * (self.wavenumber or 1.0)
            known[size] = wavenumbers, model.symbol(wavenumbers[:: self.count])
        return known[size]


class CellEnergy:
    """E − E_uniform at one state, with its derivatives. The costly ones wait until they are asked for.

    With a reservoir, it is less the price of what the cell has taken from that.
    """

    def __init__(self, layout: Layout, model: Form, state: Array, m: Means) -> None:
        self.layout, self.model, self.state, self.m = layout, model, state, m
        self.free, self.expansion = layout.geometry, model.expansion_at(m)
        self.wavenumber, strain, self.coefficients = layout.split(state)
        self.basis = layout.basis(len(self.coefficients), layout.degree)
        # d log|k| of each mode by each strain
        self._rates = self.basis.stretches
        if not self.free:
            self.wavenumbers, self.symbol = layout.rigid_symbol(self.basis, model)
            return
        radii = self.basis.radii
        if len(strain):
            squares = radii * radii + strain.dot(self.basis.stretches)
            radii, self._rates = np.sqrt(squares), self.basis.stretches / (2 * squares)
        self.wavenumbers = self.wavenumber * radii
        self._own_wavenumbers = self.wavenumbers if layout.count == 1 else self.wavenumbers[:: layout.count]
        self.symbol = model.symbol(self._own_wavenumbers)
        self._forces = times(model.symbol_slope(self._own_wavenumbers), self.coefficients)

    @cached_property
    def offset(self) -> Array:
        """The mean of each field, less m."""
        offset, layout = np.zeros(self.layout.count), self.layout
        offset[layout.open] = self.state[self.free : layout.head] - np.ravel(self.m)[layout.open]
        return offset

    @cached_property
    def _tilt(self) -> Array:
        """The slope of the energy by each mean at the uniform state."""
        tilt, reservoir = self.model.uniform_gradient(self.m), self.layout.reservoir
        return tilt if reservoir is None else np.where(self.model.conserved, -reservoir, tilt)

    def _deviation_on(self, basis: Basis) -> Array:
        deviation = basis.synthesize(self.coefficients)
        if len(self.layout.open):
            deviation.T[...] += self.offset
        return deviation

    @cached_property
    def deviation(self) -> Array:
        """u − m at the points of the basis."""
        return self._deviation_on(self.basis)

    @cached_property
    def _linear(self) -> Array:
        return times(self.symbol, self.coefficients)

    @cached_property
    def excess(self) -> float:
        """E − E_uniform. It is NaN outside the domain of the potential."""
        excess = float(self.coefficients.dot(self._linear)) / 2 + self.basis.average(
            self.expansion.excess(self.deviation)
        )
        if len(self.layout.open):
            excess += float(self.offset.dot(self._tilt + self.model.zero_symbol.dot(self.offset) / 2))
        return excess

    @property
    def rounding(self) -> float:
        """A bound on the rounding error of `excess`."""
        local = abs(self.expansion.hessian) + abs(self.symbol)
        terms = abs(self.coefficients).dot(times(local, abs(self.coefficients))) + abs(self.excess)
        return float(ROUNDING * (terms + self.expansion.cancelled))

    @property
    def aliasing(self) -> float:
        """A bound on what the grid adds to `excess`. It is 0 if rounding hides that."""
        coarser = self.layout.basis(len(self.coefficients), CHECKING_DEGREE)
        own, other = (
            basis.average(self.expansion.excess(deviation))
            for basis, deviation in ((self.basis, self.deviation), (coarser, self._deviation_on(coarser)))
        )
        return max(abs(own - other) - self.rounding, 0.0) if math.isfinite(own + other) else math.inf

    @cached_property
    def _slope(self) -> Array:
        return self.expansion.slope(self.deviation)

    @cached_property
    def potentials(self) -> Array:
        """The chemical potential of each field, less that of the uniform state m."""
        potentials = averages(self.basis, self._slope)
        return potentials + self.model.zero_symbol.dot(self.offset) if len(self.layout.open) else potentials

    @cached_property
    def gradient(self) -> Array:
        """∂E/∂state."""
        parts = [self.basis.analyze(self._slope)]
        parts[0] += self._linear
        if len(self.layout.open):
            parts.insert(0, (self._tilt + self.potentials)[self.layout.open])
        if not self.free:
            return np.concatenate(parts) if len(parts) > 1 else parts[0]
        stresses = self._forces * self.coefficients
        stresses *= 0.5
        return np.concatenate([[stresses.sum()], self._rates.dot(stresses), *parts])

    def of_form(self, other: Form) -> "CellEnergy":
        """The same state in another energy.

        E is linear in S and W, so their derivatives by a parameter give its own.
        """
        energy = CellEnergy(self.layout, other, self.state, self.m)
        energy.deviation = self.deviation
        return energy

    def by_means(self, hessian: Hessian, rates: Array) -> Array:
        """The change of `gradient` as the mean of each field changes at these rates."""
        layout, basis = self.layout, hessian.basis
        push = rates[0] * hessian.stiffness if layout.count == 1 else np.tensordot(rates, hessian.stiffness, 1)
        parts = [np.zeros(self.free), basis.analyze(push)]
        if len(layout.open):
            parts.insert(1, (self.model.uniform_hessian(self.m).dot(rates) + averages(basis, push))[layout.open])
        return np.concatenate(parts)

    @cached_property
    def _geometry_rows(self) -> Array:
        """The rows of the Hessian that belong to log k and the strains."""
        free, head, c = self.free, self.layout.head, self.coefficients
        rows = np.zeros((free, len(self.state)))
        if free:
            rates = np.ones((free, len(c)))
            rates[1:] = self._rates
            bends = times(self.model.symbol_curvature(self._own_wavenumbers), c)
            rows[:, :free] = (rates * (bends * c / 2)).dot(rates.T)
            if free > 1:
                rows[1:, 1:free] -= (self._rates * (self._forces * c)).dot(self._rates.T)
            rows[:, head:] = rates * self._forces
        return rows

    @cached_property
    def exact(self) -> Hessian:
        """The second derivatives."""
        return self._hessian_on(self.basis, self.deviation)

    @cached_property
    def rough(self) -> Hessian:
        """The second derivatives on a coarser grid, which has 3 times fewer points in 2D, and 5 times in 3D."""
        if self.layout.space.axes == 1:  # a further grid would cost more than it saves
            return self.exact
        basis = self.layout.basis(len(self.coefficients), HESSIAN_DEGREE)
        hessian = self._hessian_on(basis, self._deviation_on(basis))
        # Its points are others, and one of them may lie outside the domain of the potential.
        return hessian if math.isfinite(hessian.stiffness.sum()) else self.exact

    def _hessian_on(self, basis: Basis, deviation: Array) -> Hessian:
        layout, rows = self.layout, self._geometry_rows
        hessian = Hessian(basis, self.symbol + self.expansion.hessian, self.expansion.stiffness(deviation), rows)
        if len(layout.open):
            hessian.head_rows = np.vstack(
                [rows, *(self.by_means(hessian, e) for e in np.eye(layout.count)[layout.open])]
            )
        return hessian

    @cached_property
    def diagonal(self) -> Array:
        """A positive stand-in for the Hessian, S(k) + c, to precondition with."""
        return self.diagonal_of(self.exact)

    def diagonal_of(self, hessian: Hessian) -> Array:
        """`diagonal`, from a Hessian that is at hand."""
        layout, scales, c = self.layout, self.layout.model.scales, self.coefficients
        # Near onset the critical mode is as soft as the pattern is weak.
        floor = scales.curvature * max(float(c.dot(c)) / scales.amplitude**2, 1.0)
        symbol = diagonal_entries(self.symbol).reshape(-1, layout.count)
        if layout.count == 1:
            mean = self.expansion.hessian + hessian.basis.average(hessian.stiffness)
        else:
            own = np.einsum("ii...->i...", hessian.stiffness)
            mean = self.expansion.hessian.diagonal() + averages(hessian.basis, own)
        floors = floor / np.square(scales.shares)
        head = abs(hessian.head_rows.diagonal()).tolist()
        by_shape = max(1e-30 * scales.energy, 0.0, *head[: self.free])
        by_means = np.maximum(head[self.free :], floors[layout.open])
        return np.concatenate(
            [
                [by_shape] * self.free,
                by_means,
                (symbol + np.maximum(mean, floors - symbol.min(axis=0, initial=np.inf))).ravel(),
            ]
        )
