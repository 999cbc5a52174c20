"""The nonlinear gradient-stable scheme (Eyre, 1998): first order, and the energy never rises."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from dynamics.cells.box import BoxBasis
from dynamics.cells.stacked import stacked, times
from dynamics.errors import ConvergenceError
from dynamics.fields import Field, joined
from dynamics.models import Energy, Means
from dynamics.models.expansions import PolynomialExpansion
from dynamics.spectral.grids import Grid
from dynamics.spectral.transforms import Array
from dynamics.steppers.flow import MAX_HALVINGS, centre_of, check_inside, has_fixed_step, mobility, units_of

__all__ = ["Eyre"]

TOLERANCE = 1e-7  # of the residual, relative to that of not moving
NEWTON_FORCING = 1e-2
MAX_NEWTON = 100
MAX_BACKTRACKS = 40  # leave 1e-12 of a Newton step
FEW_ITERATIONS, MANY_ITERATIONS = 16, 30
GROWTH = 1.3
USUAL_CONTRAST = 3.0  # the range of W″ in a double well, in units of its hump, to which those counts belong
ROUNDING = 1e-14  # of the terms that cancel in a formula for W or W′
MARGIN = 1.25  # on the concavity that has been met, so that it need not be raised at each iteration


def _global_concavity(model: Energy, m: Means) -> float | None:
    """The least c for which W + c u²/2 is convex everywhere. It is known for a polynomial in one field."""
    if not isinstance(model.expansion_at(m), PolynomialExpansion):
        return None
    stiffness = Polynomial(model.expansion_at(0.0).taylor).deriv(2)  # type: ignore[attr-defined]
    turns = stiffness.deriv().roots().real
    return _concavity(np.asarray(stiffness(turns), dtype=float)) if len(turns) else None


def _concavity(matrices: Array) -> float:
    """The least c ≥ 0 that makes each of some symmetric matrices, or numbers, positive semidefinite when added."""
    return max(-float((matrices if matrices.ndim == 1 else np.linalg.eigvalsh(matrices)).min()), 0.0)


class _BoxWithMean(BoxBasis):
    """The waves of a box, and after them the constant function."""

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.radii, self.stretches = np.append(self.radii, 0.0), np.empty((0, len(self.radii) + 1))

    def synthesize(self, coefficients: Array) -> Array:
        return super().synthesize(coefficients[:-1]) + coefficients[-1]

    def analyze(self, values: Array) -> Array:
        return np.append(super().analyze(values), values.mean())


class Eyre:
    """Steps the field that it was given. The concave part of the energy is explicit, and the rest implicit.

    A step is then a convex minimisation, which Newton's method with conjugate gradients solves at any `dt`.
    If `adaptive`, `dt` grows while that takes few iterations, and shrinks when it takes many.

    The concave part is −c avg(u²)/2. Where no c is known to serve for all values of the fields, it is taken from those
    that the step meets, and is raised until the energy falls. `mean` replaces the means of the conserved fields.
    """

    def __init__(
        self, model: Energy, field: Field, dt: float, adaptive: bool = False, mean: Means | None = None
    ) -> None:
        check_inside(model, field)
        self.model, self.cell, self.dt, self.adaptive = model, field.cell, dt, adaptive
        self.mean = centre_of(model, field, field.mean if mean is None else mean)
        self._count, self._all_held = len(model.fields), all(model.conserved)
        single = BoxBasis(field.grid) if self._all_held else _BoxWithMean(field.grid)
        self._basis = stacked(single, self._count)
        self._symbol = model.symbol(single.radii[single.radii > 0])
        if not self._all_held:
            self._symbol = np.concatenate([self._symbol, model.zero_symbol.reshape(1, *self._symbol.shape[1:])])
        mobilities = mobility(model, single.radii).ravel()
        #: The coefficients that never move, which are the means of conserved fields beside others that are not.
        self._held = np.flatnonzero(mobilities == 0)
        self._mobility = np.where(mobilities == 0, 1.0, mobilities)
        self._has_fixed_step = has_fixed_step(model)
        softest = np.array([model.symbol(model.critical_wavenumber)]) if self._has_fixed_step else self._symbol
        self._symbol_concavity, self._global_concavity = _concavity(softest), _global_concavity(model, self.mean)
        self.load(field)

    def load(self, field: Field) -> None:
        """Go on from another field on the same grid."""
        self.mean = centre_of(self.model, field, self.mean)
        self._expansion, self._units = self.model.expansion_at(self.mean), units_of(self.model, field)
        self._state = self._basis.analyze(field.values)
        #: The slope of the uniform energy, which acts on the means that move.
        self._drive = np.zeros_like(self._state)
        if not self._all_held:
            self._state[-self._count :], self._drive[-self._count :] = 0.0, self.model.uniform_gradient(self.mean)

    @property
    def field(self) -> Field:
        """The present field."""
        values = (self.mean + self._basis.synthesize(self._state).T).T
        return joined(self.model.fields, values if self._count > 1 else [values], self.cell)

    def step(self, dt: float) -> int:
        """One step. Returns the number of iterations that it took."""
        with np.errstate(all="ignore"):  # a trial may leave the domain of the potential
            return self._step(dt)

    def _step(self, dt: float) -> int:
        start, is_convex = self._state, self._global_concavity is not None
        inertia, concavity = 1 / (dt * self._mobility), self._global_concavity or 0.0
        drag = inertia + (concavity + self._symbol_concavity)
        state, iterations = start, 0
        remainder, v = self._residual(state, drag)
        size = np.linalg.norm(remainder)
        target = max(TOLERANCE * size, self._noise(v, drag))
        for _ in range(MAX_NEWTON):
            if is_solved := size <= target:
                if is_convex or not self._is_higher(state, v):
                    self._state = state
                    return iterations
                state, v = start, self._basis.synthesize(start)  # the step has crossed a hump of W that it never met
            stiffness = self._expansion.stiffness(v)
            np.add(stiffness.T, self._expansion.hessian, out=stiffness.T)
            met = 0.0 if is_convex else _concavity(self._at_each_point(stiffness))
            if is_solved or met > concavity:
                concavity = 2 * concavity + self._units.curvature if is_solved else MARGIN * met
                drag = inertia + (concavity + self._symbol_concavity)
                remainder, v = self._residual(state, drag)
                size, target = np.linalg.norm(remainder), max(target, self._noise(v, drag))
            step, count = self._solve(drag, stiffness, -remainder)
            iterations += count
            for _ in range(MAX_BACKTRACKS):
                remainder, v = self._residual(state + step, drag)
                if (after := np.linalg.norm(remainder)) < size:
                    break
                step /= 2
            if not math.isfinite(size := after):
                break
            state = state + step
        where = " inside the domain of the potential" * (self.model.polynomial_degree is None)
        raise ConvergenceError(f"the implicit solve of a step of dt = {dt:.3g} did not converge{where}")

    def _residual(self, state: Array, drag: Array) -> tuple[Array, Array]:
        """The gradient of what a step minimises, which is NaN outside the domain of W, and u − m on the grid."""
        v = self._basis.synthesize(state)
        slope = self._expansion.slope(v)
        if self.model.polynomial_degree is None:
            slope += 0 * self._expansion.excess(v)  # W′ may be defined where W is not
        residual = drag * (state - self._state) + times(self._symbol, state) + self._basis.analyze(slope)
        return residual if self._all_held else self._moving(residual + self._drive), v

    def _moving(self, coefficients: Array) -> Array:
        """Clear, in place, the coefficients that never move."""
        if len(self._held):
            coefficients[self._held] = 0.0
        return coefficients

    def _noise(self, v: Array, drag: Array) -> float:
        """The residual that rounding leaves: in the linear terms, and in W′ unless nothing cancels there."""
        linear = 1e-15 * float(np.linalg.norm(times(self._with_drag(drag), self._state)))
        if self._has_fixed_step:
            return linear
        expansion, size = self._expansion, np.abs(self.mean).max() + self._units.amplitude
        stiffness = np.sqrt(np.mean(expansion.stiffness(v) ** 2)) + np.abs(expansion.hessian).max()
        return linear + ROUNDING * float(np.abs(expansion.gradient).max() + abs(self._drive).max() + stiffness * size)

    def _is_higher(self, state: Array, v: Array) -> bool:
        """Whether a state, whose values are v, has more energy than the present one, by more than rounding."""

        def energy(state: Array, v: Array) -> float:
            return float(state.dot(times(self._symbol, state) / 2 + self._drive) + self._expansion.excess(v).mean())

        before = energy(self._state, self._basis.synthesize(self._state))
        return energy(state, v) > before + ROUNDING * (abs(before) + self._expansion.cancelled + self._units.energy)

    def _at_each_point(self, stiffness: Array) -> Array:
        """W″ as a list of numbers, or of matrices."""
        return stiffness.ravel() if self._count == 1 else stiffness.reshape(self._count, self._count, -1).T

    def _with_drag(self, drag: Array) -> Array:
        """The number, or the matrix, of each basis function in the linear part of the residual."""
        if self._count == 1:
            return drag + self._symbol
        return drag.reshape(-1, self._count, 1) * np.eye(self._count) + self._symbol

    def _solve(self, drag: Array, stiffness: Array, rhs: Array) -> tuple[Array, int]:
        """A Newton step and its count of iterations. The preconditioner has the average of W″ in place of W″."""
        from scipy.sparse.linalg import LinearOperator, cg

        count, shape, linear = 0, (len(rhs), len(rhs)), self._with_drag(drag)
        averaged = linear + self._at_each_point(stiffness).mean(axis=0)
        inverse = 1 / averaged if self._count == 1 else np.linalg.inv(averaged)

        def product(change: Array) -> Array:
            nonlocal count
            count += 1
            return self._moving(times(linear, change) + self._basis.multiply(stiffness, change))

        preconditioner = LinearOperator(shape, lambda r: self._moving(times(inverse, r)), dtype=float)
        solution = cg(LinearOperator(shape, product, dtype=float), rhs, rtol=NEWTON_FORCING, M=preconditioner)[0]
        return solution, count

    def _hardness(self) -> float:
        """How many times the usual iterations a step needs, since they grow with the root of the range of W″.

        Without it, steep wells would make every step seem too long, and a run would crawl.
        """
        if self._has_fixed_step:
            return 1.0
        stiffness = self._at_each_point(self._expansion.stiffness(self._basis.synthesize(self._state)))
        return math.sqrt(max(np.ptp(stiffness, axis=0).max() / (USUAL_CONTRAST * self._units.curvature), 1.0))

    def advance(self, time: float) -> None:
        """Go on by `time`, in steps of at most `dt`. A step that cannot be solved is halved."""
        longest, shortest = self.dt, min(self.dt, self._units.step) / 2**MAX_HALVINGS
        while time > 0:
            steps = math.ceil(time / self.dt * (1 - 1e-9))
            try:
                iterations = self.step(time / steps)
            except ConvergenceError:
                if time / steps / 2 < shortest:
                    raise
                self.dt = time / steps / 2
                continue
            time = time - time / steps if steps > 1 else 0.0
            if not self.adaptive:
                self.dt = min(self.dt * GROWTH, longest)
            elif (effort := iterations / self._hardness()) > MANY_ITERATIONS:
                self.dt /= GROWTH
            elif effort < FEW_ITERATIONS and steps > 1:
                self.dt *= GROWTH
