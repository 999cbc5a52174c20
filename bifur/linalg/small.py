"""Dense linear algebra on small matrices, where NumPy's checks of its arguments cost more than LAPACK's work.

The arguments must be arrays of floats or of complex numbers. A singular matrix gives NaN, and no exception.
"""

import numpy as np
from numpy.linalg import _umath_linalg as lapack

from bifur.linalg.vectors import ComplexArray, is_finite

__all__ = ["eig", "inverse", "solve"]


@np.errstate(all="ignore")
def solve(matrix: ComplexArray, vector: ComplexArray) -> ComplexArray:
    """For one right-hand side."""
    return lapack.solve1(matrix, vector)


@np.errstate(all="ignore")
def inverse(matrices: ComplexArray) -> ComplexArray:
    """Of one matrix, or of each in a stack."""
    return lapack.inv(matrices)


def eig(matrix: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """As `numpy.linalg.eig`, with its exceptions. The results are real if they can be."""
    if is_finite(matrix.ravel()):
        with np.errstate(all="ignore"):
            values, vectors = lapack.eig(matrix)
        listed = values.tolist()
        if (total := sum(listed)) == total:
            return (values, vectors) if any(value.imag for value in listed) else (values.real, vectors.real)
    return np.linalg.eig(matrix)
