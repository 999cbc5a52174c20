"""Real Fourier transforms by pyFFTW, planned once for each shape."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

__all__ = ["Array", "RealTransform", "Spectrum", "fast_size", "transform_for"]

Array = NDArray[np.floating]
Spectrum = NDArray[np.complexfloating]

CACHED_PLANS = 16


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
        # Measured plans differ from run to run, and so would the rounding, and so would a seeded run.
        options = {"axes": tuple(range(len(shape))), "flags": ("FFTW_ESTIMATE",), "threads": 1}
        self.execute_forward = pyfftw.FFTW(self.values, self.spectrum, **options).execute
        self.execute_backward = pyfftw.FFTW(self.spectrum, self.values, direction="FFTW_BACKWARD", **options).execute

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
