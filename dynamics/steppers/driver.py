"""Evolving a field for a given time."""

import math
import warnings
from numbers import Real

import numpy as np

from dynamics.errors import InputError, ResolutionError
from dynamics.fields import Field
from dynamics.models import Model, horner
from dynamics.resolution import BOX_TAIL, box_shape, tail
from dynamics.steppers.etdrk4 import ETDRK4
from dynamics.steppers.eyre import Eyre
from dynamics.transforms import transform_for

__all__ = ["ResolutionWarning", "check_tail", "default_step", "evolve", "residual"]

MAX_STEPS = 10**9


class ResolutionWarning(UserWarning):
    """A field is rough at the scale of its grid, because its start was."""


def default_step(model: Model) -> float:
    """The time step of Choksi, Maras and Williams, 0.1/(1 + γ^(3/2)), with k_c² for γ in other models."""
    return 0.1 / (1 + model.critical_wavenumber**3)


def residual(model: Model, field: Field) -> float:
    """The root mean square of u_t."""
    grid, m = field.grid, field.mean
    slope = transform_for(field.shape).forward(horner(model.excess_potential(m, 1), field.values - m))
    rate = grid.wavenumbers**2 * (model.symbol_on(grid) * field.spectrum + slope)
    return float(np.sqrt(grid.power(rate).sum()))


def check_tail(model: Model, field: Field, tolerance: float = BOX_TAIL) -> None:
    """Raise `ResolutionError` if too much of a field lies at the highest frequencies of its grid."""
    if (share := tail(field)) > tolerance:
        needed = np.maximum(box_shape(model, field.lengths), 2 * np.array(field.shape))
        raise ResolutionError(
            f"the grid is too coarse: {share:.0%} of the amplitude is at its highest frequencies; "
            f"use {' x '.join(map(str, needed))} points"
        )


def evolve(
    model: Model,
    field: Field,
    time: float,
    dt: float | None = None,
    method: str = "etdrk4",
    *,
    adaptive: bool | None = None,
    tail_tolerance: float = BOX_TAIL,
) -> Field:
    """The field after `time` under the model's H⁻¹ gradient flow.

    Parameters
    ----------
    dt : the longest step; by default `default_step(model)`. ETDRK4 halves it where it would blow up.
    method : "etdrk4" (fourth order) or "eyre" (first order, and the energy never rises)
    adaptive : whether Eyre's scheme adapts its step; by default it does unless `dt` is given
    tail_tolerance : the share of the amplitude that may end at the grid's highest frequencies. If the flow
        has put more there, `ResolutionError` is raised. If more is left over from a rough start, it warns.
    """
    if method not in ("etdrk4", "eyre"):
        raise InputError(f"unknown method {method!r}; the known ones are etdrk4 and eyre")
    if adaptive and method != "eyre":
        raise InputError("only the method eyre adapts its step")
    if adaptive is None:
        adaptive = method == "eyre" and dt is None
    if dt is None:
        dt = default_step(model)
    valid_time = isinstance(time, Real) and 0 <= float(time) < math.inf
    valid_step = isinstance(dt, Real) and 0 < float(dt) < math.inf
    if not (valid_time and valid_step):
        raise InputError(f"time must be at least 0 and dt positive, both finite, not {time!r} and {dt!r}")
    if not tail_tolerance >= 0:
        raise InputError(f"tail_tolerance must be at least 0, not {tail_tolerance!r}")
    if not adaptive and time / dt > MAX_STEPS:
        raise InputError(f"time/dt = {time / dt:.3g} is past the limit of {MAX_STEPS:.0e} steps")
    stepper = Eyre(model, field, dt, adaptive) if method == "eyre" else ETDRK4(model, field, dt)
    stepper.advance(time)
    result = stepper.field
    try:
        check_tail(model, result, tail_tolerance)
    except ResolutionError as error:
        if tail(field) <= tail_tolerance:
            raise
        warnings.warn(f"the start was rough, and {error}", ResolutionWarning, stacklevel=2)
    return result
