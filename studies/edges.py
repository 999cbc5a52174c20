"""The stretches of the curves that are boundaries between ground states, and the triple points at which they end.

A curve is such a boundary where a slice has a border on it. It stays one until it meets another curve, since a third
phase can only take over by crossing one of its two.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from studies.common import Array
from studies.curves import HANDOVERS, Curve, Curves, Meeting, Passage, place_of
from studies.slices import Border, Plane, Slice

__all__ = ["Doubt", "Edge", "LooseEnd", "Network", "TriplePoint", "network_of"]

SAME_POINT = 1e-5  # of the plane; the three pairs of curves of one triple point meet far closer than this


class Doubt(NamedTuple):
    """What is unsettled at about `q`, in words. A further slice belongs on that `side` of q, if it is not 0."""

    q: float
    text: str
    side: int = 0


@dataclass(eq=False)
class Edge:
    """A boundary between two ground states.

    Its first phase is at the smaller p wherever q grows along its `outline`, and at the larger p elsewhere.
    """

    #: "crossing", "limit", "onset" or "interpolated"
    kind: str
    #: (p, q) densely, for drawing, and (p, q, energy) at the points that were solved for.
    outline: Array
    points: list[tuple[float, float, float | None]]
    #: The borders that it passes, and whether q grows there.
    borders: list[tuple[Border, bool]]
    #: The values of q at which its two phases become one.
    merges: list[float] = field(default_factory=list)


class Ray(NamedTuple):
    """An `edge` of a `curve` leaves a triple point in a unit `direction`. Its phase number `left` is at smaller p."""

    edge: Edge
    curve: Curve
    direction: Array
    left: int


@dataclass(eq=False)
class TriplePoint:
    """The `meetings` of its pairs of curves, and the edges that end there."""

    meetings: list[Meeting]
    rays: list[Ray] = field(default_factory=list)

    @property
    def place(self) -> Array:
        """(p, q)."""
        return self.meetings[0].place


class LooseEnd(NamedTuple):
    """An edge ends at a `place` inside the plane, because its crossing ceases to exist for that `reason`."""

    edge: Edge
    place: Array
    reason: str
    #: Whether another curve goes on from there.
    is_continued: bool


@dataclass
class Network:
    """All that the curves say about the ground states."""

    edges: list[Edge] = field(default_factory=list)
    triple_points: list[TriplePoint] = field(default_factory=list)
    loose_ends: list[LooseEnd] = field(default_factory=list)
    #: The edges that end at a critical point, around which their two phases are one.
    critical: list[Edge] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    #: The distance in p from each crossing of a slice to its curve.
    gaps: list[float] = field(default_factory=list)


class _Stop(NamedTuple):
    """Where an edge ends: at a meeting, at its last border before a slice that has none, or else with its curve."""

    position: float
    meeting: Meeting | None = None
    refuted_at: float | None = None


def _stretches(curve: Curve, passages: Sequence[Passage], meetings: Sequence[Meeting]) -> Iterator[tuple[_Stop, _Stop]]:
    cuts = [_Stop(own.positions[own.curves.index(curve)], own) for own in meetings if curve in own.curves]
    stops = [_Stop(0.0), *sorted(cuts, key=lambda stop: stop.position), _Stop(float(curve.last))]
    for start, end in itertools.pairwise(stops):
        inside = [own for own in passages if start.position <= own.position <= end.position]
        for has_border, group in itertools.groupby(range(len(inside)), key=lambda i: bool(inside[i].border)):
            first, last = (numbers := list(group))[0], numbers[-1]
            if has_border and start.position < end.position:
                yield (
                    _Stop(inside[first].position, None, inside[first - 1].position) if first else start,
                    _Stop(inside[last].position, None, inside[last + 1].position) if last + 1 < len(inside) else end,
                )


def _edge(curve: Curve, passages: Sequence[Passage], stops: tuple[_Stop, _Stop]) -> Edge:
    start, end = (stop.position for stop in stops)
    own = [passage for passage in passages if start <= passage.position <= end and passage.border]
    solved = {float(number): point for number, point in enumerate(curve.boundary.points) if start <= number <= end}
    points = {position: (*place_of(point), point.measures["energy"]) for position, point in solved.items()}
    for passage in own:
        assert passage.border
        points[passage.position] = passage.point.u[0], passage.border.q, passage.point.measures["energy"]
    points |= {stop.position: (*stop.meeting.place, stop.meeting.energy) for stop in stops if stop.meeting}
    dense = {s: place for s, place in zip(curve.positions.tolist(), curve.outline, strict=True) if start < s < end}
    dense |= {position: np.array(point[:2]) for position, point in points.items()}
    return Edge(
        "limit" if curve.boundary.attributes["limit"] else "crossing",
        np.array([dense[position] for position in sorted(dense)]),
        [(float(p), float(q), float(energy)) for p, q, energy in map(points.__getitem__, sorted(points))],
        [(passage.border, passage.point.tangent[-1] > 0) for passage in own if passage.border],
    )


def _note_end(network: Network, plane: Plane, curve: Curve, edge: Edge, stop: _Stop, side: int) -> None:
    """Record what ends an edge at its first point (side 0) or its last (side −1)."""
    place, name, reason = edge.outline[side], curve.boundary.name, curve.boundary.stop_reasons[side]
    if stop.refuted_at is not None:
        text = f"the curve {name} is a boundary at {plane.place(*place)} but not in the next slice, and no triple point"
        network.doubts.append(Doubt(curve.rough((stop.position + stop.refuted_at) / 2)[1], f"{text} was found between"))
    elif stop.meeting and stop.meeting.is_triple:
        tip = next(own for own in network.triple_points if stop.meeting in own.meetings)
        velocity = curve.velocity(stop.position)
        tip.rays.append(
            Ray(edge, curve, velocity * (-1 if side else 1) / np.linalg.norm(velocity), int(velocity[1] < 0))
        )
    elif stop.meeting:
        if stop.meeting.curves[0] is curve:
            network.loose_ends.append(LooseEnd(edge, place, reason, True))
    elif reason.failed:
        network.doubts.append(Doubt(place[1], f"the curve {name} was cut short at {plane.place(*place)} ({reason})"))
    elif reason not in ("bound", "closed loop"):
        network.loose_ends.append(LooseEnd(edge, place, reason, False))
        edge.merges += [float(place[1])] * (reason not in HANDOVERS)


def _triple_points(meetings: Sequence[Meeting], plane: Plane) -> list[TriplePoint]:
    tips: list[TriplePoint] = []
    for meeting in (own for own in meetings if own.is_triple):
        near = (tip for tip in tips if np.linalg.norm((tip.place - meeting.place) / plane.units) < SAME_POINT)
        if tip := next(near, None):
            tip.meetings.append(meeting)
        else:
            tips.append(TriplePoint([meeting]))
    return tips


def network_of(curves: Curves, slices: Sequence[Slice]) -> Network:
    """Cut the curves down to the boundaries between ground states."""
    plane, meetings = curves.plane, curves.meetings()
    network = Network(triple_points=_triple_points(meetings, plane))
    for curve in curves.curves:
        passages = curves.passages(curve, slices)
        network.gaps += [abs(own.border.p - float(own.point.u[0])) for own in passages if own.border]
        if not curve.last:
            text = f"the curve {curve.boundary.name} could not leave {plane.place(*curve.outline[0])}"
            network.doubts.append(Doubt(curve.outline[0, 1], text))
        for stops in _stretches(curve, passages, meetings):
            network.edges.append(edge := _edge(curve, passages, stops))
            for stop, side in zip(stops, (0, -1), strict=True):
                _note_end(network, plane, curve, edge, stop, side)
    for border, reason in curves.lost.items():
        text = f"{border.left}/{border.right} could not be followed from {plane.place(border.p, border.q)}: {reason}"
        network.doubts.append(Doubt(border.q, text))
    tips = sorted((tip for tip in network.triple_points if tip.rays), key=lambda tip: tip.place[1])
    network.triple_points = [tip for tip in tips if len({ray.curve for ray in tip.rays}) == len(tip.rays) >= 3]
    for tip in (tip for tip in tips if tip not in network.triple_points):
        # No phase fills half the angle around a triple point, so the missing boundary leaves against the others.
        rise = sum(ray.direction[1] for ray in tip.rays)
        text = f"two boundaries meet at {plane.place(*tip.place)}, but the third of that triple point was not found"
        network.doubts.append(Doubt(tip.place[1], text, -1 if rise > 0 else 1))
    return network
