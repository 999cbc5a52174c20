"""Stages that look for the lowest unit cell."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from dynamics.anneal.minimisers import descend_in_box
from dynamics.anneal.run import Run
from dynamics.anneal.windows import critical_cell, lattice_window, patch, random_cell
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.errors import ConvergenceError, InputError
from dynamics.fields import Field, joined
from dynamics.naming.lattices import Modes

__all__ = ["RefineCell", "SearchCells", "uniform_cell"]

SCREENING_TOLERANCE = 1e-4
RANKS = {1: (1,), 2: (2, 1), 3: (3, 2, 3, 1, 3)}
SPACE_FACTOR = 3
NEAR_ONSET = 0.2  # the width of the band of soft waves, which for the shipped models is m*
SCREENING_TAIL = 4e-3
HOPELESS = 0.5  # a guess is dropped if its first pass gains less than this share of the best gain so far
SAME_EXCESS, SAME_VOLUME = 2e-5, 1e-2
FINAL_TOLERANCE = 1e-9
POLISH = 200
OVERSAMPLING = 1.4
FINAL_TAIL = 3e-6


def uniform_cell(run: Run) -> Field:
    """The uniform state of a run, which any pattern has to beat."""
    values = [np.full((8,) * run.box.dim, mean) for mean in np.ravel(run.model.background_of(run.box))]
    return joined(run.box.names, values, np.diag(run.box.lengths))


def _is_known(notes: dict[str, float], trial: int, excess: float, volume: float) -> bool:
    """Whether an earlier trial that was finished passed the same rough minimum. This one's is noted."""
    notes[f"excess {trial}"], notes[f"volume {trial}"] = excess, volume
    return any(
        math.isclose(notes.get(f"excess {earlier}", math.nan), excess, rel_tol=SAME_EXCESS)
        and math.isclose(notes[f"volume {earlier}"], volume, rel_tol=SAME_VOLUME)
        for earlier in range(trial)
        if f"finished {earlier}" in notes
    )


@dataclass(frozen=True)
class SearchCells:
    """A stage that relaxes field and cell, roughly, for many guesses, and keeps the lowest as the run's cell.

    The lattices of the guesses take every rank in turn, so that stripes are tried in a 2D box too.

    Parameters
    ----------
    windows : int, optional
        The number of guesses that are a window of the box, with the lattice of its strongest waves.
    patches : int, optional
        The number that are a patch of the box.
    random_cells : int, optional
        The number that are random. Space has far more kinds of cell, so it gets three times as many.
    large_cells : int, optional
        The number of large random cells that follow in 3D, which have room for a network. About one in thirty
        finds the gyroid where that is lowest.
    name : str, optional
        What the history calls the stage.
    critical_cells : int, optional
        The number of cells with waves of exactly the critical length, which come last, and only near onset.

    Raises
    ------
    InputError
        If a number is negative.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import SearchCells, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> search = SearchCells(windows=0, patches=0, random_cells=3)
    >>> result = anneal(model, empty_box(model, 0.1, dim=1), [search])
    >>> len(result.history), result.energy < result.box_energy
    (3, True)
    """

    windows: int = 8
    patches: int = 4
    random_cells: int = 8
    large_cells: int = 100
    name: str = "cells"
    critical_cells: int = 48

    def __post_init__(self) -> None:
        for name in ("windows", "patches", "random_cells", "large_cells", "critical_cells"):
            if (count := getattr(self, name)) < 0:
                raise InputError(f"{name} must be at least 0, not {count}")

    def __call__(self, run: Run) -> Iterator[Field]:
        model = run.model
        run.cell = run.cell or uniform_cell(run)
        makers = self._makers(run)
        while (trial := int(run.notes.get("trial", 0))) < len(makers):
            best = model.excess_energy(run.cell)
            if guess := makers[trial]():
                # A guess that does not settle, or repeats another, is only one of many.
                with suppress(ConvergenceError):
                    known = partial(_is_known, run.notes, trial)
                    found = relax_cell(model, guess, SCREENING_TOLERANCE, SCREENING_TAIL, HOPELESS * best, known)
                    run.notes[f"finished {trial}"] = 1
                    if not is_flat(model, found) and model.excess_energy(found) < best:
                        run.cell = found
            run.notes["trial"] = trial + 1
            yield run.cell

    def _makers(self, run: Run) -> list[Callable[[], Field | None]]:
        """For each trial, the call that makes its guess."""
        model, box, rng = run.model, run.box, run.rng
        in_space, ranks = box.dim == 3, itertools.cycle(RANKS[box.dim])
        small = self.windows + self.patches + self.random_cells * (SPACE_FACTOR if in_space else 1)
        makers: list[Callable[[], Field | None]] = []
        flat = is_flat(model, box)
        for trial, rank in zip(range(small), ranks, strict=False):
            if trial >= self.windows + self.patches or flat:
                makers.append(partial(random_cell, model, box.mean, rank, rng))
            elif trial < self.windows:
                makers.append(partial(lattice_window, box, rank, rng))
            else:
                makers.append(partial(patch, model, box, rng))
        if in_space:
            makers += [partial(random_cell, model, box.mean, 3, rng, large=True)] * self.large_cells
        if model.scales.band < NEAR_ONSET:
            makers += [partial(critical_cell, model, box.mean, next(ranks), rng) for _ in range(self.critical_cells)]
        return makers


@dataclass(frozen=True)
class RefineCell:
    """A stage that resolves the run's cell fully, and relaxes it until it is steady.

    It does nothing unless an earlier stage, such as `SearchCells`, has found a cell that is not uniform.

    Parameters
    ----------
    name : str, optional
        What the history calls the stage.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import RefineCell, SearchCells, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> box, search = empty_box(model, 0.1, dim=1), SearchCells(0, 0, 2)
    >>> anneal(model, box, [search]).converged, anneal(model, box, [search, RefineCell()]).converged
    (False, True)
    """

    name: str = "refinement"

    def __call__(self, run: Run) -> Iterator[Field]:
        if run.cell and not is_flat(run.model, run.cell) and not run.notes:
            cell = relax_cell(run.model, run.cell, FINAL_TOLERANCE, FINAL_TAIL)
            # Truncation leaves a residual in the modes beyond the cutoff, which descent on the grid removes.
            # The grid has room to spare, or it would pin the pattern, and descent would chase that.
            run.cell = descend_in_box(run.model, Modes.of(cell).field(OVERSAMPLING), POLISH)[0]
            run.notes["done"] = 1
            yield run.cell
