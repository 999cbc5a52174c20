"""The linear systems of continuation: [F_u F_p] d = rhs, with d held in a hyperplane."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from bifur.linalg import small
from bifur.linalg.gmres import gmres
from bifur.linalg.jacobian import Jacobian, dense_form
from bifur.linalg.vectors import Array, ComplexArray, is_finite, norm
from dynamics.errors import ConvergenceError
from dynamics.runtime.threads import users_blas_threads

__all__ = ["LARGE_DENSE", "BorderedSolver", "KrylovLimits", "Work", "bordered_solver", "shifted_solver"]

#: (rhs, relative tolerance) -> d
BorderedSolver = Callable[[Array, float], Array]
#: rhs -> solution
Solver = Callable[[ComplexArray], ComplexArray]
#: A further column and row.
Border = tuple[Array, Array] | None

BORDER_WEIGHT = 1e-8  # a dense row that is chosen as a pivot early would fill the sparse factors
LARGE_DENSE = 600  # from this size, a factorisation gains from threads
SMALL_DENSE = 130  # up to this size, a solve costs less than the calls that keep its factors
TINY_DENSE = 24  # and up to this size, even if it is repeated many times
SHIFTED_RTOL = 1e-9
USABLE_RESIDUAL = 0.05  # an inexact Newton step still converges with this much left


class KrylovLimits(Protocol):
    """The iterations between restarts, and in one solve."""

    @property
    def restart(self) -> int: ...

    @property
    def max_krylov(self) -> int: ...


@dataclass
class Work:
    """What a computation cost."""

    steps: int = 0
    rejected_steps: int = 0
    newton_steps: int = 0
    linear_solves: int = 0
    krylov_iterations: int = 0


def bordered_solver(
    jacobian: Jacobian, scale: Array, normal: Array, limits: KrylovLimits, work: Work
) -> BorderedSolver:
    """A solver for d with (d / scale) ⊥ normal, where `normal` is a unit vector. It stays regular at a fold."""
    if jacobian.matrix is None:
        return _krylov_solver(jacobian, scale, normal, limits, work)
    if len(scale) <= SMALL_DENSE:
        return _small_solver(jacobian, scale, normal, work)
    factorised = cache(
        lambda: _factorised(jacobian, border=(jacobian.by_parameter * scale[-1], normal), scale=scale[:-1])
    )

    def solve(rhs: Array, rtol: float) -> Array:
        work.linear_solves += 1
        # A point that is exact needs no solve, even where the matrix is singular.
        return factorised()(rhs) * scale if rhs.any() else np.zeros_like(scale)

    return solve


def _small_solver(jacobian: Jacobian, scale: Array, normal: Array, work: Work) -> BorderedSolver:
    matrix, right = np.empty((len(scale), len(scale))), np.zeros(len(scale))
    rows = matrix[:-1]
    rows[:, :-1], rows[:, -1], matrix[-1] = dense_form(jacobian), jacobian.by_parameter, normal
    rows *= scale
    sizes = np.maximum.reduce(abs(rows), 1, initial=1e-300)
    rows /= sizes[:, None]

    def solve(rhs: Array, rtol: float) -> Array:
        work.linear_solves += 1
        if not np.count_nonzero(rhs):  # a point that is exact needs no solve, even where the matrix is singular
            return np.zeros_like(scale)
        right[:-1] = rhs / sizes
        if is_finite(solution := small.solve(matrix, right)):
            return solution * scale
        raise ConvergenceError("the Jacobian is singular")

    return solve


def _krylov_solver(jacobian: Jacobian, scale: Array, normal: Array, limits: KrylovLimits, work: Work) -> BorderedSolver:
    """A Householder reflection gives coordinates in the hyperplane (Walker, 1999).

    The constraint then holds exactly, however loosely the rest is solved.
    """
    mirror = normal.copy()
    mirror[-1] += np.copysign(1.0, normal[-1])
    mirror *= np.sqrt(2) / norm(mirror)
    precondition = jacobian.preconditioner or (lambda residual: residual)
    own_scale, own_mirror, scaled_mirror = scale[:-1], mirror[:-1], mirror * scale

    def lift(y: Array) -> Array:
        d = scaled_mirror * -own_mirror.dot(y)
        d[:-1] += y * own_scale
        return d

    def operator(y: Array) -> Array:
        return precondition(jacobian.apply(lift(y))) / own_scale

    def solve(rhs: Array, rtol: float) -> Array:
        result = gmres(operator, precondition(rhs) / own_scale, rtol, limits.restart, limits.max_krylov)
        work.linear_solves += 1
        work.krylov_iterations += result.iterations
        if not result.residual <= max(rtol, USABLE_RESIDUAL):
            raise ConvergenceError(
                f"GMRES left {result.residual:.1e} of the residual after {result.iterations} iterations; "
                "try a preconditioner"
            )
        return lift(result.solution)

    return solve


def shifted_solver(jacobian: Jacobian, shift: complex, limits: KrylovLimits, units: Array | None = None) -> Solver:
    """A solver of (F_u − shift · M) d = rhs. The right-hand side may be complex if the shift is."""
    if jacobian.matrix is not None and len(jacobian.by_parameter) <= TINY_DENSE:
        return _tiny_shifted_solver(jacobian, shift, 1.0 if units is None else units)
    if jacobian.matrix is not None:
        factorised = _factorised(jacobian, shift, scale=units)
        return factorised if units is None else lambda rhs: factorised(rhs) * units
    precondition = jacobian.preconditioner or (lambda residual: residual)
    kind = complex if shift.imag else float

    def by_parts(operator: Callable[[Array], Array], v: ComplexArray) -> ComplexArray:
        return operator(v.real.copy()) + 1j * operator(v.imag.copy()) if shift.imag else operator(v)

    def product(parts: Array) -> Array:
        v = parts.view(kind)
        return by_parts(precondition, by_parts(jacobian.product, v) - shift * jacobian.weigh(v)).view(float)

    def solve(rhs: ComplexArray) -> ComplexArray:
        rhs = by_parts(precondition, np.asarray(rhs, dtype=kind)).view(float)
        result = gmres(product, rhs, SHIFTED_RTOL, limits.restart, limits.max_krylov)
        if not result.residual <= 100 * SHIFTED_RTOL:
            raise ConvergenceError("GMRES did not converge on a shifted system; try a preconditioner")
        return result.solution.view(kind)

    return solve


def _tiny_shifted_solver(jacobian: Jacobian, shift: complex, units: Array | float) -> Solver:
    matrix = dense_form(jacobian)
    matrix = (matrix - shift * jacobian.weigh(np.eye(len(matrix))) if shift else matrix) * units
    sizes = np.maximum.reduce(abs(matrix), 1, initial=1e-300)
    matrix /= sizes[:, None]

    def solve(rhs: ComplexArray) -> ComplexArray:
        if not cmath.isfinite(sum((solution := small.solve(matrix, rhs / sizes)).tolist())):
            raise ConvergenceError("the Jacobian is singular")
        return solution * units

    return solve


def _factorised(jacobian: Jacobian, shift: complex = 0.0, border: Border = None, scale: Array | None = None) -> Solver:
    """The LU solver of (F_u − shift · M) · scale, bordered by a column and a row whose right-hand side is 0."""
    size = len(jacobian.by_parameter)
    scale = np.ones(size) if scale is None else scale
    dense = isinstance(jacobian.matrix, np.ndarray) or size <= 100
    solve, total = (_dense_lu if dense else _sparse_lu)(jacobian, shift, border, scale)

    def checked(rhs: ComplexArray) -> ComplexArray:
        solution = solve(np.concatenate([rhs, np.zeros(total - size)]))[: size + (border is not None)]
        if not np.isfinite(solution).all():
            raise ConvergenceError("the Jacobian is singular")
        return solution

    return checked


def _dense_lu(jacobian: Jacobian, shift: complex, border: Border, scale: Array) -> tuple[Solver, int]:
    from scipy.linalg import get_lapack_funcs

    matrix = dense_form(jacobian) * scale
    if shift:
        matrix = matrix - shift * jacobian.weigh(np.diag(scale))
    if border:
        matrix = np.vstack([np.column_stack([matrix, border[0]]), border[1]])
    weights = 1 / (abs(matrix).max(axis=1) + 1e-300)
    factorise, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    with users_blas_threads(len(matrix) >= LARGE_DENSE):
        factors, pivots, singular = factorise(matrix * weights[:, None])
    if singular:
        raise ConvergenceError("the Jacobian is singular")
    return lambda rhs: substitute(factors, pivots, rhs * weights)[0], len(matrix)


def _sparse_lu(jacobian: Jacobian, shift: complex, border: Border, scale: Array) -> tuple[Solver, int]:
    """An update of low rank would make the matrix dense, so it gets unknowns of its own, z = Vᵀ d."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    size, matrix = len(scale), sparse.csc_array(jacobian.matrix)
    if shift:
        matrix = matrix - shift * (sparse.eye_array(size) if jacobian.mass is None else sparse.csc_array(jacobian.mass))
    matrix = matrix @ sparse.diags_array(scale)
    columns, right = jacobian.update or (np.empty((size, 0)), np.empty((size, 0)))
    rows, corner = right.T * scale, -np.ones(right.shape[1])
    if border:
        columns, rows = np.column_stack([border[0], columns]), np.vstack([border[1][:-1], rows])
        corner = np.append(border[1][-1], corner)
    if len(corner):
        weights = BORDER_WEIGHT * abs(matrix).max() / np.maximum(abs(rows).max(axis=1), abs(corner))
        matrix = sparse.block_array(
            [[matrix, columns], [rows * weights[:, None], sparse.diags_array(corner * weights)]]
        )
    try:
        return splu(sparse.csc_array(matrix)).solve, matrix.shape[0]
    except RuntimeError:
        raise ConvergenceError("the Jacobian is singular") from None
