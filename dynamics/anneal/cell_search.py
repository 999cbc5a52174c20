"""Stages that look for the lowest unit cell."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dynamics.anneal.minimisers import descend_in_box
from dynamics.anneal.run import Run
from dynamics.anneal.windows import lattice_window, patch, random_cell
from dynamics.cells.relaxing import is_flat, relax_cell
from dynamics.errors import ConvergenceError
from dynamics.fields import Field
from dynamics.lattices import Modes

__all__ = ["RefineCell", "SearchCells"]

SCREENING_TOLERANCE = 1e-4
RANKS = {1: (1,), 2: (2, 1), 3: (3, 2, 3, 1, 3)}
SPACE_FACTOR = 3
SCREENING_TAIL = 4e-3
HOPELESS = 0.5  # a guess is dropped if its first pass gains less than this share of the best gain so far
FINAL_TOLERANCE = 1e-9
POLISH = 200
OVERSAMPLING = 1.4
FINAL_TAIL = 3e-6


@dataclass(frozen=True)
class SearchCells:
    """Relax field and cell, roughly, for many guesses, and keep the lowest as the run's cell.

    The guesses are `windows` of the box with the lattice of their strongest waves, `patches` of the box,
    and `random_cells`. Lattices take every rank in turn. Space has far more kinds of cell, so it gets three
    times as many random ones, and then `large_cells`, which have room for a network. About one in thirty of
    those finds the gyroid where that is lowest.
    """

    windows: int = 8
    patches: int = 4
    random_cells: int = 8
    large_cells: int = 100
    name: str = "cells"

    def __call__(self, run: Run) -> Iterator[Field]:
        model = run.model
        run.cell = run.cell or Field(np.full((8,) * run.box.dim, run.box.mean), run.box.lengths)
        space = run.box.dim == 3
        small = self.windows + self.patches + self.random_cells * (SPACE_FACTOR if space else 1)
        while (trial := int(run.notes.get("trial", 0))) < small + self.large_cells * space:
            best = model.excess_energy(run.cell)
            guess = self._guess(run, trial) if trial < small else random_cell(model, run.box.mean, 3, run.rng, True)
            if guess:
                # A guess that does not settle is only one of many.
                with suppress(ConvergenceError):
                    found = relax_cell(model, guess, SCREENING_TOLERANCE, SCREENING_TAIL, HOPELESS * best)
                    if not is_flat(model, found) and model.excess_energy(found) < best:
                        run.cell = found
            run.notes["trial"] = trial + 1
            yield run.cell

    def _guess(self, run: Run, trial: int) -> Field | None:
        ranks = RANKS[run.box.dim]
        rank = ranks[trial % len(ranks)]
        if trial >= self.windows + self.patches or is_flat(run.model, run.box):
            return random_cell(run.model, run.box.mean, rank, run.rng)
        return lattice_window(run.box, rank, run.rng) if trial < self.windows else patch(run.box, run.rng)


@dataclass(frozen=True)
class RefineCell:
    """Resolve the run's cell fully, and relax it until it is steady."""

    name: str = "refinement"

    def __call__(self, run: Run) -> Iterator[Field]:
        if run.cell and not is_flat(run.model, run.cell) and not run.notes:
            cell = relax_cell(run.model, run.cell, FINAL_TOLERANCE, FINAL_TAIL)
            # Truncation leaves a residual in the modes beyond the cutoff, which descent on the grid removes.
            # The grid has room to spare, or it would pin the pattern, and descent would chase that.
            run.cell = descend_in_box(run.model, Modes.of(cell).field(OVERSAMPLING), POLISH)[0]
            run.notes["done"] = 1
            yield run.cell
