"""Stages that lower the energy of the box without stepping in time."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dynamics.anneal.run import Run
from dynamics.cells.box import box_cell, box_state
from dynamics.cells.descent import descent_steps
from dynamics.cells.relaxing import is_flat
from dynamics.cells.stacked import times
from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.models import Energy

__all__ = ["STEADY", "Descend", "ResizeBox", "descend_in_box", "steady_level"]

#: A field is steady if the root mean square of u_t is below this.
STEADY = 1e-8
MAX_RESIZE = 0.7  # in log L


def steady_level(model: Energy, field: Field) -> float:
    """The residual below which a field is steady: `STEADY`, or rounding's own on a grid so fine that it is more."""
    rates = (field.grid.wavenumbers.T**2 * model.symbol_on(field.grid).T).T
    return max(STEADY, 2 * np.finfo(float).eps * float(np.sqrt((rates**2).mean())))


def descend_in_box(model: Energy, field: Field, iterations: int) -> tuple[Field, bool]:
    """The field after some iterations of descent on its own grid, and whether it is steady."""
    return _BoxDescent(model, field)(field, iterations)


class _BoxDescent:
    """Holds what descents on one grid share."""

    def __init__(self, model: Energy, field: Field) -> None:
        self._cell, self._level = box_cell(model, field)[0], steady_level(model, field)

    def __call__(self, field: Field, iterations: int) -> tuple[Field, bool]:
        cell, state = self._cell, box_state(self._cell, field)
        m, squares = cell.model.background_of(field), cell.basis(state).radii ** 2
        mobility = np.append(np.ones(cell.head), np.where(np.resize(cell.model.conserved, len(squares)), squares, 1.0))
        for _, energy in itertools.islice(descent_steps(cell, state, m), iterations + 1):
            rate = mobility * energy.gradient
            if steady := bool(np.sqrt(rate.dot(rate)) < self._level / 4):
                break
        return field.with_values((energy.deviation.T + m).T), steady


@dataclass(frozen=True)
class Descend:
    """A stage of preconditioned L-BFGS from the lowest field so far, until it is steady or the iterations are spent.

    Parameters
    ----------
    iterations : int, optional
        The most iterations to take.
    interval : int, optional
        The iterations between records. The search restarts at each record.
    name : str, optional
        What the history calls the stage.

    Raises
    ------
    InputError
        If `iterations` is negative, or `interval` is below 1.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, Descend, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> anneal(model, empty_box(model, 0.1, dim=1, lengths=7), [BandNoise(), Descend()]).converged
    True
    """

    iterations: int = 300
    interval: int = 20
    name: str = "descent"

    def __post_init__(self) -> None:
        if self.iterations < 0 or self.interval < 1:
            raise InputError(
                f"iterations must be at least 0 and interval at least 1, not {self.iterations} and {self.interval}"
            )

    def __call__(self, run: Run) -> Iterator[Field]:
        if "done" not in run.notes:
            run.box = run.lowest or run.box
        descend = _BoxDescent(run.model, run.box)
        while (done := int(run.notes.get("done", 0))) < self.iterations:
            count = min(self.interval, self.iterations - done)
            run.box, steady = descend(run.box, count)
            run.lowest = run.box
            run.notes["done"] = self.iterations if steady else done + count
            yield run.box


@dataclass(frozen=True)
class ResizeBox:
    """A stage that scales the box to the size at which the present values have the least energy.

    All sides grow or shrink by the same factor, of at most about 2.

    Parameters
    ----------
    name : str, optional
        What the history calls the stage.

    Examples
    --------
    One wave is given the critical wavelength, which is π for γ = 4.

    >>> import numpy as np
    >>> from dynamics import Field, OhtaKawasaki
    >>> from dynamics.anneal import ResizeBox, anneal
    >>> wave = Field(0.5 * np.cos(2 * np.pi * np.arange(32) / 32), 4.0)
    >>> round(anneal(OhtaKawasaki(4), wave, [ResizeBox()]).box.lengths[0], 4)
    3.1416
    """

    name: str = "box size"

    def __call__(self, run: Run) -> Iterator[Field]:
        from scipy.optimize import minimize_scalar

        if is_flat(run.model, run.box) or run.notes:
            return
        cell, state = box_cell(run.model, run.box)
        k, c = cell.basis(state).radii[:: cell.count], state[cell.head :]
        best = minimize_scalar(
            lambda growth: c.dot(times(run.model.symbol(k * np.exp(-growth)), c)),
            bounds=(-MAX_RESIZE, MAX_RESIZE),
            options={"xatol": 1e-9},
        )
        run.box = run.box.with_values(run.box.values, run.box.cell * np.exp(best.x))
        run.notes["done"] = 1
        yield run.box
