"""Evolving a field for a given time."""

import math
import warnings
from numbers import Real

import numpy as np

from dynamics.errors import InputError, ResolutionError
from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.models.resolution import BOX_TAIL, box_shape, tail
from dynamics.runtime.threads import one_blas_thread
from dynamics.spectral.transforms import transform_for
from dynamics.steppers.etdrk4 import ETDRK4
from dynamics.steppers.eyre import Eyre
from dynamics.steppers.flow import check_inside, default_step, has_fixed_step, prefers_a_length

__all__ = ["ResolutionWarning", "check_tail", "evolve", "residual"]

MAX_STEPS = 10**9
FLAT = 1e-12  # of its values; a field that varies by less holds only rounding errors, at every frequency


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


def residual(model: Energy, field: Field) -> float:
    """Measure how far a field is from steady under the gradient flow that `evolve` follows.

    Parameters
    ----------
    model : Energy
        The energy.
    field : Field or Fields
        The field.

    Returns
    -------
    float
        The root mean square of u_t. The squares of several fields are added.

    Raises
    ------
    InputError
        If the fields are not those of the model, or leave the domain of its potential.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, OhtaKawasaki, evolve, residual
    >>> model = OhtaKawasaki(3)
    >>> wave = Field(0.5 * np.cos(2 * np.pi * np.arange(32) / 32), 3.6)
    >>> residual(model, wave) > 0.1, residual(model, evolve(model, wave, 15.0)) < 1e-8
    (True, True)
    """
    check_inside(model, field)
    grid, m, count = field.grid, field.mean, len(model.fields)
    transform, half = transform_for(field.shape), field.grid.wavenumbers.shape
    slopes = model.expansion_at(m).slope(field.less(m)).reshape(count, *field.shape)
    symbol = model.symbol_on(grid).reshape(*half, count, count)
    forces = np.einsum("...ij,j...->i...", symbol, field.spectrum.reshape(count, *half))
    forces += [transform.forward(slope) for slope in slopes]
    squares = (
        grid.power(grid.wavenumbers**2 * force).sum()
        if is_held
        else grid.power(force).sum() + (force.flat[0].real + rest) ** 2
        for force, rest, is_held in zip(forces, model.uniform_gradient(m), model.conserved, strict=True)
    )
    return float(np.sqrt(sum(squares)))


def check_tail(model: Energy, field: Field, tolerance: float = BOX_TAIL) -> None:
    """Raise `ResolutionError` if too much of a field lies at the highest frequencies of its grid."""
    if (share := tail(field)) > tolerance and abs(field.less(field.mean)).max() > FLAT * abs(field.values).max():
        usual = box_shape(model, field.lengths) if prefers_a_length(model) else field.shape
        needed = np.maximum(usual, 2 * np.array(field.shape))
        raise ResolutionError(
            f"the grid is too coarse: {share:.0%} of the amplitude is at its highest frequencies; "
            f"use {' x '.join(map(str, needed))} points"
        )


@one_blas_thread
def evolve(
    model: Energy,
    field: Field,
    time: float,
    dt: float | None = None,
    method: str = "etdrk4",
    *,
    adaptive: bool | None = None,
    tail_tolerance: float = BOX_TAIL,
) -> Field:
    """Evolve a field under the model's gradient flow, û_t = −M (S û + (W′(u))^).

    M is k² for a conserved field, which gives the H⁻¹ flow, and 1 for any other.

    Parameters
    ----------
    model : Energy
        The energy.
    field : Field or Fields
        The start. Its grid and box are kept, and so is the mean of each conserved field, whatever the model's is.
    time : float
        How long to evolve it.
    dt : float, optional
        The longest step. For a `Model` the default is 0.1/(1 + k_c³), with k_c its critical wavenumber. For other
        energies it follows from their scales and the present field. A step that would blow up, or leave the
        domain of the potential, is halved.
    method : {"etdrk4", "eyre"}, optional
        ETDRK4 is of fourth order. Eyre's scheme is of first order, and the energy never rises.
    adaptive : bool, optional
        Whether Eyre's scheme adapts its step. By default it does unless `dt` is given.
    tail_tolerance : float, optional
        The share of the amplitude that may end at the grid's highest frequencies.

    Returns
    -------
    Field or Fields
        The field after `time`.

    Raises
    ------
    InputError
        If the method is unknown or cannot adapt, if a number is out of range, if there would be too many steps,
        or if the fields are not those of the model or start outside the domain of its potential.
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
    check_inside(model, field)
    follows_field = dt is None and not has_fixed_step(model)
    if dt is None:
        dt = default_step(model, field)
    valid_time = isinstance(time, Real) and 0 <= float(time) < math.inf
    valid_step = isinstance(dt, Real) and 0 < float(dt) < math.inf
    if not (valid_time and valid_step):
        raise InputError(f"time must be at least 0 and dt positive, both finite, not {time!r} and {dt!r}")
    if not tail_tolerance >= 0:
        raise InputError(f"tail_tolerance must be at least 0, not {tail_tolerance!r}")
    if not adaptive and time / dt > MAX_STEPS:
        raise InputError(f"time/dt = {time / dt:.3g} is past the limit of {MAX_STEPS:.0e} steps")
    stepper = Eyre(model, field, dt, adaptive) if method == "eyre" else ETDRK4(model, field, dt, None, follows_field)
    stepper.advance(time)
    result = stepper.field
    try:
        check_tail(model, result, tail_tolerance)
    except ResolutionError as error:
        if tail(field) <= tail_tolerance:
            raise
        warnings.warn(f"the start was rough, and {error}", ResolutionWarning, stacklevel=3)
    return result
