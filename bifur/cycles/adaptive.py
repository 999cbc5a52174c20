"""Choosing the mesh of each cycle as its family is followed."""

from typing import cast

import numpy as np

from bifur.continuation.points import Discretisation, Point
from bifur.continuation.tolerances import SMALL
from bifur.cycles import resolution
from bifur.cycles.condensation import CyclicSolver
from bifur.cycles.kinks import are_pinned, are_rough, pins_for_kinks
from bifur.cycles.problem import Collocation, Orbit
from bifur.linalg.solvers import BorderedSolver
from bifur.linalg.vectors import Array, unit
from dynamics.errors import ResolutionError

__all__ = ["AdaptiveCollocation"]

MARGIN = 1.45  # a new mesh is so much finer than it must be, so that it lasts some steps
#: Of one orbit's kinks. That converges quadratically, but only linearly near a branch point or a graze.
MOST_PINNINGS = 30


class AdaptiveCollocation(Collocation):
    """It asks for a new mesh where the `resolution` falls short or is wasted, and where a kink has moved."""

    def _for_kinks(self, orbit: Orbit) -> Array:
        if self.is_forced:  # then the velocity does not solve the linearised equation
            return np.zeros(len(self.mesh))
        return resolution.for_kinks(*self._flow(orbit), self.mesh, self._accuracy)

    def _pins(self, point: Point) -> Array:
        """The times at which intervals should end, because f has a kink there."""
        orbit, period = self._orbit(point.u, point.parameter), point.u[-1]
        if orbit.pins is None:
            equation = self.field.equation
            # A kink that an orbit only grazes may lie between two nodes, where f_u shows nothing of it.
            is_known = self.is_kinked or bool(equation.function.exact and equation.function.exact.has_switches)
            suspects = np.full(len(self.mesh), is_known)
            if equation.may_have_corners and not is_known and self.size <= SMALL:
                suspects |= self._for_kinks(orbit) > 0.4
                suspects |= are_rough(self.mesh, np.asarray(orbit.slopes.by_state) * (self.units / self.units[:, None]))
            orbit.pins = pins_for_kinks(
                lambda states, times: self.field(states, point.parameter, period * times),
                self.mesh,
                self.values(point.u),
                self.units,
                np.flatnonzero(suspects),
            )
        return orbit.pins

    def _solver_along(self, point: Point, orbit: Orbit) -> BorderedSolver:
        """The solver across the tangent of a point. The orbit keeps its factors."""
        scale = self.scale(point.u, point.parameter)
        return self.bordered_solver(self._linearised(orbit), scale, unit(point.tangent / scale))

    def _needs(self, point: Point) -> Array:
        """For each interval, how many times too wide it is."""
        orbit = self._orbit(point.u, point.parameter)
        if orbit.needs is None:
            if orbit.solver is None:
                self._solver_along(point, orbit)
            sensitivities = cast(CyclicSolver, orbit.solver).sensitivities() * (self.units / orbit.condensation.units)
            needs = resolution.for_the_orbit(self.mesh, self.values(point.u), self.units, sensitivities, self._accuracy)
            if (spans := self._spans(orbit)) is not None:
                needs = resolution.for_the_flow(needs, spans)
            orbit.needs = np.maximum(needs, self._for_kinks(orbit)) if self.field.equation.may_have_corners else needs
        return orbit.needs

    def _is_unconverged(self, point: Point) -> bool:
        """In a trough a small step of Newton's method can change the Jacobian manyfold. So a new one is asked too."""
        orbit = self._orbit(point.u, point.parameter)
        if orbit.condensation.grading is None:
            return False
        scale, solve = self.scale(point.u, point.parameter), self._solver_along(point, orbit)
        change = abs(solve(self.residual(point.u, point.parameter), 0.0)[-2:] / scale[-2:]).max()
        self._walk.has_troughs |= (is_off := bool(change > self._accuracy / 10))
        return is_off

    def _mesh_for(self, point: Point, shares: Array) -> Discretisation:
        if len(mesh := self.mesh.redistributed(shares, self._pins(point))) > self._most:
            raise ResolutionError(f"the cycle needs more than {self._most} intervals")
        return mesh.key

    def finer_discretisation(self, point: Point) -> Discretisation | None:
        walk, pins = self._walk, self._pins(point)
        if not are_pinned(self.mesh, pins) and walk.pinnings < MOST_PINNINGS:
            walk.is_kinked, walk.pinnings = True, walk.pinnings + 1
            return self.mesh.moved_onto(pins).key
        walk.pinnings = 0
        if self._is_unconverged(point):
            return point.discretisation
        if (needs := self._needs(point)).max() > 1:
            return self._mesh_for(point, np.minimum(np.maximum(MARGIN * needs, 0.9), 4.0))
        return None

    def next_discretisation(self, point: Point) -> Discretisation:
        needs = self._needs(point)
        is_good = needs.max() < 0.88 and (MARGIN * np.maximum(needs, 0.4).sum() > 0.7 * len(needs) or len(needs) <= 8)
        return point.discretisation if is_good else self._mesh_for(point, MARGIN * needs)
