"""Bratu in 2D through its fold, matrix-free from the residual, at ten thousand and a million unknowns."""

import resource

from benchmarks.timing import best_of
from examples.bratu_2d import solve


def main() -> None:
    """Memory is the growth of this process's peak, so the sizes go up."""
    solve(15)
    base, first = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, None
    for n in (99, 319, 999):
        seconds, branch = best_of(lambda: solve(n), 1)
        memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - base) / 1024
        first = first or seconds / n**2
        print(
            f"{n * n:9,} unknowns: {branch.work.steps} steps, {branch.work.krylov_iterations} Krylov iterations, "
            f"fold {branch.events[0].parameter:.8f}, {seconds:.1f} s ({seconds / n**2 / first:.2f} of the first, "
            f"per unknown), {memory:.0f} MB ({2**20 * memory / n**2:.0f} bytes per unknown)",
            flush=True,
        )
