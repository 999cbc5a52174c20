"""Newton's method on a hyperplane, and the tangent of the branch."""

from dataclasses import replace

import numpy as np

from bifur.continuation.points import Discretisation, Point, plain
from bifur.continuation.problem import Problem
from bifur.continuation.settings import Settings
from bifur.linalg.differences import NotFiniteError
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.solvers import BorderedSolver, Work, bordered_solver
from bifur.linalg.vectors import Array, is_finite, norm, unit
from dynamics.errors import ConvergenceError, ResolutionError

__all__ = ["MAX_REFINEMENTS", "Corrector", "parameter_axis"]

NEWTON_FORCING, TIGHT_FORCING = 1e-3, 1e-5
LOOSEST_FORCING = 0.03
TANGENT_FORCING = 1e-3
LEVEL = 1e-2  # of dp/ds, scaled
SHORT = 1e-4
MAX_CONTRACTION = 0.7
MAX_REFINEMENTS = 100
ROUNDING_SLACK = 100  # steps that stop shrinking within this factor of the tolerance are rounding noise

Linearization = tuple[Jacobian, BorderedSolver]


def parameter_axis(x: Array) -> Array:
    """The normal of the hyperplanes on which p is fixed."""
    axis = np.zeros_like(x)
    axis[-1] = 1.0
    return axis


