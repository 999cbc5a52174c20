"""Second and third derivatives by differences, with no step to choose."""

from collections.abc import Callable

import numpy as np

from bifur.linalg.vectors import Array, ComplexArray
from dynamics.errors import ConvergenceError

__all__ = ["taylor_coefficient"]

RUNGS = 26
ENOUGH = 1e-9
CREDIBLE = 1e-2  # estimates that agree no better than this are rounding, of a coefficient that is zero
COLUMNS = 4


def taylor_coefficient(
    curve: Callable[[float], Array], order: int, reduce: Callable[[Array], ComplexArray], precision: float
) -> tuple[ComplexArray, float]:
    """A linear function, `reduce`, of the coefficient of t² or t³ in `curve`, and its relative error.

    Estimates for t = 1, 1/2, 1/4, … are extrapolated (Ridders, 1982), and the best is that on which three in a row
    agree best. `curve` may give NaN where it is undefined. Raises `ConvergenceError` if the curve is not that smooth,
    or its `precision` is too low to tell.
    """
    centre = curve(0.0)
    noisy = precision > 1e-12
    best, least = 0 * reduce(np.zeros_like(centre)), CREDIBLE * (10 if noisy else 1)
    found = False
    rows: list[list[ComplexArray]] = []
    slope = np.full_like(centre, np.nan)
    for t in 0.5 ** np.arange(RUNGS // 2 if noisy else RUNGS):
        ahead, behind = curve(t), curve(-t)
        with np.errstate(all="ignore"):
            longer, slope = slope, (ahead - behind) / (2 * t)
            estimate = (ahead + behind - 2 * centre) / (2 * t * t) if order == 2 else (longer - slope) / (3 * t * t)
        if not np.isfinite(estimate).all():
            rows = []
            continue
        row = [reduce(estimate)]
        for column, earlier in enumerate(rows[-1][: COLUMNS - 1] if rows else [], 1):
            row.append(row[-1] + (row[-1] - earlier) / (4**column - 1))
        rows.append(row)
        if len(rows) < 3:
            continue
        errors = []
        for first, second, third in zip(*rows[-3:], strict=False):
            if size := abs(second).max():
                errors.append(float(max(abs(first - second).max(), abs(second - third).max()) / size))
                if errors[-1] < least:
                    best, least, found = second, errors[-1], True
        if least < ENOUGH or (least < 1e-5 and min(errors, default=np.inf) > 100 * least):
            break
    if not found and ((noisy and order == 3) or _grows_as_a_power([float(abs(row[0]).max()) for row in rows])):
        raise ConvergenceError(f"the derivative of order {order} could not be found")
    return best, least


def _grows_as_a_power(sizes: list[float]) -> bool:
    """As the estimates for |t| t do, to the last. Those of rounding are erratic, and grow faster."""
    last = np.array(sizes[-12:])
    if len(last) < 12 or not last.all():
        return False
    ratios = last[1:] / last[:-1]
    return bool(ratios.min() > 1.05 and ratios.max() < min(3.9, 1.2 * ratios.min()))
