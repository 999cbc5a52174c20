"""The same branch at gamma = 5, against pycont-lite."""

import warnings

from benchmarks.cosine_cell import CosineCell
from benchmarks.newton_krylov import CASES, our_fold
from benchmarks.timing import best_of
from dynamics.runtime.threads import one_blas_thread


@one_blas_thread  # which is the peer's best, and is what ours chooses itself
def main() -> None:
    """It takes no preconditioner, so it is given the preconditioned residual, with its extras turned off."""
    import pycont

    gamma, k, m, cutoffs = CASES[0]
    ours, fold = our_fold(gamma, k, m)
    cell = CosineCell(gamma, k, cutoffs[1])
    start = cell.start(m)
    options = {
        "initial_directions": "increase_p",
        "param_min": m - 1e-6,
        "bifurcation_detection": False,
        "analyze_stability": False,
    }
    for label, weights in (("plain residual", 1.0), ("preconditioned", cell.preconditioner)):
        for longest in (0.002, 0.01, 0.02):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                seconds, result = best_of(
                    lambda: pycont.arclengthContinuation(
                        lambda a, p: weights * cell.residual(a, p),
                        start,
                        m,
                        1e-6,
                        longest,
                        longest / 2,
                        2000,
                        options,
                        verbosity="off",
                    ),
                    1,
                )
            error = min((abs(event.p - fold) for event in result.events if event.kind == "LP"), default=float("nan"))
            ends = result.events[-1].kind
            print(
                f"{label}, step {longest}: {seconds:.2f} s, fold off by {error:.0e}, ends {ends}; "
                f"bifur is {seconds / ours:.1f} times as fast"
            )