class Corrector:
    """Finds points of one problem's branches, and counts the work.

    Methods that take a `Point` work on its discretisation. Those that take arrays work on the corrector's own.
    If it is `careful`, Newton's method takes the problem's accurate Jacobian too.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings | None = None,
        work: Work | None = None,
        discretisation: Discretisation = (),
        *,
        careful: bool = False,
    ) -> None:
        self._careful = careful
        self._family, self.discretisation = problem, discretisation
        self.problem = problem if discretisation == () else problem.on_discretisation(discretisation)
        self.settings, self.work = settings or Settings(), work or Work()

    def on(self, discretisation: Discretisation) -> "Corrector":
        """The corrector for states on a discretisation. It adds to the same count of work."""
        if discretisation == self.discretisation:
            return self
        return Corrector(self._family, self.settings, self.work, discretisation)

    def careful(self) -> "Corrector":
        """The same, but `careful`."""
        return Corrector(self._family, self.settings, self.work, self.discretisation, careful=True)

    def scale(self, x: Array) -> Array:
        """The unit of each entry of x."""
        return self.problem.scale(x[:-1], float(x[-1]))

    def residual(self, x: Array) -> Array:
        """F(x), known to be finite."""
        residual = self.problem.residual(x[:-1], float(x[-1]))
        if not is_finite(residual):
            raise NotFiniteError(f"the residual is not finite at {self.problem.parameter_name} = {x[-1]:.9g}")
        return residual

    def linearize(self, x: Array, scale: Array, normal: Array, *, rough: bool = False) -> Linearization:
        """The Jacobian at x, and its solver on the hyperplane with this scaled unit normal."""
        derive = self.problem.newton_jacobian if rough and not self._careful else self.problem.jacobian
        jacobian = derive(x[:-1], float(x[-1]))
        own = self.problem.bordered_solver(jacobian, scale, normal)
        solve = own or bordered_solver(jacobian, scale, normal, self.settings, self.work)
        loosest = self.problem.loosest_solve
        return jacobian, solve if loosest == 1 else lambda rhs, rtol: solve(rhs, min(rtol, loosest))

    def newton(self, guess: Array, normal: Array, reach: float = np.inf) -> Array:
        """The solution on the hyperplane through `guess` that is normal to the direction `normal`.

        Convergence is judged by the steps, which do not depend on how F is scaled (Deuflhard, 2004).
        A step longer than `reach` fails at once.
        """
        return self._newton(guess, normal, reach)[0]

    def _newton(self, guess: Array, normal: Array, reach: float) -> tuple[Array, Linearization | None]:
        """The solution, and the last linearization if that is as good as one at the solution."""
        scale, tolerance = self.scale(guess), self.settings.tolerance
        normal = unit(normal / scale)
        x, previous, expected, forcing = guess, np.inf, np.inf, NEWTON_FORCING
        still_good = 0.0
        for _ in range(self.settings.max_newton):
            residual = self.residual(x)
            if not np.count_nonzero(residual):
                return x, None
            if forcing == TIGHT_FORCING or previous > max(self.problem.truncation_error, still_good):
                jacobian, solve = self.linearize(x, scale, normal, rough=True)
            # A step that is expected to be little above the tolerance needs few digits.
            rtol = (
                forcing if forcing == TIGHT_FORCING else max(forcing, min(0.1 * tolerance / expected, LOOSEST_FORCING))
            )
            step = solve(-residual, rtol)
            if normal[-1] ** 2 == 1:
                step[-1] = 0.0
            self.work.newton_steps += 1
            length = norm(step / scale)
            contraction = length / previous
            if still_good >= previous and contraction > LOOSEST_FORCING:
                still_good = 0.0
                continue
            stalled = contraction > MAX_CONTRACTION and length > ROUNDING_SLACK * tolerance
            if stalled and self._is_rounding(x, residual, jacobian):
                return x, None
            # A loose Krylov solve overlooks soft modes, so the next step may be longer. That is forgiven once.
            if not length <= reach or (stalled and (jacobian.is_direct or forcing == TIGHT_FORCING)):
                break
            x = x + step
            # What a first, loose Krylov solve has overlooked only shows in a second.
            unproven = previous == np.inf and not jacobian.is_direct
            expected = (
                length if unproven else length * max(contraction, NEWTON_FORCING, rtol * (not jacobian.is_direct))
            )
            if stalled:
                forcing = TIGHT_FORCING
            elif expected <= tolerance or contraction > MAX_CONTRACTION:
                return x, (jacobian, solve) if length <= self.problem.truncation_error else None
            # After a short step, the factors still serve. A problem's own are dear, and are kept for longer.
            if jacobian.is_direct and not self.problem.truncation_error:
                still_good = 100 * SHORT if jacobian.matrix is None else SHORT * (previous == np.inf)
            previous = length
        raise ConvergenceError(f"Newton's method did not converge near {self.problem.parameter_name} = {guess[-1]:.9g}")

    def _is_rounding(self, x: Array, residual: Array, jacobian: Jacobian) -> bool:
        """Whether a residual is no more than rounding x would cause, so that no step can improve it."""
        if jacobian.matrix is None:
            return False
        terms = abs(jacobian.matrix) @ abs(x[:-1]) + abs(jacobian.by_parameter * x[-1])
        return bool((abs(residual) <= 4 * self.problem.residual_precision * terms).all())

    def tangent(self, x: Array, guess: Array, nearby: Linearization | None = None) -> Array:
        """The tangent at x, of scaled length 1, on the side of `guess`.

        A linearization from `nearby` saves a new one, unless the branch is about to turn.
        """
        scale = self.scale(x)
        normal = unit(guess / scale)
        jacobian, solve = nearby if nearby and abs(normal[-1]) > LEVEL else self.linearize(x, scale, normal)
        tangent = normal * scale
        for _ in range(3):
            change = solve(-jacobian.apply(tangent), TANGENT_FORCING)
            tangent = tangent + change
            # Folds are read from the sign of dp/ds, so the smaller that is, the more digits are needed.
            if jacobian.is_direct or norm(change / scale) <= 10 * abs(tangent[-1] / scale[-1]) + 1e-9:
                break
        return tangent / norm(tangent / scale)

    def point(self, guess: Array, direction: Array, *, fixed: bool = False, reach: float = np.inf) -> Point:
        """The point across `direction` from `guess`, or at the same p if `fixed`, facing along `direction`."""
        x, nearby = self._newton(guess, parameter_axis(guess) if fixed else direction, reach)
        return self.as_point(x, self.tangent(x, direction, nearby))

    def as_point(self, x: Array, tangent: Array) -> Point:
        """A point on the corrector's discretisation."""
        return Point(x, tangent, discretisation=self.discretisation)

    def carried(self, x: Array, source: Discretisation, target: Discretisation) -> Array:
        """x = (u, p), or a change of it, on another discretisation."""
        return x if source == target else np.append(self._family.transfer_state(x[:-1], source, target), x[-1])

    def transferred(self, point: Point, target: Discretisation) -> Point:
        """A point carried to another discretisation, and not yet corrected there."""
        if (target := plain(target)) == point.discretisation:
            return point
        x, tangent = (self.carried(v, point.discretisation, target) for v in (point.x, point.tangent))
        return replace(point, x=x, tangent=tangent, discretisation=target)

    def alike(self, first: Point, second: Point) -> tuple[Point, Point]:
        """Two points on one discretisation."""
        target = self._family.common_discretisation(first, second)
        return self.transferred(first, target), self.transferred(second, target)

    def resolved(self, point: Point, *, fixed: bool = False) -> Point:
        """`point`, solved for again on each finer discretisation that the problem asks for."""
        for _ in range(MAX_REFINEMENTS):
            if (target := self.on(point.discretisation).problem.finer_discretisation(point)) is None:
                return point
            finer = self.transferred(point, target)
            point = self.on(finer.discretisation).point(
                finer.x, finer.tangent, fixed=fixed, reach=self.settings.max_step
            )
        raise ResolutionError(f"the point is still not resolved after {MAX_REFINEMENTS} refinements")

    def measured(self, point: Point) -> Point:
        """`point` with the problem's measures."""
        measures = self.on(point.discretisation).problem.measures(point.u, point.parameter)
        return replace(point, measures=point.measures | measures)

    def accepted(self, point: Point) -> Point:
        """Tell the problem that the next step leaves from `point`. Returns it, with its tangent up to date."""
        if not self._family.step_accepted(point):
            return point
        tangent = self.on(point.discretisation).tangent(point.x, point.tangent)
        # Only error can turn dp/ds round here, and a fold would then fall between two steps and be lost.
        if tangent[-1] * point.tangent[-1] < 0:
            tangent[-1] = point.tangent[-1]
        return replace(point, tangent=tangent)
