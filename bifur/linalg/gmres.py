"""Restarted GMRES (Saad and Schultz, 1986).

SciPy's orthogonalises in a Python loop, which costs more than the transforms of a small cell.
Here it is classical Gram-Schmidt in BLAS. `python -m benchmarks krylov` compares the two.
"""

import math
from dataclasses import dataclass

import numpy as np

from bifur.linalg.vectors import Array, Operator, norm
from dynamics.runtime.threads import users_blas_threads

__all__ = ["KrylovResult", "gmres"]

FIRST_ROWS = 16
LARGE = 2**18  # from this many unknowns, orthogonalising gains from threads
CANCELLED = 1e-3  # a vector that shrinks to this share is orthogonalised again


@dataclass(frozen=True)
class KrylovResult:
    """A solution, and its residual relative to the right-hand side."""

    solution: Array
    iterations: int
    residual: float


def gmres(operator: Operator, rhs: Array, rtol: float, restart: int, max_iterations: int) -> KrylovResult:
    """Solve operator(x) = rhs from x = 0. The caller must check the residual."""
    size = norm(rhs)
    solution, remainder, iterations = np.zeros_like(rhs), rhs, 0
    if size == 0:
        return KrylovResult(solution, 0, 0.0)
    while True:
        length = min(restart, max_iterations - iterations, len(rhs))
        with users_blas_threads(len(rhs) >= LARGE):
            update, count, left = _cycle(operator, remainder, rtol * size, length)
        solution += update
        iterations += count
        stalled = not left < 0.99 * norm(remainder)
        if left <= rtol * size or iterations >= max_iterations or stalled:
            return KrylovResult(solution, iterations, left / size)
        remainder = rhs - operator(solution)


def _cycle(operator: Operator, rhs: Array, target: float, length: int) -> tuple[Array, int, float]:
    """One Arnoldi cycle. Returns the update, the iterations used and the norm of the residual."""
    size = norm(rhs)
    basis = np.empty((min(FIRST_ROWS, length + 1), len(rhs)))
    np.divide(rhs, size, out=basis[0])
    problem = _LeastSquares(size)
    for count in range(1, length + 1):
        known = basis[:count]
        vector = operator(known[-1])
        column = known.dot(vector)
        vector = vector - column.dot(known)
        remaining = norm(vector)
        # Each pass loses orthogonality in proportion to what it cancels, and the losses of a long cycle add up.
        if remaining < CANCELLED * norm(column) or abs(problem.residual) < CANCELLED * size:
            again = known.dot(vector)
            vector -= again.dot(known)
            column += again
            remaining = norm(vector)
        if not math.isfinite(remaining):
            return np.zeros_like(rhs), count, np.nan
        if not problem.add(column.tolist(), remaining) or abs(problem.residual) <= target:
            break
        if count == len(basis):
            grown = np.empty((min(2 * count, length + 1), len(rhs)))
            grown[:count], basis = basis, grown
        np.divide(vector, remaining, out=basis[count])
    weights = problem.solution()
    return np.dot(weights, basis[: len(weights)]), count, abs(problem.residual)


class _LeastSquares:
    """The small problem of GMRES, kept triangular by Givens rotations. On so few numbers, floats beat arrays."""

    def __init__(self, size: float) -> None:
        self.residual = size
        self._rotations: list[tuple[float, float]] = []
        self._columns: list[list[float]] = []
        self._right: list[float] = []

    def add(self, column: list[float], below: float) -> bool:
        """Take a further column of the Hessenberg matrix. Returns False if the Krylov space can grow no more."""
        rounding = 1e-15 * max(map(abs, column))
        for i, (c, s) in enumerate(self._rotations):
            column[i], column[i + 1] = c * column[i] + s * column[i + 1], c * column[i + 1] - s * column[i]
        if (pivot := math.hypot(column[-1], below)) <= rounding:
            return False
        c, s, column[-1] = column[-1] / pivot, below / pivot, pivot
        self._rotations.append((c, s))
        self._columns.append(column)
        self._right.append(c * self.residual)
        self.residual *= -s
        return below > rounding

    def solution(self) -> list[float]:
        """The weights of the basis vectors."""
        weights = self._right.copy()
        for j in reversed(range(len(weights))):
            column = self._columns[j]
            weight = weights[j] = weights[j] / column[j]
            for i in range(j):
                weights[i] -= weight * column[i]
        return weights
