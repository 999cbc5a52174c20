"""Restarted GMRES (Saad and Schultz, 1986).

SciPy's orthogonalises in a Python loop, which costs more than the transforms of a small cell.
Here it is two passes of classical Gram-Schmidt in BLAS. `python -m benchmarks krylov` compares the two.
"""

from dataclasses import dataclass

import numpy as np

from bifur.linalg.vectors import Array, Operator

__all__ = ["KrylovResult", "gmres"]

FIRST_ROWS = 16


@dataclass(frozen=True)
class KrylovResult:
    """A solution, and its residual relative to the right-hand side."""

    solution: Array
    iterations: int
    residual: float


def gmres(operator: Operator, rhs: Array, rtol: float, restart: int, max_iterations: int) -> KrylovResult:
    """Solve operator(x) = rhs from x = 0. The caller must check the residual."""
    size = float(np.linalg.norm(rhs))
    solution, remainder, iterations = np.zeros_like(rhs), rhs, 0
    if size == 0:
        return KrylovResult(solution, 0, 0.0)
    while True:
        length = min(restart, max_iterations - iterations, len(rhs))
        update, count, left = _cycle(operator, remainder, rtol * size, length)
        solution += update
        iterations += count
        stalled = not left < 0.99 * np.linalg.norm(remainder)
        if left <= rtol * size or iterations >= max_iterations or stalled:
            return KrylovResult(solution, iterations, left / size)
        remainder = rhs - operator(solution)


def _cycle(operator: Operator, rhs: Array, target: float, length: int) -> tuple[Array, int, float]:
    """One Arnoldi cycle. Returns the update, the iterations used and the norm of the residual."""
    size = np.linalg.norm(rhs)
    basis = np.empty((min(FIRST_ROWS, length + 1), len(rhs)))
    basis[0] = rhs / size
    hessenberg = np.zeros((length + 1, length))
    # The residual is size/‖z‖, where z is the left null vector of the Hessenberg matrix with z₀ = 1.
    null = np.zeros(length + 1)
    null[0] = 1.0
    for count in range(1, length + 1):
        known = basis[:count]
        vector = operator(known[-1])
        column = known @ vector
        vector = vector - column @ known
        again = known @ vector
        vector -= again @ known
        column += again
        norm = np.sqrt(vector @ vector)
        if not np.isfinite(norm):
            return np.zeros_like(rhs), count, np.nan
        hessenberg[:count, count - 1], hessenberg[count, count - 1] = column, norm
        if norm <= 1e-15 * abs(column).max():
            break
        null[count] = -(null[:count] @ column) / norm
        if size <= target * np.sqrt(null @ null):
            break
        if count == len(basis):
            grown = np.empty((min(2 * count, length + 1), len(rhs)))
            grown[:count], basis = basis, grown
        basis[count] = vector / norm
    matrix, first = hessenberg[: count + 1, :count], np.zeros(count + 1)
    first[0] = size
    weights = np.linalg.lstsq(matrix, first)[0]
    return weights @ basis[:count], count, float(np.linalg.norm(matrix @ weights - first))
