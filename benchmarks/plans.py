"""Measured plans against estimated ones, and two threads against one."""

import os
import subprocess
import sys

from benchmarks.timing import best_of
from dynamics.spectral.transforms import RealTransform
from dynamics.spectral.wisdom import measured


def pair_time(transform: RealTransform) -> float:
    """A transform there and back, of zeros."""
    transform.values.fill(0.0)
    return best_of(lambda: (transform.execute_forward(), transform.execute_backward()), 300)[0]


def main() -> None:
    """In a new process, since FFTW's threads obey the limit that this one started with."""
    code = "from benchmarks.plans import compare; compare()"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"OMP_NUM_THREADS": "2"}, check=True)


def compare() -> None:
    """The plans go through the cache, as those of a run do."""
    for shape in ((256, 256), (512, 512), (64, 64, 64)):
        name = "x".join(map(str, shape))
        one, two = (
            pair_time(measured(f"{name}-{threads}", lambda *flags: RealTransform(shape, flags, threads)))
            for threads in (1, 2)
        )
        print(
            f"{name}: measured {pair_time(RealTransform(shape)) / one:.2f}, two threads {one / two:.2f} times as fast"
        )
