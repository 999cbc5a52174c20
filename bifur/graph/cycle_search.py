"""Adding to a graph all families of cycles that its Hopf points, branch points and doublings lead to."""

from collections.abc import Callable

import numpy as np

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.points import Point
from bifur.cycles.branch import CycleBranch
from bifur.cycles.cycle import Cycle
from bifur.cycles.following import Orbits
from bifur.cycles.mesh import DEGREE, mesh_of
from bifur.graph.branch_graph import BranchGraph
from bifur.linalg.vectors import Array
from dynamics.errors import ConvergenceError, InputError

__all__ = ["CycleSearch"]

SAME = 1e-5


class CycleSearch:
    """`has_room` says whether a further branch may be added. `from_steady_state` explores from an x = (u, p)."""

    def __init__(
        self,
        orbits: Orbits,
        graph: BranchGraph,
        doublings: int,
        has_room: Callable[[], bool],
        from_steady_state: Callable[[Array], None],
    ) -> None:
        self._orbits, self._graph, self._doublings = orbits, graph, doublings
        self._has_room, self._from_steady_state = has_room, from_steady_state

    def add(self, start: Event | Cycle, doublings: int = 0) -> None:
        """Follow the families that leave a start, and tie them to the others."""
        for first in self._orbits.first_cycles(start):
            count = sum(isinstance(branch, CycleBranch) for branch in self._graph.branches)
            self._graph.add(branch := self._orbits.follow(first, f"cycles {count + 1}", doublings))
            self._join(branch)

    def complete(self) -> None:
        """Start from each event that no family has reached yet, including those of the families that this adds."""
        for branch in list(self._graph.branches):
            self._join(branch)
        for branch in self._graph.branches:
            depth = branch.layout["doublings"] if isinstance(branch, CycleBranch) else None
            kinds = [EventKind.HOPF] if depth is None else [EventKind.BRANCH_POINT]
            kinds += [EventKind.PERIOD_DOUBLING] * (depth is not None and depth < self._doublings)
            for event in branch.events:
                point = branch.points[event.index]
                if event.kind in kinds and not any(point in j for j in self._graph.junctions) and self._has_room():
                    try:
                        self.add(event, (depth or 0) + (event.kind == EventKind.PERIOD_DOUBLING))
                    except (ConvergenceError, InputError) as error:
                        place = f"{branch.parameter_name} = {event.parameter:.9g}"
                        self._graph.failures.append(
                            f"no cycles were followed from the {event.kind} at {place}: {error}"
                        )

    def _join(self, branch: Branch) -> None:
        """Tie the ends and branch points of a family to the same points of others."""
        if not isinstance(branch, CycleBranch):
            return
        for side in (FIRST, LAST):
            point, reason = branch.points[side], branch.stop_reasons[side]
            if reason == StopReason.HOPF and not self._tie(point, EventKind.HOPF):
                self._from_steady_state(np.append(point.u[: self._orbits.field.size], point.parameter))
                self._tie(point, EventKind.HOPF)
            elif reason == StopReason.JOINS_BRANCH:
                self._tie(point, EventKind.PERIOD_DOUBLING)
        for event in branch.events:
            if event.kind == EventKind.BRANCH_POINT:
                self._tie(branch.points[event.index], EventKind.BRANCH_POINT)

    def _tie(self, point: Point, kind: EventKind) -> bool:
        own, turns = self._marks(point), 2 if kind == EventKind.PERIOD_DOUBLING else 1
        size, found = min(np.diff(self._orbits.states.bounds)[0], 100 * abs(point.parameter) or 1.0), False
        for branch in self._graph.branches:
            if isinstance(branch, CycleBranch) == (kind == EventKind.HOPF):
                continue
            for event in branch.events:
                other = branch.points[event.index]
                if event.kind != kind or other is point or abs(other.parameter - point.parameter) > SAME * size:
                    continue
                if kind == EventKind.HOPF:
                    period, marks = 2 * np.pi / (event.frequency or np.inf), np.append(other.u, 0 * other.u)
                else:
                    period, marks = turns * other.u[-1], self._marks(other)
                units = np.tile(np.maximum(own[len(own) // 2 :], 1e-2 * self._orbits.equation.units), 2)
                if abs(period / point.u[-1] - 1) < SAME and abs((marks - own) / units).max() < 100 * SAME:
                    self._graph.join(other, point)
                    found = True
        return found

    def _marks(self, point: Point) -> Array:
        """The mean and the spread of each unknown, which depend on neither the phase nor the number of turns."""
        mesh = mesh_of(point.discretisation)
        values = point.u[:-1].reshape(len(mesh), DEGREE, -1)
        mean = mesh.mean(values)
        return np.append(mean, np.sqrt(mesh.mean((values - mean) ** 2)))
