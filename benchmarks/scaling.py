"""Time and memory of a branch of spots at ten times its usual unknowns."""

import math
import multiprocessing
import tracemalloc
from unittest.mock import patch

import bifur
from benchmarks.timing import best_of
from dynamics import OhtaKawasaki
from dynamics.cells import hessian


def measure(harmonics: int) -> tuple[float, ...]:
    """Memory is the peak of what NumPy allocates, with the building of the basis and without the imports."""

    def follow(gamma: float = 20, harmonics: int = harmonics) -> bifur.Branch:
        return bifur.follow_pattern(OhtaKawasaki(gamma), "spots", 0.3, (0.2, 0.5), harmonics=harmonics)

    follow(5, 16)
    tracemalloc.start()
    size = len(follow().points[0].u)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size, best_of(follow, 2)[0], size * math.log(50 * size), memory  # 50 grid points to an unknown


@patch.object(hessian, "LARGEST_ASSEMBLED", 0)  # matrix-free at every size
def main() -> None:
    """Each size gets a new process, so that it finds no basis already built."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(measure, (48, 160), chunksize=1)
    n, seconds, n_log_n, memory = (large / small for small, large in zip(*rows, strict=True))
    print(f"{n:.1f} times the unknowns: {seconds:.1f} times the time (n log n: {n_log_n:.1f}), {memory:.1f} the memory")
