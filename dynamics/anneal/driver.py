"""Running a schedule."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dynamics.anneal.minimisers import steady_level
from dynamics.anneal.resuming import check_same_run
from dynamics.anneal.run import Record, Run, Stage
from dynamics.anneal.schedules import default_length, fast_schedule
from dynamics.anneal.starts import BandNoise, WhiteNoise
from dynamics.classifying import classify
from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.lattices import extruded
from dynamics.models import Model
from dynamics.phases import Phase
from dynamics.resolution import box_shape, check_grid, tail
from dynamics.steppers.driver import check_tail, residual

__all__ = ["AnnealResult", "Observer", "anneal", "empty_box", "finish", "without_random_start"]

#: Called after each record of the history.
Observer = Callable[[Run], None]


@dataclasses.dataclass(frozen=True)
class AnnealResult:
    """The end of a run. `field` is its relaxed cell if it has one, and otherwise the lowest field of its box.

    `residual` is the root mean square of u_t in `field`. Unless that has `converged`, `energy` is only an upper bound.
    """

    pattern: Phase
    energy: float
    box_energy: float
    residual: float
    converged: bool
    field: Field
    box: Field
    history: list[Record] = dataclasses.field(repr=False)


def empty_box(
    model: Model, m: float, dim: int = 2, lengths: ArrayLike | None = None, points: ArrayLike | None = None
) -> Field:
    """The uniform state in a box. `lengths` and `points` are one number, or one for each axis."""
    if not abs(m) < 1:
        raise InputError(f"the mean must have |m| < 1, not m = {m}")
    if dim not in (1, 2, 3):
        raise InputError(f"the dimension must be 1, 2 or 3, not {dim}")
    sides = Field(np.zeros((2,) * dim), default_length(model, dim) if lengths is None else lengths).lengths
    counts = np.ravel(box_shape(model, sides) if points is None else points)
    if counts.size not in (1, dim) or counts.dtype.kind not in "iu":
        raise InputError(f"a {dim}D grid needs one whole number of points, or one for each axis, not {points!r}")
    shape = tuple(np.broadcast_to(counts, dim).tolist())
    check_grid(model, shape, sides)
    return Field(np.full(shape, float(m)), sides)


def without_random_start(schedule: Sequence[Stage]) -> list[Stage]:
    """The schedule less the stages that would overwrite a given field."""
    return [stage for stage in schedule if not isinstance(stage, WhiteNoise | BandNoise)]


def anneal(
    model: Model,
    start: float | Field,
    schedule: Sequence[Stage] | None = None,
    *,
    seed: int = 0,
    classifier: Callable[[Field], Phase] = classify,
    progress: Observer | None = None,
    resume: Run | None = None,
) -> AnnealResult:
    """Run a schedule, by default the fast one. The same seed gives the same run.

    `start` is the mean m, for the default 2D box, or a field. A uniform field, as from `empty_box`, only sets
    the box. Any other is used in place of the schedule's random data. `resume` is a run with the same
    arguments, as `progress` saw it, to go on from.
    """
    box = start if isinstance(start, Field) else empty_box(model, start)
    stages = _stages_for(box, schedule)
    if resume is not None:
        check_same_run(resume, model, box, stages)
    run = resume or Run(model, box, np.random.default_rng(seed), start=box)
    return finish(run, stages, classifier, progress)


def _stages_for(box: Field, schedule: Sequence[Stage] | None) -> Sequence[Stage]:
    stages = fast_schedule() if schedule is None else schedule
    is_uniform = np.ptp(box.values) == 0
    return stages if is_uniform else without_random_start(stages)


def finish(
    run: Run,
    schedule: Sequence[Stage],
    classifier: Callable[[Field], Phase] = classify,
    progress: Observer | None = None,
) -> AnnealResult:
    """Take a run from wherever it is in its schedule to the end."""
    model = run.model
    if not abs(run.box.mean) < 1:
        raise InputError(f"the mean must have |m| < 1, not m = {run.box.mean:.6g}")
    if not run.history:
        check_grid(model, run.box.shape, run.box.lengths)
    while run.stage < len(schedule):
        stage = schedule[run.stage]
        for shown in stage(run):
            run.record(stage.name, shown)
            if progress:
                progress(run)
        run.stage, run.notes = run.stage + 1, {}
    box = run.lowest or run.box
    if box.values.std() > 1e-6:
        check_tail(model, box)
    # Collocation can put the box too low, by about the energy in its tail.
    doubt = 30 * tail(box) ** 2 * box.values.var() + 1e-12
    final = box
    if run.cell is not None and model.excess_energy(run.cell) <= model.excess_energy(box) + doubt:
        final = extruded(run.cell, box.dim)
    rate = residual(model, final)
    return AnnealResult(
        pattern=classifier(final),
        energy=model.energy(final),
        box_energy=model.energy(box),
        residual=rate,
        converged=rate < steady_level(model, final),
        field=final,
        box=box,
        history=run.history,
    )
