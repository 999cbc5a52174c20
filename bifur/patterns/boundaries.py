"""Energy crossings of patterns, followed in a parameter of the model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifur.continuation import Branch, Jacobian, Point, Problem, Settings, StopReason, follow_problem
from bifur.continuation.driver import Progress
from bifur.continuation.monitors import Folds
from bifur.continuation.results import Array
from bifur.graph import BranchGraph, Crossing
from bifur.patterns.arms import Arm
from bifur.patterns.following import SETTINGS, branch_problem
from bifur.patterns.isolated import ball_at
from dynamics import InputError, Model, Phase
from dynamics.cells import Cell
from dynamics.cells.energy import CellEnergy

__all__ = ["follow_boundary"]

#: The model at each value of its parameter, such as `OhtaKawasaki`.
Family = Callable[[float], Model]

STEP = 1e-5  # of the difference in the parameter, scaled
#: Below this wavenumber, in units of the critical one, the energy no longer fixes the period in double precision.
LEAST_WAVENUMBER = 0.4
BOUNDARY_SETTINGS = replace(SETTINGS, max_step=0.2, tolerance=1e-10, min_step=1e-4)


class BoundaryProblem(Problem):
    """Steady states of one or two cells, and the m at which their energies are equal.

    A state is m and then each cell's state. One cell is compared with the uniform state.
    The cells share a cutoff, so that the length of the state still tells their resolutions.
    """

    def __init__(self, family: Family, cells: list[Cell], name: str) -> None:
        self.family, self.cells, self.parameter_name = family, cells, name
        self._sizes: dict[int, list[int]] = {}

    def size(self, cutoff: float) -> int:
        """The length of a state with this cutoff."""
        sizes = [cell.size(cutoff) for cell in self.cells]
        self._sizes[1 + sum(sizes)] = sizes
        return 1 + sum(sizes)

    def split(self, u: Array) -> list[Array]:
        """The state of each cell."""
        return np.split(u[1:], np.cumsum(self._sizes[len(u)])[:-1])

    def joined(self, m: float, states: list[Array], size: int) -> Array:
        """The state of this length that holds m and the cells' states."""
        parts = zip(self.cells, states, self._sizes[size], strict=True)
        return np.hstack([m, *(cell.resize(state, n) for cell, state, n in parts)])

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
        hessians, slope = [e.hessian() for e in energies], self._difference([e.excess_slope for e in energies])
        inverse = 1 / np.hstack([slope, *(e.diagonal for e in energies)])

        def product(change: Array) -> Array:
            parts = list(zip(energies, hessians, self.split(change), strict=True))
            gap = slope * change[0] + self._difference([float(e.gradient @ part) for e, _, part in parts])
            return np.hstack([gap, *(hessian(part) + change[0] * e.gradient_by_mean for e, hessian, part in parts)])

        by_parameter = (self.residual(u, p + h) - self.residual(u, p - h)) / (2 * h)
        return Jacobian(product, by_parameter, lambda residual: inverse * residual)

    def _parameter_unit(self, p: float) -> float:
        """Near onset everything scales with the distance from it, which m*² measures."""
        h = 1e-7 * abs(p)
        onset, next_onset = (self.family(q).critical_mean ** 2 for q in (p, p + h))
        return min(abs(p), 2 * h * onset / max(abs(next_onset - onset), 1e-300))

    def scale(self, u: Array, p: float) -> Array:
        model = self.family(p)
        units = (replace(cell, model=model).units(n) for cell, n in zip(self.cells, self._sizes[len(u)], strict=True))
        return np.hstack([model.amplitude_unit, *units, self._parameter_unit(p)])

    def identity(self, x: Array) -> Array:
        return x[[0, -1]]

    def measures(self, u: Array, p: float) -> dict[str, float]:
        energies = self._energies(u, p)
        periods = {f"wavenumber_{n + 1}": e.wavenumber for n, e in enumerate(energies) if e.free}
        return {"m": float(u[0]), "energy": self.family(p).uniform_energy(u[0]) + energies[0].excess, **periods}

    def resolution(self, u: Array, p: float) -> int:
        wanted = [
            cell.resize(state, cell.wanted_size(state)) for cell, state in zip(self.cells, self.split(u), strict=True)
        ]
        return self.size(max(cell.basis(state).radii[-1] for cell, state in zip(self.cells, wanted, strict=True)))

    def resize(self, u: Array, size: int) -> Array:
        return self.joined(u[0], self.split(u), size)

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        least = LEAST_WAVENUMBER * self.family(point.parameter).critical_wavenumber
        for energy, change in zip(
            self._energies(point.u, point.parameter), self.split(point.tangent[:-1]), strict=True
        ):
            if energy.free and change[0] < 0 and energy.wavenumber < least:
                return StopReason.PERIOD_DIVERGES
        return None


def follow_boundary(
    family: Family,
    parameter: float,
    graph: BranchGraph,
    crossing: Crossing,
    bounds: tuple[float, float],
    *,
    settings: Settings = BOUNDARY_SETTINGS,
    progress: Progress | None = None,
) -> Branch:
    """Follow a crossing of patterns as the parameter of their model changes.

    Parameters
    ----------
    family : the model as a function of its parameter, such as `OhtaKawasaki`
    parameter, graph : a value of it, and what `track_patterns` found there
    crossing : one of `graph.crossings`. A limit of isolated patterns is followed as such.
    bounds : of the parameter, within the range in which the model has patterns

    The branch has the measures `m`, `energy`, and `wavenumber_1` and `wavenumber_2` for its patterns.
    """
    model = family(parameter)
    if min(family(p).critical_mean for p in bounds) == 0:
        raise InputError(f"the model has no patterns at one of the bounds {bounds!r}")
    if crossing.limit:
        cell, state = ball_at(Arm(model, graph.branch(crossing.phases[0])), crossing.m)
        cells, states = [cell], [state]
    else:
        sides = [(graph.branch(name), point) for name, point in zip(crossing.phases, crossing.points, strict=True)]
        cells = [branch_problem(model, branch).cell for branch, _ in sides if branch.name != Phase.UNIFORM]
        states = [point.u for branch, point in sides if branch.name != Phase.UNIFORM]
    problem = BoundaryProblem(family, cells, next(iter(model.parameters), "p"))
    size = problem.size(max(cell.basis(state).radii[-1] for cell, state in zip(cells, states, strict=True)))
    start, name = problem.joined(crossing.m, states, size), "/".join(crossing.phases)
    curve = follow_problem(
        problem,
        start,
        parameter,
        bounds,
        events=[Folds(terminal=True)],
        settings=settings,
        name=name,
        progress=progress,
    )
    curve.attributes["limit"] = crossing.limit
    return curve
