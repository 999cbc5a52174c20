"""Step control by how the modes move, so that none crosses the axis and returns unseen.

The velocity of each mode is known at both ends of a step. Before a step, it says how soon a mode could reach the
axis, or meet another near it. After a step, it shows whether a mode came towards the axis and left again.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifur.bifurcations.axis_crossings import MATCHED, SpectrumAt, matched_modes
from bifur.continuation.monitors import StepTooLongError
from bifur.linalg.eigenvalues import Spectrum
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["Motion", "refuse_hidden_crossings", "time_to_axis", "time_to_meeting"]

OVERSHOOT = 1.4
UNDERSHOOT = 0.7
AGREEMENT = 0.25
FEW = 8


@dataclass(frozen=True)
class Motion:
    """Modes with their exponents, whose real part is the growth, and the change of those by s. That may be NaN."""

    spectrum: Spectrum
    exponents: ComplexArray
    velocities: ComplexArray
    #: A change by less than this share of the growth, over a step, may be rounding.
    unsteady: float

    def times(self, factor: float) -> "Motion":
        """The same with another unit of s."""
        return Motion(self.spectrum, self.exponents, self.velocities * factor, self.unsteady)


def time_to_axis(motion: Motion) -> float:
    """The s that takes the first mode somewhat past the axis."""
    times = [
        -growth / rate
        for growth, rate in zip(motion.spectrum.growth.tolist(), motion.velocities.real.tolist(), strict=True)
        if growth * rate < 0
    ]
    return OVERSHOOT * min(times, default=np.inf)


def time_to_meeting(motion: Motion) -> float:
    """The s that stops short of where two frequencies meet.

    Modes that meet can fly apart at right angles, as in flutter and parametric resonance. Their real parts give
    no warning of that. It matters in proportion as they are near the axis.
    """
    modes = zip(motion.exponents.tolist(), motion.velocities.imag.tolist(), strict=True)
    turning = sorted((mode for mode in modes if mode[0].imag > 0), key=lambda mode: abs(mode[0].real))[:MATCHED]
    # A pair also meets itself, on the real axis.
    pairs = [*itertools.combinations(turning, 2), *(((z, rate), (z.conjugate(), -rate)) for z, rate in turning)]
    times = [
        abs(a + b.conjugate()) / abs(rate - other)
        for (a, rate), (b, other) in pairs
        if (a.imag - b.imag) * (rate - other) < 0 < a.real * b.real and abs(a.real + b.real) > 4 * motion.spectrum.noise
    ]
    return UNDERSHOOT * min(times, default=np.inf)


def refuse_hidden_crossings(
    start: Motion,
    end: Motion,
    at: SpectrumAt,
    units: Array | None,
    touching: list[float],
) -> tuple[bool, list[float]]:
    """Raise `StepTooLongError` unless each mode is seen to cross the axis once at most.

    Returns whether any does, and the growth of those that rest, and so tell nothing of what lies between.
    At the places `touching`, a mode is known to touch the axis.
    """
    pairs = [(i, j, False) for i, j in _same_modes(start, end, units)]
    before, after = start.spectrum.growth.tolist(), end.spectrum.growth.tolist()
    count, other = (sum(growth > 0 for growth in side) for side in (before, after))
    # Vectors can turn so far that modes are mistaken for each other. Their order by growth cannot mislead.
    # Modes that are seen to cross in opposite directions change places on the axis itself, which is no dip.
    opposed = sum((before[i] > 0) != (after[j] > 0) for i, j, _ in pairs) > abs(count - other)
    ranks = () if opposed else (min(count, other) - 1, max(count, other))
    pairs += [(k, k, True) for k in ranks if 0 <= k < min(len(before), len(after)) and (k, k, False) not in pairs]
    starts, ends = start.velocities.real.tolist(), end.velocities.real.tolist()
    noise, crossing, resting = 10 * max(start.spectrum.noise, end.spectrum.noise), count != other, []
    unsteady = max(start.unsteady, end.unsteady)
    for i, j, by_rank in pairs:
        side = 1 if before[i] > 0 else -1
        path = _Path(side * before[i], side * after[j], side * starts[i], side * ends[j])
        slack = max(1.0, 1e4 * unsteady) * noise + unsteady * max(path.first, abs(path.last))
        if not by_rank and path.leaps(slack):
            raise StepTooLongError("a mode changes far faster within a step than at its ends")
        if (before[i] > 0) != (after[j] > 0):
            crossing = True
            if max(path.leaving, path.arriving) < 2 * path.change - slack:
                raise StepTooLongError("a mode may cross the axis three times within one step")
        elif min(path.first, path.last) <= noise:
            continue
        elif path.rests(slack):
            resting.append(before[i])
        elif path.dips(slack):
            s = path.lowest()
            if any(abs(s - place) < 0.1 for place in touching):
                continue
            # Where two modes meet or change places, they are not smooth, however short the step.
            met = by_rank or bool(start.exponents[i].imag) != bool(end.exponents[j].imag)
            depth = max(path.first, path.last) - path(s)
            for t in (s, s / 2, (1 + s) / 2):  # at one place alone, the cubic may be right by chance
                k = i if by_rank else dict(zip(*matched_modes(start.spectrum, at(t), units), strict=True)).get(i)
                if k is None or k >= len(at(t).growth):
                    raise StepTooLongError("a mode is lost within one step")
                distance = side * float(at(t).growth[k])
                agrees = abs(distance - path(t)) <= AGREEMENT * min(distance, depth) + slack
                is_clear = distance > 0 and (agrees or (met and distance > min(path.first, path.last) / 2))
                if not is_clear and abs(distance) > 10 * at(t).noise:  # or else it touches the axis, for all we know
                    raise StepTooLongError("a mode nears the axis within one step", min(max(s, 0.05), 0.9))
    return crossing, resting


def _same_modes(start: Motion, end: Motion, units: Array | None) -> Iterable[tuple[int, int]]:
    """A few modes that each arrive where their velocities point, far from the others, need no look at their vectors."""
    before, after = start.exponents.tolist(), end.exponents.tolist()
    if len(before) == len(after) <= FEW:
        gaps = (abs(a - b) for side in (before, after) for a, b in itertools.combinations(side, 2))
        room = AGREEMENT * min(gaps, default=np.inf)
        paths = zip(before, after, start.velocities.tolist(), end.velocities.tolist(), strict=True)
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
        return max(abs(self.leaving), abs(self.change), abs(self.arriving)) <= slack

    def leaps(self, slack: float) -> bool:
        """As at a kink, or between two plateaus. Nothing is known then of the way between."""
        steepest = max(abs(self.leaving), abs(self.arriving))
        return abs(self.change) > 5 * steepest + AGREEMENT * min(self.first, abs(self.last)) + slack

    def dips(self, slack: float) -> bool:
        """Whether a fall comes before a rise."""
        falls, rises = self.leaving < -slack, self.arriving > slack
        return (falls and (rises or self.change > -slack)) or (rises and self.change < slack)

    def lowest(self) -> float:
        """Where the cubic has its minimum, which `dips` puts within the step."""
        square = 3 * self.change - 2 * self.leaving - self.arriving
        cube = self.leaving + self.arriving - 2 * self.change
        root = math.sqrt(max(square**2 - 3 * cube * self.leaving, 0.0))
        s = -self.leaving / (square + root) if square > 0 else (root - square) / (3 * cube or math.inf)
        return s if 0 < s < 1 else 0.5
