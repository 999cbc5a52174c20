"""Three products over the multipliers, whose zeros are the events of cycles: of μ − 1, of μ + 1, and of μᵢμⱼ − 1.

These are smooth along a branch. The size of a multiplier is not: one can pass from −1 to 1 within a hair's breadth, as
in Hodgkin-Huxley.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from bifur.continuation.problem import Problem
from bifur.continuation.tolerances import SOLVED, VANISHING
from bifur.cycles.floquet import Floquet
from bifur.cycles.locating import Test
from bifur.linalg.eigenvalues import Spectrum
from bifur.linalg.vectors import EPSILON

__all__ = [
    "MINUS",
    "PAIRS",
    "PLUS",
    "Products",
    "doubling_test",
    "factors_of",
    "is_doubtful",
    "noise_of",
    "product_of",
    "products_of",
    "watched",
    "zero_test",
]

PLUS, MINUS, PAIRS = 0, 1, 2  # the three products
PAIRED = 12  # of the largest multipliers; a torus point among the rest is found by their count
LARGEST = 1e290  # of a product, so that it does not overflow
DOUBTFUL = 1e-3  # an error of the trivial multiplier, for each e-folding by which the others miss the unit circle

_UNIT_VECTORS = np.eye(3)


def factors_of(floquet: Floquet, which: int) -> list[complex]:
    """Those of one product."""
    values = floquet.others.tolist()
    if which == PAIRS:
        values = [z if abs(z) < LARGEST**0.5 else z / abs(z) * LARGEST**0.5 for z in values[:PAIRED]]
        return [a * b - 1 for a, b in itertools.combinations(values, 2)]
    return [z + (1 if which == MINUS else -1) for z in values]


def product_of(floquet: Floquet, which: int) -> float:
    """One of the three."""
    direction, size = 1 + 0j, 1.0
    for factor in factors_of(floquet, which):
        if not (length := abs(factor)):
            return 0.0
        direction, size = direction * (factor / length), min(size * length, LARGEST)
    return direction.real * size


def zero_test(which: int) -> Test:
    """One product, as a function of a place."""
    return lambda place: product_of(place.floquet, which)


#: It changes sign where a multiplier passes −1.
doubling_test = zero_test(MINUS)


def noise_of(floquet: Floquet, problem: Problem) -> float:
    """How far from the unit circle a multiplier must be to lie on one side of it."""
    return max(
        SOLVED * math.sqrt(problem.residual_precision / EPSILON), min(max(10 * floquet.error, floquet.noise), VANISHING)
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Products(Spectrum):
    """Each product stands for a mode, so that a step is judged as by eigenvalues. Its value says which it is."""

    floquet: Floquet
    #: For each product, whether its logarithm stands for it.
    logarithmic: tuple[bool, ...]

    @property
    def unstable(self) -> int:
        return sum(abs(z) > 1 + self.noise for z in self.floquet.others.tolist())


def watched(floquet: Floquet, logarithmic: tuple[bool, ...]) -> list[float]:
    """All three products, or where that is asked for, their logarithms."""
    products = [product_of(floquet, which) for which in (PLUS, MINUS, PAIRS)]
    return [math.asinh(product) if flag else product for product, flag in zip(products, logarithmic, strict=True)]


def products_of(floquet: Floquet, noise: float, logarithmic: tuple[bool, ...]) -> Products:
    """The products as modes, the largest first."""
    order = (-(growth := np.array(watched(floquet, logarithmic)))).argsort()
    return Products(
        order + 1.0, growth[order], _UNIT_VECTORS[:, order], noise, floquet=floquet, logarithmic=logarithmic
    )


def is_doubtful(floquet: Floquet) -> bool:
    """Whether the maps are too inaccurate for the multipliers' distance from the unit circle."""
    if floquet.error < DOUBTFUL:
        return False
    return floquet.error > DOUBTFUL * min(abs(np.log(abs(floquet.others) + 1e-300)).min(initial=100.0), 100.0)
