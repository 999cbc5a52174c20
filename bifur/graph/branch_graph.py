"""The branch graph."""

from typing import TYPE_CHECKING

from bifur.continuation.events import events_html
from bifur.continuation.html import html_table
from bifur.graph.contents import GraphContents
from bifur.graph.network import build_network
from bifur.graph.store import write_graph
from dynamics.runtime.atomic import PathLike

if TYPE_CHECKING:
    from networkx import MultiGraph

__all__ = ["BranchGraph"]


class BranchGraph(GraphContents):
    """Branches, and how they meet.

    Attributes
    ----------
    branches : list of Branch
    junctions : list of list of Point
        Each lists the points, on different branches, that are one solution.
    crossings, ranges, cross_checks : list
        How the branches compare. They are empty, except in a `PhaseDiagram`.
    failures : list of str
        What is missing, in words. A graph with none is `complete`.
    settings : dict
        How the graph was computed, as JSON data.
    version : str
        The version of bifur that computed it.

    Examples
    --------
    >>> import bifur
    >>> graph = bifur.explore(lambda u, p: p * u - u**3, 0.0, -1.0, (-1, 1))
    >>> len(graph.branches), len(graph.junctions), graph.complete
    (2, 1, True)
    """

    def __repr__(self) -> str:
        counts = f"{len(self.branches)} branches, {len(self.events)} events, {len(self.crossings)} crossings"
        return f"<{type(self).__name__}: {counts}>"

    def _repr_html_(self) -> str:
        rows = [(b.name, len(b), *b.stop_reasons) for b in self.branches]
        branches = html_table(repr(self)[1:-1], ("branch", "points", "first end", "last end"), rows)
        return branches + events_html("Events", self.events)

    @property
    def network(self) -> "MultiGraph":
        """A new `networkx.MultiGraph`. Nodes are seeds, events, crossings and ends; edges are stretches."""
        return build_network(self)

    def save(self, path: PathLike) -> None:
        """Write the graph to one HDF5 file, which appears whole or not at all. `bifur.load` reads it."""
        write_graph(self, path)
