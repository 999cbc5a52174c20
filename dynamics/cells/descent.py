"""Descent of the energy in a cell, field and shape together."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from dynamics.cells.cell import Cell
from dynamics.cells.energy import CellEnergy
from dynamics.cells.lbfgs import lbfgs
from dynamics.models import Energy, Means
from dynamics.spectral.transforms import Array

__all__ = ["Report", "descend", "descend_once", "descent_steps", "distance_to_steady"]

MAX_ITERATIONS = 400
REACH = 0.25  # of one step, in log k and strain, and in u over its unit; a longer one can leap out of a basin
MAX_STRAIN = 0.9
MAX_DILATION = 1.0  # in log k, within one pass: a pattern that costs energy would thin out for ever

#: Told of the state at the end of each pass of a long descent.
Report = Callable[[CellEnergy], None]


def distance_to_steady(cell: Cell, energy: CellEnergy) -> float:
    """The length of the preconditioned gradient, with u in its natural units."""
    return float(np.linalg.norm(energy.gradient / energy.diagonal / cell.units(len(energy.gradient))))


def descent_steps(
    cell: Cell, state: Array, m: Means, model: Energy | None = None
) -> Iterator[tuple[Array, CellEnergy]]:
    """The states on the way down at a fixed resolution, each with its energy, for as long as a step helps."""
    state = cell.inside(state, m, model)
    latest, free, start = cell.at(state, m, model), cell.free, float(state[0])

    def objective(x: Array) -> tuple[float, Array]:
        nonlocal latest
        if free:
            size, *strains = x[:free].tolist()
            if abs(size - start) > MAX_DILATION or math.hypot(*strains) > MAX_STRAIN:
                return np.inf, x
        if x is not state:
            latest = cell.at(x, m, model)
        return (latest.excess, latest.gradient) if math.isfinite(latest.excess) else (np.inf, x)

    for x, _ in lbfgs(objective, state, latest.diagonal, REACH * cell.units(len(state)), latest.rounding):
        yield x, latest


def descend_once(
    cell: Cell, state: Array, m: Means, tolerance: float, iterations: int = MAX_ITERATIONS, model: Energy | None = None
) -> Array:
    """Go down at a fixed resolution, until `distance_to_steady` is below the tolerance or time is up."""
    weights = None
    for x, energy in itertools.islice(descent_steps(cell, state, m, model), iterations + 1):
        state = x
        weights = 1 / (energy.diagonal * cell.units(len(state))) if weights is None else weights
        distance = weights * energy.gradient
        if distance.dot(distance) < tolerance**2:
            break
    return state


def descend(
    cell: Cell,
    state: Array,
    m: Means,
    tolerance: float = 1e-6,
    report: Report | None = None,
    model: Energy | None = None,
) -> Array:
    """Go down to a minimum near `state`, adding modes until it is resolved. It is a guess for Newton's method."""
    while True:
        state = descend_once(cell, state, m, tolerance, model=model)
        if report:
            report(cell.at(state, m, model))
        size = cell.wanted_size(state, m, model)
        if size <= len(state):
            return state
        state = cell.resize(state, size)
