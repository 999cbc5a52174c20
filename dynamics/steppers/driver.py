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
from dynamics.threads import one_blas_thread
from dynamics.transforms import transform_for

__all__ = ["ResolutionWarning", "check_tail", "default_step", "evolve", "residual"]

MAX_STEPS = 10**9


class ResolutionWarning(UserWarning):
    """A field is rough at the scale of its grid, because its start was.

    Examples
    --------
    >>> import warnings
    >>> from dynamics import Field, OhtaKawasaki, evolve
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = evolve(OhtaKawasaki(3), Field([0.1, -0.1] * 8, 8.0), 1e-3)
    >>> caught[0].category.__name__
    'ResolutionWarning'
    """


def default_step(model: Model) -> float:
    """The time step of Choksi, Maras and Williams, 0.1/(1 + γ^(3/2)), with k_c² for γ in other models."""
    return 0.1 / (1 + model.critical_wavenumber**3)


def residual(model: Model, field: Field) -> float:
    """Measure how far a field is from steady under the model's H⁻¹ gradient flow.

    Parameters
    ----------
    model : Model
        The energy.
    field : Field
        The field.

    Returns
    -------
    float
        The root mean square of u_t.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, OhtaKawasaki, evolve, residual
    >>> model = OhtaKawasaki(3)
    >>> wave = Field(0.5 * np.cos(2 * np.pi * np.arange(32) / 32), 3.6)
    >>> residual(model, wave) > 0.1, residual(model, evolve(model, wave, 15.0)) < 1e-8
    (True, True)
    """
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


@one_blas_thread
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
    """Evolve a field under the model's H⁻¹ gradient flow.

    Parameters
    ----------
    model : Model
        The energy.
    field : Field
        The start. Its grid, box and mean are kept.
    time : float
        How long to evolve it.
    dt : float, optional
        The longest step. By default it is 0.1/(1 + k_c³), with k_c the model's critical wavenumber.
        ETDRK4 halves it where it would blow up.
    method : {"etdrk4", "eyre"}, optional
        ETDRK4 is of fourth order. Eyre's scheme is of first order, and the energy never rises.
    adaptive : bool, optional
        Whether Eyre's scheme adapts its step. By default it does unless `dt` is given.
    tail_tolerance : float, optional
        The share of the amplitude that may end at the grid's highest frequencies.

    Returns
    -------
    Field
        The field after `time`.

    Raises
    ------
    InputError
        If the method is unknown or cannot adapt, if a number is out of range, or if there would be too many steps.
    ResolutionError
        If the flow has put more than `tail_tolerance` at the highest frequencies.
    ConvergenceError
        If ETDRK4 blows up even with a much shorter step, or a step of Eyre's scheme cannot be solved.

    Warns
    -----
    ResolutionWarning
        If more than `tail_tolerance` is left over from a rough start.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, OhtaKawasaki, evolve
    >>> model = OhtaKawasaki(3)
    >>> ripple = Field(0.1 + 0.01 * np.cos(2 * np.pi * np.arange(32) / 32), 3.6)
    >>> later = evolve(model, ripple, 10.0)
    >>> model.energy(later) < model.energy(ripple), round(later.mean, 12)
    (True, 0.1)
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
        warnings.warn(f"the start was rough, and {error}", ResolutionWarning, stacklevel=3)
    return result
