"""Newton's method on a hyperplane, and the tangent of the branch."""

import numpy as np

from bifur.continuation.linear import BorderedSolver, bordered_solver
from bifur.continuation.problem import Jacobian, Problem
from bifur.continuation.results import Array, Point, Work
from bifur.continuation.settings import Settings
from dynamics.errors import ConvergenceError

__all__ = ["Corrector", "NotFiniteError", "parameter_axis", "unit"]

NEWTON_FORCING, TIGHT_FORCING = 1e-3, 1e-5
TANGENT_FORCING = 1e-4
MAX_CONTRACTION = 0.7
ROUNDING_SLACK = 100  # steps that stop shrinking within this factor of the tolerance are rounding noise


class NotFiniteError(ConvergenceError):
    """The residual holds NaN or infinity."""


def unit(vector: Array) -> Array:
    """`vector` scaled to length 1."""
    return vector / np.linalg.norm(vector)


def parameter_axis(x: Array) -> Array:
    """The normal of the hyperplanes on which p is fixed."""
    axis = np.zeros_like(x)
    axis[-1] = 1.0
    return axis


class Corrector:
    """Finds points of one problem's branches, and counts the work."""

    def __init__(self, problem: Problem, settings: Settings | None = None) -> None:
        self.problem = problem
        self.settings = settings or Settings()
        self.work = Work()

    def scale(self, x: Array) -> Array:
        """The unit of each entry of x."""
        return self.problem.scale(x[:-1], float(x[-1]))

    def residual(self, x: Array) -> Array:
        """F(x), known to be finite."""
        residual = self.problem.residual(x[:-1], float(x[-1]))
        if not np.isfinite(residual).all():
            raise NotFiniteError(f"the residual is not finite at {self.problem.parameter_name} = {x[-1]:.9g}")
        return residual

    def linearize(self, x: Array, scale: Array, normal: Array) -> tuple[Jacobian, BorderedSolver]:
        """The Jacobian at x, and its solver on the hyperplane with this scaled unit normal."""
        jacobian = self.problem.jacobian(x[:-1], float(x[-1]))
        return jacobian, bordered_solver(jacobian, scale, normal, self.settings, self.work)

    def newton(self, guess: Array, normal: Array, reach: float = np.inf) -> Array:
        """The solution on the hyperplane through `guess` that is normal to the direction `normal`.

        Convergence is judged by the steps, which do not depend on how F is scaled (Deuflhard, 2004).
        A step longer than `reach` fails at once.
        """
        scale, tolerance = self.scale(guess), self.settings.tolerance
        normal = unit(normal / scale)
        x, previous, forcing = guess, np.inf, NEWTON_FORCING
        for _ in range(self.settings.max_newton):
            residual = self.residual(x)
            if not residual.any():
                return x
            jacobian, solve = self.linearize(x, scale, normal)
            step = solve(-residual, forcing)
            if normal[-1] ** 2 == 1:
                step[-1] = 0.0
            self.work.newton_steps += 1
            length = float(np.linalg.norm(step / scale))
            contraction = length / previous
            stalled = contraction > MAX_CONTRACTION and length > ROUNDING_SLACK * tolerance
            # A loose Krylov solve overlooks soft modes, so the next step may be longer. That is forgiven once.
            if not length <= reach or (stalled and (jacobian.matrix is not None or forcing == TIGHT_FORCING)):
                break
            x = x + step
            expected = length if previous == np.inf else length * max(contraction, NEWTON_FORCING)
            if stalled:
                forcing = TIGHT_FORCING
            elif expected <= tolerance or contraction > MAX_CONTRACTION:
                return x
            previous = length
        raise ConvergenceError(f"Newton's method did not converge near {self.problem.parameter_name} = {guess[-1]:.9g}")

    def tangent(self, x: Array, guess: Array) -> Array:
        """The tangent at x, of scaled length 1, on the side of `guess`."""
        scale = self.scale(x)
        normal = unit(guess / scale)
        jacobian, solve = self.linearize(x, scale, normal)
        tangent = normal * scale
        for _ in range(3):
            change = solve(-jacobian.apply(tangent), TANGENT_FORCING)
            tangent = tangent + change
            # Folds are read from the sign of dp/ds, so the smaller that is, the more digits are needed.
            if np.linalg.norm(change / scale) <= 10 * abs(tangent[-1] / scale[-1]) + 1e-9:
                break
        return tangent / np.linalg.norm(tangent / scale)

    def point(self, guess: Array, direction: Array, *, fixed: bool = False, reach: float = np.inf) -> Point:
        """The point across `direction` from `guess`, or at the same p if `fixed`, facing along `direction`."""
        x = self.newton(guess, parameter_axis(guess) if fixed else direction, reach)
        return Point(x, self.tangent(x, direction))

    def resized(self, point: Point, size: int) -> Point:
        """A point carried to another resolution, and not yet corrected there."""
        if size == len(point.u):
            return point
        x, tangent = (np.append(self.problem.resize(v[:-1], size), v[-1]) for v in (point.x, point.tangent))
        return Point(x, tangent, point.measures)

    def resolved(self, point: Point, *, fixed: bool = False) -> Point:
        """`point`, solved for again at each finer resolution that the problem asks for."""
        while (size := self.problem.resolution(point.u, point.parameter)) > len(point.u):
            finer = self.resized(point, size)
            point = self.point(finer.x, finer.tangent, fixed=fixed, reach=self.settings.max_step)
        return point

    def measured(self, point: Point) -> Point:
        """`point` with the problem's measures."""
        return Point(point.x, point.tangent, point.measures | self.problem.measures(point.u, point.parameter))
