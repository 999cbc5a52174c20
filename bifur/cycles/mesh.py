"""Periodic piecewise polynomials on [0, 1], held by their values at the Radau points of each interval.

Collocation at those points damps what it cannot resolve. At Gauss's points, the fast modes of a stiff system would
come back as multipliers near 1.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from bifur.linalg.vectors import Array

__all__ = ["DEGREE", "LEAST_INTERVALS", "SLOPES", "TO_LEGENDRE", "Mesh", "basis", "mesh_of"]

DEGREE = 7  # a higher one saves few intervals, and makes each dearer by its cube
LEAST_INTERVALS = 6  # which give an ellipse eight digits
#: New intervals for each old one, at the least. An estimate of the error says little of much wider ones.
COARSEST = 0.5
GRADING = 4.0  # the largest ratio of two neighbouring intervals, so that a front does not move into a wide one
SLIVER = 0.1  # an interval this much narrower than both its neighbours is owed to a kink, and not to the error
SAMPLES = 32  # in each interval; a parabola through the best three then gives an extreme to the orbit's accuracy

_RADAU = np.append(legendre.legroots([0] * (DEGREE - 1) + [1, -1])[:-1].real, 1.0)
#: The places of the values within an interval. Its left end belongs to the interval before.
NODES = (_RADAU + 1) / 2
#: Those of Radau's quadrature, which sum to 1.
WEIGHTS = np.linalg.solve(legendre.legvander(_RADAU, DEGREE - 1).T, np.eye(DEGREE)[0])
#: The coefficients of Legendre's polynomials, from the values at the left end and the nodes.
TO_LEGENDRE = np.linalg.inv(legendre.legvander(np.append(-1.0, _RADAU), DEGREE))
#: The derivative at the left end and at the nodes, from the values there, on an interval of length 1.
SLOPES = 2 * legendre.legvander(np.append(-1.0, _RADAU), DEGREE - 1) @ legendre.legder(TO_LEGENDRE)
_TO_POWERS = np.linalg.inv(np.vander(np.append(-1.0, _RADAU)))


def basis(places: Array) -> Array:
    """The weights of an interval's values in its polynomial, at places that run from 0 to 1 within it."""
    return (np.vander(2 * places.ravel() - 1, DEGREE + 1) @ _TO_POWERS).reshape(*places.shape, -1)


_SAMPLED = basis(np.linspace(0, 1, SAMPLES + 1))


