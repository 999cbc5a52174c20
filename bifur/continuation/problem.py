"""What the driver asks of a problem F(u, p) = 0."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur.continuation.results import Array, Point, StopReason

__all__ = ["Jacobian", "Operator", "Problem"]

Operator = Callable[[Array], Array]


@dataclass(frozen=True)
class Jacobian:
    """The derivative of F at one point. `preconditioner` approximates the inverse of `product`.

    With a dense or sparse `matrix`, systems are factorised, and F_u = matrix + U Vᵀ for `update` = (U, V).
    `mass` is M in M du/dt = F.
    """

    product: Operator
    by_parameter: Array
    preconditioner: Operator | None = None
    matrix: Any = None
    update: tuple[Array, Array] | None = None
    mass: Any = None

    def weigh(self, vectors: Any) -> Any:
        """M times a vector, or times columns."""
        return vectors if self.mass is None else self.mass @ vectors

    def apply(self, change: Array) -> Array:
        """The change of F for a change of x = (u, p)."""
        return self.product(change[:-1]) + change[-1] * self.by_parameter


class Problem(ABC):
    """F(u, p) = 0 for a flat vector u and a number p. Only `residual` and `jacobian` are required."""

    parameter_name = "p"
    #: The shape in which states are shown to the user, where they are not flat.
    shape: tuple[int, ...] | None = None

    @abstractmethod
    def residual(self, u: Array, p: float) -> Array:
        """F(u, p), as long as u."""

    @abstractmethod
    def jacobian(self, u: Array, p: float) -> Jacobian:
        """The derivative of F at (u, p)."""

    def scale(self, u: Array, p: float) -> Array:
        """The unit of each entry of (u, p). Steps and tolerances are in the norm ‖x / scale‖.

        The default measures u by its root mean square, so that step counts do not grow with the grid.
        """
        return np.append(np.full(len(u), np.sqrt(len(u))), 1.0)

    def identity(self, x: Array) -> Array:
        """Scaled coordinates in which two x = (u, p) are the same solution if they are close."""
        return x / self.scale(x[:-1], float(x[-1]))

    def measures(self, u: Array, p: float) -> dict[str, float]:
        """Numbers to record at each point."""
        return {}

    def resolution(self, u: Array, p: float) -> int:
        """The length that u should have here. A longer one makes the driver solve for this point again.

        A problem that changes it must accept states of every length that it has asked for.
        """
        return len(u)

    def resize(self, u: Array, size: int) -> Array:
        """Carry a state or a tangent to another length. The map must be linear."""
        raise NotImplementedError("a problem that changes its resolution must define resize")

    def step_limit(self, point: Point) -> float:
        """The longest safe step from a point."""
        return np.inf

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        """The reason to end the branch at `point`, if there is one."""
        return None
