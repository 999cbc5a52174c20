"""Our L-BFGS against SciPy's, equally preconditioned, on the way down from random data in a box."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.timing import best_of
from dynamics import OhtaKawasaki
from dynamics.anneal import empty_box
from dynamics.anneal.starts import band_noise
from dynamics.cells.box import box_cell
from dynamics.cells.descent import descend_once
from dynamics.runtime.threads import one_blas_thread

ITERATIONS = 200


@one_blas_thread
def main() -> None:
    """Take the same number of iterations with the same memory."""
    model, m = OhtaKawasaki(10), 0.25
    cell, state = box_cell(model, band_noise(model, empty_box(model, m), 0.7, np.random.default_rng(0), [3.0]))
    scale = cell.at(state, m).diagonal ** -0.5

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        energy = cell.at(state + scale * x, m)
        return energy.excess, scale * energy.gradient

    options = {"maxiter": ITERATIONS, "maxcor": 8, "ftol": 0, "gtol": 0}
    ours, end = best_of(lambda: descend_once(cell, state, m, 0, ITERATIONS))
    theirs, peer = best_of(lambda: minimize(objective, 0 * state, jac=True, method="L-BFGS-B", options=options))
    print(f"{theirs / ours:.1f} times faster; excess energy {cell.at(end, m).excess:.5f} against {peer.fun:.5f}")
