"""The linearised collocation equations, solved an interval at a time.

The values within each interval are eliminated first. That leaves one map from each mesh point to the next. Their
product could lose all digits, so the cycle of maps is solved as a whole, with pivoting. Time and memory are linear in
the number of intervals.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from bifur.cycles.mesh import DEGREE, SLOPES, Mesh
from bifur.linalg.vectors import Array, Matrix, is_finite
from dynamics.errors import ConvergenceError

__all__ = ["Condensation", "CyclicSolver"]

DENSE = 200  # unknowns at the mesh points, up to which dense factors cost less than sparse ones
BORDER_WEIGHT = 1e-3  # a dense row that is chosen as a pivot early would fill the factors
#: The inverses of a nearby orbit are corrected until the next change would be under this share, which is rounding.
CORRECTED = 1e-13
MOST_CORRECTIONS = 4  # more cost as much as new inverses


class Condensation:
    """Solves (D ⊗ M − h T f_u) dU + `columns` · (dT, dp) = r in each interval, with all in units of `units`.

    That of a `nearby` orbit, on the same mesh and in the same units, saves most of the work for a small system.
    """

    def __init__(
        self,
        mesh: Mesh,
        period: float,
        by_state: "Array | list[Matrix]",
        columns: Array,
        units: Array,
        mass: "Matrix | None",
        nearby: "Condensation | None" = None,
    ) -> None:
        self.count, self.size = count, size = len(mesh), len(units)
        self._steps, self._by_state, self.units, self._mass = mesh.widths * period, by_state, units, mass
        self._columns = columns.reshape(count, DEGREE * size, 2)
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
    def _factors(self) -> Callable[[Array], Array]:
        count, size = self.count, self.size
        if isinstance(self._by_state, np.ndarray):
            blocks = np.empty((count, DEGREE * size, DEGREE * size))
            blocks[:] = self._inertia[:, size:]
            diagonal = np.einsum("jkakb->jkab", blocks.reshape(count, DEGREE, size, DEGREE, size))
            diagonal -= self._rates
            try:
                return np.linalg.inv(blocks).__matmul__
            except np.linalg.LinAlgError:
                raise ConvergenceError("the Jacobian is singular") from None
        from scipy import sparse

        common = sparse.kron(SLOPES[1:, 1:], sparse.csc_array(self._scaled_mass), format="csc")
        units = sparse.diags_array(np.tile(self.units, DEGREE))
        solvers = []
        for j, step in enumerate(self._steps):
            own = sparse.block_diag([sparse.coo_array(m) for m in self._by_state[j * DEGREE : (j + 1) * DEGREE]])
            solvers.append(_factorised(common - step * (units.power(-1) @ own @ units)))
        return lambda right: np.array([solve(part, False) for solve, part in zip(solvers, right, strict=True)])

    def within(self, right: Array, rtol: float = CORRECTED) -> Array:
        """Solves for the values within each interval, with its left end and (T, p) held."""
        if self._nearby:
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


@lru_cache(maxsize=8)
def _plain_inertia(size: int) -> Array:
    return np.kron(SLOPES[1:], np.eye(size))


class CyclicSolver:
    """The equations of a condensation, closed round the orbit, and with two further `rows`."""

    def __init__(self, condensation: Condensation, rows: Array) -> None:
        count, size, responses = condensation.count, condensation.size, condensation.responses
        self._condensation, self._rows = condensation, rows[:, :-2]
        reduced = self._rows.reshape(2, count, -1).transpose(1, 0, 2) @ responses
        border = np.empty((2, count * size + 2))
        border[:, :-2] = reduced[:, :, :size].transpose(1, 0, 2).reshape(2, -1)
        border[:, -2:] = reduced[:, :, size:].sum(axis=0) + rows[:, -2:]
        self._weights = BORDER_WEIGHT / (abs(border).max(axis=1) + 1e-300)
        self._solve = _factorised(_cyclic_matrix(responses[:, -size:], border * self._weights[:, None]))

    def __call__(self, residual: Array, levels: Array) -> Array:
        """(dU, dT, dp), flat, for r and the right-hand sides of the two rows."""
        condensation = self._condensation
        count, size = condensation.count, condensation.size
        own = condensation.within(residual.reshape(count, -1, 1))
        right = np.concatenate([own[:, -size:].ravel(), self._weights * (levels - self._rows @ own.ravel())])
        found = self._solve(right, False)
        inner = own + condensation.responses @ found[_sources(count, size)][:, :, None]
        if not is_finite(result := np.concatenate([inner.ravel(), found[-2:]])):
            raise ConvergenceError("the Jacobian is singular")
        return result

    def sensitivities(self) -> Array:
        """For the end of each interval and each unknown, how much a jump there changes T or p."""
        count, size = self._condensation.count, self._condensation.size
        adjoints = self._solve(np.eye(count * size + 2, 2, -count * size), True)
        return abs(adjoints[:-2]).sum(axis=1).reshape(count, size)


@lru_cache(maxsize=16)
def _sources(count: int, size: int) -> NDArray[np.intp]:
    """For each interval, the indices of the unknowns at its left end, of T and of p."""
    total = count * size
    return np.column_stack([np.arange(total).reshape(count, size), np.tile([total, total + 1], (count, 1))])


def _pattern(count: int, size: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    total, index = count * size, np.arange(count * size)
    rows = np.concatenate([index.repeat(size + 2), index, np.repeat([total, total + 1], total + 2)])
    columns = [_sources(count, size).repeat(size, axis=0).ravel(), (index + size) % total, *[np.arange(total + 2)] * 2]
    return rows, np.concatenate(columns)


@lru_cache(maxsize=16)
def _dense_places(count: int, size: int) -> NDArray[np.intp]:
    rows, columns = _pattern(count, size)
    return columns * (count * size + 2) + rows


def _cyclic_matrix(responses: Array, border: Array) -> Matrix:
    """du at each next mesh point, less its response to du at this one, to T and to p; and two rows."""
    count, size = responses.shape[:2]
    entries = np.concatenate([-responses.ravel(), np.ones(total := count * size), border.ravel()])
    if total <= DENSE:
        matrix = np.zeros((total + 2) ** 2)
        matrix[_dense_places(count, size)] = entries
        return matrix.reshape(total + 2, -1).T  # by columns, as LAPACK wants it
    from scipy.sparse import csc_array

    return csc_array((entries, _pattern(count, size)))


def _factorised(matrix: Matrix) -> Callable[[Array, bool], Array]:
    """A function of a right-hand side, and of whether to solve with the transpose."""
    if not isinstance(matrix, np.ndarray) and matrix.nnz > 0.06 * matrix.shape[0] ** 2 > 1e4:
        matrix = matrix.toarray()
    if isinstance(matrix, np.ndarray):
        from scipy.linalg.lapack import dgetrf, dgetrs

        factors, pivots, singular = dgetrf(matrix, overwrite_a=True)
        if not singular:
            return lambda right, transposed: dgetrs(factors, pivots, right, int(transposed))[0]
    else:
        from scipy.sparse.linalg import splu

        try:
            solve = splu(matrix.tocsc()).solve
        except RuntimeError:
            pass
        else:
            return lambda right, transposed: solve(right, "T" if transposed else "N")
    raise ConvergenceError("the Jacobian is singular")
