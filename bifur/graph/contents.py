"""What a branch graph holds."""

import itertools
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.events import Event
from bifur.continuation.points import Point
from bifur.systems.system import System
from bifur.version import __version__
from dynamics.errors import InputError

__all__ = ["GraphContents", "Landmark", "NodeData", "unused_name"]

NodeData = dict[str, str | float | bool]


def unused_name(stem: str, taken: Container[str]) -> str:
    """`stem`, or else the first of "`stem` 2", "`stem` 3" and so on that is free."""
    numbered = (f"{stem} {number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([stem], numbered) if name not in taken)


class Landmark(Protocol):
    """A dataclass that records something about points of the branches. It is one node of the network."""

    @property
    def points(self) -> tuple[Point, ...]: ...

    @property
    def limit_of(self) -> str | None:
        """The name of a branch whose last point tends to the landmark, and never reaches it."""

    def node_data(self) -> NodeData:
        """The attributes of its node."""


@dataclass(eq=False, repr=False)
class GraphContents:
    """The fields of a `BranchGraph`, which describes them."""

    branches: list[Branch] = field(default_factory=list)
    junctions: list[list[Point]] = field(default_factory=list)
    crossings: Sequence[Landmark] = field(default_factory=list)
    ranges: Sequence[object] = field(default_factory=list)
    cross_checks: Sequence[Landmark] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    settings: dict[str, object] = field(default_factory=dict)
    version: str = __version__

    @property
    def complete(self) -> bool:
        """Whether nothing failed."""
        return not self.failures

    @property
    def parameter_name(self) -> str:
        """The label of the parameter of the branches."""
        return self.branches[0].parameter_name if self.branches else "p"

    @property
    def system(self) -> System | None:
        """The equations of the branches, if they were given as a `System`."""
        return self.branches[0].system if self.branches else None

    @property
    def events(self) -> list[Event]:
        """The events of all branches. One that several branches share is listed once."""
        first = {point: junction[0] for junction in self.junctions for point in junction}
        events: dict[tuple[Point, str, str], Event] = {}
        for branch in self.branches:
            for event in branch.events:
                point = branch.points[event.index]
                events.setdefault((first.get(point, point), event.kind, event.name), event)
        return list(events.values())

    def branch(self, name: str) -> Branch:
        """The branch of that name."""
        for branch in self.branches:
            if branch.name == name:
                return branch
        known = ", ".join(branch.name for branch in self.branches)
        raise InputError(f"there is no branch {str(name)!r}; the graph has {known}")

    def add(self, branch: Branch) -> None:
        """Add a branch."""
        self.branches.append(branch)
        self.note_failures(branch)

    def note_failures(self, branch: Branch, sides: Iterable[int] = (FIRST, LAST)) -> None:
        """Note each end at which a branch was cut short, and what is in doubt along it."""
        self.failures += [f"{branch.name}: {doubt}" for doubt in branch.doubts]
        for side in sides:
            if branch.stop_reasons[side].failed:
                place = f"{branch.parameter_name} = {branch.points[side].parameter:.6g}"
                self.failures.append(f"{branch.name}: cut short at {place} ({branch.why_it_ends(side)})")

    def join(self, known: Point, point: Point) -> None:
        """Record that two points are one solution."""
        junction = next((junction for junction in self.junctions if known in junction), None)
        if junction is None:
            self.junctions.append([known, point])
        elif point not in junction:
            junction.append(point)
