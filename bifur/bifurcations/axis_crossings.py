"""Where modes pass between decay and growth within a segment."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from bifur.bifurcations.spectra import StepSpectra
from bifur.continuation.tolerances import ROUGH, UNRESOLVED, VANISHING
from bifur.linalg.assignment import best_assignment
from bifur.linalg.eigenvalues import Spectrum, UnknownStabilityError
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["MATCHED", "AxisCrossing", "SpectrumAt", "located_crossings", "matched_modes", "passing_zero"]

#: In s. A solution this near to a crossing makes the cubic exact there, since its error goes with the square of that.
PINNED = 2e-3
MOST_SPLITS = 12  # of a step between opposite crossings; each takes them to the next order of their distance
MOST_LEADERS = 4  # modes that are followed to their zeros in turn, where only some are computed at a time
MATCHED = 60  # modes nearest to the axis; the cost of pairing them grows as the cube

#: The spectrum at a position s of a segment.
SpectrumAt = Callable[[float], Spectrum]


@dataclass(frozen=True)
class AxisCrossing:
    """The modes that are neutral at s. `rate` is how fast their growth changes, per unit of arclength."""

    s: float
    modes: Spectrum
    rate: float


def matched_modes(before: Spectrum, after: Spectrum, units: Array | None) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indices of the same modes in two spectra, paired mostly by their vectors. Without those, none are."""
    if before.vectors is None or after.vectors is None or not (len(before.values) and len(after.values)):
        return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
    i, j = (abs(spectrum.growth).argsort()[:MATCHED] for spectrum in (before, after))
    a, b = before.values[i, None], after.values[j]
    same = [abs(values[:, None] - values) <= UNRESOLVED * abs(values) for values in (before.values[i], after.values[j])]
    if np.count_nonzero(same[0]) + np.count_nonzero(same[1]) > len(i) + len(j):
        overlap = _overlap_of_spaces((before.vectors[:, i], after.vectors[:, j]), same, units)
    else:
        overlap = _overlap(before.vectors, after.vectors, units)[i[:, None], j]
    cost = 1 - overlap + 0.3 * abs(a - b) / (abs(a) + abs(b) + 1e-300)
    rows, columns = best_assignment(cost)
    good = cost[rows, columns] < 1  # as much as for orthogonal vectors with equal values
    return i[rows[good]], j[columns[good]]


def _overlap(first: ComplexArray, second: ComplexArray, units: Array | None) -> Array:
    """How alike the columns are, from 0 to 1. Between whole bases, that need not depend on units or angles."""
    if first.shape == second.shape == (len(first),) * 2 and len(first) <= MATCHED:
        with suppress(np.linalg.LinAlgError):
            change = np.linalg.solve(first, second)
            if (shares := abs(change * np.linalg.inv(change).T)).max() < 2:  # or two modes are about to meet
                return np.sqrt(np.minimum(shares, 1.0))
    if units is not None:
        first, second = (vectors / units[:, None] for vectors in (first, second))
        first, second = (vectors / np.linalg.norm(vectors, axis=0) for vectors in (first, second))
    return abs(first.conj().T @ second)


def _overlap_of_spaces(
    vectors: Sequence[ComplexArray], same: Sequence[NDArray[np.bool_]], units: Array | None
) -> Array:
    """The vectors of a multiple eigenvalue are any basis of its space, so those spaces are compared."""
    bases = [each / (1.0 if units is None else units[:, None]) for each in vectors]
    for basis, groups in zip(bases, same, strict=True):
        for group in np.unique(groups, axis=0):
            if np.count_nonzero(group) <= len(basis):
                basis[:, group] = np.linalg.qr(basis[:, group])[0]
    squares = same[0] @ abs(bases[0].conj().T @ bases[1]) ** 2 @ same[1]
    return np.sqrt(np.minimum(squares / np.minimum.outer(same[0].sum(axis=1), same[1].sum(axis=0)), 1.0))


