"""Adding to a graph all families of cycles that its Hopf points, branch points and doublings lead to."""

from collections.abc import Callable, Iterator
from typing import cast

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

__all__ = ["EFFORT", "CycleSearch"]

SAME = 1e-5  # the share by which p and the period of one junction may differ between two families
#: Past a multiplier of this size, a family lies among others without end, as in a horseshoe or by a saddle-focus.
TANGLED = 100.0
#: Families that leave tangled ones may together cost so many times as much as the first families.
EFFORT = 5.0
LEAST_COST = 2000  # that the first families count for, in intervals over all points; it is a third of a second


def _cost(branch: Branch) -> int:
    return sum(len(point.u) for point in branch.points) // (DEGREE * int(np.prod(branch.shape or ())))


def _is_tangled(branch: Branch) -> bool:
    return any(point.multipliers is not None and abs(point.multipliers[0]) > TANGLED for point in branch.points)


class CycleSearch:
    """`has_room` says whether a further branch may be added. `from_steady_state` explores from an x = (u, p)."""

    def __init__(
        self,
        orbits: Orbits,
        graph: BranchGraph,
        doublings: int,
        effort: float,
        has_room: Callable[[], bool],
        from_steady_state: Callable[[Array], None],
    ) -> None:
        self._orbits, self._graph, self._doublings = orbits, graph, doublings
        self._effort, self._spent = effort, 0
        self._has_room, self._from_steady_state = has_room, from_steady_state

    def add(self, start: Event | Cycle, doublings: int = 0) -> None:
        """Follow the families that leave a start, and tie them to the others."""
        for first in self._orbits.first_cycles(start):
            count = sum(isinstance(branch, CycleBranch) for branch in self._graph.branches)
            self._graph.add(branch := self._orbits.follow(first, f"cycles {count + 1}", doublings))
            self._join(branch)

    def complete(self) -> None:
        """Start from each event that no family has reached yet, including those of the families that this adds.

        Hopf points come first, and then the shortest periods. Families that leave tangled ones have a budget.
        """
        for branch in list(self._graph.branches):
            self._join(branch)
        tried, left = set[int](), list[tuple[Branch, Event]]()
        while waiting := [(b, e) for b, e in self._starts() if id(e) not in tried]:
            branch, event = min(waiting, key=lambda start: cast(float, start[1].details.get("period", 0.0)))
            tried.add(id(event))
            is_doubling, is_tangled = event.kind == EventKind.PERIOD_DOUBLING, _is_tangled(branch)
            if is_tangled and self._spent + 2 * _cost(branch) > self._effort * self._first_cost():
                left.append((branch, event))
            elif self._has_room():
                known, depth = (
                    len(self._graph.branches),
                    branch.layout["doublings"] if isinstance(branch, CycleBranch) else 0,
                )
                try:
                    self.add(event, depth + is_doubling)
                except (ConvergenceError, InputError) as error:
                    place = f"{branch.parameter_name} = {event.parameter:.9g}"
                    self._graph.failures.append(f"no cycles were followed from the {event.kind} at {place}: {error}")
                added = self._graph.branches[known:]
                self._spent += is_tangled * sum(_cost(each) for each in added if isinstance(each, CycleBranch))
        unreached = {id(event) for _, event in self._starts()}
        if left := [(branch, event) for branch, event in left if id(event) in unreached]:
            branch, event = left[0]
            names = ", ".join(dict.fromkeys(each.name for each, _ in left))
            self._graph.failures.append(
                f"the families of cycles may have no end, so none was followed from {len(left)} events of {names}; the "
                f"first is the {event.kind} at {branch.parameter_name} = {event.parameter:.9g}. Raise `effort` for more"
            )

    def _first_cost(self) -> int:
        """That of the families that start at Hopf points, or else of the first."""
        families = [branch for branch in self._graph.branches if isinstance(branch, CycleBranch)]
        first = [branch for branch in families if StopReason.HOPF in branch.stop_reasons] or families[:1]
        return max(LEAST_COST, sum(map(_cost, first)))

    def _starts(self) -> Iterator[tuple[Branch, Event]]:
        """The events from which a family leaves, and that are not yet tied to one."""
        tied = {id(point) for junction in self._graph.junctions for point in junction}
        for branch in self._graph.branches:
            kinds = [EventKind.HOPF]
            if isinstance(branch, CycleBranch):
                kinds = [
                    EventKind.BRANCH_POINT,
                    *[EventKind.PERIOD_DOUBLING] * (branch.layout["doublings"] < self._doublings),
                ]
            yield from (
                (branch, e) for e in branch.events if e.kind in kinds and id(branch.points[e.index]) not in tied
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
