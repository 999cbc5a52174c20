"""A potential W about a uniform state m, as a function of v = u − m.

For one field, m is a number and v has the shape of its grid. For n fields, m has n entries, v has a first axis of that
length, and a second derivative has two.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from dynamics.spectral.transforms import Array

__all__ = ["Expansion", "Means", "PolynomialExpansion", "horner"]

#: The mean of one field as a float, or those of several as an array.
Means: TypeAlias = Any


def horner(coefficients: Array | Sequence[float], x: Array) -> Array:
    """A polynomial, lowest power first, at `x`. It makes one array where `polyval` makes two for each power."""
    lowest, *others = coefficients.tolist() if isinstance(coefficients, np.ndarray) else coefficients
    result = x * (others.pop() if others else 0.0)
    for coefficient in reversed(others):
        if coefficient:
            result += coefficient
        result *= x
    if lowest:
        result += lowest
    return result


class Expansion(ABC):
    """What W adds to its value, its slope and its curvature at m. Outside the domain of W, all are NaN."""

    #: W(m), W′(m) and W″(m).
    value: float
    gradient: Means
    hessian: Means
    #: The size of the terms that cancel in `excess`, which sets its rounding error. It is 0 if none do.
    cancelled = 0.0

    @abstractmethod
    def excess(self, v: Array) -> Array:
        """W(m + v) − W(m) − W′(m) v. Its average is avg W(u) − W(m)."""

    @abstractmethod
    def slope(self, v: Array) -> Array:
        """W′(m + v) − W′(m)."""

    def excess_and_slope(self, v: Array) -> tuple[Array, Array]:
        """Both, which may share much of their work."""
        return self.excess(v), self.slope(v)

    @abstractmethod
    def stiffness(self, v: Array) -> Array:
        """W″(m + v) − W″(m)."""

    @abstractmethod
    def tensor(self, order: int) -> Array:
        """The derivatives of this order at m. It has that many axes of the fields, even if there is one field."""


class PolynomialExpansion(Expansion):
    """A polynomial in one field, rewritten in powers of v. Nothing cancels, however weak a pattern is."""

    def __init__(self, powers: Sequence[float], m: float) -> None:
        taylor = [*powers, *[0.0] * (3 - len(powers))]
        for low in range(len(taylor) - 1):  # Horner's scheme, once for each coefficient
            for j in range(len(taylor) - 2, low - 1, -1):
                taylor[j] += m * taylor[j + 1]
        #: The coefficients of W(m + v), lowest power first.
        self.taylor = taylor
        self.value, self.gradient, self.hessian = taylor[0], taylor[1], 2 * taylor[2]
        self._excess = [0.0, 0.0, *taylor[2:]]
        self._slope = [0.0, *(j * taylor[j] for j in range(2, len(taylor)))]
        self._stiffness = [0.0, *(j * (j - 1) * taylor[j] for j in range(3, len(taylor)))]

    def excess(self, v: Array) -> Array:
        return horner(self._excess, v)

    def slope(self, v: Array) -> Array:
        return horner(self._slope, v)

    def stiffness(self, v: Array) -> Array:
        return horner(self._stiffness, v)

    def tensor(self, order: int) -> Array:
        coefficient = self.taylor[order] if order < len(self.taylor) else 0.0
        return np.full((1,) * order, math.factorial(order) * coefficient)
