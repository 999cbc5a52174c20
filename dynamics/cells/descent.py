"""Descent of the energy in a cell, by preconditioned L-BFGS."""

import numpy as np

from dynamics.cells.energy import Cell
from dynamics.transforms import Array

__all__ = ["descend"]

MAX_ITERATIONS = 400
MAX_STRETCH = 0.7  # in log k and in each strain, within one pass: a line search must not fold the cell flat
MAX_STRAIN = 0.6


def descend(cell: Cell, state: Array, m: float, tolerance: float = 1e-5) -> Array:
    """Go down to a minimum near `state`, adding modes until it is resolved.

    The result is a guess for Newton's method: `tolerance` bounds the scaled gradient, and is not checked.
    """
    while True:
        state = descend_once(cell, state, m, tolerance)
        size = cell.wanted_size(state)
        if size <= len(state):
            return state
        state = cell.resize(state, size)


def descend_once(cell: Cell, state: Array, m: float, tolerance: float, iterations: int = MAX_ITERATIONS) -> Array:
    """One pass at a fixed resolution."""
    from scipy.optimize import Bounds, minimize

    # In these units the Hessian is near the identity and the pattern's energy is near 1, at any γ.
    unit = max(cell.model.critical_mean, 1e-6) ** 2
    scale = unit / np.sqrt(cell.at(state, m).diagonal)

    def objective(x: Array) -> tuple[float, Array]:
        energy = cell.at(state + scale * x, m)
        return energy.excess / unit**2, energy.gradient * scale / unit**2

    lower, upper = np.full(len(state), -np.inf), np.full(len(state), np.inf)
    lower[: cell.free], upper[: cell.free] = -MAX_STRETCH, MAX_STRETCH
    lower[1 : cell.free] = -MAX_STRAIN - state[1 : cell.free]
    upper[1 : cell.free] = MAX_STRAIN - state[1 : cell.free]
    result = minimize(
        objective,
        np.zeros_like(state),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lower / scale, upper / scale),
        options={"maxiter": iterations, "gtol": tolerance, "ftol": 0.0},
    )
    return state + scale * result.x
