"""Derivatives by finite differences, with steps that are checked and adapted."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifur.linalg.vectors import EPSILON, Array, Operator
from dynamics.errors import ConvergenceError

__all__ = ["Differences", "NotFiniteError", "binary", "derivative"]

#: The step of each order that balances truncation and rounding, where the function varies on the scale 1.
STEPS = {2: 1e-5, 4: 4e-4}

MULTIPLES = np.array([1.0, -1, 2, -2, 4, -4])
BATCH = 100_000  # numbers in one call of the function
_SLOPES = np.kron(np.diag([1 / 2, 1 / 4, 1 / 8]), [1, -1])  # central, at h, 2h and 4h
#: From the changes at those multiples: the slope, the error of the next lower order, two sizes of the bend, and the
#: slope to the lowest order.
CENTRAL = np.vstack(
    [np.array([[64, -20, 1], [4, -5, 1], [45, 0, -45]]) / 45 @ _SLOPES, [0, 0, 0, 0, 1 / 8, 1 / 8], _SLOPES[0]]
)
ONE_SIDED = np.array([[8, -6, 1], [2, -3, 1], [3, 0, -3], [0, 0, 0]]) / 3 * [1, 1 / 2, 1 / 4]
BESIDE = 1e-3
RUNG = 4.0
CREDIBLE = 1e-4
SHORTEST, LONGEST = 2.0**-40, 0.25  # of a step, in units


class NotFiniteError(ConvergenceError):
    """The residual holds NaN or infinity."""


def derivative(function: Callable[[float], Array], unit: float, order: int = 4) -> Array:
    """The central derivative at 0 of a function that varies on the scale `unit`."""
    h = STEPS[order] * unit
    for _ in range(4):
        slope = (function(h) - function(-h)) / (2 * h)
        if order == 4:
            slope = (4 * slope - (function(2 * h) - function(-2 * h)) / (4 * h)) / 3
        if np.isfinite(slope).all():
            return slope
        h /= 50  # near the edge of the function's domain
    raise NotFiniteError("the residual is not finite beside a point, so it has no derivative there")


def binary(sizes: Array) -> Array:
    """Powers of two just below the sizes. Added to a float, their multiples are not rounded."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


class _Rung(NamedTuple):
    error: float
    step: float
    slope: Array