class Mesh:
    """The ends of the intervals. Values have the shape (intervals, DEGREE, unknowns)."""

    def __init__(self, ends: ArrayLike) -> None:
        self.ends = np.asarray(ends, dtype=float)
        self.widths = self.ends[1:] - self.ends[:-1]
        #: For each interval, the index of the one before it and of the one after.
        self.before, self.after = np.arange(-1, len(self) - 1), np.arange(1 - len(self), 1)
        self._latest: tuple[Mesh, Callable[[Array], Array]] | None = None

    def __len__(self) -> int:
        return len(self.widths)

    @cached_property
    def key(self) -> tuple[float, ...]:
        """As a discretisation."""
        return tuple(self.ends.tolist())

    @cached_property
    def times(self) -> Array:
        """Of the nodes."""
        return self.ends[:-1, None] + self.widths[:, None] * NODES

    @cached_property
    def weights(self) -> Array:
        """Of the nodes, in an integral."""
        return self.widths[:, None] * WEIGHTS

    def twice(self) -> "Mesh":
        """For two turns of the same orbit."""
        return Mesh(np.append(self.ends[:-1], 1 + self.ends) / 2)

    def first_half(self) -> "Mesh":
        """For one turn of an orbit that makes two."""
        indices = np.arange(len(self) + 1)
        middle = float(np.interp(0.5, self.ends, indices))
        ends = np.interp(np.linspace(0, middle, max(int(middle) + 1, LEAST_INTERVALS) + 1), indices, self.ends)
        return Mesh(ends / ends[-1])

    def split(self, pieces: NDArray[np.intp]) -> "Mesh":
        """With each interval cut evenly into so many."""
        counts = np.append(0, np.cumsum(pieces))
        return Mesh(np.interp(np.arange(counts[-1] + 1), counts, self.ends))

    @cached_property
    def _closing(self) -> NDArray[np.intp]:
        return DEGREE * np.arange(len(self))[:, None] + np.arange(-1, DEGREE)

    def closed(self, values: Array) -> Array:
        """With the value at the left end of each interval too."""
        return values.reshape(-1, values.shape[-1]).take(self._closing, axis=0)

    def increments(self, values: Array) -> Array:
        """The derivative times the width, at the left end and the nodes of each interval."""
        closed = self.closed(values)
        return SLOPES @ (closed - closed[:, :1])

    def velocities(self, values: Array) -> Array:
        """The derivative at the nodes."""
        return self.increments(values)[:, 1:] / self.widths[:, None, None]

    def mean(self, values: Array) -> Array:
        """The integral of each unknown."""
        return self.weights.ravel() @ values.reshape(self.weights.size, -1)

    def _sampler(self, times: Array) -> Callable[[Array], Array]:
        flat = times.ravel() % 1.0
        interval = np.minimum(self.ends.searchsorted(flat, side="right") - 1, len(self) - 1)
        weights = basis((flat - self.ends[interval]) / self.widths[interval])[:, None]

        def sample(values: Array) -> Array:
            closed = self.closed(values).take(interval, axis=0)
            # Differences keep a small motion about a large mean free of that mean's rounding.
            return (closed[:, :1] + weights @ (closed - closed[:, :1])).reshape(*times.shape, values.shape[-1])

        return sample

    def evaluate(self, values: Array, times: Array) -> Array:
        """At any times, modulo 1."""
        return self._sampler(times)(values)

    def onto(self, other: "Mesh", values: Array) -> Array:
        """At the nodes of another mesh."""
        if not (latest := self._latest) or latest[0] is not other:
            self._latest = latest = other, self._sampler(other.times)
        return latest[1](values)

    @cached_property
    def half_a_turn_later(self) -> Callable[[Array], Array]:
        """A function that shifts values by half of the period."""
        return self._sampler(self.times + 0.5)

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest value of each unknown, from a parabola through the best of many samples."""
        size = values.shape[-1]
        samples = _SAMPLED @ self.closed(values)
        samples = np.concatenate([-samples, samples], axis=2)
        interval, place = np.divmod(samples.reshape(-1, 2 * size).argmax(axis=0), SAMPLES + 1)
        middle = np.clip(place, 1, SAMPLES - 1)
        a, b, c = (samples[interval, middle + k, np.arange(2 * size)] for k in (-1, 0, 1))
        bend = np.maximum(2 * b - a - c, 1e-300)
        offset = np.clip((c - a) / 2, -2 * bend, 2 * bend) / bend
        greatest = np.maximum(b + offset * (c - a) / 2 - bend * offset**2 / 2, np.maximum(a, c))
        return -greatest[:size], greatest[size:]

    def errors(self, increments: Array) -> Array:
        """For each interval and unknown, an estimate of the largest error within it, from the kinks at its ends."""
        arriving = increments[self.before, -1] * (self.widths / self.widths[self.before])[:, None]
        own = abs(increments[:, 0] - arriving) / (2 * DEGREE**2)
        # A kink can vanish by chance. The next interval's, as if it were as wide, then says more.
        ratios = np.minimum(self.widths / self.widths[self.after], 1.0) ** (DEGREE + 1)
        return np.maximum(own, own[self.after] * (0.3 * ratios[:, None]))

    def redistributed(self, shares: Array, pins: ArrayLike = ()) -> "Mesh":
        """A mesh in which each interval of this one becomes at least so many. The times `pins` are among its ends."""
        density, fixed = np.maximum(shares, COARSEST) / self.widths, np.concatenate([[0.0], pins, [1.0]])
        if len(fixed) > 2:
            slivers = (self.widths < SLIVER * np.minimum(self.widths[self.before], self.widths[self.after])) & (
                shares < 2
            )
            density = np.where(slivers, np.maximum(density[self.before], density[self.after]), density)
        for _ in range(2):
            density = np.maximum(density, np.maximum(density[self.before], density[self.after]) / GRADING)
        total = np.concatenate([[0.0], (density * self.widths).cumsum()])
        total *= max(LEAST_INTERVALS / total[-1], 1.0)
        marks = np.interp(fixed, self.ends, total)
        counts = np.concatenate([[0], np.ceil((marks[1:] - marks[:-1]) * (1 - 1e-12)).astype(int).cumsum()])
        ends = np.interp(np.interp(np.arange(counts[-1] + 1), counts, marks), total, self.ends)
        ends[counts] = fixed
        return Mesh(ends)

    def moved_onto(self, pins: Array) -> "Mesh":
        """With the end that is nearest to each of these times moved there, or else a new one put there."""
        nearest = abs(self.ends - pins[:, None]).argmin(axis=1)
        return Mesh(np.unique(np.concatenate([[0.0, 1.0], np.delete(self.ends, nearest), pins])))


@lru_cache(maxsize=16)
def mesh_of(discretisation: object) -> Mesh:
    """The mesh that a point carries."""
    return Mesh(discretisation)  # type: ignore[arg-type]
