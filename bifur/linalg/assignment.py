"""Pairing rows with columns at the least total cost."""

import numpy as np
from numpy.typing import NDArray

from bifur.linalg.vectors import Array

__all__ = ["best_assignment"]


def best_assignment(cost: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and the columns of the pairs, of which there are as many as the shorter side has.

    Mostly each row can have its cheapest column. SciPy is only imported otherwise, since that takes as long as ten
    small branches.
    """
    if cost.size and len(set((columns := cost.argmin(axis=1)).tolist())) == len(cost):
        return np.arange(len(cost)), columns
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(cost)
