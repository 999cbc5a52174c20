"""Step control by how the modes move, so that none crosses the axis and returns unseen.

The velocity of each mode is known at both ends of a step. Before a step, it says how soon a mode could reach the
axis, or meet another near it. After a step, it shows whether a mode came towards the axis and left again.
"""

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
SAMPLES = 30


@dataclass(frozen=True)
class Motion:
    """Modes with their exponents, whose real part is the growth, and the change of those by s. That may be NaN."""

    spectrum: Spectrum
    exponents: ComplexArray
    velocities: ComplexArray

    def times(self, factor: float) -> "Motion":
        """The same with another unit of s."""
        return Motion(self.spectrum, self.exponents, self.velocities * factor)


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
    if not motion.exponents.imag.any():
        return np.inf
    near = abs(motion.spectrum.growth).argsort()[:MATCHED]
    exponents, rates = motion.exponents[near], motion.velocities.imag[near]
    sums, closing = exponents[:, None] + exponents.conj(), rates[:, None] - rates
    meeting = (sums.imag * closing < 0) & (np.multiply.outer(exponents.real, exponents.real) > 0)
    meeting &= abs(sums.real) > 4 * motion.spectrum.noise
    return UNDERSHOOT * float((abs(sums[meeting]) / abs(closing[meeting])).min(initial=np.inf))


def refuse_hidden_crossings(
    start: Motion,
    end: Motion,
    at: SpectrumAt,
    units: Array | None,
    unsteady: float,
    touching: list[float],
) -> tuple[bool, list[float]]:
    """Raise `StepTooLongError` unless each mode is seen to cross the axis once at most.

    Returns whether any does, and the growth of those that rest, and so tell nothing of what lies between.
    Changes of a growth rate by less than the share `unsteady` are rounding. At the places `touching`, a mode is
    known to touch the axis.
    """
    pairs = [
        (i, j, False)
        for i, j in zip(*(k.tolist() for k in matched_modes(start.spectrum, end.spectrum, units)), strict=True)
    ]
    before, after = start.spectrum.growth.tolist(), end.spectrum.growth.tolist()
    count, other = (sum(growth > 0 for growth in side) for side in (before, after))
    # Vectors can turn so far that modes are mistaken for each other. Their order by growth cannot mislead.
    ranks = (min(count, other) - 1, max(count, other))
    pairs += [(k, k, True) for k in ranks if 0 <= k < min(len(before), len(after)) and (k, k, False) not in pairs]
    starts, ends = start.velocities.real.tolist(), end.velocities.real.tolist()
    noise, crossing, resting = 10 * max(start.spectrum.noise, end.spectrum.noise), count != other, []
    for i, j, by_rank in pairs:
        side = 1 if before[i] > 0 else -1
        path = _Path(side * before[i], side * after[j], side * starts[i], side * ends[j])
        slack = noise + unsteady * max(path.first, abs(path.last))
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
            k = i if by_rank else dict(zip(*matched_modes(start.spectrum, at(s), units), strict=True)).get(i)
            if k is None or k >= len(at(s).growth):
                raise StepTooLongError("a mode is lost within one step")
            distance, expected = side * float(at(s).growth[k]), path(s)
            agrees = abs(distance - expected) <= AGREEMENT * min(distance, max(path[:2]) - expected) + slack
            # Where two modes meet or change places, they are not smooth, however short the step.
            met = by_rank or bool(start.exponents[i].imag) != bool(end.exponents[j].imag)
            is_clear = distance > 0 and (agrees or (met and distance > min(path[:2]) / 2))
            if not is_clear and abs(distance) > 10 * at(s).noise:  # or else it touches the axis, as far as can be told
                raise StepTooLongError("a mode nears the axis within one step", min(max(s, 0.05), 0.9))
    return crossing, resting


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

    def dips(self, slack: float) -> bool:
        """Whether a fall comes before a rise."""
        falls, rises = self.leaving < -slack, self.arriving > slack
        return (falls and (rises or self.change > -slack)) or (rises and self.change < slack)

    def lowest(self) -> float:
        """The place of the least inner sample, refined by a parabola."""
        values = [self(k / SAMPLES) for k in range(SAMPLES + 1)]
        k = min(range(1, SAMPLES), key=values.__getitem__)
        a, b, c = values[k - 1 : k + 2]
        offset = (a - c) / (2 * (a - 2 * b + c)) if a - 2 * b + c > 0 else 0.0
        return (k + min(max(offset, -0.9), 0.9)) / SAMPLES
