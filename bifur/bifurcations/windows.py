"""Step control by how the modes move, so that none crosses the axis and returns unseen.

The velocity of each mode is known at both ends of a step. Before a step, it says how soon a mode could reach the
axis, or meet another near it. After a step, it shows whether a mode came towards the axis and left again.
"""

from dataclasses import dataclass

import numpy as np

from bifur.bifurcations.axis_crossings import MATCHED, SpectrumAt, matched_modes
from bifur.continuation.monitors import StepTooLongError
from bifur.linalg.eigenvalues import Spectrum
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["Motion", "refuse_hidden_crossings", "time_to_axis", "time_to_meeting"]

OVERSHOOT = 1.4
UNDERSHOOT = 0.7
AGREEMENT = 0.25
SAMPLES = np.linspace(0, 1, 41)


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
) -> bool:
    """Raise `StepTooLongError` unless each mode is seen to cross the axis once at most. Returns whether any does.

    Changes of a growth rate by less than the share `unsteady` are rounding. At the places `touching`, a mode is
    known to touch the axis.
    """
    i, j = matched_modes(start.spectrum, end.spectrum, units)
    noise, crossing = 10 * max(start.spectrum.noise, end.spectrum.noise), False
    columns = (start.spectrum.growth[i], end.spectrum.growth[j], start.velocities.real[i], end.velocities.real[j])
    for mode, other, *ends in zip(i.tolist(), j.tolist(), *(column.tolist() for column in columns), strict=True):
        # As distances from the axis, which start positive.
        first, last, leaving, arriving = (-value for value in ends) if ends[0] <= 0 else ends
        change, slack = last - first, noise + unsteady * max(first, abs(last))
        if (ends[0] > 0) != (ends[1] > 0):
            crossing = True
            if max(leaving, arriving) < 2 * change - slack:
                raise StepTooLongError("a mode may cross the axis three times within one step")
        elif min(first, last) > noise and _dips(leaving, change, arriving, slack):
            t = SAMPLES
            cubic = first + t * (change + (1 - t) * ((1 - t) * (leaving - change) - t * (arriving - change)))
            s = _lowest(cubic)
            if any(abs(s - place) < 0.1 for place in touching):
                continue
            here = dict(zip(*matched_modes(start.spectrum, at(s), units), strict=True))
            if mode not in here:
                raise StepTooLongError("a mode is lost within one step")
            distance = float(at(s).growth[here[mode]]) * np.sign(ends[0])
            if abs(distance) <= noise:
                continue  # it touches the axis, as far as can be told
            expected = first + s * (change + (1 - s) * ((1 - s) * (leaving - change) - s * (arriving - change)))
            agrees = abs(distance - expected) <= AGREEMENT * min(distance, max(first, last) - expected) + slack
            # Where two modes meet, they are not smooth, however short the step.
            met = bool(start.exponents[mode].imag) != bool(end.exponents[other].imag)
            if distance < 0 or not (agrees or (met and distance > min(first, last) / 2)):
                raise StepTooLongError("a mode nears the axis within one step", min(max(s, 0.05), 0.9))
    return crossing


def _dips(leaving: float, change: float, arriving: float, slack: float) -> bool:
    """Whether a fall comes before a rise."""
    falls, rises = leaving < -slack, arriving > slack
    return (falls and (rises or change > -slack)) or (rises and change < slack)


def _lowest(cubic: Array) -> float:
    """The place of the least inner sample, refined by a parabola."""
    k = 1 + int(cubic[1:-1].argmin())
    a, b, c = cubic[k - 1 : k + 2].tolist()
    offset = (a - c) / (2 * (a - 2 * b + c)) if a - 2 * b + c > 0 else 0.0
    return float(SAMPLES[k] + SAMPLES[1] * min(max(offset, -0.9), 0.9))
