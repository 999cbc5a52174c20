"""What both steppers need to know of the flow û_t = −M (S û + (W′(u))^): its M, its starts and its natural units."""

from typing import NamedTuple

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.models import Energy, Means, Model
from dynamics.models.dispersion import SCANNED, wave_at
from dynamics.models.shells import scales_at
from dynamics.spectral.transforms import Array

__all__ = [
    "MAX_HALVINGS",
    "Units",
    "centre_of",
    "check_inside",
    "default_step",
    "has_fixed_step",
    "mobility",
    "prefers_a_length",
    "units_of",
]

MAX_HALVINGS = 12  # of a step that fails; a run that is 4000 times longer than planned is better given up
STEP_SHARE = 0.05  # of the flow's shortest time; for Ohta-Kawasaki it gives about the step of Choksi et al.
PROBES = 200  # wavenumbers across those of a grid, which puts them a few percent apart


class Units(NamedTuple):
    """A time step that follows the flow, and the sizes of u − m, of an energy, and of W″ in a pattern."""

    step: float
    amplitude: float
    energy: float
    curvature: float


def mobility(model: Energy, k: Array) -> Array:
    """M, with a last axis of the fields: k² for one that is conserved, and 1 for any other."""
    return np.where(model.conserved, k[..., None] ** 2, 1.0)


def centre_of(model: Energy, field: Field, held: Means) -> Means:
    """The uniform state to expand about: `held` for each conserved field, and its present mean for any other."""
    return model.as_means(np.where(model.conserved, held, field.mean))


def check_inside(model: Energy, field: Field) -> None:
    """Refuse a field that is not of this model, or that has a value at which its potential is not smooth."""
    model.check_fields(field)
    if model.polynomial_degree is not None:
        return
    model.check_mean(field.mean)
    expansion, v = model.expansion_at(field.mean), field.less(field.mean)
    with np.errstate(all="ignore"):
        total = expansion.excess(v) + expansion.slope(v).reshape(-1, *field.shape).sum(axis=0)
    for place in np.argwhere(~np.isfinite(total))[:1].tolist():
        named = zip(model.fields, field.parts, strict=True)
        values = ", ".join(f"{name} = {part.values[tuple(place)]:.6g}" for name, part in named)
        raise InputError(f"the field has {values} at index {place}, which is outside the domain of the potential")


def prefers_a_length(model: Energy) -> bool:
    """Whether the model has a critical wavenumber. Those of Cahn-Hilliard and Allen-Cahn have none."""
    try:
        return model.critical_wavenumber > 0
    except InputError:
        return False


def has_fixed_step(model: Energy) -> bool:
    """Whether the model is taken to be in the units of Choksi, Maras and Williams, so that their step serves."""
    return isinstance(model, Model) and prefers_a_length(model)


def units_of(model: Energy, field: Field | None = None) -> Units:
    """The units of the flow from a field, or from the model's uniform state on a grid that holds every wave.

    Let c be the size of W″(u) − W″(m), in the field or in the pattern to come. It changes a wave at the rate M c,
    unless the wave costs much more than c above the softest, for then it only follows the others. For Cahn-Hilliard
    the greatest of these rates is that of the fastest growing wave.
    """
    if has_fixed_step(model):
        return Units(0.1 / (1 + model.critical_wavenumber**3), 1.0, 1.0, 1.0)
    if field is None:
        m, k, count = model.uniform_state, SCANNED, len(model.fields)
    else:
        present = field.grid.wavenumbers.ravel()[1:]
        m, k, count = field.mean, np.geomspace(present.min(), present.max(), PROBES), len(model.fields)
    expansion = model.expansion_at(m)
    with np.errstate(all="ignore"):
        matrices = np.reshape(model.symbol(k) + expansion.hessian, (len(k), count, count))
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if not finite.any():
        raise InputError(f"the symbol of {model} is not finite at the wavenumbers of this grid")
    k, (costs, directions) = k[finite], np.linalg.eigh(matrices[finite])
    scales = scales_at(model, m, [wave_at(model, m, float(k[costs[:, 0].argmin()]))])
    curvature = 3 * scales.curvature  # for a double well, that of its hump
    change, amplitude = curvature, scales.amplitude
    if field is not None:
        v = field.less(m)
        spread = abs(expansion.stiffness(v)).reshape(count, count, -1).sum(axis=1).max(axis=0).mean()
        change, amplitude = max(change, float(spread)), max(amplitude, float(abs(v).max()))
    mobilities = np.einsum("ki,kij->kj", mobility(model, k), directions**2)
    rate = change * (mobilities / (1 + (costs - costs.min()) / change) ** 2).max()
    return Units(float(STEP_SHARE / rate), amplitude, scales.energy, curvature)


def default_step(model: Energy, field: Field | None = None) -> float:
    """A time step that follows the flow, from this field if one is given.

    For a `Model` it is that of Choksi, Maras and Williams, 0.1/(1 + γ^(3/2)), with k_c² for γ. For any other energy,
    and a `Model` with no k_c, it is a twentieth of the shortest time in which the nonlinear term changes a wave.
    """
    return units_of(model, field).step
