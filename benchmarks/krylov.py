"""Our GMRES against SciPy's, on the preconditioned Hessian of spots."""

import numpy as np
from scipy.sparse import linalg

import bifur
from benchmarks.timing import best_of
from bifur.linalg.gmres import gmres
from dynamics import OhtaKawasaki
from dynamics.runtime.threads import one_blas_thread

RTOL = 1e-8


def compare(gamma: float) -> None:
    """Solve one system both ways."""
    model = OhtaKawasaki(gamma)
    branch = bifur.follow_pattern(model, "spots", 0.3, (0.3, 0.31))
    energy = branch.problem().energy(branch.points[0].u, 0.3)
    hessian, rhs = energy.exact, energy.exact.by_mean() / energy.diagonal

    def product(v: np.ndarray) -> np.ndarray:
        return hessian(v) / energy.diagonal

    operator = linalg.LinearOperator((len(rhs), len(rhs)), product, dtype=float)
    ours, _ = best_of(lambda: gmres(product, rhs, RTOL, 200, 1000), 50)
    theirs = min(best_of(lambda: linalg.gmres(operator, rhs, rtol=RTOL, restart=n), 50)[0] for n in (10, 20, 50))
    print(f"gamma = {gamma}: {len(rhs)} unknowns, {1e3 * ours:.2f} ms, {theirs / ours:.1f} times faster than SciPy")


@one_blas_thread
def main() -> None:
    """A small cell and a large one."""
    for gamma in (5, 20):
        compare(gamma)
