"""Real Fourier transforms by pyFFTW, planned once for each shape."""

import threading
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["CACHED_PLANS", "Array", "RealTransform", "Spectrum", "fast_size", "plan", "transform_for"]

Array = NDArray[np.floating]
Spectrum = NDArray[np.complexfloating]

CACHED_PLANS = 16


def plan(source: Any, target: Any, axes: Iterable[int], forward: bool) -> Callable[[], None]:
    """A planned transform from one buffer to another, which does not normalise.

    Plans that FFTW measures are up to 1.6 times faster, but they differ from run to run, or with the state of a
    cache of its wisdom. So would the rounding, and so would a seeded or a resumed run. These are estimated.
    """
    import pyfftw

    direction = "FFTW_FORWARD" if forward else "FFTW_BACKWARD"
    return pyfftw.FFTW(source, target, tuple(axes), direction, flags=("FFTW_ESTIMATE",), threads=1).execute


class RealTransform:
    """The pair of plans between the buffers `values` and `spectrum`.

    `forward` and `backward` normalise so that the spectrum holds Fourier coefficients, and return new arrays.
    Inner loops may fill a buffer and call `execute_forward` or `execute_backward`, which do not normalise.
    The backward plan destroys `spectrum`.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        import pyfftw

        self.values: Array = pyfftw.empty_aligned(shape, dtype="float64")
        self.spectrum: Spectrum = pyfftw.empty_aligned((*shape[:-1], shape[-1] // 2 + 1), dtype="complex128")
        self.execute_forward = plan(self.values, self.spectrum, range(len(shape)), forward=True)
        self.execute_backward = plan(self.spectrum, self.values, range(len(shape)), forward=False)

    def forward(self, values: Array) -> Spectrum:
        """The Fourier coefficients of `values`, with the last axis halved."""
        self.values[...] = values
        self.execute_forward()
        return self.spectrum * (1 / self.values.size)

    def backward(self, spectrum: Spectrum) -> Array:
        """The values whose Fourier coefficients are `spectrum`."""
        self.spectrum[...] = spectrum
        self.execute_backward()
        return self.values.copy()


def transform_for(shape: tuple[int, ...]) -> RealTransform:
    """The reused transform for `shape`. Each thread has its own, since a transform owns its buffers."""
    return _planned(tuple(shape), threading.get_ident())


@lru_cache(maxsize=CACHED_PLANS)
def _planned(shape: tuple[int, ...], thread: int) -> RealTransform:
    return RealTransform(shape)


def fast_size(least: float) -> int:
    """The smallest even length of at least `least` with no prime factor above 7."""
    size = max(2, 2 * int(np.ceil(least / 2)))
    while pow(210, size.bit_length(), size):
        size += 2
    return size
