"""The natural size of each unknown and the precision of f, both read from the equation itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifur.continuation.tolerances import NONLINEAR, SMALL
from bifur.linalg.vectors import EPSILON, Array, generic_direction

__all__ = ["Batch", "measured_precision", "natural_units"]

#: f for each row of states, at one p. It is NaN where f is undefined.
Batch = Callable[[Array, float], Array]

GAP = 100  # between the magnitudes of two groups of more
DISAGREEMENT = 100  # the most by which rows that p moves may overrule the others
LINEAR = 1e-3  # a row that bends by less than this share gives its slope to three digits
ROUNDING = 1e-11  # of a term: what is smaller may be left by cancellation
SINGLE = 2.0**-23  # the precision of float32
SMALLEST, LARGEST = 1e-14, 1e14  # units that are tried, from femtomoles to counts of molecules


class _Reading(NamedTuple):
    """The distance along a direction at which f stops being linear, if it does, and f's slope before that."""

    length: float | None
    slope: Array


def natural_units(f: Batch, u: Array, p: float, other: float, at_once: int) -> Array:
    """For each unknown, the change at which the nonlinearity rivals the effect of moving p to `other`.

    An unknown in which f is linear takes the change that rivals the effect of the others. `at_once` distances are
    tried in each call of f.
    """
    if not np.isfinite(f(u[None], other)).all():
        other = p
    groups = _groups(u)
    sizes = np.sqrt((groups * u**2).sum(axis=1) / groups.sum(axis=1))
    readings = [
        _read(f, u, p, other, group, 1e-6 * size or SMALLEST, at_once)
        for group, size in zip(groups, sizes, strict=True)
    ]
    lengths = np.array([reading.length or 0.0 for reading in readings])
    units, curved = np.maximum(lengths, np.minimum(sizes, 10 * lengths)), lengths > 0
    if not curved.all():
        slopes = np.nan_to_num(np.array([abs(reading.slope) for reading in readings]), posinf=0.0)
        units = _balanced(units, sizes, slopes, np.nan_to_num(abs(f(u[None], other) - f(u[None], p))[0]))
        unknown = units == 0
        units[unknown] = 1.0 if unknown.all() else np.exp(np.log(units[~unknown]).mean())
        # A product such as x z is linear in each of its factors, but not in both.
        if np.count_nonzero(~curved) > 1:
            mixed = (units * ~curved) @ groups * (1 + np.cos(np.arange(len(u))) / 3)
            units[~curved] *= _read(f, u, p, other, mixed, SMALLEST if unknown.all() else 1.0, at_once).length or 1.0
    return units @ groups


def _groups(u: Array) -> Array:
    """Indicators, as rows. The entries of a field move together, so that a discrete Laplacian does not see it."""
    if len(u) <= SMALL:
        return np.eye(len(u))
    sizes, least = np.sort(abs(u[u != 0])), len(u) // 10
    gaps = least + np.flatnonzero(sizes[least + 1 : -least] > GAP * sizes[least : -least - 1])
    labels = np.searchsorted(sizes[gaps], abs(u))
    return (labels == np.unique(labels)[:, None]).astype(float)


