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
from dynamics.cells.relaxing import is_flat
from dynamics.errors import InputError
from dynamics.fields import Field, joined
from dynamics.models import Energy
from dynamics.models.resolution import box_shape, check_grid, tail
from dynamics.naming.classifying import classify
from dynamics.naming.lattices import extruded
from dynamics.naming.phases import Phase
from dynamics.runtime.threads import one_blas_thread
from dynamics.steppers.driver import check_tail, residual

__all__ = ["AnnealResult", "Observer", "anneal", "empty_box", "finish", "without_random_start"]

#: Called after each record of the history.
Observer = Callable[[Run], None]


@dataclasses.dataclass(frozen=True)
class AnnealResult:
    """The end of a run of `anneal`.

    Attributes
    ----------
    pattern : Phase
        What the classifier calls `field`.
    energy : float
        The energy of `field`. Unless that has `converged`, it is only an upper bound.
    box_energy : float
        The energy of `box`.
    residual : float
        The root mean square of u_t in `field`.
    converged : bool
        Whether `field` is steady.
    field : Field
        The run's relaxed cell, if it has one that is as low as the box, and otherwise `box`.
    box : Field
        The lowest field that the box has held.
    history : list of Record
        The records of all stages, in order.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> result = anneal(model, empty_box(model, 0.1, dim=1, lengths=10))
    >>> result.energy < result.box_energy, round(result.field.lengths[0], 1), result.box.lengths
    (True, 3.7, (10.0,))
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
    model: Energy,
    m: ArrayLike | None = None,
    dim: int = 2,
    lengths: ArrayLike | None = None,
    points: ArrayLike | None = None,
) -> Field:
    """Make the uniform state in a box, as a start for `anneal`.

    Parameters
    ----------
    model : Energy
        The energy, which sets the default box and grid.
    m : float or sequence of float, optional
        The mean of each field. The shipped models need |m| < 1. A `bifur.FreeEnergy` has means of its own.
    dim : {1, 2, 3}, optional
        The dimension of space.
    lengths : float or sequence of float, optional
        The sides: one for all axes, or one for each. By default they are 12π (2/k_c²)^(1/3), with k_c the model's
        critical wavenumber, or seven wavelengths for a `bifur.FreeEnergy`, and half that in 3D.
    points : int or sequence of int, optional
        The grid points: one number for all axes, or one for each. By default they resolve the model's interfaces.

    Returns
    -------
    Field
        u = m.

    Raises
    ------
    InputError
        If an argument is out of range, or the grid is too coarse for the model or too large.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import empty_box
    >>> empty_box(OhtaKawasaki(3), 0.25, lengths=12, points=32)
    <Field of shape (32, 32), lengths (12, 12), mean 0.25>
    """
    model.check_mean(means := model.uniform_state if m is None else np.asarray(m, dtype=float)[()])
    if dim not in (1, 2, 3):
        raise InputError(f"the dimension must be 1, 2 or 3, not {dim}")
    sides = Field(np.zeros((2,) * dim), default_length(model, dim) if lengths is None else lengths).lengths
    counts = np.ravel(box_shape(model, sides) if points is None else points)
    if counts.size not in (1, dim) or counts.dtype.kind not in "iu":
        raise InputError(f"a {dim}D grid needs one whole number of points, or one for each axis, not {points!r}")
    shape = tuple(np.broadcast_to(counts, dim).tolist())
    check_grid(model, shape, sides)
    return joined(model.fields, [np.full(shape, mean) for mean in np.ravel(means)], np.diag(sides))


def without_random_start(schedule: Sequence[Stage]) -> list[Stage]:
    """The schedule less the stages that would overwrite a given field."""
    return [stage for stage in schedule if not isinstance(stage, WhiteNoise | BandNoise)]


def anneal(
    model: Energy,
    start: float | Field | None = None,
    schedule: Sequence[Stage] | None = None,
    *,
    seed: int = 0,
    classifier: Callable[[Field], Phase] = classify,
    progress: Observer | None = None,
    resume: Run | None = None,
) -> AnnealResult:
    """Anneal towards the ground state, by running the stages of a schedule.

    Parameters
    ----------
    model : Energy
        The energy.
    start : float or Field, optional
        The mean m, for the default 2D box, or a field. A `bifur.FreeEnergy` needs neither.
        A uniform field, as from `empty_box`, only sets the box.
        Any other is used in place of the schedule's random data.
    schedule : sequence of Stage, optional
        By default `fast_schedule()`.
    seed : int, optional
        Of the random numbers. The same seed gives the same run. A resumed run keeps its own generator.
    classifier : callable, optional
        ``classifier(field)`` names the phase of the result.
    progress : callable, optional
        ``progress(run)`` is called after each record. The run goes on changing, so keep a deep copy to resume from.
    resume : Run, optional
        A run with the same arguments, as `progress` saw it, to go on from. It is changed in place.

    Returns
    -------
    AnnealResult
        The lowest state, and the history.

    Raises
    ------
    InputError
        If the model refuses the mean, if the grid is too coarse for the model, or if `resume` is a run of another model
        or start, or is at a stage that the schedule does not have there.
    ResolutionError
        If too much of the box's field ends at the highest frequencies of its grid.
    ConvergenceError
        If the solver of a stage fails.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> result = anneal(model, empty_box(model, 0.25, lengths=12))
    >>> print(result.pattern, round(result.energy, 6), result.converged)
    spots 0.209825 True
    """
    box = start if isinstance(start, Field) else empty_box(model, start)
    stages = _stages_for(box, schedule)
    if resume is not None:
        check_same_run(resume, model, box, stages)
    run = resume or Run(model, box, np.random.default_rng(seed), start=box)
    return finish(run, stages, classifier, progress)


def _stages_for(box: Field, schedule: Sequence[Stage] | None) -> Sequence[Stage]:
    stages = fast_schedule() if schedule is None else schedule
    is_uniform = not any(np.ptp(part.values) for part in box.parts)
    return stages if is_uniform else without_random_start(stages)


@one_blas_thread
def finish(
    run: Run,
    schedule: Sequence[Stage],
    classifier: Callable[[Field], Phase] = classify,
    progress: Observer | None = None,
) -> AnnealResult:
    """Take a run from wherever it is in its schedule to the end."""
    model = run.model
    model.check_fields(run.box)
    model.check_mean(run.box.mean)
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
    if not is_flat(model, box):  # what is left of a decaying field is noise, at every frequency
        check_tail(model, box)
    # Collocation can put the box too low, by about the energy in its tail.
    stiffness = model.scales.curvature / model.scales.amplitude**2  # which is 1 in the shipped models
    doubt = 30 * tail(box) ** 2 * box.guide.values.var() * stiffness + 1e-12 * min(stiffness, 1.0)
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
