"""The linearised collocation equations, solved an interval at a time.

The values within each interval are eliminated first. That leaves one map from each mesh point to the next. Their
product could lose all digits, so the cycle of maps is solved as a whole, with pivoting. Time and memory are linear in
the number of intervals.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bifur.cycles.mesh import DEGREE, SLOPES, Mesh
from bifur.linalg.vectors import Array, Matrix, is_finite
from dynamics.errors import ConvergenceError

__all__ = ["Condensation"]

DENSE = 150  # unknowns at the mesh points
BORDER_WEIGHT = 1e-3  # a dense row that is chosen as a pivot early would fill the factors


class Condensation:
    """Solves (D ⊗ M − h T f_u) dU + `columns` · (dT, dp) = r in each interval, with all in units of `units`."""

    def __init__(
        self,
        mesh: Mesh,
        period: float,
        by_state: "Array | list[Matrix]",
        columns: Array,
        units: Array,
        mass: "Matrix | None",
    ) -> None:
        self._count, self._size = count, size = len(mesh), len(units)
        self._mass = np.eye(size) if mass is None else (mass @ np.diag(units)) / units[:, None]
        self._steps, self._by_state, self._units = mesh.widths * period, by_state, units
        self._columns = columns.reshape(count, DEGREE * size, 2)

    @cached_property
    def _inertia(self) -> Array:
        """D ⊗ M, for the left end of an interval and then its nodes."""
        columns = SLOPES[1:, : DEGREE + 1 if isinstance(self._by_state, np.ndarray) else 1]
        return (columns[:, None, :, None] * self._mass[:, None]).reshape(DEGREE * self._size, -1)

    @cached_property
    def _within(self) -> Callable[[Array], Array]:
        """Solves for the values within each interval, with its left end and (T, p) held."""
        count, size, ratios = self._count, self._size, self._units / self._units[:, None]
        if isinstance(self._by_state, np.ndarray):
            blocks = np.empty((count, DEGREE * size, DEGREE * size))
            blocks[:] = self._inertia[:, size:]
            diagonal = np.einsum("jkakb->jkab", blocks.reshape(count, DEGREE, size, DEGREE, size))
            diagonal -= self._steps[:, None, None, None] * (self._by_state * ratios).reshape(diagonal.shape)
            try:
                return np.linalg.inv(blocks).__matmul__
            except np.linalg.LinAlgError:
                raise ConvergenceError("the Jacobian is singular") from None
        from scipy import sparse

        common = sparse.kron(SLOPES[1:, 1:], sparse.csc_array(self._mass), format="csc")
        units = sparse.diags_array(np.tile(self._units, DEGREE))
        solvers = []
        for j, step in enumerate(self._steps):
            own = sparse.block_diag([sparse.coo_array(m) for m in self._by_state[j * DEGREE : (j + 1) * DEGREE]])
            solvers.append(_factorised(common - step * (units.power(-1) @ own @ units)))
        return lambda right: np.array([solve(part) for solve, part in zip(solvers, right, strict=True)])

    @cached_property
    def _responses(self) -> Array:
        """Of the values in each interval to its left end, to T and to p."""
        left = np.broadcast_to(self._inertia[:, : self._size], (self._count, DEGREE * self._size, self._size))
        return self._within(-np.concatenate([left, self._columns], axis=2))

    @property
    def maps(self) -> Array:
        """For each interval, the linearised flow from its left end to its right."""
        return self._responses[:, -self._size :, : self._size]

    def solver(self, rows: Array, scale: Array) -> Callable[[Array, Array], Array]:
        """A function of r and of the right-hand sides of two further `rows`. It gives (dU, dT, dp), flat.

        `scale` is that of T and p.
        """
        count, size = self._count, self._size
        responses = self._responses * np.append(np.ones(size), scale)
        inner = rows[:, :-2].reshape(2, count, 1, -1)
        reduced = (inner @ responses)[:, :, 0]
        border = np.column_stack(
            [reduced[:, :, :size].reshape(2, -1), reduced[:, :, size:].sum(axis=1) + rows[:, -2:] * scale]
        )
        weights = BORDER_WEIGHT / (abs(border).max(axis=1) + 1e-300)
        cyclic = _factorised(_cyclic_matrix(responses[:, -size:], border * weights[:, None]))

        def solve(residual: Array, levels: Array) -> Array:
            own = self._within(residual.reshape(count, -1, 1))
            found = cyclic(np.append(own[:, -size:], weights * (levels - rows[:, :-2] @ own.ravel())))
            known = np.column_stack([found[:-2].reshape(count, size), np.broadcast_to(found[-2:], (count, 2))])
            if not is_finite(result := np.append(own + responses @ known[:, :, None], found[-2:] * scale)):
                raise ConvergenceError("the Jacobian is singular")
            return result

        return solve


def _cyclic_matrix(responses: Array, border: Array) -> Matrix:
    """du at each next mesh point, less its response to du at this one, to T and to p; and two rows."""
    count, size = responses.shape[:2]
    total, index = count * size, np.arange(count * size)
    sources = np.column_stack([index.reshape(count, size), np.tile([total, total + 1], (count, 1))])
    rows = np.concatenate([index.repeat(size + 2), index, np.repeat([total, total + 1], total + 2)])
    columns = np.concatenate(
        [sources.repeat(size, axis=0).ravel(), (index + size) % total, *[np.arange(total + 2)] * 2]
    )
    entries = np.concatenate([-responses.ravel(), np.ones(total), border.ravel()])
    if total <= DENSE:
        matrix = np.zeros((total + 2, total + 2))
        matrix[rows, columns] = entries
        return matrix
    from scipy.sparse import csc_array

    return csc_array((entries, (rows, columns)))


def _factorised(matrix: Matrix) -> Callable[[Array], Array]:
    from scipy.linalg.lapack import dgetrf, dgetrs
    from scipy.sparse.linalg import splu

    if not isinstance(matrix, np.ndarray) and matrix.nnz > 0.06 * matrix.shape[0] ** 2 > 1e4:
        matrix = matrix.toarray()
    if isinstance(matrix, np.ndarray):
        factors, pivots, singular = dgetrf(matrix)
        if not singular:
            return lambda right: dgetrs(factors, pivots, right)[0]
    else:
        try:
            return splu(matrix.tocsc()).solve
        except RuntimeError:
            pass
    raise ConvergenceError("the Jacobian is singular")
