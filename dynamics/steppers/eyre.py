"""The nonlinear gradient-stable scheme (Eyre, 1998): first order, and the energy never rises."""

import math

import numpy as np

from dynamics.cells.box import BoxBasis
from dynamics.errors import ConvergenceError
from dynamics.fields import Field
from dynamics.models import Model, horner
from dynamics.transforms import Array

__all__ = ["Eyre"]

TOLERANCE = 1e-7  # of the residual, relative to that of not moving
NEWTON_FORCING = 1e-2
MAX_NEWTON = 100
FEW_ITERATIONS, MANY_ITERATIONS = 16, 30
GROWTH = 1.3


def _concavity(model: Model) -> float:
    """The least c for which the energy plus c avg(u²)/2 is convex, term by term."""
    stiffness = model.potential.deriv(2)
    softest = stiffness(stiffness.deriv().roots().real).min()
    return float(max(-softest, 0.0) + max(-model.symbol(model.critical_wavenumber), 0.0))


class Eyre:
    """Steps the field that it was given. The concave part of the energy is explicit, and the rest implicit.

    A step is then a convex minimisation, which Newton's method with conjugate gradients solves at any `dt`.
    If `adaptive`, `dt` grows while that takes few iterations, and shrinks when it takes many.
    """

    def __init__(
        self, model: Model, field: Field, dt: float, adaptive: bool = False, mean: float | None = None
    ) -> None:
        self.cell, self.dt, self.adaptive = field.cell, dt, adaptive
        self.mean = field.mean if mean is None else mean
        self._basis = BoxBasis(field.grid)
        self._symbol = model.symbol(self._basis.radii)
        self._concavity = _concavity(model)
        self._slope, self._stiffness = (model.excess_potential(self.mean, order) for order in (1, 2))
        self.load(field)

    def load(self, field: Field) -> None:
        """Go on from another field on the same grid."""
        self._state = self._basis.analyze(field.values)

    @property
    def field(self) -> Field:
        """The present field."""
        return Field(self.mean + self._basis.synthesize(self._state), cell=self.cell)

    def step(self, dt: float) -> int:
        """One step. Returns the number of iterations that it took."""
        basis, start = self._basis, self._state
        drag = 1 / (dt * basis.radii**2) + self._concavity

        def residual(state: Array) -> tuple[Array, Array]:
            v = basis.synthesize(state)
            return drag * (state - start) + self._symbol * state + basis.analyze(horner(self._slope, v)), v

        state, iterations = start, 0
        remainder, v = residual(state)
        target = max(TOLERANCE * np.linalg.norm(remainder), 1e-15 * np.linalg.norm((drag + self._symbol) * start))
        for _ in range(MAX_NEWTON):
            if (size := np.linalg.norm(remainder)) <= target:
                self._state = state
                return iterations
            step, count = self._solve(drag + self._symbol, horner(self._stiffness, v), -remainder)
            iterations += count
            for _ in range(40):
                remainder, v = residual(state + step)
                if np.linalg.norm(remainder) < size:
                    break
                step /= 2
            state = state + step
        raise ConvergenceError(f"the implicit solve of a step of dt = {dt:.3g} did not converge")

    def _solve(self, diagonal: Array, stiffness: Array, rhs: Array) -> tuple[Array, int]:
        from scipy.sparse.linalg import LinearOperator, cg

        count, shape, inverse = 0, (len(rhs), len(rhs)), 1 / (diagonal + stiffness.mean())

        def product(change: Array) -> Array:
            nonlocal count
            count += 1
            return diagonal * change + self._basis.multiply(stiffness, change)

        preconditioner = LinearOperator(shape, lambda r: inverse * r, dtype=float)
        solution = cg(LinearOperator(shape, product, dtype=float), rhs, rtol=NEWTON_FORCING, M=preconditioner)[0]
        return solution, count

    def advance(self, time: float) -> None:
        """Go on by `time`, in steps of at most `dt`."""
        while time > 0:
            steps = math.ceil(time / self.dt * (1 - 1e-9))
            iterations = self.step(time / steps)
            time = time - time / steps if steps > 1 else 0.0
            if self.adaptive and iterations > MANY_ITERATIONS:
                self.dt /= GROWTH
            elif self.adaptive and iterations < FEW_ITERATIONS and steps > 1:
                self.dt *= GROWTH
