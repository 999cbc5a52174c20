"""Zero eigenvalues that are there at every point, because of a conserved quantity or a continuous symmetry.

Each is moved to −σ by an update of rank one (Wielandt's deflation), which leaves the other eigenvalues alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifur.linalg.differences import derivative
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.vectors import Array, Operator, generic_direction, norm

__all__ = ["NeutralModes"]

NO_DIRECTION = 1e-9  # a symmetry does not move a state that has the symmetry itself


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
        probe = generic_direction(len(u))
        rough = u + units * np.sqrt(len(u)) * probe
        self._symmetries = [(move, NO_DIRECTION * np.linalg.norm(move(rough))) for move in symmetries]
        self._weigh = jacobian.weigh
        self._units, probe = units, probe * units
        self._rate = norm(jacobian.product(probe) / units) / norm(self._weigh(probe) / units) or 1.0

    def _directions(self, u: Array) -> Array:
        """An orthonormal basis, as columns, of the directions in which the symmetries move u."""
        moves = [direction for move, least in self._symmetries if np.linalg.norm(direction := move(u)) > least]
        if not moves:
            return np.empty((len(u), 0))
        basis, sizes, _ = np.linalg.svd(np.column_stack(moves), full_matrices=False)
        return basis[:, sizes > 1e-6 * sizes[0]]

    def _pulls(self, u: Array) -> tuple[Array, Array]:
        """As columns: how a drift of each conserved quantity is pulled back, and its gradient."""
        gradients = np.array([quantity.gradient(u) for quantity in self._conserved]).reshape(-1, len(u))
        return -self._rate * self._weigh(self._units[:, None] * np.linalg.pinv(gradients * self._units)), gradients.T

    def residual(self, u: Array, residual: Array) -> Array:
        """The residual less its part along the symmetries, plus a pull towards the conserved values."""
        directions = self._directions(u)
        pull = self._pulls(u)[0] @ np.array([quantity.drift(u) for quantity in self._conserved])
        return residual - directions @ (directions.T @ residual) + pull

    def jacobian(self, u: Array, jacobian: Jacobian) -> Jacobian:
        """The matching Jacobian. Newton's steps with it never move along a symmetry."""
        directions, (pulls, gradients) = self._directions(u), self._pulls(u)
        left = np.hstack([-self._rate * self._weigh(directions), pulls])
        right = np.hstack([directions, gradients])

        def across(vector: Array) -> Array:
            return vector - directions @ (directions.T @ vector)

        update = None
        if jacobian.matrix is not None:
            update = np.hstack([left, -directions]), np.hstack([right, jacobian.matrix.T @ directions])
        return replace(
            jacobian,
            product=lambda v: across(jacobian.product(v)) + left @ (right.T @ v),
            by_parameter=across(jacobian.by_parameter),
            update=update,
        )
