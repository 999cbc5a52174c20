"""Energy crossings of patterns, followed in a parameter of the model."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from bifur.continuation.branches import Branch
from bifur.continuation.driver import Progress, follow_problem
from bifur.continuation.ends import StopReason
from bifur.continuation.monitors import Folds
from bifur.continuation.points import Discretisation, Point
from bifur.continuation.problem import Problem
from bifur.continuation.settings import Settings
from bifur.diagrams.arms import Arm
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.isolated_limits import ball_at
from bifur.diagrams.records import Crossing
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.vectors import Array
from bifur.patterns.problem import SETTINGS
from dynamics import InputError, Model
from dynamics.cells import Cell
from dynamics.cells.energy import CellEnergy
from dynamics.runtime.threads import one_blas_thread

__all__ = ["BOUNDARY_SETTINGS", "Family", "trace_boundary"]

#: The model at each value of its parameter, such as `OhtaKawasaki`.
Family = Callable[[float], Model]

STEP = 1e-5  # of the difference in the parameter, scaled
#: Below this wavenumber, in units of the critical one, the energy no longer fixes the period in double precision.
LEAST_WAVENUMBER = 0.4
BOUNDARY_SETTINGS = replace(SETTINGS, step=0.05, angle=0.15, tolerance=1e-10, min_step=1e-4)


class BoundaryProblem(Problem):
    """Steady states of one or two cells, and the m at which their energies are equal.

    A state is m and then each cell's state. One cell is compared with the uniform state.
    The discretisation is the length of each cell's state.
    """

    def __init__(self, family: Family, cells: list[Cell], sizes: tuple[int, ...], name: str) -> None:
        self.family, self.cells, self.sizes, self.parameter_name = family, cells, sizes, name

    def split(self, u: Array) -> list[Array]:
        """The state of each cell."""
        return np.split(u[1:], np.cumsum(self.sizes)[:-1])

    def start_discretisation(self, u: Array) -> Discretisation:
        return self.sizes

    def on_discretisation(self, discretisation: Discretisation) -> "BoundaryProblem":
        return BoundaryProblem(self.family, self.cells, cast(tuple[int, ...], discretisation), self.parameter_name)

    def next_discretisation(self, point: Point) -> tuple[int, ...]:
        return tuple(cell.wanted_size(state) for cell, state in zip(self.cells, self.split(point.u), strict=True))

    def finer_discretisation(self, point: Point) -> Discretisation | None:
        sizes = tuple(map(max, self.sizes, self.next_discretisation(point)))
        return None if sizes == self.sizes else sizes

    def transfer_state(self, u: Array, source: Discretisation, target: Discretisation) -> Array:
        parts = zip(self.cells, self.on_discretisation(source).split(u), cast(tuple[int, ...], target), strict=True)
        return np.hstack([u[0], *(cell.resize(state, size) for cell, state, size in parts)])

    def _energies(self, u: Array, p: float) -> list[CellEnergy]:
        model = self.family(p)
        return [
            replace(cell, model=model).at(state, u[0]) for cell, state in zip(self.cells, self.split(u), strict=True)
        ]

    @staticmethod
    def _difference(values: list[float]) -> float:
        return values[0] - sum(values[1:])

    def residual(self, u: Array, p: float) -> Array:
        energies = self._energies(u, p)
        return np.hstack([self._difference([e.excess for e in energies]), *(e.gradient for e in energies)])

    def jacobian(self, u: Array, p: float) -> Jacobian:
        energies, h = self._energies(u, p), STEP * self._parameter_unit(p)
        hessians, slope = [e.rough for e in energies], self._difference([e.excess_slope for e in energies])
        inverse = 1 / np.hstack([slope, *(e.diagonal_of(e.rough) for e in energies)])
        by_means = [hessian.by_mean() for hessian in hessians]

        def product(change: Array) -> Array:
            parts = self.split(change)
            gaps = [float(e.gradient @ part) for e, part in zip(energies, parts, strict=True)]
            rows = (
                hessian(part) + change[0] * by_mean
                for hessian, part, by_mean in zip(hessians, parts, by_means, strict=True)
            )
            return np.hstack([slope * change[0] + self._difference(gaps), *rows])

        by_parameter = (self.residual(u, p + h) - self.residual(u, p - h)) / (2 * h)
        return Jacobian(product, by_parameter, lambda residual: inverse * residual)

    def _parameter_unit(self, p: float) -> float:
        """Near onset everything scales with the distance from it, which m*² measures."""
        h = 1e-7 * abs(p)
        onset, next_onset = (self.family(q).critical_mean ** 2 for q in (p, p + h))
        return min(abs(p), 2 * h * onset / max(abs(next_onset - onset), 1e-300))

    def scale(self, u: Array, p: float) -> Array:
        model = self.family(p)
        units = (replace(cell, model=model).units(n) for cell, n in zip(self.cells, self.sizes, strict=True))
        return np.hstack([model.amplitude_unit, *units, self._parameter_unit(p)])

    def identity(self, x: Array) -> Array:
        return x[[0, -1]]

    def measures(self, u: Array, p: float) -> dict[str, float]:
        energies = self._energies(u, p)
        periods = {f"wavenumber_{n + 1}": e.wavenumber for n, e in enumerate(energies) if e.free}
        return {"m": float(u[0]), "energy": self.family(p).uniform_energy(u[0]) + energies[0].excess, **periods}

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        least = LEAST_WAVENUMBER * self.family(point.parameter).critical_wavenumber
        for energy, change in zip(
            self._energies(point.u, point.parameter), self.split(point.tangent[:-1]), strict=True
        ):
            if energy.free and change[0] < 0 and energy.wavenumber < least:
                return StopReason.PERIOD_DIVERGES
        return None


def _parameter_name(family: Family, parameter: float, bounds: tuple[float, float]) -> str:
    """That of the model's parameter which the family sets."""
    values = (parameter, *bounds)
    models = [family(value).parameters for value in values]
    return next((name for name in models[0] if tuple(own.get(name) for own in models) == values), "p")


@one_blas_thread
def trace_boundary(
    diagram: DiagramContents,
    crossing: Crossing,
    family: Family,
    parameter: float,
    bounds: tuple[float, float],
    settings: Settings,
    progress: Progress | None,
) -> Branch:
    """Follow a crossing of a diagram whose model is `family(parameter)`."""
    if not any((own.phases, own.m) == (crossing.phases, crossing.m) for own in diagram.crossings):
        raise InputError(
            f"the crossing of {' and '.join(crossing.phases)} at m = {crossing.m:.9g} is not one of this diagram"
        )
    if min(family(p).critical_mean for p in bounds) == 0:
        raise InputError(f"the model has no patterns at one of the bounds {bounds!r}")
    branches = [diagram.branch(name) for name in crossing.phases]
    if crossing.limit:
        cell, state = ball_at(Arm(branches[0]), crossing.m)
        cells, states = [cell], [state]
    else:
        cells = [branch.problem().cell for branch in branches if branch.pattern]
        states = [point.u for point in crossing.points if len(point.u)]
    problem = BoundaryProblem(family, cells, tuple(map(len, states)), _parameter_name(family, parameter, bounds))
    curve = follow_problem(
        problem,
        np.hstack([crossing.m, *states]),
        parameter,
        bounds,
        events=[Folds(terminal=True)],
        settings=settings,
        name="/".join(crossing.phases),
        progress=progress,
    )
    curve.attributes["limit"] = crossing.limit
    return curve
