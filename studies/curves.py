"""The crossings of the slices as curves in the plane: where they pass each slice, and where they meet each other.

A curve knows nothing of ground states, and runs on through regions in which a third phase is lower.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

import bifur
from studies.common import Array
from studies.slices import Border, Plane, Slice

__all__ = ["HANDOVERS", "Curve", "Curves", "Meeting", "Passage", "place_of"]

PER_STEP = 8  # points of the outline in each step; its chords then stray by about 1e-5 of the plane
#: All the following are distances in the plane, whose sides are 1 long.
SOLVED = 1e-11  # what Newton's method aims at
GOOD_ENOUGH = 1e-8  # what it must reach; a curve jumps by less than this where its resolution changes
SAME = 1e-6  # between a curve and a crossing on it, beyond the crossing's error. In space each errs by about 1e-8.
ON_CURVE = 1e-4  # between a curve and the end of another on it; a diverging period is only followed this close
TANGENT = 3e-3  # a curve that ends on another runs along it for so long, and crosses it only through error
LEAST_ANGLE = 1e-4  # in radians; curves that meet at less are the same curve
MOST_ITERATIONS = 8  # three are usual
NUDGE = 1e-4  # of a step, for the direction of a curve
#: The reasons for which a boundary between ground states may hand over to another curve.
HANDOVERS = ("a phase ends", "period diverges")


@dataclass(frozen=True, eq=False)
class Passage:
    """A curve passes a slice at a `position` along it. It is a boundary of ground states if it has a `border` there."""

    position: float
    point: bifur.Point
    border: Border | None


@dataclass(frozen=True, eq=False)
class Meeting:
    """Two curves have a phase in common at these `positions`: they cross at equal energy, or one ends on the other."""

    curves: tuple["Curve", "Curve"]
    positions: tuple[float, float]
    place: Array
    energy: float
    is_triple: bool


def place_of(point: bifur.Point) -> Array:
    """(p, q) at a point of a curve."""
    return point.x[[0, -1]]


def _contrast(point: bifur.Point) -> float:
    """The rate at which the energies of the two phases part as p changes. It turns a gap in energy into one in p."""
    return abs(point.measures["slope_1"] - point.measures["slope_2"])


class Curve:
    """A `boundary`, with its `outline` (p, q) at the `positions`, which count its steps."""

    def __init__(self, boundary: bifur.Boundary, plane: Plane) -> None:
        self.boundary, self.units, self.last = boundary, plane.units, len(boundary) - 1
        self.is_closed = boundary.stop_reasons[0] == "closed loop"
        self.positions = np.linspace(0, self.last, PER_STEP * self.last + 1)
        self.outline = np.array([self.rough(position) for position in self.positions])
        if self.is_closed:
            self.outline[-1] = self.outline[0]
        self.points_at = cache(self._points_at)

    def rough(self, position: float) -> Array:
        """(p, q), interpolated."""
        is_known = position == int(position)
        return place_of(self.boundary.points[int(position)] if is_known else self.boundary.between(position, False))

    def velocity(self, position: float) -> Array:
        """The change of (p, q) in one step, in the units of the plane."""
        before, after = max(position - NUDGE, 0), min(position + NUDGE, self.last)
        return (self.rough(after) - self.rough(before)) / (self.units * (after - before))

    def _points_at(self, q: float) -> list[tuple[float, bifur.Point]]:
        """The position and the point of each passage of a value of the second parameter."""
        gaps = self.outline[:, 1] - q
        known = [int(position) for position in self.positions[gaps == 0]]
        found = [(float(n), self.boundary.points[0 if self.is_closed and n == self.last else n]) for n in known]
        for i in np.flatnonzero(np.sign(gaps[:-1]) * np.sign(gaps[1:]) < 0):
            guess = self.positions[i] + gaps[i] / (gaps[i] - gaps[i + 1]) / PER_STEP
            if solved := _solve([self], [guess], np.array([[0.0, 1.0]]), np.array([0.0, q]) / self.units):
                found.append((solved[0][0], solved[1][0]))
        return found

    def nearest(self, place: Array) -> tuple[float, bifur.Point] | None:
        """The position and the point of the curve beside a place, if it passes within a step or so."""
        guess = float(self.positions[np.linalg.norm((self.outline - place) / self.units, axis=1).argmin()])
        along = self.velocity(guess)
        solved = _solve([self], [guess], along[None] / (np.linalg.norm(along) or 1.0), place / self.units)
        return solved and (solved[0][0], solved[1][0])


def _solve(
    curves: Sequence[Curve], guess: Sequence[float], rows: Array, target: Array
) -> tuple[list[float], list[bifur.Point]] | None:
    """By Newton's method, the positions at which `rows` times (the first curve's place, less any second's, less the
    `target`) is 0. None if there are none nearby."""
    positions, signs = np.array(guess, dtype=float), np.array([1, -1][: len(curves)])
    with suppress(bifur.ConvergenceError, np.linalg.LinAlgError):
        for left in reversed(range(MOST_ITERATIONS)):
            own = list(zip(curves, positions.tolist(), strict=True))
            points = [curve.boundary.between(position) for curve, position in own]
            residual = rows @ (signs @ [place_of(point) for point in points] / curves[0].units - target)
            if np.linalg.norm(residual) <= (SOLVED if left else GOOD_ENOUGH):
                return positions.tolist(), points
            jacobian = rows @ np.transpose([curve.velocity(position) for curve, position in own]) * signs
            step = np.linalg.solve(jacobian, -residual).clip(-1, 1)
            positions = np.clip(positions + step, 0, [curve.last for curve in curves])
    return None


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _crossing_chords(first: Curve, second: Curve) -> Iterator[tuple[float, float]]:
    """The positions at which two outlines cross."""
    a, b = first.outline[:, None] / first.units, second.outline[None] / first.units
    along_a, along_b, apart = np.diff(a, axis=0), np.diff(b, axis=1), b[:, :-1] - a[:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        s, t = (_cross(apart, along) / _cross(along_a, along_b) for along in (along_b, along_a))
    for i, j in np.argwhere((s >= 0) & (s < 1) & (t >= 0) & (t < 1)):
        yield (i + s[i, j]) / PER_STEP, (j + t[i, j]) / PER_STEP


def _are_level(a: bifur.Point, b: bifur.Point, width: float) -> bool:
    """Whether two points at about the same place have the same energy, as far as a shift by `SAME` in p can tell."""
    apart, slope = abs(a.u[0] - b.u[0]), max(abs(a.measures["slope_1"]), abs(a.measures["slope_2"]))
    allowed = SAME * width * max(_contrast(a), _contrast(b)) + 2 * slope * (apart + SOLVED * width)
    return abs(a.measures["energy"] - b.measures["energy"]) <= allowed + 1e-13 * abs(a.measures["energy"])


def _meetings(first: Curve, second: Curve) -> list[Meeting]:
    """Curves of four different phases also cross, but at different energies."""
    meetings, units = list[Meeting](), first.units
    for (own, other), side in itertools.product(((first, second), (second, first)), (0, -1)):
        end = own.boundary.points[side]
        if own.boundary.stop_reasons[side] in HANDOVERS and (near := other.nearest(place_of(end))):
            distance = np.linalg.norm((place_of(near[1]) - place_of(end)) / units)
            if distance < ON_CURVE and _are_level(end, near[1], units[0]):
                positions = -side * own.last, near[0]
                meetings.append(Meeting((own, other), positions, place_of(end), end.measures["energy"], False))
    handovers = [meeting.place for meeting in meetings]
    for guess in _crossing_chords(first, second):
        velocities = np.array(
            [curve.velocity(position) for curve, position in zip((first, second), guess, strict=True)]
        )
        is_across = abs(np.linalg.det(velocities)) > LEAST_ANGLE * np.linalg.norm(velocities, axis=1).prod()
        if is_across and (solved := _solve([first, second], guess, np.eye(2), np.zeros(2))):
            (s, t), (a, b) = solved
            is_apart = all(np.linalg.norm((place_of(a) - place) / units) > TANGENT for place in handovers)
            if is_apart and _are_level(a, b, units[0]):
                meetings.append(Meeting((first, second), (s, t), place_of(a), a.measures["energy"], True))
    return meetings


def _lies_on(border: Border, point: bifur.Point, width: float) -> bool:
    if not (crossing := border.crossing):
        return False
    allowed = SAME * width + 10 * crossing.error  # the error is only an estimate
    slope = max(abs(point.measures["slope_1"]), abs(point.measures["slope_2"]))
    gap = abs(point.measures["energy"] - crossing.energy)
    return abs(point.u[0] - border.p) <= allowed and gap <= 2 * allowed * slope + 1e-13 * abs(crossing.energy)


class Curves:
    """The curves through all crossings between ground states of some slices. Each is followed once."""

    def __init__(self, plane: Plane, status: Callable[[str, str], None]) -> None:
        self.plane, self.curves, self._status = plane, list[Curve](), status
        #: The crossings from which no curve could be started, and why.
        self.lost: dict[Border, str] = {}
        self._meetings, self._shortfall = cache(_meetings), cache(self._slice_lacks)

    def cover(self, slices: Sequence[Slice]) -> None:
        """Follow each crossing that lies on no curve yet, those of the earlier slices first."""
        for own in slices:
            for border in own.borders:
                if border.crossing and border not in self.lost and not self._owner(border):
                    self._status("boundaries", f"{border.left}/{border.right} from {self.plane.second} = {own.q:.6g}")
                    try:
                        self.curves.append(self._followed(own, border, slices))
                    except bifur.BifurError as error:
                        self.lost[border] = str(error)
                    else:
                        if not self._owner(border):
                            self.lost[border] = "its curve misses it"

    def _followed(self, start: Slice, border: Border, slices: Sequence[Slice]) -> Curve:
        """Far from the ground states a curve is of no use and may be costly. So it is first followed only to the
        nearest slices that have no such border, and further if it proves to be one of theirs by another name."""
        assert border.crossing
        plane, (lower, upper) = self.plane, self.plane.q_bounds
        others = [own for own in slices if not any({*b.kinds} == {*border.kinds} and b.crossing for b in own.borders)]
        others = [own for own in others if own.is_sound]
        near = (
            max((own.q for own in others if own.q < start.q), default=lower),
            min((own.q for own in others if own.q > start.q), default=upper),
        )
        for bounds in (near, plane.q_bounds):
            boundary = start.diagram.follow_boundary(border.crossing, bounds, plane.second, p_bounds=plane.p_bounds)
            curve = Curve(boundary, plane)
            ends = [(own, point) for own in others if own.q in near for _, point in curve.points_at(own.q)]
            goes_on = (
                any(_lies_on(b, point, plane.units[0]) for b in own.borders) or self._shortfall(own, curve, point)
                for own, point in ends
                if lower < own.q < upper
            )
            if not any(goes_on):
                break
        return curve

    def _owner(self, border: Border) -> tuple[Curve, bifur.Point] | None:
        """The curve that a border lies on. A limit and a crossing at a very long period can both be near it."""
        near = [
            (curve, point)
            for curve in self.curves
            for _, point in curve.points_at(border.q)
            if _lies_on(border, point, self.plane.units[0])
        ]
        is_limit = border.crossing and border.crossing.limit
        return min(near, key=lambda own: own[0].boundary.attributes["limit"] != is_limit, default=None)

    def _slice_lacks(self, own: Slice, curve: Curve, point: bifur.Point) -> str | None:
        """Where a curve passes a slice at no border, the slice must have a lower state. If not, this says so."""
        p, width = float(point.u[0]), self.plane.units[0]
        is_beside = any(border.crossing and abs(border.p - p) < ON_CURVE * width for border in own.borders)
        if is_beside or curve.boundary.attributes["limit"] or own.diagram.is_mixture(p):
            return None
        with suppress(bifur.BifurError):  # an incomplete slice may have no state there
            energy = own.diagram.at(p).measures["energy"]
            if point.measures["energy"] - energy < GOOD_ENOUGH * width * _contrast(point):
                return (
                    f"the curve {curve.boundary.name} passes {self.plane.place(p, own.q)} at an energy no higher than "
                    "the lowest of that slice, which has no boundary there and so lacks a phase"
                )
        return None

    def passages(self, curve: Curve, slices: Sequence[Slice]) -> list[Passage]:
        """Those that tell whether a curve is a boundary of ground states, in order along it."""
        found = []
        for own in slices:
            for position, point in curve.points_at(own.q):
                near = [border for border in own.borders if _lies_on(border, point, self.plane.units[0])]
                if near:
                    border = min(near, key=lambda border: abs(border.p - point.u[0]))
                    if (owner := self._owner(border)) and owner[0] is curve:
                        found.append(Passage(position, point, border))
                elif shortfall := self._shortfall(own, curve, point):
                    own.contradiction = own.contradiction or shortfall
                else:
                    found.append(Passage(position, point, None))
        return sorted(found, key=lambda passage: passage.position)

    def meetings(self) -> list[Meeting]:
        """Those of each pair of curves."""
        curves = [curve for curve in self.curves if curve.last]
        return [meeting for pair in itertools.combinations(curves, 2) for meeting in self._meetings(*pair)]
