"""The zero of a function of one number.

SciPy's `brentq` goes on until its bracket is small, which costs two or three values more, and here a value can be
a whole solve. Importing it also takes as long as the main job's branches.
"""

import math
import sys
from collections.abc import Callable

__all__ = ["find_root"]

MAX_VALUES = 300
NEAR = 0.05  # of the interval
FAST = 0.1  # a value that falls to this share of the last shows that the convergence is faster than linear


def find_root(
    function: Callable[[float], float], a: float, b: float, tolerance: float, guess: float | None = None
) -> float:
    """A zero between a and b, where the signs must differ. The function may not have been called at the result.

    It interpolates the inverse function through the latest values, and bisects whenever that does not pay.
    """
    ends = [(a, function(a)), (b, function(b))]
    if ends[0][1] * ends[1][1] > 0:
        raise ValueError("the function has the same sign at both ends")
    latest = sorted(ends, key=lambda pair: -abs(pair[1]))
    steps, interpolations = [math.inf, math.inf], 0
    for _ in range(MAX_VALUES):
        (best, least), (lower, upper) = min(ends, key=lambda pair: abs(pair[1])), sorted(x for x, _ in ends)
        slack = tolerance + 2 * sys.float_info.epsilon * abs(best)
        if least == 0 or upper - lower <= 2 * slack:
            return best
        x = _inverse_interpolation(latest) if guess is None else guess
        step = abs(x - best)
        # An interpolation from afar can land near a flat zero by luck, and its small value then proves nothing.
        (before, larger), (now, smaller) = latest[-2:]
        converging = interpolations > 1 and abs(smaller) < FAST * abs(larger) and abs(now - before) < NEAR * abs(b - a)
        if lower <= x <= upper and step <= steps[-2] / 2:
            if converging and step * min(step / steps[-1], 1.0) <= slack:
                return x
            x = min(max(x, lower + slack), upper - slack)
            steps.append(abs(x - best))
            interpolations += 1
        else:
            x, interpolations = (lower + upper) / 2, 0
            steps += [upper - x] * 2
        guess, value = None, function(x)
        ends[0 if (value > 0) == (ends[0][1] > 0) else 1] = x, value
        latest = [*latest[-2:], (x, value)]
    return best


def _inverse_interpolation(pairs: list[tuple[float, float]]) -> float:
    """Neville's scheme for x at the value 0. It is NaN if two values are equal."""
    places, values = [x for x, _ in pairs], [value for _, value in pairs]
    for order in range(1, len(pairs)):
        for i in range(len(pairs) - order):
            if not (change := values[i + order] - values[i]):
                return math.nan
            places[i] = places[i + 1] + (places[i] - places[i + 1]) * values[i + order] / change
    return places[0]
