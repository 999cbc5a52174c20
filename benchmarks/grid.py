"""Steps and Krylov iterations when the grid doubles."""

from unittest.mock import patch

import bifur
from benchmarks.timing import best_of
from dynamics import OhtaKawasaki
from dynamics.cells import hessian

CASES = ((5, "stripes", 0.49, 24), (5, "spots", 0.59, 24), (20, "stripes", 0.7, 68), (20, "spots", 0.7, 48))


@patch.object(hessian, "LARGEST_ASSEMBLED", 0)  # matrix-free at every size
def main() -> None:
    """Follow each branch at two fixed resolutions."""
    for gamma, pattern, upper, harmonics in CASES:
        rows = []
        for n in (harmonics, 2 * harmonics):
            model = OhtaKawasaki(gamma)
            seconds, branch = best_of(lambda: bifur.follow_pattern(model, pattern, 0.3, (0, upper), harmonics=n), 1)
            work = branch.work
            rows.append((len(branch.points[0].u), work.steps, work.krylov_iterations / work.newton_steps, seconds))
        names = ("unknowns", "steps", "Krylov per Newton step", "seconds")
        pairs = (f"{name} {a:.4g} -> {b:.4g} ({b / a:.2f})" for name, a, b in zip(names, *rows, strict=True))
        print(f"gamma = {gamma}, {pattern}: {', '.join(pairs)}")
