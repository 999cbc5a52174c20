"""Transforms for functions with a centre of symmetry, u(−x) = u(x), which every known pattern has.

The coefficients are then real, and half of the grid holds the function. The modes fill only the first quarter of
the last axis, so the other axes are transformed there alone. Together that is about a third of the work.
"""

import numpy as np

from dynamics.spectral.fftw import fftw
from dynamics.spectral.transforms import Array, Planned, cached_in_each_thread, plan

__all__ = ["EvenTransform", "even_transform_for"]


class EvenTransform(Planned):
    """Between real `coefficients`, whose last index is below `width`, and `values` at x₀ = 0, −1, … −n₀/2."""

    def __init__(self, shape: tuple[int, ...], width: int) -> None:
        half = (shape[0] // 2 + 1, *shape[1:])
        self.coefficients: Array = fftw().empty_aligned((*shape[:-1], width), dtype="float64")
        self.values: Array = fftw().empty_aligned(half, dtype="float64")
        self.slots = self.coefficients.ravel()
        mixed = fftw().empty_aligned((*half[:-1], half[-1] // 2 + 1), dtype="complex128")
        used, self._unused = mixed[..., :width], mixed[..., width:]
        middle, last = range(1, len(shape) - 1), len(shape) - 1
        self._backward = [
            plan(self.coefficients, used, [0], forward=True),
            *(plan(used, used, [axis], forward=False) for axis in middle),
            plan(mixed, self.values, [last], forward=False),
        ]
        self._forward = [
            plan(self.values, mixed, [last], forward=True),
            *(plan(used, used, [axis], forward=True) for axis in middle),
            plan(used, self.coefficients, [0], forward=False),
        ]
        #: Of each plane of `values` in an average. The first and the last are their own images.
        self.weights = np.where(np.arange(half[0]) % (shape[0] // 2), 2.0, 1.0) / np.prod(shape)

    def execute_backward(self) -> None:
        """Fill `values` from `coefficients`."""
        self._unused.fill(0.0)
        for execute in self._backward:
            execute()

    def execute_forward(self) -> None:
        """Fill `coefficients` from `values`, times the number of points of the whole grid."""
        for execute in self._forward:
            execute()


#: The reused transform for a shape and a width.
even_transform_for = cached_in_each_thread(EvenTransform)
