"""Where eigenvalues cross the imaginary axis within a segment."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur.continuation.segment import Segment
from bifur.continuation.spectrum import Spectrum

__all__ = ["CrossingSearch", "EigenCrossing", "matched_growth"]

MAX_DEPTH = 12
SAME_PLACE = 1e-7  # crossings this near in arclength are one event, with a larger kernel
POOR_MATCH = 1.0
MATCHED = 60  # eigenvalues nearest to the axis


@dataclass(frozen=True)
class EigenCrossing:
    """The eigenvalues on the axis at s. `rate` is how fast they cross, per unit of arclength."""

    s: float
    values: Any
    vectors: Any
    rate: float

    @property
    def real(self) -> Any:
        """Which of the eigenvalues are real."""
        return abs(self.values.imag) <= 1e-4 * self.rate


def matched_growth(before: Spectrum, after: Spectrum) -> tuple[Any, Any]:
    """The real parts of the same modes in two spectra, paired mostly by their eigenvectors."""
    from scipy.optimize import linear_sum_assignment

    i, j = (np.argsort(abs(spectrum.growth))[:MATCHED] for spectrum in (before, after))
    a, b = before.values[i, None], after.values[j]
    cost = 1 - abs(before.vectors[:, i].conj().T @ after.vectors[:, j]) + 0.3 * abs(a - b) / (abs(a) + abs(b) + 1e-300)
    rows, columns = linear_sum_assignment(cost)
    good = cost[rows, columns] < POOR_MATCH
    return before.growth[i[rows[good]]], after.growth[j[columns[good]]]


class CrossingSearch:
    """An event is only ever a zero of the k-th largest real part, which is continuous, so none is false.

    Modes that cross in opposite directions would cancel in that count, so the interval is split between them.
    """

    def __init__(self, segment: Segment, spectrum_at: Any, tolerance: float) -> None:
        self._length, self._at, self._tolerance = segment.length, spectrum_at, tolerance / segment.length

    def between(self, a: float, b: float, depth: int = 0) -> list[EigenCrossing]:
        """The crossings from s = a to s = b."""
        before, after = matched_growth(self._at(a), self._at(b))
        crossed = (before > 0) != (after > 0)
        places = a + (b - a) * before[crossed] / (before[crossed] - after[crossed])
        rates = (after - before)[crossed] / ((b - a) * self._length)
        found = []
        for (s, rate), (t, other) in itertools.pairwise(sorted(zip(places, rates, strict=True))):
            if rate * other < 0:
                middle = (s + t) / 2
                if (t - s) * self._length < SAME_PLACE and (both := self._critical(middle, abs(rate))):
                    found.append(both)
                elif depth < MAX_DEPTH and a < middle < b:
                    return self.between(a, middle, depth + 1) + self.between(middle, b, depth + 1)
        counts = sorted(int((self._at(s).growth > 0).sum()) for s in (a, b))
        k = counts[0]
        while k < counts[1]:
            crossing = self._zero_of(k, a, b)
            found += [crossing] if crossing else []
            k += len(crossing.values) if crossing else 1
        return found

    def _zero_of(self, k: int, a: float, b: float) -> EigenCrossing | None:
        from scipy.optimize import brentq

        def growth(s: float) -> float:
            rates = self._at(s).growth
            return float(rates[k]) if k < len(rates) else -1.0

        s = float(brentq(growth, a, b, xtol=self._tolerance))
        return self._critical(s, abs(growth(b) - growth(a)) / ((b - a) * self._length))

    def _critical(self, s: float, rate: float) -> EigenCrossing | None:
        """None where a count changed by a jump, as when an eigenvalue passes through infinity."""
        spectrum = self._at(s)
        near = abs(spectrum.growth) <= max(rate * max(SAME_PLACE, 10 * self._tolerance * self._length), spectrum.noise)
        return EigenCrossing(s, spectrum.values[near], spectrum.vectors[:, near], rate) if near.any() else None
