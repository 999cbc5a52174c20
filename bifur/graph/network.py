"""A branch graph as nodes and edges."""

import itertools
from typing import TYPE_CHECKING

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.points import Point
from bifur.graph.contents import GraphContents, NodeData

if TYPE_CHECKING:
    from networkx import MultiGraph

__all__ = ["build_network"]


def build_network(graph: GraphContents) -> "MultiGraph":
    """The `networkx.MultiGraph` of a branch graph.

    A node has a `kind`, a `parameter` and what else its kind knows. An edge has its `branch`, and the
    indices `first` and `last` of its points there.
    """
    import networkx as nx

    network = nx.MultiGraph()
    landmarks = [landmark for landmark in (*graph.crossings, *graph.cross_checks) if landmark.points]
    groups = [*graph.junctions, *(landmark.points for landmark in landmarks if len(landmark.points) > 1)]
    first = {point: group[0] for group in groups for point in group}
    nodes: dict[Point, int] = {}

    def node(point: Point, **data: str | float | bool) -> int:
        """A point that is several things, such as an event and an end, keeps the first kind."""
        number = nodes.setdefault(first.get(point, point), len(nodes))
        known = network.nodes[number] if number in network else {}
        energy = {name: value for name, value in point.measures.items() if name == "energy"}
        network.add_node(number, **({"parameter": point.parameter} | energy | data | known))
        return number

    for landmark in landmarks:
        node(landmark.points[0], **landmark.node_data())
    for branch in graph.branches:
        for index, data in _special_points(branch):
            node(branch.points[index], **data)
    for branch in graph.branches:
        stops = [i for i, point in enumerate(branch.points) if first.get(point, point) in nodes]
        for a, b in itertools.pairwise(stops):
            network.add_edge(node(branch.points[a]), node(branch.points[b]), branch=str(branch.name), first=a, last=b)
    for landmark in landmarks:
        if landmark.limit_of is not None:
            end = graph.branch(landmark.limit_of).points[LAST]
            network.add_edge(node(end), node(landmark.points[0]), branch=str(landmark.limit_of), limit=True)
    return network


def _special_points(branch: Branch) -> list[tuple[int, NodeData]]:
    name: NodeData = {"branch": str(branch.name)}
    events = [(e.index, name | {"kind": str(e.kind)} | ({"name": e.name} if e.name else {})) for e in branch.events]
    ends = [(side, name | {"kind": "end", "stop_reason": str(branch.stop_reasons[side])}) for side in (FIRST, LAST)]
    return [*events, (branch.seed, name | {"kind": "seed"}), *ends]
