"""Checking that a run belongs to the arguments that it is resumed with."""

from collections.abc import Sequence

import numpy as np

from dynamics.anneal.run import Run, Stage
from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.spectral.transforms import Array

__all__ = ["check_same_run"]

SAME = 1e-12
SAME_MEAN = 1e-9  # the mean of a box drifts by rounding during a run
PROBED_WAVENUMBERS = np.logspace(-4, 4, 81)
PROBED_VALUES = 200  # points at which two potentials are compared, enough for some to lie inside a small domain


def check_same_run(run: Run, model: Energy, start: Field, stages: Sequence[Stage]) -> None:
    """Raise `InputError` if a run is of another model, start or schedule."""
    difference = (
        _model_difference(run.model, model) or _start_difference(run, start) or _schedule_difference(run, stages)
    )
    if difference:
        raise InputError(f"the run to resume has {difference}; give the arguments that it began with, or no resume")


def _close(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=SAME, atol=SAME, equal_nan=True)


def _model_difference(before: Energy, now: Energy) -> str | None:
    """A model need not have `__eq__`, so what defines it is compared: its potential and its symbol."""
    if before.fields != now.fields or before.conserved != now.conserved:
        return f"another model: the fields of its {before} are not those of this {now}"
    u = np.squeeze(np.random.default_rng(0).uniform(-1, 1, (len(now.fields), PROBED_VALUES)))
    if not _close(before.potential_at(u), now.potential_at(u)):
        return f"another model: the potential of its {before} is not that of this {now}"
    if not _close(before.symbol(PROBED_WAVENUMBERS), now.symbol(PROBED_WAVENUMBERS)):
        return f"another model: the symbol of its {before} is not that of this {now}"
    return None


def _start_difference(run: Run, now: Field) -> str | None:
    """Stages may resize the box, so a run that does not know its start is held to its mean and grid alone."""
    before = run.start or run.box
    for old, new, is_held in zip(before.parts, now.parts, run.model.conserved, strict=False):
        if is_held and abs(old.mean - new.mean) > SAME_MEAN:
            return f"the mean m = {old.mean:.10g}, not {new.mean:.10g}"
    if before.shape != now.shape:
        return f"a box with a grid of shape {before.shape}, not {now.shape}"
    if run.start is None:
        return None
    if not _close(before.cell, now.cell):
        return f"a box that began with the edges {before.cell.tolist()}, not {now.cell.tolist()}"
    if not _close(before.values, now.values):
        return "another starting field"
    return None


def _schedule_difference(run: Run, stages: Sequence[Stage]) -> str | None:
    """A run keeps only the names of its stages, so their settings cannot be compared."""
    if run.stage > len(stages):
        return f"another schedule: it has finished {run.stage} stages, and this one has {len(stages)}"
    reached = [stage.name for stage in stages[: run.stage + 1]]
    if run.history and run.history[-1].stage not in reached:
        return f"another schedule: its last record is of the stage {run.history[-1].stage!r}, not of one of {reached}"
    return None
