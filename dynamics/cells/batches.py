"""Rough descents of many cells at once.

A small cell costs far less to evaluate than the Python calls around it. So a batch shares one table of functions, and
each step is a few products of matrices. Each start has its own field, its own lattice and its own step.
"""

from dataclasses import dataclass

import numpy as np

from dynamics.cells.basis import TableBasis
from dynamics.models import Energy, Means
from dynamics.spectral.transforms import Array

__all__ = ["Batch", "Starts"]

MOMENTUM = 0.8  # Polyak's; it takes the softest modes down about five times as fast as plain descent
FIRST_STEP, LONGEST_STEP, GROWTH, SHRINK = 0.7, 1.6, 1.1, 0.4  # of the preconditioned gradient
MOST_STRAIN = 0.04  # in one step; more can leap from one shell of waves to the next


@dataclass
class Starts:
    """Coefficients of shape (fields, starts, functions), of which the first is the constant, and reciprocal bases."""

    coefficients: Array
    reciprocal: Array

    def taken(self, rows: Array) -> "Starts":
        """Some of them."""
        return Starts(self.coefficients[:, rows], self.reciprocal[rows])


class Batch:
    """The functions of a `table`, whose waves have the Miller indices `leaders`. A cell that `shears` may change shape."""

    def __init__(self, model: Energy, m: Means, table: TableBasis, leaders: Array, shears: bool) -> None:
        self._model, self._expansion, self._leaders, self._shears = model, model.expansion_at(m), leaders, shears
        self._count, self._weights = len(model.fields), table.weights
        self._table = np.vstack([np.ones(len(table.table)), table.table.T])
        self._projection = np.ascontiguousarray((self._table * table.weights).T)
        self._tilt, self._open = model.uniform_gradient(m)[:, None], np.logical_not(model.conserved)[:, None]
        self._curvatures = np.reshape(self._expansion.hessian, (self._count, self._count)).diagonal()[:, None, None]

    def wavenumbers(self, reciprocal: Array) -> Array:
        """|k| of each function but the constant, for each start."""
        waves = self._leaders @ reciprocal
        return np.sqrt(np.einsum("bfd,bfd->bf", waves, waves))

    def _times(self, matrices: Array, c: Array) -> Array:
        return matrices * c if self._count == 1 else np.einsum("bfij,jbf->ibf", matrices, c)

    def _evaluate(self, starts: Starts) -> tuple[Array, Array, Array, Array]:
        """The energy of each start, its gradient by the coefficients and by a strain, and the diagonal of S."""
        model, count, c = self._model, self._count, starts.coefficients
        waves = self._leaders @ starts.reciprocal
        squares = np.einsum("bfd,bfd->bf", waves, waves)
        symbol, v = model.symbol(k := np.sqrt(squares)), c @ self._table
        v = v[0] if count == 1 else v
        linear = np.concatenate([(model.zero_symbol @ c[..., 0])[..., None], self._times(symbol, c[..., 1:])], axis=2)
        energies = np.einsum("ibf,ibf->b", c, linear) / 2 + self._expansion.excess(v) @ self._weights
        energies += (self._tilt * c[..., 0]).sum(axis=0)
        gradient = linear + self._expansion.slope(v) @ self._projection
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
        v = c @ self._table
        stiffness = self._expansion.stiffness(v[0] if self._count == 1 else v)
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
            energies = np.where(np.isnan(energies), np.inf, energies)
            widths, compliance = self._widths(starts, symbol)
            c, reciprocal, lengths = starts.coefficients, starts.reciprocal, np.full(len(energies), FIRST_STEP)
            move, strain, sizes = np.zeros_like(c), np.zeros_like(stress), (c[..., 1:] ** 2).sum(axis=(0, 2))
            for _ in range(steps):
                move = MOMENTUM * move - lengths[:, None] * widths * np.nan_to_num(gradient)
                strain = MOMENTUM * strain - (lengths * compliance)[:, None, None] * np.nan_to_num(stress)
                strain *= np.minimum(1.0, MOST_STRAIN / abs(strain).max(axis=(1, 2), keepdims=True))
                trial = Starts(c + move, reciprocal + reciprocal @ strain)
                if sustained:
                    waves = trial.coefficients[..., 1:]
                    waves *= np.sqrt(np.maximum(sizes / (waves**2).sum(axis=(0, 2)), 1.0))[:, None]
                after, new_gradient, new_stress, _ = self._evaluate(trial)
                if len(refused := np.flatnonzero(~(after <= energies))):
                    # Outside the domain of the potential there is no gradient, and the field only weakens.
                    c[..., 1:] *= np.where(np.isinf(energies), SHRINK**0.25, 1.0)[:, None]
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
        return Starts(c, reciprocal), energies
