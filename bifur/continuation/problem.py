"""What the driver asks of a problem F(u, p) = 0."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bifur.continuation.points import Discretisation, Point
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.solvers import BorderedSolver
from bifur.linalg.vectors import EPSILON, Array

__all__ = ["Problem"]


class Watcher(Protocol):
    """A `Monitor`, as far as a problem needs to know. Monitors solve the problem, so they are defined after it."""

    finds_folds: bool


class Problem(ABC):
    """F(u, p) = 0 for a flat vector u and a number p, to be followed by `follow_problem`.

    Only `residual` and `jacobian` are required. The other methods let a problem supply its own scales, linear
    solver, stability, events, ends and discretisation, and learn of each accepted step.

    Attributes
    ----------
    parameter_name : str
        The label of p.
    shape : tuple of int or None
        The shape in which states are shown to the user, where they are not flat.
    truncation_error : float
        What the discretisation leaves in a state, in the scaled norm. The state at a fold is located no more finely.
        Its p then errs by the square of that.
    loosest_solve : float
        The largest share of its residual that an iterative solve may leave. Very soft modes need a small one.
    residual_precision : float
        The relative rounding error of F.
    may_have_corners : bool
        Whether F may have kinks, as `abs` has. A corner of the branch is then sought wherever steps fail.

    Examples
    --------
    >>> import numpy as np, bifur
    >>> class Parabola(bifur.Problem):
    ...     def residual(self, u, p):
    ...         return p - u**2
    ...     def jacobian(self, u, p):
    ...         return bifur.Jacobian(lambda v: -2 * u * v, np.ones(1))
    ...     def stop_reason(self, previous, point):
    ...         return "negative" if point.u[0] < -0.5 else None
    >>> branch = bifur.follow_problem(Parabola(), [1.0], 1.0, (-1, 1))
    >>> print(branch.events[0].kind, *branch.stop_reasons)
    fold negative bound
    """

    parameter_name = "p"
    shape: tuple[int, ...] | None = None
    truncation_error = 0.0
    loosest_solve = 1.0
    residual_precision = EPSILON
    may_have_corners = False

    # The equations

    @abstractmethod
    def residual(self, u: Array, p: float) -> Array:
        """F(u, p), as long as u."""

    @abstractmethod
    def jacobian(self, u: Array, p: float) -> Jacobian:
        """The derivative of F at (u, p)."""

    def newton_jacobian(self, u: Array, p: float) -> Jacobian:
        """A cheaper `jacobian`, which only has to make Newton's method converge."""
        return self.jacobian(u, p)

    def exact_taylor(self, u: Array, p: float, v: Array, w: Array) -> tuple[Array, Array] | None:
        """The coefficients of t² and t³ in F(u + t v + t² w, p), for each row of v and w. None means by differences."""
        return None

    def bordered_solver(self, jacobian: Jacobian, scale: Array, normal: Array) -> BorderedSolver | None:
        """A solver that uses the structure of the Jacobian, or None for the general one.

        It is a function of (rhs, relative tolerance). It returns the d = (du, dp) for which F_u du + F_p dp = rhs
        and (d / scale) · normal = 0, or raises `ConvergenceError`.
        """
        return None

    def scale(self, u: Array, p: float) -> Array:
        """The unit of each entry of (u, p). Steps and tolerances are in the norm ‖x / scale‖.

        The default measures u by its root mean square, so that step counts do not grow with the grid.
        """
        return np.append(np.full(len(u), np.sqrt(len(u))), 1.0)

    def identity(self, x: Array) -> Array:
        """Scaled coordinates in which two x = (u, p) are the same solution if they are close."""
        return x / self.scale(x[:-1], float(x[-1]))

    # What is recorded

    def measures(self, u: Array, p: float) -> dict[str, float]:
        """Numbers to record at each point."""
        return {}

    def stability_search(self) -> Watcher | None:
        """A new `StabilitySearch` for one branch, if the problem has a stability."""
        return None

    def event_monitors(self) -> Sequence[Watcher]:
        """What finds the problem's own kinds of event, such as `Condition(..., kind="contact")`."""
        return ()

    # Steps and ends

    def step_limit(self, point: Point) -> float:
        """The longest safe step from a point."""
        return np.inf

    def logarithmic_entries(self, x: Array) -> NDArray[np.bool_] | None:
        """Which entries of x change by factors, such as a population in a deep trough, if any do.

        Their logarithms are predicted and interpolated.
        """
        return None

    def step_accepted(self, point: Point) -> bool:
        """Learn of the point from which the next step leaves: the start of each direction, and each step's end.

        Phase conditions, borders and scales can follow the branch here. Return True if F itself has changed, so
        that the tangent is found anew. The point must still solve it.
        """
        return False

    def stop_reason(self, previous: Point, point: Point) -> str | None:
        """The reason to end the branch at `point`, if there is one: a `StopReason`, a `Stop`, or any string."""
        return None

    # The discretisation. A problem whose states are told apart by their length needs only the last two methods.

    def start_discretisation(self, u: Array) -> Discretisation:
        """That of the guess from which a branch is followed: a number, a string, or a tuple of those."""
        return len(u)

    def on_discretisation(self, discretisation: Discretisation) -> "Problem":
        """The problem whose equations, scales and measures are for states on this discretisation."""
        return self

    def finer_discretisation(self, point: Point) -> Discretisation | None:
        """None if a point is resolved, and else the discretisation on which to solve for it again."""
        size = self.resolution(point.u, point.parameter)
        return size if size > len(point.u) else None

    def next_discretisation(self, point: Point) -> Discretisation:
        """The discretisation for the step that leaves a point. It may be coarser, or moved."""
        size = self.resolution(point.u, point.parameter)
        return point.discretisation if size == len(point.u) else size

    def common_discretisation(self, first: Point, second: Point) -> Discretisation:
        """The one on which two points are compared. By default it is that with more unknowns, or else the second's."""
        return (first if len(first.x) > len(second.x) else second).discretisation

    def transfer_state(self, u: Array, source: Discretisation, target: Discretisation) -> Array:
        """Carry a state or a tangent from one discretisation to another. The map must be linear."""
        if not isinstance(target, int):
            raise NotImplementedError("a problem that changes its discretisation must define transfer_state")
        return self.resize(u, target)

    def resolution(self, u: Array, p: float) -> int:
        """The length that u should have here. A longer one makes the driver solve for this point again."""
        return len(u)

    def resize(self, u: Array, size: int) -> Array:
        """Carry a state or a tangent to another length. The map must be linear."""
        raise NotImplementedError("a problem that changes its resolution must define resize")
