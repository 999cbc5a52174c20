"""Periodic piecewise polynomials on [0, 1], held by their values at the Radau points of each interval.

Collocation at those points damps what it cannot resolve. At Gauss's points, the fast modes of a stiff system would
come back as multipliers near 1.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from bifur.linalg.vectors import Array

__all__ = ["DEGREE", "LEAST_INTERVALS", "SLOPES", "Mesh", "mesh_of"]

DEGREE = 7
LEAST_INTERVALS = 6
COARSEST = 0.5  # new intervals for each old one
SMOOTHING = 2.0  # the largest ratio of two neighbouring intervals
SAMPLES = 32

_RADAU = np.append(legendre.legroots([0] * (DEGREE - 1) + [1, -1])[:-1].real, 1.0)
#: The places of the values within an interval. Its left end belongs to the interval before.
NODES = (_RADAU + 1) / 2
WEIGHTS = np.linalg.solve(legendre.legvander(_RADAU, DEGREE - 1).T, np.eye(DEGREE)[0])
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(np.append(-1.0, _RADAU), DEGREE))
#: The derivative at the left end and at the nodes, from the values there, on an interval of length 1.
SLOPES = 2 * legendre.legvander(np.append(-1.0, _RADAU), DEGREE - 1) @ legendre.legder(_TO_LEGENDRE)
_SAMPLED = legendre.legvander(np.linspace(-1, 1, SAMPLES + 1), DEGREE) @ _TO_LEGENDRE


class Mesh:
    """The ends of the intervals. Values have the shape (intervals, DEGREE, unknowns)."""

    def __init__(self, ends: ArrayLike) -> None:
        self.ends = np.asarray(ends, dtype=float)
        self.widths = np.diff(self.ends)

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

    def split(self, pieces: NDArray[np.intp]) -> "Mesh":
        """With each interval cut evenly into so many."""
        counts = np.append(0, np.cumsum(pieces))
        return Mesh(np.interp(np.arange(counts[-1] + 1), counts, self.ends))

    @staticmethod
    def closed(values: Array) -> Array:
        """With the value at the left end of each interval too."""
        return np.concatenate([np.concatenate([values[-1:, -1:], values[:-1, -1:]]), values], axis=1)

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

    def evaluate(self, values: Array, times: Array) -> Array:
        """At any times, modulo 1."""
        flat = times.ravel() % 1.0
        interval = np.minimum(self.ends.searchsorted(flat, side="right") - 1, len(self) - 1)
        basis = legendre.legvander(2 * (flat - self.ends[interval]) / self.widths[interval] - 1, DEGREE) @ _TO_LEGENDRE
        return (basis[:, None] @ self.closed(values)[interval]).reshape(*times.shape, values.shape[-1])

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

    def errors(self, values: Array, units: Array) -> Array:
        """For each interval, an estimate of the largest error within it, from the kinks at its ends."""
        increments = self.increments(values)
        arriving = np.roll(increments[:, -1] / self.widths[:, None], 1, axis=0)
        own = (abs(increments[:, 0] - arriving * self.widths[:, None]) / units).max(axis=1) / (2 * DEGREE**2)
        # A kink can vanish by chance. The next interval's, as if it were as wide, then says more.
        ratios = np.minimum(self.widths / np.roll(self.widths, -1), 1.0) ** (DEGREE + 1)
        return np.maximum(own, 0.3 * np.roll(own, -1) * ratios)

    def redistributed(self, shares: Array) -> "Mesh":
        """A mesh in which each interval of this one becomes at least so many."""
        density = np.maximum(shares, COARSEST) / self.widths
        for _ in range(2):
            density = np.maximum(density, np.maximum(np.roll(density, 1), np.roll(density, -1)) / SMOOTHING**2)
        total = np.append(0.0, np.cumsum(density * self.widths))
        count = max(int(np.ceil(total[-1])), LEAST_INTERVALS)
        return Mesh(np.interp(np.linspace(0, total[-1], count + 1), total, self.ends))


@lru_cache(maxsize=16)
def mesh_of(discretisation: object) -> Mesh:
    """The mesh that a point carries."""
    return Mesh(discretisation)  # type: ignore[arg-type]
