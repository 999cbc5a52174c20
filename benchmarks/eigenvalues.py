"""Our LOBPCG against SciPy's, on the Bloch modes of spots at gamma = 20."""

import warnings
from typing import Any
from unittest.mock import patch

from scipy.sparse import linalg

import bifur
from benchmarks.timing import best_of
from bifur.patterns import bloch
from dynamics import OhtaKawasaki
from dynamics.runtime.threads import one_blas_thread


def scipy_lobpcg(product: Any, start: Any, diagonal: Any, tolerance: float, max_iterations: int, level: float) -> Any:
    """With the same start, preconditioner and tolerance."""
    options = {"tol": tolerance, "maxiter": max_iterations, "largest": False}
    return linalg.lobpcg(product, start, M=lambda r: r / diagonal[:, None], **options)


@one_blas_thread
def main() -> None:
    """Time the whole verdict at one point."""
    model = OhtaKawasaki(20)
    branch = bifur.follow_pattern(model, "spots", 0.4, (0.4, 0.41))
    ours, result = best_of(lambda: bifur.pattern_stability(model, branch, 0), 7)
    with patch.object(bloch, "lobpcg", scipy_lobpcg), warnings.catch_warnings(action="ignore"):
        theirs, other = best_of(lambda: bifur.pattern_stability(model, branch, 0), 7)
    gap = abs(result.mode.eigenvalue - other.mode.eigenvalue)
    print(f"{ours:.2f} s, {theirs / ours:.1f} times as fast; the eigenvalues differ by {gap:.0e}")
