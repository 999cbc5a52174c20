"""The regions between the boundaries, and which phase fills each.

What lies between two neighbouring edges is one phase. If that makes one phase of two that are unlike, a boundary is
missing.
"""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from studies.common import Array
from studies.edges import Doubt, Edge, Network
from studies.identities import Identities, along_edges
from studies.slices import Plane, Slice, kind_of
from studies.transitions import BLUR

__all__ = ["Arc", "Patch", "Regions", "arcs_of"]

THIN = 1e-6  # of the range of q; a band this thin lies between two values of q that differ only through error
ON_BOUND = 1e-7  # of the range of p, for the end of an edge
#: Patterns of one kind that no boundary links are different phases if their wavenumbers differ by this factor. It is
#: below √2, the nearest ratio that is usual between the preferred wavenumbers of a model.
OTHER_LENGTH = 1.25


class Arc(NamedTuple):
    """A part of an `edge` on which p is a function of the growing q. `left` is the number of its phase at smaller p."""

    edge: Edge
    p: Array
    q: Array
    left: int


class Patch(NamedTuple):
    """The part of a region from `left` to `right` at the values `q`, and something that stands for its phase."""

    phase: Hashable
    q: Array
    left: Array
    right: Array


def arcs_of(edge: Edge) -> Iterator[Arc]:
    """An edge, cut at its folds."""
    rises, first = np.sign(np.diff(edge.outline[:, 1])), 0
    for sign, group in itertools.groupby(rises.tolist()):
        part = edge.outline[first : (first := first + len(list(group))) + 1]
        if sign:
            yield Arc(edge, part[:: int(sign), 0], part[:: int(sign), 1], int(sign < 0))


@dataclass
class _Strip:
    """The plane between two neighbouring slices: its patches, and the pairs that they show to be one phase."""

    patches: list[Patch]
    same: list[tuple[Hashable, Hashable]]


def _strip(below: Slice, above: Slice, network: Network, plane: Plane) -> _Strip:
    """It is cut into bands at the ends of all arcs, so that each band has the same arcs throughout."""
    arcs, (width, height) = [arc for edge in network.edges for arc in arcs_of(edge)], plane.units
    cuts = sorted({below.q, above.q, *(float(q) for arc in arcs for q in arc.q[[0, -1]] if below.q < q < above.q)})
    ends = [(*end, ON_BOUND) for edge in network.edges for end in edge.outline[[0, -1]]]
    ends += [(*end.place, BLUR) for end in network.loose_ends if not end.is_continued]  # it may stop short of a bound

    def bound(side: int, q: float) -> Hashable:
        """The stretch of a bound of p at q. A new one starts wherever an edge ends on it."""
        passed = (abs(p - plane.p_bounds[side]) < slack * width for p, own, slack in ends if below.q < own < q)
        return below, side, sum(passed)

    strip = _Strip([], [])
    for own, side in itertools.product((below, above), (0, -1)):
        strip.same.append((bound(side, own.q), own.outermost(side)))
    for lower, upper in itertools.pairwise(cuts):
        q = (lower + upper) / 2
        # A curve that stops just short of its true end leaves a gap, through which its two phases would seem to be one.
        is_blurred = any(end.place[1] in (lower, upper) and not end.is_continued for end in network.loose_ends)
        if upper - lower < (2 * BLUR if is_blurred else THIN) * height:
            continue
        inside = sorted((arc for arc in arcs if arc.q[0] < q < arc.q[-1]), key=lambda arc: np.interp(q, arc.q, arc.p))
        rows = np.unique(np.clip(np.concatenate([[lower, upper], *(arc.q for arc in inside)]), lower, upper))
        walls = [np.interp(rows, arc.q, arc.p) for arc in inside]
        walls = [np.full_like(rows, plane.p_bounds[0]), *walls, np.full_like(rows, plane.p_bounds[1])]
        sides = [bound(0, q), *((arc.edge, n) for arc in inside for n in (arc.left, 1 - arc.left)), bound(-1, q)]
        strip.same += zip(sides[::2], sides[1::2], strict=True)
        strip.patches += (
            Patch(own, rows, *pair) for own, pair in zip(sides[::2], itertools.pairwise(walls), strict=True)
        )
    return strip


def _names(own: Slice) -> list[str]:
    return list(dict.fromkeys(str(span.phase) for span in own.diagram.ranges))


def _are_alike(first: tuple[Slice, str], second: tuple[Slice, str]) -> bool:
    ratios = [a / b for a in first[0].wavenumbers(first[1]) for b in second[0].wavenumbers(second[1])]
    same_length = not ratios or (min(ratios) < OTHER_LENGTH and max(ratios) > 1 / OTHER_LENGTH)
    return kind_of(first[1]) == kind_of(second[1]) and same_length


class Regions:
    """The `patches` of the strips that are settled, and the `unsettled` strips. Its doubts join the network's."""

    def __init__(self, network: Network, slices: Sequence[Slice], plane: Plane) -> None:
        self.patches, self.unsettled = list[Patch](), list[tuple[Slice, Slice]]()
        along = along_edges(network.edges, slices, plane)
        self._classes = Identities(along)
        for below, above in itertools.pairwise(slices):
            strip = _strip(below, above, network, plane)
            if not any(below.q <= doubt.q <= above.q for doubt in network.doubts):
                network.doubts += itertools.islice(self._conflicts(strip, (below, above), along, plane), 1)
            if any(below.q <= doubt.q <= above.q for doubt in network.doubts):
                self.unsettled.append((below, above))
                continue
            self.patches += strip.patches
            for pair in strip.same:
                self._classes.join(*pair)
        for edge in network.critical:
            if len({kind for border, _ in edge.borders[:1] for kind in border.kinds}) == 1:
                self._classes.join((edge, 0), (edge, 1))
        self._labels = self._labelled(slices)

    @staticmethod
    def _conflicts(strip: _Strip, pair: tuple[Slice, Slice], along: Identities, plane: Plane) -> Iterator[Doubt]:
        classes = Identities(along)
        for same in strip.same:
            classes.join(*same)
        for first, second in itertools.combinations([(own, name) for own in pair for name in _names(own)], 2):
            a, b = ((own.q, name) for own, name in (first, second))
            if classes.of(a) == classes.of(b) and along.of(a) != along.of(b) and not _are_alike(first, second):
                places = (f"{name} at {plane.second} = {q:.6g}" for q, name in (a, b))
                yield Doubt((pair[0].q + pair[1].q) / 2, "no boundary was found between {} and {}".format(*places))

    def _labelled(self, slices: Sequence[Slice]) -> dict[Hashable, str]:
        """Each phase is named by the kind that most slices give it. Of several of a kind, the most seen is first."""
        kinds: dict[Hashable, Counter[str]] = {}
        for own in slices:
            for name in _names(own):
                kinds.setdefault(self._classes.of((own.q, name)), Counter())[kind_of(name)] += 1
        labels, counts = {}, Counter[str]()
        for phase in sorted(kinds, key=lambda phase: -kinds[phase].total()):
            counts[kind := kinds[phase].most_common(1)[0][0]] += 1
            labels[phase] = kind if counts[kind] == 1 else f"{kind} {counts[kind]}"
        return labels

    def label(self, phase: Hashable) -> str | None:
        """The name in the whole plane of a patch's phase, of (q, its name in that slice), or of (edge, 0 or 1)."""
        return self._labels.get(self._classes.of(phase))