def passing_zero(at: SpectrumAt, s: float, spectrum: Spectrum, small: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Of the modes whose growth is `small` at s, those that are not merely slow. A slow one is the same nearby."""
    if np.count_nonzero(small & (spectrum.values.imag >= 0)) < 2:
        return small
    growth = spectrum.growth[:, None]
    stays = [(abs(at(s + side).growth - growth) < abs(growth) / 2).any(axis=1) for side in (-VANISHING, VANISHING)]
    passing = small & ~(stays[0] & stays[1] & (abs(spectrum.growth) > spectrum.noise))
    return passing if passing.any() else small


def _kth_growth(spectrum: Spectrum, k: int) -> float:
    return float(spectrum.growth[k]) if k < len(spectrum.growth) else -1.0


def located_crossings(
    at: StepSpectra, singular: list[float], is_regular: Callable[[AxisCrossing], bool]
) -> tuple[list[AxisCrossing], list[float]]:
    """The crossings of a step, and the places where the count of growing modes jumps with none neutral.

    A rough pass on the interpolant places them first. Where Newton's method `is_regular`, a solution right there then
    makes the interpolant exact. Elsewhere, and at the `singular` places, one is put close on either side.
    """
    segment, tolerance = at.segment, at.segment.corrector.settings.tolerance

    def search(tolerance: float, guesses: Sequence[float] = ()) -> tuple[list[AxisCrossing], list[float]]:
        if guesses:
            at.forget_inside()
        own = _CrossingSearch(at, tolerance, guesses)
        return own.between(0.0, 1.0), own.jumps

    if at.source.needs_solutions:
        # Each value costs a solve. p is located to the tolerance, and the state as far as it is resolved.
        slope = max(abs(point.tangent[-1]) for point in (segment.start, segment.end)) / segment.scale[-1]
        return search(
            max(tolerance, min(tolerance / float(slope + 1e-300), segment.corrector.problem.truncation_error))
        )
    found, jumps = search(ROUGH)
    pins: list[float] = []
    if singular or jumps or not all(map(is_regular, found)):
        segment.anchor(places := [crossing.s for crossing in found] + singular + jumps[:1])
        found, jumps = search(tolerance, places)
    for _ in range(2):
        places = [crossing.s for crossing in found]
        loose = [s for s in places if all(abs(s - pin) > PINNED for pin in pins)]
        if singular or not loose or not all(map(is_regular, found)):
            break
        for s in loose:
            segment.at(s)
        pins += loose
        found, jumps = search(tolerance, places)
    if pins and not all(map(is_regular, found)):
        segment.anchor(places := [crossing.s for crossing in found])
        return search(tolerance, places)
    return found, jumps


class _CrossingSearch:
    """A crossing is only ever a zero of the k-th largest growth rate, which is continuous, so none is false.

    Modes that cross in opposite directions would cancel in that count, so the interval is split between them.
    The `tolerance` is in arclength, and the `guesses` are in s.
    """

    def __init__(self, at: StepSpectra, tolerance: float, guesses: Sequence[float]) -> None:
        self._length, self._blur, self._units = at.segment.length, at.segment.blur, at.units
        self._at, self._tolerance, self._guesses = at, tolerance, guesses
        #: Where the count changes with no mode neutral.
        self.jumps: list[float] = []

    def between(self, a: float, b: float, depth: int = 0) -> list[AxisCrossing]:
        """The crossings from s = a to s = b."""
        i, j = matched_modes(self._at(a), self._at(b), self._units)
        before, after = self._at(a).growth[i], self._at(b).growth[j]
        crossed = (before > 0) != (after > 0)
        places = a + (b - a) * before[crossed] / (before[crossed] - after[crossed])
        rates = (after - before)[crossed] / ((b - a) * self._length)
        found = []
        for (s, rate), (t, other) in itertools.pairwise(sorted(zip(places, rates, strict=True))):
            if rate * other < 0:
                middle = (s + t) / 2
                together = (t - s) * self._length < UNRESOLVED
                if together and (both := self._neutral(middle, self._at(middle), abs(rate))):
                    found.append(both)
                elif depth < MOST_SPLITS and a < middle < b:
                    return self.between(a, middle, depth + 1) + self.between(middle, b, depth + 1)
        (k, decaying), (most, growing) = sorted((int((self._at(s).growth > 0).sum()), s) for s in (a, b))
        while k < most:
            if crossing := self._zero_of(k, decaying, growing):
                found.append(crossing)
            k += len(crossing.modes.values) if crossing else 1
        return found

    def _zero_of(self, k: int, decaying: float, growing: float) -> AxisCrossing | None:
        """Follow the modes that grow at one end to their zero. If another still grows there, follow that."""
        for _ in range(MOST_LEADERS):
            followed = cache(partial(self._at.like, self._at(growing)))

            seen: dict[float, float] = {}

            def growth(s: float, followed: SpectrumAt = followed, seen: dict[float, float] = seen) -> float:
                return seen.setdefault(s, _kth_growth(followed(s), k))

            if growth(decaying) * growth(growing) > 0:
                break
            inside = [s for s in self._guesses if (s - decaying) * (growing - s) > 0]
            guess = min(inside, key=lambda s: abs(growth(s)), default=None)
            s = find_root(growth, decaying, growing, self._tolerance / self._length, guess)
            # Right at a fold a rate may be 0/0, and a place just beside it is then the better zero.
            s = min((abs(growth(t)), t) for t in (s, *seen) if abs(t - s) * self._length < UNRESOLVED)[1]
            if _kth_growth(self._at(s), k) <= max(growth(s), 0.0) + self._at(s).noise:
                rate = (growth(growing) - growth(decaying)) / (abs(growing - decaying) * self._length)
                # Near a pole the rate at the zero is far above its average.
                steep = VANISHING * max(abs(growth(growing)), abs(growth(decaying)))
                crossing = self._neutral(s, followed(s), rate, least=abs(growth(s)) if abs(growth(s)) < steep else 0.0)
                if crossing is None:
                    self.jumps.append(s)
                return crossing
            growing = s
        raise UnknownStabilityError("the change of stability could not be located")

    def _neutral(self, s: float, spectrum: Spectrum, rate: float, least: float = 0.0) -> AxisCrossing | None:
        """The modes that are zero at s, to within `least` or what their `rate` covers in the tolerance.

        None where a count changed by a jump, as when an eigenvalue passes through infinity.
        """
        near = abs(spectrum.growth) <= max(
            rate * max(UNRESOLVED, 10 * self._tolerance, self._blur), spectrum.noise, least
        )
        if spectrum.vectors is not None:
            near = passing_zero(self._at, s, spectrum, near)
        return AxisCrossing(s, spectrum.select(near), rate) if near.any() else None
