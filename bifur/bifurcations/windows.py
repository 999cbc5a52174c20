"""Judges a step by how the modes move, so that none crosses the axis and returns unseen.

The velocity of each mode is known at both ends of a step. Before a step, it says how soon a mode could reach the
axis, or meet another near it. After a step, it shows whether a mode came towards the axis and left again.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from bifur.bifurcations.axis_crossings import MATCHED, matched_modes
from bifur.bifurcations.spectra import Motion, StepSpectra
from bifur.continuation.corrector import Corrector
from bifur.continuation.guards import Guard
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.continuation.tolerances import FEW, NEGLIGIBLE, SHORT_OF
from bifur.linalg.vectors import Array, norm

__all__ = ["LEAST_LIMIT", "OVERSHOOT", "Lookout", "is_shortest"]

#: A step goes this far towards where a mode would reach the axis. It then ends inside any window that opens there.
OVERSHOOT = 1.4
LEAST_LIMIT = 0.15  # of the longest step; shorter ones are only taken once a mode is seen to dip
AGREEMENT = 0.25  # a model of a mode is trusted if it errs by less than this share of the distance that matters
LEAP = 5  # a smooth mode changes by no more than a few times what its steepest end suggests
BESIDE = 0.03  # in s, from the lowest point of a dip, for a parabola through it

EARLY = Guard("early", "a mode may reach the axis early in the step")
LEAPING = Guard("leap", "a mode changes far faster within a step than at its ends")
THRICE = Guard("thrice", "a mode may cross the axis three times within one step")
RETURNING = Guard("return", "a mode that is neutral at one end of a step crosses the axis within it")
BLURRED = Guard("blur", "a step ends so near to an event that the noise of f decides the sign of a mode")
LOST = Guard("lost", "a mode is lost within one step")
DIP = Guard("dip", "a mode nears the axis within one step")


def is_shortest(segment: Segment) -> bool:
    """Whether a shorter step would show nothing more, given the tolerance and the noise of f."""
    return segment.length <= max(NEGLIGIBLE, 100 * segment.corrector.settings.tolerance, 3 * segment.blur)


class _Arrival(NamedTuple):
    """The end of a step, and the motion of its modes as x moves by `heading`."""

    point: Point
    heading: Array
    motion: Motion
    corrector: Corrector


class Lookout:
    """Watches the modes of one branch. It proposes the length of each step, and then judges it."""

    def __init__(self) -> None:
        self._arrivals: tuple[_Arrival, ...] = ()

    def _arrival_at(self, point: Point) -> _Arrival | None:
        for arrival in self._arrivals:
            if arrival.point.x is point.x:
                return arrival
        return None

    def step_limit(self, point: Point) -> float:
        """The longest step from the end of the last one that is safe, as far as the velocities there tell."""
        if not (arrival := self._arrival_at(point)):
            return math.inf
        return _safe_length(arrival.motion, norm(arrival.heading / arrival.corrector.scale(point.x)), arrival.corrector)

    def judge(self, at: StepSpectra, touching: list[float]) -> tuple[bool, list[float]]:
        """Refuse a step unless each mode is seen to cross the axis once at most.

        Returns whether any may cross, and the growth of those that rest, and so tell nothing of what lies between.
        At the places `touching`, a mode is known to touch the axis.
        """
        segment, first = at.segment, at(0.0)
        if first.vectors is None or at(1.0).vectors is None:
            return False, []
        corrector, arrival = segment.corrector, self._arrival_at(segment.origin)
        if arrival and arrival.motion.spectrum.growth is first.growth:
            heading = corrector.carried(arrival.heading, arrival.point.discretisation, corrector.discretisation)
            start = arrival.motion.times(1 / segment.advance(heading))
        elif 2 * _safe_length(start := at.motion(0.0), segment.length, corrector) < segment.length:
            EARLY.refuse(segment)
        end = at.motion(1.0)
        latest = _Arrival(segment.end, segment.velocity(segment.end), end, corrector)
        self._arrivals = (latest, arrival) if arrival else (latest,)
        if is_shortest(segment):
            return True, []
        if NEGLIGIBLE < (blur := 3 * segment.blur) < segment.length / 4:
            modes = zip(end.exponents, end.velocities, strict=True)
            if any(abs(z.real) * segment.length < blur * abs(rate.real) for z, rate in modes):
                BLURRED.refuse(segment, 1.0, share=SHORT_OF)
        return _judge_paths(start, end, at, touching)


def _safe_length(motion: Motion, length: float, corrector: Corrector) -> float:
    """The longest safe step, from a motion whose unit of s has this `length`."""
    least = LEAST_LIMIT * corrector.settings.max_step
    finest = min(max(10 * NEGLIGIBLE, 20 * corrector.problem.residual_precision**0.5), least)
    return min(max(length * _time_to_axis(motion), least), max(length * _time_to_meeting(motion), finest))


def _time_to_axis(motion: Motion) -> float:
    """The s that takes the first mode somewhat past the axis."""
    modes = zip(motion.exponents, motion.velocities, strict=True)
    return OVERSHOOT * min([-z.real / rate.real for z, rate in modes if z.real * rate.real < 0], default=math.inf)


def _time_to_meeting(motion: Motion) -> float:
    """The s that stops short of where two frequencies meet.

    Modes that meet can fly apart at right angles, as in flutter and parametric resonance. Their real parts give
    no warning of that. It matters in proportion as they are near the axis.
    """
    turning = [(z, rate.imag) for z, rate in zip(motion.exponents, motion.velocities, strict=True) if z.imag > 0]
    if not turning:
        return math.inf
    turning = sorted(turning, key=lambda mode: abs(mode[0].real))[:MATCHED]
    # A pair also meets itself, on the real axis.
    pairs = [*itertools.combinations(turning, 2), *[((z, rate), (z.conjugate(), -rate)) for z, rate in turning]]
    times = [
        abs(a + b.conjugate()) / abs(rate - other)
        for (a, rate), (b, other) in pairs
        if (a.imag - b.imag) * (rate - other) < 0 < a.real * b.real and abs(a.real + b.real) > 4 * motion.spectrum.noise
    ]
    return SHORT_OF * min(times, default=math.inf)


def _judge_paths(start: Motion, end: Motion, at: StepSpectra, touching: list[float]) -> tuple[bool, list[float]]:
    """The work of `Lookout.judge`, mode by mode."""
    pairs = [(i, j, False) for i, j in _same_modes(start, end, at.units)]
    before, after = start.spectrum.growth.tolist(), end.spectrum.growth.tolist()
    count, other = len([x for x in before if x > 0]), len([x for x in after if x > 0])
    # Vectors can turn so far that modes are mistaken for each other. Their order by growth cannot mislead.
    # Modes that are seen to cross in opposite directions change places on the axis itself, which is no dip.
    opposed = len([i for i, j, _ in pairs if (before[i] > 0) != (after[j] > 0)]) > abs(count - other)
    ranks = () if opposed else (min(count, other) - 1, max(count, other))
    pairs += [(k, k, True) for k in ranks if 0 <= k < min(len(before), len(after)) and (k, k, False) not in pairs]
    noise, crossing, resting = 10 * max(start.spectrum.noise, end.spectrum.noise), count != other, []
    unsteady = max(start.unsteady, end.unsteady)
    # Near the axis a mode may be known far better than the bound that serves at the other end.
    surer = max(1.0, 1e4 * unsteady) * (noise - 10 * min(start.spectrum.noise, end.spectrum.noise))
    for i, j, by_rank in pairs:
        side = 1 if before[i] > 0 else -1
        path = _Path(side * before[i], side * after[j], side * start.velocities[i].real, side * end.velocities[j].real)
        slack = max(1.0, 1e4 * unsteady) * noise + unsteady * max(path.first, abs(path.last))
        if not by_rank and path.leaps(slack):
            LEAPING.refuse(at.segment)
        if (before[i] > 0) != (after[j] > 0):
            crossing = True
            if max(path.leaving, path.arriving) < 2 * path.change - slack:
                THRICE.refuse(at.segment)
        elif path.first <= 10 * start.spectrum.noise or path.last <= 10 * end.spectrum.noise:
            # One that is on the axis at an end must leave it towards the side on which it is at the other.
            if (path.last > noise and path.leaving < -slack) or (path.first > noise and path.arriving > slack):
                RETURNING.refuse(at.segment, s := path.lowest(), share=min(max(s, 0.05), 0.9))
        elif path.rests(slack):
            resting.append(before[i])
        elif path.dips(slack - surer) and not any(abs(path.lowest() - place) < 0.1 for place in touching):
            # Where two modes meet or change places, they are not smooth, however short the step.
            is_smooth = not by_rank and bool(start.exponents[i].imag) == bool(end.exponents[j].imag)
            _judge_dip(at, path, i, by_rank, is_smooth, slack)
    return crossing, resting


def _judge_dip(at: StepSpectra, path: "_Path", mode: int, by_rank: bool, is_smooth: bool, slack: float) -> None:
    """Compute a mode that comes towards the axis and leaves again, and refuse the step unless it keeps to its path.

    It is the one of that index at the start. Within the step it is known `by_rank`, or else by its vector.
    """
    s, side = path.lowest(), 1 if at(0.0).growth[mode] > 0 else -1
    depth, noise = max(path.first, path.last) - path(s), max(at(0.0).noise, at(1.0).noise, 1e-300)

    def distance_at(t: float) -> float:
        k = mode if by_rank else dict(zip(*matched_modes(at(0.0), at(t), at.units), strict=True)).get(mode)
        if k is not None and k < len(at(t).growth):
            return side * float(at(t).growth[k])
        LOST.refuse(at.segment, t)
        return math.nan

    def refuse() -> None:
        DIP.refuse(at.segment, s, share=min(max(s, 0.05), 0.9))

    lowest = distance_at(s)
    for t in (s, s / 2, (1 + s) / 2):  # at one place alone, the cubic may be right by chance
        distance = lowest if t == s else distance_at(t)
        agrees = abs(distance - path(t)) <= AGREEMENT * min(distance, depth) + slack * min(at(t).noise / noise, 1.0)
        is_clear = distance > 0 and (agrees or (not is_smooth and distance > min(path.first, path.last) / 2))
        if not is_clear and abs(distance) > 10 * min(at(t).noise, noise):  # or else it may only touch the axis
            refuse()
    if not (is_smooth and lowest > 10 * min(at(s).noise, noise)):
        return
    if at.is_rough and lowest < AGREEMENT * depth:
        refuse()
    # So near the axis, the true lowest point may lie beyond it, a little to one side of the cubic's.
    if lowest < AGREEMENT**2 * depth:
        before, after = distance_at(s - BESIDE), distance_at(s + BESIDE)
        bend = before - 2 * lowest + after
        if not bend > 0 or (after - before) ** 2 / (8 * bend) > AGREEMENT * lowest:
            refuse()


def _same_modes(start: Motion, end: Motion, units: Array | None) -> Iterable[tuple[int, int]]:
    """The indices of each mode at both ends of a step.

    A few modes that each arrive where their velocities point, far from the others, need no look at their vectors.
    """
    before, after = start.exponents, end.exponents
    if len(before) == len(after) <= FEW:
        gaps = [abs(a - b) for side in (before, after) for a, b in itertools.combinations(side, 2)]
        room = AGREEMENT * min(gaps, default=math.inf)
        paths = zip(before, after, start.velocities, end.velocities, strict=True)
        if all(abs(b - a - leaving) + abs(b - a - arriving) < room for a, b, leaving, arriving in paths):
            return enumerate(range(len(before)))
    i, j = matched_modes(start.spectrum, end.spectrum, units)
    return zip(i.tolist(), j.tolist(), strict=True)


class _Path(NamedTuple):
    """The cubic for a mode's distance from the axis, from the values and slopes at both ends of a step."""

    first: float
    last: float
    leaving: float
    arriving: float

    @property
    def change(self) -> float:
        return self.last - self.first

    def __call__(self, s: float) -> float:
        change = self.change
        return self.first + s * (change + (1 - s) * ((1 - s) * (self.leaving - change) - s * (self.arriving - change)))

    def rests(self, slack: float) -> bool:
        """Whether it stands still at both ends, at the same place."""
        return max(abs(self.leaving), abs(self.change), abs(self.arriving)) <= slack

    def leaps(self, slack: float) -> bool:
        """Whether it changes more than its slopes explain, as at a kink or between two plateaus."""
        steepest = max(abs(self.leaving), abs(self.arriving))
        return abs(self.change) > LEAP * steepest + AGREEMENT * min(self.first, abs(self.last)) + slack

    def dips(self, slack: float) -> bool:
        """Whether a fall comes before a rise. One between two rising ends counts if it is deep."""
        falls, rises = self.leaving < -slack, self.arriving > slack
        if abs(self.leaving + self.arriving) > 3 * abs(self.change) + slack and self.leaving * self.arriving > 0:
            return (
                self(self.lowest()) < (1 - AGREEMENT) * min(self.first, self.last) - slack
                or self.leaving * self.change < 0
            )
        return (falls and (rises or self.change > -slack)) or (rises and self.change < slack)

    def lowest(self) -> float:
        """Where the cubic has its minimum, which `dips` puts within the step."""
        square = 3 * self.change - 2 * self.leaving - self.arriving
        cube = self.leaving + self.arriving - 2 * self.change
        root = math.sqrt(max(square**2 - 3 * cube * self.leaving, 0.0))
        s = -self.leaving / (square + root) if square > 0 else (root - square) / (3 * cube or math.inf)
        return s if 0 < s < 1 else 0.5
