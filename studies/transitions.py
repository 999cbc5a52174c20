"""The boundaries that are no crossings, as where one phase grows continuously out of another.

An onset of the uniform state is followed as a curve from each slice to the next. Any other is known only in the slices,
and is interpolated through them.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from studies.common import Array
from studies.curves import HANDOVERS
from studies.edges import Doubt, Edge, LooseEnd, Network
from studies.identities import along_edges
from studies.onsets import onset_path
from studies.slices import Border, Plane, Slice, kind_of

__all__ = ["BLUR", "NARROW", "add_transitions"]

BLUR = 3e-3  # of the range of q: a curve stops up to this short of the place where its crossing ceases to exist
#: Of the range of q. Between slices this close, a boundary that leaves the plane or turns back is closed by a guess.
NARROW = 1 / 30
SAME = 1e-6  # of the range of p, between an onset that was followed and a border or a bound that it has reached
DRAWN_ROWS = 200  # of an interpolated boundary; its corners then do not show

#: A border, and what it is joined to: the border of the next slice, or a place (p, q) between them.
Link = tuple[Border, Border | Array]


class _Joiner:
    """Joins the borders of neighbouring slices. It notes the loose ends that it has `used`, and its doubts."""

    def __init__(self, network: Network, slices: Sequence[Slice], plane: Plane) -> None:
        self._network, self._plane, self.used = network, plane, list[LooseEnd]()
        self._identities = along_edges(network.edges, slices, plane)

    def _are_same(self, first: tuple[float, str], second: tuple[float, str]) -> bool:
        """Whether two phases, each given by its slice's q and its name there, are linked by a curve or of one kind."""
        return self._identities.of(first) == self._identities.of(second) or kind_of(first[1]) == kind_of(second[1])

    def _touches(self, end: LooseEnd, phase: tuple[float, str]) -> bool:
        borders = (border for border, _ in end.edge.borders)
        return any(self._are_same((b.q, name), phase) for b in borders for name in (b.left, b.right))

    def _is_narrow(self, own: Slice, other: Slice) -> bool:
        return abs(own.q - other.q) <= NARROW * self._plane.units[1]

    def _pairs(self, lower: Sequence[Border], upper: Sequence[Border]) -> Iterator[tuple[Border, Border]]:
        """Borders between the same phases, the nearest first. No two pairs cross."""
        pairs: list[tuple[Border, Border]] = []
        for a, b in sorted(itertools.product(lower, upper), key=lambda pair: abs(pair[0].p - pair[1].p)):
            is_same = self._are_same((a.q, a.left), (b.q, b.left)) and self._are_same((a.q, a.right), (b.q, b.right))
            if is_same and all((a.p - c.p) * (b.p - d.p) > 0 for c, d in pairs):
                pairs.append((a, b))
                yield a, b

    def _loose_end(self, border: Border, own: Slice, other: Slice) -> Array | None:
        """Where a border runs into the end of a curve, as at a tricritical point."""
        plane, (lower, upper) = self._plane, sorted((own.q, other.q))
        near = [
            end
            for end in self._network.loose_ends
            if lower - BLUR * plane.units[1] <= end.place[1] <= upper + BLUR * plane.units[1]
            and any(self._touches(end, (own.q, name)) for name in (border.left, border.right))
        ]
        if not near:
            return None
        end = min(near, key=lambda end: float(np.linalg.norm((end.place - (border.p, border.q)) / plane.units)))
        self.used.append(end)
        return np.array([end.place[0], np.clip(end.place[1], lower, upper)])

    def _exit(self, border: Border, own: Slice, other: Slice) -> Array | None:
        """Where an outermost border leaves the range of p on its way to the other slice."""
        for side, inner in ((0, border.right), (-1, border.left)):
            is_gone = border is own.borders[side] and self._are_same((own.q, inner), other.outermost(side))
            if is_gone and self._is_narrow(own, other):
                return np.array([self._plane.p_bounds[side], (own.q + other.q) / 2])
        return None

    def _turn(self, border: Border, own: Slice, other: Slice, left_over: Sequence[Border]) -> Array | None:
        """Where a border joins the one beside it, as the phase between them closes."""
        for a, b in itertools.pairwise(own.borders):
            is_pair = border in (a, b) and a in left_over and b in left_over
            if is_pair and self._are_same((a.q, a.left), (b.q, b.right)) and self._is_narrow(own, other):
                return np.array([a.p + b.p, own.q + other.q]) / 2
        return None

    def links(self, below: Slice, above: Slice) -> Iterator[Link]:
        """A border that has no partner in the other slice must end between the two."""
        lower, upper = ([b for b in own.borders if not (b.crossing or b.is_onset)] for own in (below, above))
        yield from (pairs := list(self._pairs(lower, upper)))
        left_over = [border for border in (*lower, *upper) if not any(border in pair for pair in pairs)]
        for border in left_over:
            way = (border, below, above) if border in lower else (border, above, below)
            place = self._loose_end(*way)
            place = self._exit(*way) if place is None else place
            place = self._turn(*way, left_over) if place is None else place
            if place is not None:
                yield border, place
                continue
            self._doubt(*way)

    def _doubt(self, border: Border, own: Slice, other: Slice) -> None:
        text = f"{border.left}/{border.right} at {self._plane.place(border.p, border.q)} is no crossing"
        self._network.doubts.append(Doubt((own.q + other.q) / 2, f"{text}, and it is not known where it ends"))

    def _cut_at_loose_end(self, path: Array, below: Slice, above: Slice) -> Array | None:
        """A path up to the first end of a curve that it passes, where a crossing takes over from it."""
        starts, chords = path[:-1] / self._plane.units, np.diff(path, axis=0) / self._plane.units
        passed = []
        for end in (own for own in self._network.loose_ends if below.q <= own.place[1] <= above.q and len(chords)):
            apart = end.place / self._plane.units - starts
            shares = np.clip((apart * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
            distances = np.linalg.norm(apart - shares[:, None] * chords, axis=1)
            passed += [(distances.argmin() + shares[distances.argmin()], end)] * bool(distances.min() < BLUR)
        if not passed:
            return None
        position, end = min(passed, key=lambda own: own[0])
        self.used.append(end)
        return np.vstack([path[: int(position) + 1], end.place])

    def onsets(self, below: Slice, above: Slice) -> Iterator[Edge]:
        """Each must reach the end of a curve, another onset of either slice, or a bound of p."""
        plane, slack = self._plane, SAME * self._plane.units[0]
        waiting = [border for own in (below, above) for border in own.borders if border.is_onset]
        while waiting:
            border = waiting.pop(0)
            own, other = (below, above) if border.q == below.q else (above, below)
            path, borders = onset_path(plane, border.p, own.q, other.q), [(border, own is below)]
            reached = [b for b in waiting if b.q == path[-1, 1] and abs(b.p - path[-1, 0]) < slack]
            if (cut := self._cut_at_loose_end(path, below, above)) is not None:
                path = cut
            elif reached:
                waiting.remove(reached[0])
                borders.append((reached[0], reached[0].q == above.q))
            elif min(abs(path[-1, 0] - bound) for bound in plane.p_bounds) > slack:
                self._doubt(border, own, other)
                continue
            yield Edge("onset", path, [(p, q, None) for p, q in path.tolist()], borders)

    def unseen(self, below: Slice, above: Slice) -> Iterator[Edge]:
        """A boundary can run from the end of a curve to a bound of p between two close slices, and pass neither."""
        for end, side in itertools.product(self._network.loose_ends, (0, -1)):
            outer = below.outermost(side), above.outermost(side)
            is_free = below.q < end.place[1] < above.q and not any(end is own for own in self.used)
            is_needed = not self._are_same(*outer) and any(self._touches(end, phase) for phase in outer)
            if is_free and is_needed and self._is_narrow(below, above):
                self.used.append(end)
                outline = np.array([end.place, (self._plane.p_bounds[side], (below.q + above.q) / 2)])
                yield Edge("interpolated", outline, [(p, q, None) for p, q in outline.tolist()], [])


def _chains(links: Sequence[Link]) -> Iterator[tuple[list[Border], list[Array]]]:
    """The borders that are joined into one boundary, and the places at which it ends between slices."""
    following = {a: b for a, b in links if isinstance(b, Border)}
    for border in dict.fromkeys(a for a, _ in links if a not in following.values()):
        chain = [border]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        yield chain, [b for a, b in links if a in chain and not isinstance(b, Border)]


def _edge(chain: list[Border], ends: list[Array]) -> Edge | None:
    """By a spline that overshoots none of the known values of p."""
    from scipy.interpolate import PchipInterpolator

    known = {float(q): float(p) for p, q in ends} | {border.q: border.p for border in chain}
    if len(known) < 2:
        return None
    rows = np.union1d(np.linspace(min(known), max(known), DRAWN_ROWS), list(known))
    return Edge(
        "interpolated",
        np.column_stack([PchipInterpolator(sorted(known), [known[q] for q in sorted(known)])(rows), rows]),
        [(known[q], q, None) for q in sorted(known)],
        [(border, True) for border in chain],
    )


def add_transitions(network: Network, slices: Sequence[Slice], plane: Plane) -> None:
    """Add those of some slices, which are in the order of q. What cannot be joined up is added to the doubts."""
    joiner, pairs = _Joiner(network, slices, plane), list(itertools.pairwise(slices))
    links = [link for pair in pairs for link in joiner.links(*pair)]
    network.edges += [edge for chain in _chains(links) if (edge := _edge(*chain))]
    network.edges += [edge for pair in pairs for edge in (*joiner.onsets(*pair), *joiner.unseen(*pair))]
    for end in (own for own in network.loose_ends if not any(own is used for used in joiner.used)):
        network.critical += [end.edge] * (end.reason == "the phases merge")
        if end.reason in HANDOVERS and not end.is_continued:
            text = (
                f"a boundary ends at {plane.place(*end.place)} ({end.reason}), and none was found to go on from there"
            )
            network.doubts.append(Doubt(end.place[1], text))