def _read(f: Batch, u: Array, p: float, other: float, direction: Array, start: float, at_once: int) -> _Reading:
    """Climb a ladder of distances. Each row of f is judged alone, so that its scale does not matter."""
    ladder = start * 10.0 ** np.arange(max(np.log10(LARGEST / start), 8) + 1)
    bases = np.array([f(u[None], value) for value in (p, other)])
    slope, was_linear, without_p = np.zeros(len(u)), np.zeros(len(u), dtype=bool), None
    shares: list[float] = []
    for first in range(0, len(ladder), at_once):
        steps = ladder[first : first + at_once, None]
        states = u + np.vstack([steps / 2, steps]) * direction
        with np.errstate(all="ignore"):
            values = np.array([f(states, value) for value in (p, other)])
            half, whole = values[:, : len(steps)], values[:, len(steps) :]
            second = whole - 2 * half + bases
            bend = 2 * np.where(abs(second) > ROUNDING * (abs(whole) + abs(bases)), abs(second), 0.0).max(axis=0)
            change, effect = abs(whole - bases).max(axis=0), abs(whole[1] - whole[0])
            linear = (change > 0) & (bend < LINEAR * change)
            defined = np.isfinite(values.sum(axis=(0, 2))).reshape(2, -1).all(axis=0)
            clear = (change > 0) & (bend > 20 * SINGLE * abs(whole).max(axis=0))  # f may be in single precision
            shares += np.where(change.any(axis=1), np.where(clear, bend / change, 0.0).max(axis=1), 1.0).tolist()
            curved = bend > NONLINEAR * np.maximum(effect, change)
        before = was_linear | np.logical_or.accumulate(linear)
        # Rounding passes for curvature at first, so a row that p does not move counts once it has been linear.
        with_p = (curved & (effect > 0)).any(axis=1) | ~defined
        last = int(with_p.argmax()) if with_p.any() else len(steps) - 1
        alone = (curved & before)[: last + 1].any(axis=1)
        if without_p is None and alone.any():
            without_p = float(steps[alone.argmax(), 0])
        fresh = np.flatnonzero(linear[: last + 1].any(axis=0) & ~was_linear)
        rungs = linear[:, fresh].argmax(axis=0)
        slope[fresh] = change[rungs, fresh] / steps[rungs, 0]
        was_linear = before[-1]
        if peak := _peak(shares[: first + last + 1]):
            return _Reading(min(float(ladder[peak]), without_p or np.inf), slope)
        if with_p.any():
            # Overflow at the far end says nothing of the nonlinearity, and a start on an edge nothing of its size.
            usable = defined[last] or first + last > 0
            length = min(float(steps[last, 0]), max(DISAGREEMENT * (without_p or np.inf), 1e6 * start))
            return _Reading(length if usable else without_p, slope)
    return _Reading(without_p, slope)


def _peak(shares: list[float]) -> int | None:
    """Where the share of the nonlinearity stops growing, as it does if f saturates before that rivals anything."""
    for k in range(4, len(shares) - 1):
        rising = all(shares[k - j] * 10 ** (j - 1) < shares[k] for j in range(1, 5))
        if rising and shares[k] > max(2 * shares[k + 1], 1e-9):
            return k
    return None


def _balanced(units: Array, sizes: Array, slopes: Array, effect: Array) -> Array:
    """Fill in the units that are 0, where a row of f ties them to p or to others.

    An unknown that has a size comes first. One that is 0 at the start, or only rounding, takes its unit from those.
    """
    terms, units = sizes[:, None] * slopes, units.copy()
    has_size = (terms > ROUNDING * terms.sum(axis=0)).any(axis=1) | ((sizes > 0) & ~slopes.any(axis=1))
    effect = np.where(effect > ROUNDING * terms.sum(axis=0), effect, 0.0)
    for _ in range(len(units)):
        known = effect + units @ slopes
        with np.errstate(all="ignore"):
            needed = np.where((slopes > 0) & (known > 0), known / slopes, np.inf).min(axis=1)
        new = (units == 0) & has_size
        if not new.any() and not (new := (units == 0) & np.isfinite(needed)).any():
            break
        units[new] = np.maximum(np.where(np.isfinite(needed), needed, 0.0), sizes)[new]
    return units


def measured_precision(f: Batch, u: Array, p: float, units: Array) -> float:
    """The relative noise of f, from its high differences over a tiny distance (after Moré and Wild, 2011)."""
    direction, spacing = units * abs(generic_direction(len(u))) * np.sqrt(len(u)), 1e-6
    values = f(u + np.append(0.1 + spacing * np.arange(8), [0.0, spacing])[:, None] * direction, p)
    if not np.isfinite(values).all():
        return EPSILON
    slopes = np.maximum(abs(values[7] - values[0]) / 7, abs(values[9] - values[8])) / spacing
    sizes = slopes * max(1.0, float(abs(u / units).max())) + abs(values).max(axis=0) + 1e-300
    noise = np.sort(abs(np.diff(values[:8], 5, axis=0)).max(axis=0) / (8 * sizes))[len(u) // 2]
    if noise <= 1e-11:
        return EPSILON
    # One place shows less than the worst, and the usual cause is single precision somewhere within f.
    return SINGLE if 1e-9 < noise < SINGLE else min(10 * float(noise), 1e-6)
