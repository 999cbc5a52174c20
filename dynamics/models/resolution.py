"""Whether a fixed grid is fine enough: before a run from the model, and after it from the spectrum."""

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import MAX_POINTS, Field
from dynamics.models.energy import Energy
from dynamics.spectral.transforms import fast_size

__all__ = ["BOX_TAIL", "box_shape", "check_grid", "needed_wavenumber", "tail"]

#: On a fixed grid, the outer band of the spectrum may hold this share of the amplitude.
BOX_TAIL = 0.05
OUTER_BAND = 0.15
COMFORT = 1.45  # a default grid is this much finer than the coarsest that is allowed


def needed_wavenumber(model: Energy) -> float:
    """The least |k| that a grid must reach. For Ohta-Kawasaki it is about 1.5 γ, and at least 3 √γ."""
    return model.scales.reach


def _shape_for(wavenumber: float, lengths: tuple[float, ...]) -> tuple[int, ...]:
    points = [wavenumber * length / np.pi for length in lengths]
    check_size(points)
    return tuple(fast_size(max(n, 8)) for n in points)


def check_size(shape: list[float] | tuple[int, ...]) -> None:
    """Refuse a grid that is too large, before it is allocated."""
    if (points := float(np.prod(shape, dtype=float))) > MAX_POINTS:
        size = " x ".join(f"{n:.6g}" for n in np.ceil(shape))
        raise InputError(
            f"a grid of {size} points needs about {points * 320 / 1e9:.3g} GB, and the limit is "
            f"{MAX_POINTS:,} points; use a smaller box or grid"
        )


def box_shape(model: Energy, lengths: tuple[float, ...]) -> tuple[int, ...]:
    """The default grid for a box."""
    return _shape_for(COMFORT * needed_wavenumber(model), lengths)


def check_grid(model: Energy, shape: tuple[int, ...], lengths: tuple[float, ...]) -> None:
    """Refuse a grid that cannot hold the model's interfaces, or that is too large."""
    check_size(shape)
    k = needed_wavenumber(model)
    if any(np.pi * n / length < k for n, length in zip(shape, lengths, strict=True)):
        given, needed = (" x ".join(map(str, s)) for s in (shape, _shape_for(k, lengths)))
        raise InputError(f"a grid of {given} points is too coarse for {model} in this box; it needs at least {needed}")


def tail(field: Field) -> float:
    """The share of the amplitude of u − m that lies near the highest frequency of some axis."""
    power = sum((field.grid.power(part.spectrum) for part in field.parts), np.zeros(()))
    outer = (2 * abs(field.grid.indices) > (1 - OUTER_BAND) * np.array(field.shape)).any(axis=-1)
    return float(np.sqrt(power[outer].sum() / (power.sum() + 1e-20)))
