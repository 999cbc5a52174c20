"""The linear systems of continuation: [F_u F_p] d = rhs, with d held in a hyperplane."""

from collections.abc import Callable

import numpy as np

from bifur.continuation.krylov import gmres
from bifur.continuation.problem import Jacobian
from bifur.continuation.results import Array, Work
from bifur.continuation.settings import Settings
from dynamics.errors import ConvergenceError

__all__ = ["BorderedSolver", "bordered_solver"]

#: (rhs, relative tolerance) -> d
BorderedSolver = Callable[[Array, float], Array]

USABLE_RESIDUAL = 0.05  # an inexact Newton step still converges with this much left


def bordered_solver(jacobian: Jacobian, scale: Array, normal: Array, settings: Settings, work: Work) -> BorderedSolver:
    """A solver for d with (d / scale) ⊥ normal, where `normal` is a unit vector.

    A Householder reflection gives coordinates in the hyperplane (Walker, 1999). The constraint then holds
    exactly however loosely the rest is solved, and the system stays regular at a fold.
    """
    mirror = normal.copy()
    mirror[-1] += np.copysign(1.0, normal[-1])
    mirror *= np.sqrt(2) / np.linalg.norm(mirror)
    precondition = jacobian.preconditioner or (lambda residual: residual)
    inverse_scale = 1 / scale[:-1]

    def lift(y: Array) -> Array:
        d = mirror * -(mirror[:-1] @ y)
        d[:-1] += y
        d *= scale
        return d

    def operator(y: Array) -> Array:
        return precondition(jacobian.apply(lift(y))) * inverse_scale

    def solve(rhs: Array, rtol: float) -> Array:
        result = gmres(operator, precondition(rhs) * inverse_scale, rtol, settings.restart, settings.max_krylov)
        work.linear_solves += 1
        work.krylov_iterations += result.iterations
        if not result.residual <= max(rtol, USABLE_RESIDUAL):
            raise ConvergenceError(
                f"GMRES left {result.residual:.1e} of the residual after {result.iterations} iterations; "
                "try a preconditioner"
            )
        return lift(result.solution)

    return solve
