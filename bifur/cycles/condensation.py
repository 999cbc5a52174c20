"""The linearised collocation equations, solved an interval at a time.

The values within each interval are eliminated first. That leaves one map from each mesh point to the next. That
ring of maps is solved as a whole.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache

import numpy as np

from bifur.cycles.mesh import DEGREE, SLOPES, Mesh
from bifur.linalg.cyclic import Ring, ring_solver
from bifur.linalg.vectors import Array, Matrix, SparseMatrix, is_finite
from dynamics.errors import ConvergenceError

__all__ = ["TROUGH", "Condensation", "CyclicSolver"]

FULL = 0.06  # the share of its entries, beyond which a sparse matrix fills in and dense factors cost less
BORDER_WEIGHT = 1e-3  # so that a row with an integral, which mixes large and tiny unknowns, is the last to be a pivot
#: The inverses of a nearby orbit are corrected until the next change would be under this share, which no
#: multiplier's fifth digit and no event can feel.
CORRECTED = 1e-11
#: An unknown that falls under this share of its unit is solved for in a unit of its own size, interval by interval. The
#: period can depend on all the digits of a population that is 1e-100 of its peak.
TROUGH = 1e-4
MOST_CORRECTIONS = 4  # more cost as much as new inverses


class Condensation:
    """Solves (D ⊗ M − h T f_u) dU + `columns` · (dT, dp) = r in each interval, with all in units of `units`.

    That of a `nearby` orbit, on the same mesh and in the same units, saves most of the work for a small system.
    """

    def __init__(
        self,
        mesh: Mesh,
        values: Array,
        period: float,
        by_state: "Array | list[Matrix]",
        columns: Array,
        units: Array,
        mass: "Matrix | None",
        nearby: "Condensation | None" = None,
    ) -> None:
        self.count, self.size = count, size = len(mesh), len(units)
        self._steps, self._by_state, self.units, self._mass = mesh.widths * period, by_state, units, mass
        self._columns, self._values = columns.reshape(count, DEGREE * size, 2), values
        self._nearby: Condensation | None = nearby and (nearby._nearby or nearby)

    @cached_property
    def _scaled_mass(self) -> Array:
        return np.eye(self.size) if self._mass is None else (self._mass @ np.diag(self.units)) / self.units[:, None]

    @cached_property
    def _inertia(self) -> Array:
        """D ⊗ M, for the left end of an interval and then its nodes."""
        if not isinstance(self._by_state, np.ndarray):
            return np.kron(SLOPES[1:, :1], self._scaled_mass)
        return _plain_inertia(self.size) if self._mass is None else np.kron(SLOPES[1:], self._scaled_mass)

    @cached_property
    def _rates(self) -> Array:
        """h T f_u at each node of a small system."""
        scaled = np.asarray(self._by_state) * (self.units / self.units[:, None])
        return self._steps[:, None, None, None] * scaled.reshape(self.count, DEGREE, self.size, self.size)

    @cached_property
    def grading(self) -> Array | None:
        """Where there are troughs, the unit of each unknown in each interval, as a share of its usual one."""
        sizes = (abs(self._values[:, -1]) + abs(self._values[:, -3])) / self.units
        if sizes.min() > TROUGH or self._mass is not None or not isinstance(self._by_state, np.ndarray):
            return None
        sizes[:, (sizes.max(axis=0) < TROUGH) | (sizes.min(axis=0) > TROUGH)] = 1.0
        # An unknown that is only small by cancellation is driven by larger ones, and must have their unit.
        couplings = abs(self._rates).max(axis=1) * (1 - np.eye(self.size))
        sizes = np.maximum(sizes, abs(self._columns).reshape(self.count, DEGREE, self.size, 2).max(axis=(1, 3)))
        for _ in range(self.size):
            sizes = np.minimum(np.maximum(sizes, 0.1 * (couplings * sizes[:, None]).max(axis=2)), 1.0)
        return np.maximum(sizes, 1e-280)

    @cached_property
    def _factors(self) -> Callable[[Array], Array]:
        count, size = self.count, self.size
        if isinstance(self._by_state, np.ndarray):
            blocks = np.empty((count, DEGREE * size, DEGREE * size))
            blocks[:] = self._inertia[:, size:]
            diagonal = np.einsum("jkakb->jkab", blocks.reshape(count, DEGREE, size, DEGREE, size))
            diagonal -= self._rates
            try:
                if self.grading is None:
                    return np.linalg.inv(blocks).__matmul__
                ratios = np.tile(self.grading[:, None] / self.grading[:, :, None], (DEGREE, DEGREE))
                return (np.linalg.inv(blocks * ratios) / ratios).__matmul__
            except np.linalg.LinAlgError:
                raise ConvergenceError("the Jacobian is singular") from None
        from scipy import sparse

        common = sparse.kron(SLOPES[1:, 1:], sparse.csc_array(self._scaled_mass), format="csc")
        units = sparse.diags_array(np.tile(self.units, DEGREE))
        solvers = []
        for j, step in enumerate(self._steps):
            own = sparse.block_diag([sparse.coo_array(m) for m in self._by_state[j * DEGREE : (j + 1) * DEGREE]])
            solvers.append(_factorised(common - step * (units.power(-1) @ own @ units)))
        return lambda right: np.array([solve(part) for solve, part in zip(solvers, right, strict=True)])

    def within(self, right: Array, rtol: float = CORRECTED) -> Array:
        """Solves for the values within each interval, with its left end and (T, p) held."""
        if self._nearby and self.grading is None:
            solve, gap = self._nearby._factors, self._rates - self._nearby._rates
            total = change = solve(right)
            first = last = abs(total).max() + 1e-300
            for _ in range(MOST_CORRECTIONS):
                change = solve((gap @ change.reshape(*gap.shape[:3], -1)).reshape(right.shape))
                total, now = total + change, abs(change).max()
                if now * (now / last) <= rtol * first:
                    return total
                last = now
            self._nearby = None
        return self._factors(right)

    @cached_property
    def responses(self) -> Array:
        """Of the values in each interval to its left end, to T and to p."""
        loads = np.empty((self.count, DEGREE * self.size, self.size + 2))
        loads[:, :, : self.size], loads[:, :, self.size :] = self._inertia[:, : self.size], self._columns
        return -self.within(loads)

    @property
    def maps(self) -> Array:
        """For each interval, the linearised flow from its left end to its right."""
        return self.responses[:, -self.size :, : self.size]

    def graded_maps(self, grading: Array | None) -> Array:
        """The same, with the unknowns at the right end of each interval in these shares of their units."""
        return (
            self.maps if grading is None else self.maps * (np.roll(grading, 1, axis=0)[:, None] / grading[:, :, None])
        )


_identity = lru_cache(maxsize=8)(np.eye)


@lru_cache(maxsize=8)
def _plain_inertia(size: int) -> Array:
    return np.kron(SLOPES[1:], np.eye(size))


class CyclicSolver:
    """The equations of a condensation, closed round the orbit, and with two further `rows`."""

    def __init__(self, condensation: Condensation, rows: Array) -> None:
        count, size, responses = condensation.count, condensation.size, condensation.responses
        self._condensation, self._rows = condensation, rows[:, :-2]
        reduced = self._rows.reshape(2, count, -1).transpose(1, 0, 2) @ responses
        corner, links = reduced[:, :, size:].sum(axis=0) + rows[:, -2:], np.empty((count, size, 2 * size + 2))
        links[:, :, :size], links[:, :, size:-2] = condensation.graded_maps(condensation.grading), -_identity(size)
        links[:, :, -2:] = responses[:, -size:, size:]
        self._grading = grading = condensation.grading
        if grading is not None:
            links[:, :, -2:] /= grading[:, :, None]
            reduced[:, :, :size] *= np.roll(grading, 1, axis=0)[:, None]
        self._weights = BORDER_WEIGHT / (abs(reduced).max(axis=(0, 2)) + abs(corner).max(axis=1) + 1e-300)
        self._ring = ring_solver(
            Ring(links, reduced[:, :, :size] * self._weights[:, None], corner * self._weights[:, None])
        )

    def __call__(self, residual: Array, levels: Array) -> Array:
        """(dU, dT, dp), flat, for r and the right-hand sides of the two rows."""
        condensation = self._condensation
        count, size = condensation.count, condensation.size
        own, known = condensation.within(residual.reshape(count, -1, 1), CORRECTED**0.5), np.empty((count, size + 2, 1))
        right, grading = -own[:, -size:, 0], self._grading
        levels = self._weights * (levels - self._rows @ own.ravel())
        ends, extra = self._ring(right if grading is None else right / grading, levels)
        known[:, :size, 0] = ends if grading is None else ends * np.roll(grading, 1, axis=0)
        known[:, size:, 0] = extra
        if not is_finite(result := np.concatenate([(own + condensation.responses @ known).ravel(), extra])):
            raise ConvergenceError("the Jacobian is singular")
        return result

    def sensitivities(self) -> Array:
        """For the end of each interval and each unknown, how much a jump there changes T or p."""
        return abs(self._ring.adjoints()[0]).sum(axis=2) / (1.0 if self._grading is None else self._grading)


def _factorised(matrix: SparseMatrix) -> Callable[[Array], Array]:
    from scipy.linalg.lapack import dgetrf, dgetrs
    from scipy.sparse.linalg import splu

    if matrix.nnz > FULL * matrix.shape[0] ** 2:
        factors, pivots, singular = dgetrf(matrix.toarray())
        if not singular:
            return lambda right: dgetrs(factors, pivots, right)[0]
    else:
        with suppress(RuntimeError):
            return splu(matrix.tocsc()).solve
    raise ConvergenceError("the Jacobian is singular")
