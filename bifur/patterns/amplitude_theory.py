"""Amplitude theory for any pattern: its first shell alone, which is exact as the onset is approached.

With u = m + m* a φ, where φ has mean square 1, E − E_uniform = m*⁴ (−3(1 − β²) a²/2 + β ⟨φ³⟩ a³ + ⟨φ⁴⟩ a⁴/4).
"""

import itertools
import math
from functools import cache

import numpy as np

from bifur.linalg.roots import find_root
from bifur.patterns.catalog import Pattern

__all__ = ["predicted_crossing"]

BETAS = np.linspace(0, 1.5, 301).tolist()


@cache
def _moments(pattern: Pattern) -> tuple[float, float]:
    shell = np.eye(pattern.first_function + 1)[-1]
    basis = pattern.space.basis(len(shell))
    values = basis.synthesize(shell)
    return round(basis.average(values**3), 12), basis.average(values**4)


def best_amplitude(pattern: Pattern, beta: float) -> tuple[float, float]:
    """The a of the pattern's lowest minimum, and its energy in units of m*⁴. Both are NaN past its fold."""
    third, fourth = _moments(pattern)
    discriminant = (3 * beta * third) ** 2 + 12 * fourth * (1 - beta**2)
    if discriminant < 0:
        return np.nan, np.nan
    a = -(3 * beta * third + math.sqrt(discriminant) * (1 if beta * third > 0 else -1)) / (2 * fourth)
    return float(a), float(-1.5 * (1 - beta**2) * a**2 + beta * third * a**3 + fourth * a**4 / 4)


@cache
def predicted_crossing(first: Pattern, second: Pattern | None) -> float | None:
    """The β at which the second becomes the lower, if it does. None stands for the uniform state."""

    def gap(beta: float) -> float:
        return best_amplitude(first, beta)[1] - (best_amplitude(second, beta)[1] if second else 0.0)

    if second is None and not _moments(first)[0]:
        return 1.0
    for (lower, below), (upper, above) in itertools.pairwise((beta, gap(beta)) for beta in BETAS):
        if below < 0 and above > 1e-12:
            return find_root(gap, lower, upper, 1e-14)
    return None
