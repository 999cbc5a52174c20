"""Two phases of equal energy as a continuation problem in a second parameter."""

import copy
import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from bifur.continuation.ends import StopReason
from bifur.continuation.points import Discretisation, Point
from bifur.continuation.problem import Problem
from bifur.diagrams.planes import Direction, FormulaPlane, Plane
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.vectors import Array
from bifur.patterns.problem import CellProblem, PatternProblem

__all__ = ["BoundaryProblem"]

STEP = 1e-5  # of a central difference in q, scaled; its truncation and its rounding are then both near 1e-10


class BoundaryProblem(Problem):
    """A steady state of each of two phases, and the p at which their energies are equal, as q changes.

    A state is p and then the state of each of the `sides`, which is the problem of one phase's cell. A uniform state
    whose fields are all conserved has no unknowns, and so no side. `signs` holds 1 for the side of the first phase,
    and −1 for that of the second. The discretisation is the length of each side's state.
    """

    def __init__(
        self, plane: Plane, sides: Sequence[CellProblem], signs: Sequence[int], sizes: tuple[int, ...]
    ) -> None:
        self.plane, self.sides, self.signs, self.sizes = plane, sides, np.array(signs, dtype=float), sizes
        self.parameter_name = plane.second
        self.loosest_solve = min(side.loosest_solve for side in sides)
        self._last: tuple[bytes, float, list[tuple[CellProblem, Array]]] | None = None

    def split(self, u: Array) -> list[Array]:
        """The state of each side."""
        return np.split(u[1:], np.cumsum(self.sizes)[:-1])

    def _open_means(self, u: Array) -> Array:
        """Energies are measured against these. Any would do, but those of a uniform side leave the least rounding."""
        number = int(np.argmin(self.sizes))
        cell = self.sides[number].cell
        return self.split(u)[number][cell.free : cell.head]

    def at(self, u: Array, q: float) -> list[tuple[CellProblem, Array]]:
        """Each side as a problem in p at this place, with its state. The latest are kept, with their energies."""
        if not (self._last and self._last[1] == q and self._last[0] == u.tobytes()):
            place = self.plane.by_first(float(u[0]), q, self._open_means(u))
            sides = [side.moved(place, self.plane.cell_at(side.cell, q)) for side in self.sides]
            self._last = u.tobytes(), q, list(zip(sides, self.split(u.copy()), strict=True))
        return self._last[2]

    # The equations

    def residual(self, u: Array, q: float) -> Array:
        sides, p = self.at(u, q), float(u[0])
        gap = self.signs.dot([side.energy(state, p).excess for side, state in sides])
        return np.hstack([gap, *(side.residual(state, p) for side, state in sides)])

    def _slopes(self, u: Array, q: float, direction: Direction | None = None) -> Array:
        """The derivative of each side's energy above the uniform state, by p or in another direction."""
        p = float(u[0])
        return np.array([(direction or s.family).excess_slope(s.energy(state, p), p) for s, state in self.at(u, q)])

    def _by_second(self, u: Array, q: float) -> Array:
        p = float(u[0])
        if (direction := self.plane.by_second(p, q, self._open_means(u))) is None:
            h = STEP * self.plane.units(p, q)[1]
            return (self.residual(u, q + h) - self.residual(u, q - h)) / (2 * h)
        energies = [side.energy(state, p) for side, state in self.at(u, q)]
        rows = (direction.by_parameter(energy, energy.rough, q) for energy in energies)
        return np.hstack([self.signs.dot(self._slopes(u, q, direction)), *rows])

    def gap_gradient(self, u: Array, q: float) -> Array:
        """The derivatives by p and by q of the first energy less the second, in a plane that has exact ones."""
        directions = None, self.plane.by_second(float(u[0]), q, self._open_means(u))
        return np.array([self.signs.dot(self._slopes(u, q, direction)) for direction in directions])

    def jacobian(self, u: Array, q: float) -> Jacobian:
        sides, p = self.at(u, q), float(u[0])
        parts = [side.jacobian(state, p) for side, state in sides]
        energies = [side.energy(state, p) for side, state in sides]
        slope = float(self.signs.dot(self._slopes(u, q)))
        row = np.hstack([slope, *(sign * energy.gradient for sign, energy in zip(self.signs, energies, strict=True))])
        by_second = self._by_second(u, q)
        if all(part.is_direct for part in parts):
            matrix = np.zeros((len(u), len(u)))
            matrix[0] = row
            for part, rows in zip(parts, self.split(np.arange(len(u), dtype=float)), strict=True):
                own = slice(int(rows[0]), int(rows[-1]) + 1)
                matrix[own, 0], matrix[own, own] = part.by_parameter, part.matrix
            return Jacobian(matrix.dot, by_second, matrix=matrix)

        def product(change: Array) -> Array:
            changes = zip(parts, self.split(change), strict=True)
            return np.hstack([row.dot(change), *(j.product(own) + change[0] * j.by_parameter for j, own in changes)])

        # At a fold in q the gap does not change with p, so its row is weighed by both derivatives.
        unit_p, unit_q = self.plane.units(p, q)
        weight = math.copysign(math.hypot(slope, by_second[0] * unit_q / unit_p) or 1.0, slope)
        inverses = [
            j.preconditioner or (1 / e.diagonal_of(e.rough)).__mul__ for j, e in zip(parts, energies, strict=True)
        ]

        def preconditioner(residual: Array) -> Array:
            rest = (inverse(own) for inverse, own in zip(inverses, self.split(residual), strict=True))
            return np.hstack([residual[0] / weight, *rest])

        return Jacobian(product, by_second, preconditioner)

    def scale(self, u: Array, q: float) -> Array:
        unit_p, unit_q = self.plane.units(float(u[0]), q)
        parts = []
        for side, state in zip(self.sides, self.split(u), strict=True):
            cell = self.plane.cell_at(side.cell, q)
            parts.append(cell.units(len(state)))
            parts[-1][cell.free :] *= self.plane.growth(cell, state)
        return np.hstack([unit_p, *parts, unit_q])

    def identity(self, x: Array) -> Array:
        return x[[0, -1]] / self.plane.units(float(x[0]), float(x[-1]))

    # What is recorded, and the ends

    def measures(self, u: Array, q: float) -> dict[str, float]:
        sides, p = self.at(u, q), float(u[0])
        energies, place = [side.energy(state, p) for side, state in sides], sides[0][0].family
        level, slope = place.uniform_level(place.background(p), p)
        periods = [energy.wavenumber for energy in energies if energy.free]
        measures = {self.plane.first: p, "energy": float(level + energies[0].excess)}
        measures |= {f"wavenumber_{number}": k for number, k in enumerate(periods, 1)}
        if isinstance(self.plane, FormulaPlane):
            slopes = self._slopes(u, q)
            measures |= {f"slope_{n}": float(slope + slopes[self.signs == sign].sum()) for n, sign in ((1, 1), (2, -1))}
            measures["other_parameter"] = p
        return measures

    def step_accepted(self, point: Point) -> bool:
        states = self.on_discretisation(point.discretisation).split(point.u)
        points = (Point(np.append(state, point.u[0]), point.tangent) for state in states)
        return any([side.step_accepted(own) for side, own in zip(self.sides, points, strict=True)])  # noqa: C419

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        p, q = float(point.u[0]), point.parameter
        for (side, state), change in zip(self.at(point.u, q), self.split(point.tangent[:-1]), strict=True):
            if isinstance(side, PatternProblem) and side.cell.free and change[0] < 0:
                least = self.plane.least_wavenumber(cast(Direction, side.family), q, side.pattern.dim)
                if side.wavenumber(state, p) < least:
                    return StopReason.PERIOD_DIVERGES
        return None

    # The discretisation

    def start_discretisation(self, u: Array) -> Discretisation:
        return self.sizes

    def on_discretisation(self, discretisation: Discretisation) -> "BoundaryProblem":
        other = copy.copy(self)
        other.sizes, other._last = cast(tuple[int, ...], discretisation), None
        return other

    def next_discretisation(self, point: Point) -> tuple[int, ...]:
        return tuple(side.resolution(state, float(point.u[0])) for side, state in self.at(point.u, point.parameter))

    def finer_discretisation(self, point: Point) -> Discretisation | None:
        sizes = tuple(map(max, self.sizes, self.next_discretisation(point)))
        return None if sizes == self.sizes else sizes

    def transfer_state(self, u: Array, source: Discretisation, target: Discretisation) -> Array:
        parts = zip(self.sides, self.on_discretisation(source).split(u), cast(tuple[int, ...], target), strict=True)
        return np.hstack([u[0], *(side.resize(state, size) for side, state, size in parts)])
