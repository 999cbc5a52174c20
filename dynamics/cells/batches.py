"""Rough descents of many cells at once.

A small cell costs far less to evaluate than the Python calls around it. So a batch shares one table of functions, and
each step is a few products of matrices. Each start has its own field, its own lattice and its own step.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynamics.cells.basis import TableBasis
from dynamics.models import Energy, Means
from dynamics.spectral.transforms import Array

__all__ = ["Batch", "Starts"]

MOMENTUM = 0.8  # Polyak's; it takes the softest modes down about five times as fast as plain descent
FIRST_STEP, LONGEST_STEP, GROWTH, SHRINK = 0.7, 1.6, 1.1, 0.4  # of the preconditioned gradient
PATIENCE, SETTLED = 5, 3e-4  # a batch ends once so many steps gain no start this share of the lowest energy
#: Steps after which the preconditioner is made again, while cells adapt and later. A steep symbol changes it fast.
FRESH_WIDTHS = 3, 15
MOST_STRAIN = 0.04  # in one step; more can leap from one shell of waves to the next


@dataclass
class Starts:
    """Coefficients of shape (fields, starts, functions), of which the first is the constant, and reciprocal bases."""

    coefficients: Array
    reciprocal: Array

    def taken(self, rows: NDArray[np.intp]) -> "Starts":
        """Some of them."""
        return Starts(self.coefficients[:, rows], self.reciprocal[rows])


class Batch:
    """The functions of a `table`, whose waves have the Miller indices `leaders`.

    A cell that `shears` may change shape.
    """

    def __init__(self, model: Energy, m: Means, table: TableBasis, leaders: Array, shears: bool) -> None:
        self._model, self._expansion, self._leaders, self._shears = model, model.expansion_at(m), leaders, shears
        self._count, self._weights = len(model.fields), table.weights
        self._table = np.vstack([np.ones(len(table.table)), table.table.T])
        self._projection = np.ascontiguousarray((self._table * table.weights).T)
        self._tilt, self._open = model.uniform_gradient(m)[:, None], np.logical_not(model.conserved)[:, None]
        self._curvatures = np.reshape(self._expansion.hessian, (self._count, self._count)).diagonal()[:, None, None]

    def wavenumbers(self, reciprocal: Array) -> Array:
        """|k| of each function but the constant, for each start."""
        return np.sqrt(np.square(self._leaders @ reciprocal).dot(np.ones(reciprocal.shape[2])))

    def _times(self, matrices: Array, c: Array) -> Array:
        if self._count == 1:
            return matrices * c
        return (matrices.transpose(2, 3, 0, 1) * c).sum(axis=1)

    def _values(self, c: Array) -> Array:
        values = c.reshape(-1, c.shape[2]).dot(self._table)
        return values if self._count == 1 else values.reshape(*c.shape[:2], -1)

    def _evaluate(self, starts: Starts) -> tuple[Array, Array, Array, Array]:
        """The energy of each start, its gradient by the coefficients and by a strain, and the diagonal of S."""
        model, count, c = self._model, self._count, starts.coefficients
        waves = self._leaders @ starts.reciprocal
        squares = np.square(waves).dot(np.ones(waves.shape[2]))
        symbol, v = model.symbol(k := np.sqrt(squares)), self._values(c)
        excess, slope = self._expansion.excess_and_slope(v)
        linear = np.concatenate([(model.zero_symbol @ c[..., 0])[..., None], self._times(symbol, c[..., 1:])], axis=2)
        energies = np.vecdot(c, linear).sum(axis=0) / 2 + excess.dot(self._weights)
        energies += (self._tilt * c[..., 0]).sum(axis=0)
        gradient = linear + slope.reshape(-1, slope.shape[-1]).dot(self._projection).reshape(c.shape)
        gradient[..., 0] = (gradient[..., 0] + self._tilt) * self._open
        forces = (c[..., 1:] * self._times(model.symbol_slope(k), c[..., 1:])).sum(axis=0) / 2
        if self._shears:
            stress = (waves.mT * (forces / squares)[:, None]) @ waves
        else:
            stress = np.multiply.outer(forces.sum(axis=1) / waves.shape[2], np.eye(waves.shape[2]))
        return energies, gradient, stress, symbol[None] if count == 1 else np.einsum("bfii->ibf", symbol)

    def _widths(self, starts: Starts, symbol: Array) -> tuple[Array, Array]:
        """The inverse of a stand-in for the Hessian, of the coefficients and of the strain."""
        model, c, floor = self._model, starts.coefficients, self._model.scales.curvature
        stiffness = self._expansion.stiffness(self._values(c))
        own = np.nan_to_num(stiffness[None] if self._count == 1 else np.einsum("ii...->i...", stiffness))
        local = self._curvatures + ((own @ self._weights + own.max(axis=2)) / 2)[..., None]
        symbol = np.concatenate(
            [np.broadcast_to(model.zero_symbol.diagonal()[:, None, None], (*c.shape[:2], 1)), symbol], 2
        )
        shift = np.maximum(local, 3 * floor - symbol[..., 1:].min(axis=2, keepdims=True))
        bends = self._times(abs(model.symbol_curvature(self.wavenumbers(starts.reciprocal))), abs(c[..., 1:]))
        by_strain = (abs(c[..., 1:]) * bends).sum(axis=(0, 2)) / 2
        return 1 / np.maximum(symbol + shift, 3 * floor), 1 / (by_strain + 1e-12 * model.scales.energy)

    def descend(self, starts: Starts, steps: int, sustained: bool = False) -> tuple[Starts, Array]:
        """The starts after so many steps, and their energies over the uniform state.

        If `sustained`, no field may weaken, so that a pattern cannot die before its cell has adapted to it.
        """
        with np.errstate(all="ignore"):
            energies, gradient, stress, symbol = self._evaluate(starts)
            # Outside the domain of the potential there is no gradient, and a field only weakens.
            outside = ~np.isfinite(energies)
            energies[outside], gradient[:, outside], stress[outside] = np.inf, 0.0, 0.0
            widths, compliance = self._widths(starts, symbol)
            c, reciprocal, lengths = starts.coefficients, starts.reciprocal, np.full(len(energies), FIRST_STEP)
            move, strain, sizes = np.zeros_like(c), np.zeros_like(stress), (c[..., 1:] ** 2).sum(axis=(0, 2))
            before = energies
            for step in range(1, steps + 1):
                move = MOMENTUM * move - lengths[:, None] * widths * gradient
                strain = MOMENTUM * strain - (lengths * compliance)[:, None, None] * stress
                strain *= np.minimum(1.0, MOST_STRAIN / abs(strain).max(axis=(1, 2), keepdims=True))
                trial = Starts(c + move, reciprocal + reciprocal @ strain)
                if sustained:
                    waves = trial.coefficients[..., 1:]
                    waves *= np.sqrt(np.maximum(sizes / (waves**2).sum(axis=(0, 2)), 1.0))[:, None]
                after, new_gradient, new_stress, symbol = self._evaluate(trial)
                if len(refused := np.flatnonzero(~(after <= energies))):
                    if outside.any():
                        c[:, np.isinf(energies)] *= SHRINK**0.25
                    trial.coefficients[:, refused], trial.reciprocal[refused] = c[:, refused], reciprocal[refused]
                    new_gradient[:, refused], new_stress[refused] = gradient[:, refused], stress[refused]
                    after[refused], move[:, refused], strain[refused] = energies[refused], 0.0, 0.0
                    lengths[refused] *= SHRINK
                lengths = np.minimum(GROWTH * lengths, LONGEST_STEP)
                c, reciprocal, energies, gradient, stress = (
                    trial.coefficients,
                    trial.reciprocal,
                    after,
                    new_gradient,
                    new_stress,
                )
                if step % (FRESH_WIDTHS[0] if sustained else FRESH_WIDTHS[1]) == 0:
                    widths, compliance = self._widths(Starts(c, reciprocal), symbol)
                if step % PATIENCE == 0:
                    if not sustained and (before - energies < SETTLED * abs(energies.min())).all():
                        break
                    before = energies
        return Starts(c, reciprocal), energies
