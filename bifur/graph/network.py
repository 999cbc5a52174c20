"""A branch graph as nodes and edges."""

import itertools
from typing import Any

from bifur.continuation import Branch, Point
from bifur.graph.model import BranchGraph

__all__ = ["build_network"]


def build_network(graph: BranchGraph) -> Any:
    """The `networkx.MultiGraph` of a branch graph.

    A node has a `kind`, a `parameter` and what else its kind knows. An edge has its `branch`, and the
    indices `first` and `last` of its points there.
    """
    import networkx as nx

    network = nx.MultiGraph()
    groups = [*graph.junctions, *(crossing.points for crossing in graph.crossings)]
    first = {point: group[0] for group in groups for point in group}
    nodes: dict[Point, int] = {}

    def node(point: Point, **data: Any) -> int:
        """A point that is several things, such as an event and an end, keeps the first kind."""
        number = nodes.setdefault(first.get(point, point), len(nodes))
        known = network.nodes[number] if number in network else {}
        energy = {name: value for name, value in point.measures.items() if name == "energy"}
        network.add_node(number, **({"parameter": point.parameter} | energy | data | known))
        return number

    for c in graph.crossings:
        data = {
            "phases": "/".join(c.phases),
            "error": c.error,
            "ground_state": c.ground_state,
            "limit": c.limit,
        }
        node(c.points[0], kind="crossing", parameter=c.m, energy=c.energy, **data)
    for check in graph.cross_checks:
        data = {"pattern": str(check.pattern), "annealed_energy": check.energy, "verdict": str(check.verdict)}
        node(check.points[0], kind="cross_check", branch=str(check.branch), **data)
    for branch in graph.branches:
        for index, data in _landmarks(branch):
            node(branch.points[index], **data)
    for branch in graph.branches:
        stops = [i for i, point in enumerate(branch.points) if first.get(point, point) in nodes]
        for a, b in itertools.pairwise(stops):
            network.add_edge(node(branch.points[a]), node(branch.points[b]), branch=str(branch.name), first=a, last=b)
    for c in graph.crossings:
        if c.limit:
            end = graph.branch(c.phases[0]).points[-1]
            network.add_edge(node(end), node(c.points[0]), branch=str(c.phases[0]), limit=True)
    return network


def _landmarks(branch: Branch) -> list[tuple[int, dict[str, Any]]]:
    name = {"branch": str(branch.name)}
    events = [(e.index, name | {"kind": str(e.kind)} | ({"name": e.name} if e.name else {})) for e in branch.events]
    ends = [(side, name | {"kind": "end", "stop_reason": str(branch.stop_reasons[side])}) for side in (0, -1)]
    return [*events, (branch.seed, name | {"kind": "seed"}), *ends]
