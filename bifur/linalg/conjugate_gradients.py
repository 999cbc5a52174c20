"""Preconditioned conjugate gradients, for several right-hand sides in one pass."""

from collections.abc import Callable

import numpy as np

from bifur.linalg.vectors import Array, ComplexArray
from dynamics.errors import ConvergenceError

__all__ = ["conjugate_gradients"]


def conjugate_gradients(
    product: Callable[[ComplexArray], ComplexArray],
    rhs: ComplexArray,
    diagonal: Array,
    rtol: float,
    max_iterations: int,
) -> tuple[ComplexArray, ComplexArray]:
    """The solutions of a positive Hermitian system, and their residuals. Both are columns, as `rhs` is."""
    weights, solutions, residuals = 1 / diagonal[:, None], np.zeros_like(rhs), np.array(rhs, order="F")
    directions = residuals * weights
    sizes = np.vecdot(residuals.T, directions.T).real + 1e-300
    target = rtol**2 * sizes.max()
    for _ in range(max_iterations):
        images = product(directions)
        curvatures = np.vecdot(directions.T, images.T).real + 1e-300
        if not (curvatures > 0).all():
            break
        solutions += directions * (sizes / curvatures)
        residuals -= images * (sizes / curvatures)
        steepest = residuals * weights
        before, sizes = sizes, np.vecdot(residuals.T, steepest.T).real + 1e-300
        if sizes.max() <= target:
            return solutions, residuals
        directions = steepest + directions * (sizes / before)
    raise ConvergenceError("conjugate gradients did not converge")
