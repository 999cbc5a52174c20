"""Time and memory of a branch of spots at ten times its usual unknowns."""

import math
import tracemalloc

import bifur
from benchmarks.timing import best_of
from dynamics import OhtaKawasaki


def main() -> None:
    """Memory is the peak of what NumPy allocates."""
    rows = []
    for harmonics in (48, 160):

        def follow() -> bifur.Branch:
            return bifur.follow_pattern(OhtaKawasaki(20), "spots", 0.3, (0.2, 0.5), harmonics=harmonics)

        tracemalloc.start()
        size = len(follow().points[0].u)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append((size, best_of(follow, 2)[0], size * math.log(50 * size), memory))  # 50 grid points to an unknown
    n, seconds, n_log_n, memory = (large / small for small, large in zip(*rows, strict=True))
    print(f"{n:.1f} times the unknowns: {seconds:.1f} times the time (n log n: {n_log_n:.1f}), {memory:.1f} the memory")