class Differences:
    """The slopes of a function along fixed groups of its arguments. Each has its own step; −1 is in none.

    A step is kept for as long as two orders of accuracy agree, and is otherwise sought anew. That follows a function
    whose scale changes, that has a kink nearby, or that is defined on one side only, where it must give NaN.
    The function takes many arguments at once, as rows.
    """

    def __init__(self, function: Operator, groups: NDArray[np.intp], precision: float = EPSILON) -> None:
        self._function, self._groups, self._precision = function, groups, precision
        # Rounding and truncation balance at these powers of the precision.
        self._usual, self._brief = binary(np.array([1.5 * precision**0.19, precision**0.15])).tolist()
        self._good = precision**0.7
        #: The relative error of the last `accurate` slopes, where no step was good.
        self.error = 0.0
        self._last: tuple[Array, ...] = (np.empty(0),) * 4
        self._steps = [self._usual] * (int(groups.max()) + 1)

    def steps(self, units: Array) -> Array:
        """The present step of each argument."""
        return np.array([*self._steps, self._usual])[self._groups] * units

    def _samples(self, x: Array, units: Array, offsets: Array) -> Iterator[Array]:
        """The function with each group moved by each of its offsets, for some groups at a time."""
        count = max(BATCH // (offsets.shape[1] * len(x)), 1)
        for first in range(0, len(offsets), count):
            some = offsets[first : first + count]
            moves = (self._groups == np.arange(first, first + len(some))[:, None]) * units
            yield self._function((x + some[:, :, None] * moves[:, None]).reshape(-1, len(x))).reshape(*some.shape, -1)

    def rough(self, x: Array, units: Array) -> Array:
        """A row for each group: the slope as its arguments move by their units. It is good enough for Newton.

        Right beside the last `accurate` slopes it takes their steps, and so knows its own error.
        """
        place, used, steps, correction = self._last
        if not (len(place) and (abs(x - place) < BESIDE * units).all() and np.array_equal(units, used)):
            steps, correction = np.array(self._steps)[:, None] * self._brief, np.zeros(1)
        changes = [values[:, 0] - values[:, 1] for values in self._samples(x, units, steps * MULTIPLES[:2])]
        slopes = np.concatenate(changes) / (2 * steps) + correction
        return slopes if math.isfinite(slopes.sum()) else self.accurate(x, units)

    def accurate(self, x: Array, units: Array) -> Array:
        """The same, to about four fifths of the digits."""
        centre, steps = self._function(x[None])[0], np.array(self._steps)[:, None]
        parts = [CENTRAL @ (values - centre) for values in self._samples(x, units, steps * MULTIPLES)]
        table = np.concatenate(parts) / steps[:, None]
        slopes, sizes, self.error = table[:, 0], abs(table[:, :4]), 0.0
        self._last = x.copy(), units, steps, slopes - table[:, 4]
        rows = np.fmax.reduce(sizes[:, (0, 2, 3)], axis=(0, 1), initial=1e-300)
        for group, error in enumerate((sizes[:, 1] / rows).max(axis=1).tolist()):
            if not error <= self._good:
                others = np.fmax.reduce(np.delete(sizes[:, 0], group, axis=0), axis=0, initial=1e-300)
                error, self._steps[group], slopes[group] = self._sought(
                    x, centre, (self._groups == group) * units, self._steps[group], others
                )
                self.error, self._last = max(self.error, error), (np.empty(0),) * 4
            elif error < self._good / 100 and self._steps[group] < self._usual:
                self._steps[group] *= 2
        return slopes

    def _sought(self, x: Array, centre: Array, move: Array, start: float, others: Array) -> _Rung:
        """The best of a ladder of steps. Errors are relative to each row's largest slope."""
        shift = float(abs(x[move != 0] / move[move != 0]).max())

        @cache
        def change(h: float) -> Array:
            return self._function((x + h * move)[None])[0] - centre

        @cache
        def estimates(step: float) -> Array:
            return _estimates(np.array([change(k * step) for k in MULTIPLES.tolist()]), step)

        def rounding(step: float) -> float:
            return 0.1 * self._precision * shift / step

        def relative(error: Array, step: float) -> float:
            slope, _, *bends = abs(estimates(step))
            largest = float((abs(error) / np.max([others, slope, *bends], axis=0)).max())
            return largest + rounding(step) if largest == largest else np.inf

        def rung(step: float) -> _Rung:
            # Rounded values can agree by luck, so the next shorter step has a say too.
            slope, error = estimates(step)[:2]
            return _Rung(relative(np.maximum(abs(error), abs(slope - estimates(step / 2)[0]) / 30), step), step, slope)

        def overrules(short: _Rung, long: _Rung) -> bool:
            """A long step can pass over a feature of the function altogether, and so seem accurate."""
            return short.error < CREDIBLE and relative(short.slope - long.slope, short.step) > 300 * short.error

        best, step = rung(start), start / RUNG
        while best.error > self._good and rounding(step) < max(min(best.error, CREDIBLE), 1e-9) and step >= SHORTEST:
            if (found := rung(step)).error < best.error or overrules(found, best):
                best = found
            step /= RUNG
        step = start * RUNG
        while best.error > self._good and step <= LONGEST and (found := rung(step)).error < RUNG * best.error:
            if found.error < best.error and not overrules(best, found):
                best = found
            step *= RUNG
        if best.error == np.inf:
            raise NotFiniteError("the residual is not finite beside a point, so it has no derivative there")
        return best


def _estimates(changes: Array, step: float) -> Array:
    """The rows of `CENTRAL`, or their like from the side on which the function is defined."""
    if np.isfinite(changes).all():
        return CENTRAL[:4] @ changes / step
    ahead = np.isfinite(changes[::2]).all()
    return ONE_SIDED @ (changes[::2] if ahead else -changes[1::2]) / step
