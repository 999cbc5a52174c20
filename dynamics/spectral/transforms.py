"""Real Fourier transforms by pyFFTW, planned once for each shape."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from dynamics.runtime.threads import usable_cores
from dynamics.spectral.fftw import fftw
from dynamics.spectral.wisdom import PLANNER, measured

__all__ = [
    "Array",
    "Planned",
    "RealTransform",
    "Spectrum",
    "cached_in_each_thread",
    "fast_size",
    "plan",
    "transform_for",
]

Array = NDArray[np.floating]
Spectrum = NDArray[np.complexfloating]

CACHED_PLANS = 32
PLANNING_LIMIT = 2.0  # seconds
WORTH_MEASURING = 2**15  # grid points
POINTS_PER_THREAD = 2**17  # with fewer, threads gain on an idle machine but lose several times over on a busy one
_FIRST_PROCESS = os.getpid()

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def cached_in_each_thread(build: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A transform owns its buffers, so threads must neither share one, nor push each other's out of a cache."""
    local = threading.local()

    def cached(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if not hasattr(local, "build"):
            local.build = lru_cache(CACHED_PLANS)(build)
        return local.build(*args, **kwargs)

    return cached


class Planned:
    """An owner of plans. FFTW may not destroy one while another thread plans, and pyFFTW does not see to that."""

    def __del__(self, planner: AbstractContextManager[bool] = PLANNER) -> None:
        with planner:
            self.__dict__.clear()


def plan(
    source: Array | Spectrum,
    target: Array | Spectrum,
    axes: Iterable[int],
    forward: bool,
    flags: Sequence[str] = (),
    threads: int = 1,
) -> Callable[[], None]:
    """A planned transform from one buffer to another, which does not normalise.

    By default the plan is estimated, which takes no time and gives the same plan in every run.
    """
    direction = "FFTW_FORWARD" if forward else "FFTW_BACKWARD"
    with PLANNER:
        flags = flags or ("FFTW_ESTIMATE",)
        return fftw().FFTW(source, target, tuple(axes), direction, flags, threads, PLANNING_LIMIT).execute


class RealTransform(Planned):
    """The pair of plans between the buffers `values` and `spectrum`.

    `forward` and `backward` normalise so that the spectrum holds Fourier coefficients, and return new arrays.
    Inner loops may fill a buffer and call `execute_forward` or `execute_backward`, which do not normalise.
    The backward plan destroys `spectrum`.
    """

    def __init__(self, shape: tuple[int, ...], flags: Sequence[str] = (), threads: int = 1) -> None:
        self.values: Array = fftw().empty_aligned(shape, dtype="float64")
        self.spectrum: Spectrum = fftw().empty_aligned((*shape[:-1], shape[-1] // 2 + 1), dtype="complex128")
        #: The real and imaginary parts of the spectrum, flat.
        self.slots: Array = self.spectrum.view(float).ravel()
        self.execute_forward = plan(self.values, self.spectrum, range(len(shape)), True, flags, threads)
        self.execute_backward = plan(self.spectrum, self.values, range(len(shape)), False, flags, threads)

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


def transform_for(shape: tuple[int, ...], tuned: bool = False) -> RealTransform:
    """The reused transform for `shape`. Each thread has its own.

    A large one that will run many times should be `tuned`: it then gets measured plans, and threads.
    """
    tuned = tuned and math.prod(shape) >= WORTH_MEASURING
    return _planned(tuple(shape), _threads_for(shape) if tuned else None)


@cached_in_each_thread
def _planned(shape: tuple[int, ...], threads: int | None) -> RealTransform:
    if threads is None:
        return RealTransform(shape)
    name = f"{'x'.join(map(str, shape))}-{threads}"
    return measured(name, lambda *flags: RealTransform(shape, flags, threads)) or RealTransform(shape, (), threads)


def _threads_for(shape: tuple[int, ...]) -> int:
    if os.getpid() != _FIRST_PROCESS:
        return 1  # FFTW's threads hang after a fork
    cores = usable_cores()
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(int(allowed) if allowed.isdecimal() else cores, cores, math.prod(shape) // POINTS_PER_THREAD))


def fast_size(least: float) -> int:
    """The smallest even length of at least `least` with no prime factor above 7."""
    size = max(2, 2 * math.ceil(least / 2))
    while pow(210, size.bit_length(), size):
        size += 2
    return size
