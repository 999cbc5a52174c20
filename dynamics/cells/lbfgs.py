"""Limited-memory BFGS (Nocedal, 1980) with a diagonal preconditioner.

SciPy's L-BFGS-B costs several times the transforms of a box in each iteration, and it stops where the energy
meets rounding, at a gradient near 1e-8. This one then judges steps by the slope (Hager and Zhang, 2005).
`python -m benchmarks descent` compares the two.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dynamics.spectral.transforms import Array

__all__ = ["lbfgs"]

MEMORY = 8
SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 25
ROUNDING = 1e-11  # of the value, relative to its size


class _InverseHessian:
    """The compact form of Byrd, Nocedal and Schnabel (1994): two products with the memory for each step.

    The memory is a ring of steps s and changes y of the gradient. R is the triangle of sᵢ·yⱼ with i no later than j.
    A pair is forgotten by clearing its row and column of R⁻¹.
    """

    def __init__(self, gradient: Array) -> None:
        self._gradient, self._stretch, self._oldest = gradient, 1.0, 0
        self._memory = np.zeros((2 * MEMORY, len(gradient)))  # all s, and then all y
        self._overlaps, self._curvatures = np.zeros(2 * MEMORY), np.zeros(MEMORY)
        self._inverse_r, self._yy = np.zeros((2, MEMORY, MEMORY))

    def descent(self) -> Array:
        """−H g."""
        u = self._inverse_r.dot(self._overlaps[:MEMORY])
        v = (self._stretch * (self._overlaps[MEMORY:] - self._yy.dot(u)) - self._curvatures * u).dot(self._inverse_r)
        direction = np.concatenate([v, self._stretch * u]).dot(self._memory)
        direction -= self._stretch * self._gradient
        return direction

    def update(self, step: Array, gradient: Array) -> None:
        """Learn from a step, and the gradient at its end."""
        new, before = self._oldest, self._overlaps
        self._memory[new] = step
        change = np.subtract(gradient, self._gradient, out=self._memory[MEMORY + new])
        self._gradient, self._overlaps = gradient, self._memory.dot(gradient)
        if not (curvature := float(step.dot(change))) > 0:
            self._inverse_r.fill(0.0)  # the energy is concave this way, so the model is useless and steps may grow
            self._stretch *= 2
            return
        with_change, square = self._overlaps - before, float(change.dot(change))
        self._inverse_r[new] = self._inverse_r[:, new] = 0.0
        self._inverse_r[:, new] = self._inverse_r.dot(with_change[:MEMORY]) / -curvature
        self._yy[new] = self._yy[:, new] = with_change[MEMORY:]
        self._inverse_r[new, new], self._yy[new, new], self._curvatures[new] = 1 / curvature, square, curvature
        self._stretch, self._oldest = curvature / square, (new + 1) % MEMORY


def lbfgs(
    objective: Callable[[Array], tuple[float, Array]], x: Array, diagonal: Array, reach: Array, noise: float = 0.0
) -> Iterator[tuple[Array, Array]]:
    """Yield (x, gradient) at the start and after each step, for as long as a step goes down.

    `diagonal` stands in for the Hessian, and no step is longer than 1 in the norm ‖step / reach‖.
    The objective may return infinity where x is not allowed, and may have so much `noise`.
    """
    value, gradient = objective(x)
    # In the variables x / widths, the stand-in for the Hessian is 1.
    widths = 1 / np.sqrt(diagonal)
    shares, model = widths / reach, _InverseHessian(gradient * widths)
    while True:
        yield x, gradient
        scaled = model.descent()
        direction = scaled * widths
        slope = gradient.dot(direction)
        if not slope < 0:
            return
        relative = scaled * shares
        length = min(1.0, 1 / math.sqrt(relative.dot(relative)))
        for _ in range(MAX_BACKTRACKS):
            trial = x + (direction if length == 1 else length * direction)
            new_value, new_gradient = objective(trial)
            if abs(new_value - value) <= max(ROUNDING * abs(value), noise):
                if new_gradient @ direction < -0.8 * slope:
                    break
            elif new_value <= value + SUFFICIENT_DECREASE * length * slope:
                break
            length *= 0.4
        else:
            return
        model.update(scaled if length == 1 else length * scaled, new_gradient * widths)
        x, value, gradient = trial, new_value, new_gradient
