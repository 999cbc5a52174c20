"""The natural size of u, read from the equation itself, so that results do not depend on its units."""

from collections.abc import Callable

import numpy as np

from bifur.linalg.vectors import Array, rms

__all__ = ["natural_scale"]

BALANCE = 0.3
LADDER = np.logspace(-14, 14, 57)
ROUNDING = 1e-11


def _typical(values: Array) -> float:
    """The size of a residual, less the few large entries that a constant shift causes at a boundary."""
    return (len(values) > 20 and float(np.quantile(abs(values), 0.75))) or rms(values)


def natural_scale(residual: Callable[[Array, float], Array], u: Array, parameters: tuple[float, ...]) -> float:
    """The change in u at which the nonlinearity rivals the effect of moving p through `parameters`.

    For a linear equation it is the size of u, or else 1.
    """
    # A shift that is constant over large arrays, so that a discrete Laplacian does not see it.
    direction = np.ones(len(u)) if len(u) > 20 else 1 + np.cos(np.arange(len(u))) / 3
    bases = [(p, base) for p in parameters if np.isfinite(base := residual(u, p)).all()]

    def nonlinear(h: float) -> bool:
        bend, ends = 0.0, []
        for p, base in bases:
            half, whole = residual(u + h / 2 * direction, p), residual(u + h * direction, p)
            if not np.isfinite(half + whole).all():
                return True
            ends.append(whole)
            second = _typical(whole - 2 * half + base)
            bend = max(bend, 2 * second if second > ROUNDING * (abs(whole).max() + abs(base).max()) else 0.0)
        return bend > BALANCE * max(_typical(end - ends[0]) for end in ends) > 0

    size = rms(u)
    # Below 1e-6 of u itself, rounding would pass for nonlinearity.
    found = next((h for h in LADDER[1e-6 * size <= LADDER] if nonlinear(h)), None) if bases else None
    return max(float(found), 1e-4 * size) if found else size or 1.0
