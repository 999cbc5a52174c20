"""Which names and which sides of boundaries are one phase.

A name such as "spots 2" holds within one slice only, and the same pattern may be called "rhombs" in one slice and
"rectangles" in the next. So phases are identified by the boundaries: each side of an edge is one phase all along it.
"""

from collections.abc import Hashable, Sequence

from studies.edges import Edge
from studies.slices import Plane, Slice

__all__ = ["Identities", "along_edges"]


class Identities:
    """Sets of things that are one phase, such as (q, name) for a phase of a slice, and (edge, 0 or 1) for a side."""

    def __init__(self, like: "Identities | None" = None) -> None:
        self._parents: dict[Hashable, Hashable] = dict(like._parents) if like else {}

    def of(self, item: Hashable) -> Hashable:
        """The member that stands for the whole set of an item."""
        while item in self._parents:
            item = self._parents[item]
        return item

    def join(self, first: Hashable, second: Hashable) -> None:
        """Learn that two things are one phase."""
        if (a := self.of(first)) != (b := self.of(second)):
            self._parents[a] = b


def along_edges(edges: Sequence[Edge], slices: Sequence[Slice], plane: Plane) -> Identities:
    """What follows from the borders that each edge passes."""
    identities = Identities()
    for edge in edges:
        for border, rises in edge.borders:
            identities.join((edge, int(not rises)), (border.q, border.left))
            identities.join((edge, int(rises)), (border.q, border.right))
    for own in slices if all(plane.model.conserved) else ():  # there is then only one uniform state
        identities.join((own.q, "uniform"), "uniform")
    return identities
