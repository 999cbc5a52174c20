"""Limited-memory BFGS (Nocedal, 1980) with a diagonal preconditioner.

SciPy's L-BFGS-B costs several times the transforms of a box in each iteration, and it stops where the energy
meets rounding, at a gradient near 1e-8. This one then judges steps by the slope (Hager and Zhang, 2005).
`python -m benchmarks descent` compares the two.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from dynamics.transforms import Array

__all__ = ["lbfgs"]

MEMORY = 8
SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 25
ROUNDING = 1e-11  # of the value, relative to its size


def lbfgs(
    objective: Callable[[Array], tuple[float, Array]], x: Array, diagonal: Array, reach: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield (x, gradient) at the start and after each step, for as long as a step goes down.

    `diagonal` stands in for the Hessian, and no step is longer than 1 in the norm ‖step / reach‖.
    The objective may return infinity where x is not allowed.
    """
    from scipy.linalg.blas import daxpy

    value, gradient = objective(x)
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    inverse, stretch = 1 / diagonal, 1.0
    while True:
        yield x, gradient
        direction, weights = -gradient, []
        for s, y, rho in reversed(pairs):
            weights.append(rho * (s @ direction))
            direction = daxpy(y, direction, a=-weights[-1])
        direction *= stretch * inverse
        for (s, y, rho), weight in zip(pairs, reversed(weights), strict=True):
            direction = daxpy(s, direction, a=weight - rho * (y @ direction))
        slope = gradient @ direction
        if not slope < 0:
            return
        length = min(1.0, 1 / float(np.linalg.norm(direction / reach)))
        for _ in range(MAX_BACKTRACKS):
            step = length * direction
            new_value, new_gradient = objective(x + step)
            if abs(new_value - value) <= ROUNDING * abs(value):
                if new_gradient @ direction < -0.8 * slope:
                    break
            elif new_value <= value + SUFFICIENT_DECREASE * length * slope:
                break
            length *= 0.4
        else:
            return
        change = new_gradient - gradient
        if (curvature := float(step @ change)) > 0:
            pairs.append((step, change, 1 / curvature))
            stretch = curvature / float(change @ (inverse * change))
        else:
            pairs.clear()  # the energy is concave this way, so the model is useless and steps may grow
            stretch *= 2
        x, value, gradient = x + step, new_value, new_gradient
