"""Zero eigenvalues that are there at every point, because of a conserved quantity or a continuous symmetry.

Each is moved to −σ by an update of rank one (Wielandt's deflation), which leaves the other eigenvalues alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifur.equations.symmetries import PhaseCondition
from bifur.linalg.differences import derivative
from bifur.linalg.jacobian import Jacobian, updated
from bifur.linalg.vectors import Array, Operator, generic_direction, norm

__all__ = ["NeutralModes"]


class _Conserved:
    """A quantity, held at its value at the start."""

    def __init__(self, quantity: Callable[[Array], float], u: Array, units: Array) -> None:
        self._quantity, self._units, self._value = quantity, units, quantity(u)
        self._probe = generic_direction(len(u)) * np.sqrt(len(u)) * units
        self._gradient = np.zeros_like(u)

    def drift(self, u: Array) -> float:
        return self._quantity(u) - self._value

    def gradient(self, u: Array) -> Array:
        """Most quantities are linear, so the gradient is only recomputed when a probe shows that it changed."""

        def slope(direction: Array) -> float:
            return float(derivative(lambda h: np.array(self._quantity(u + h * direction)), 1.0))

        if abs(slope(self._probe) - self._gradient @ self._probe) >= 1e-9 * abs(self._gradient) @ self._units:
            self._gradient = (
                np.array([slope(np.eye(1, len(u), i)[0] * self._units) for i in range(len(u))]) / self._units
            )
        return self._gradient


class NeutralModes:
    """Changes a residual and its Jacobian so that they are regular, with the same solutions."""

    def __init__(
        self,
        conserved: Sequence[Callable[[Array], float]],
        symmetries: Sequence[Operator],
        u: Array,
        units: Array,
        jacobian: Jacobian,
    ) -> None:
        self._conserved = [_Conserved(quantity, u, units) for quantity in conserved]
        self._weigh, self._units, probe = jacobian.weigh, units, generic_direction(len(u)) * units
        #: σ, which is a typical rate of f.
        self._rate = norm(jacobian.product(probe) / units) / norm(self._weigh(probe) / units) or 1.0
        self.phase = PhaseCondition(symmetries, u, units, self._weigh, self._rate) if symmetries else None

    def _pulls(self, u: Array) -> tuple[Array, Array]:
        """As columns: how a drift of each conserved quantity is pulled back, and its gradient."""
        gradients = np.array([quantity.gradient(u) for quantity in self._conserved]).reshape(-1, len(u))
        return -self._rate * self._weigh(self._units[:, None] * np.linalg.pinv(gradients * self._units)), gradients.T

    def residual(self, u: Array, residual: Array) -> Array:
        """f in the frame that moves with the state, plus a pull towards the conserved values."""
        residual = self.phase.residual(u, residual) if self.phase else residual
        return residual + self._pulls(u)[0] @ np.array([quantity.drift(u) for quantity in self._conserved])

    def jacobian(self, u: Array, jacobian: Jacobian, f: Callable[[], Array]) -> Jacobian:
        """The derivative of the `residual`, from that of f. `f` computes its value at u."""
        regular = self.phase.jacobian(u, jacobian, f()) if self.phase else jacobian
        return replace(updated(regular, *self._pulls(u)), undeflated=jacobian)
