"""Pairing rows with columns at the least total cost."""

import itertools
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bifur.linalg.vectors import Array

__all__ = ["best_assignment"]

ALL_TRIED = 6  # up to this size, there are at most 720 ways


@cache
def _choices(rows: int, columns: int) -> NDArray[np.intp]:
    return np.array(list(itertools.permutations(range(columns), rows)))


def best_assignment(cost: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and the columns of the pairs, of which there are as many as the shorter side has.

    Mostly each row can have its cheapest column. SciPy is only imported for a large case where it cannot, since that
    takes as long as ten small branches.
    """
    if cost.size and len(set((columns := cost.argmin(axis=1)).tolist())) == len(cost):
        return np.arange(len(cost)), columns
    if cost.size and max(cost.shape) <= ALL_TRIED:
        wide = cost if len(cost) <= cost.shape[1] else cost.T
        rows, choices = np.arange(len(wide)), _choices(*wide.shape)
        columns = choices[wide[rows, choices].sum(axis=1).argmin()]
        return (rows, columns) if wide is cost else (np.sort(columns), columns.argsort())
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(cost)
