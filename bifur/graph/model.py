"""The branch graph."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bifur.continuation import Branch, Event, Point
from bifur.continuation.display import html_table
from bifur.continuation.results import events_html, write
from bifur.graph.records import CrossCheck, Crossing, PhaseRange
from bifur.version import __version__
from dynamics.atomic import PathLike
from dynamics.errors import InputError

__all__ = ["BranchGraph"]


@dataclass(eq=False, repr=False)
class BranchGraph:
    """Branches, and how they meet and compare.

    A junction lists the points, on different branches, that are one solution.
    `failures` says in words what is missing, so a graph with none is `complete`.
    """

    branches: list[Branch] = field(default_factory=list)
    junctions: list[list[Point]] = field(default_factory=list)
    crossings: list[Crossing] = field(default_factory=list)
    ranges: list[PhaseRange] = field(default_factory=list)
    cross_checks: list[CrossCheck] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    #: The version of bifur that computed the graph.
    version: str = __version__

    def __repr__(self) -> str:
        return (
            f"<BranchGraph: {len(self.branches)} branches, {len(self.events)} events, {len(self.crossings)} crossings>"
        )

    def _repr_html_(self) -> str:
        rows = [(b.name, len(b), *b.stop_reasons) for b in self.branches]
        crossings = [("/".join(c.phases), f"{c.m:.10f}", f"{c.error:.1e}", c.ground_state) for c in self.crossings]
        return (
            html_table(repr(self)[1:-1], ("branch", "points", "first end", "last end"), rows)
            + events_html("Events", self.events)
            + (html_table("Crossings", ("phases", "m", "error", "ground state"), crossings) if crossings else "")
        )

    @property
    def complete(self) -> bool:
        """Whether nothing failed."""
        return not self.failures

    @property
    def events(self) -> list[Event]:
        """The events of all branches. One that several branches share is listed once."""
        first = {point: junction[0] for junction in self.junctions for point in junction}
        events: dict[Any, Event] = {}
        for branch in self.branches:
            for event in branch.events:
                point = branch.points[event.index]
                events.setdefault((first.get(point, point), event.kind, event.name), event)
        return list(events.values())

    @property
    def network(self) -> Any:
        """A new `networkx.MultiGraph`. Nodes are seeds, events, crossings and ends; edges are stretches."""
        from bifur.graph.network import build_network

        return build_network(self)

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

    def note_failures(self, branch: Branch, sides: Iterable[int] = (0, -1)) -> None:
        """Note each end at which a branch was cut short."""
        for side in sides:
            if (reason := branch.stop_reasons[side]).failed:
                place = f"{branch.parameter_name} = {branch.points[side].parameter:.6g}"
                self.failures.append(f"{branch.name}: cut short at {place} ({reason})")

    def join(self, known: Point, point: Point) -> None:
        """Record that two points are one solution."""
        junction = next((junction for junction in self.junctions if known in junction), None)
        if junction is None:
            self.junctions.append([known, point])
        elif point not in junction:
            junction.append(point)

    def save(self, path: PathLike) -> None:
        """Write the graph to one HDF5 file, which appears whole or not at all. `bifur.load` reads it."""
        write(self, path)
