"""The energy of one shell of waves at any amplitude, and the scales of a model that follow from it.

With u = m + a e φ(x), where e is the direction of a `Wave` and φ has mean square 1, the energy is a function of a
alone. Unlike a series in a, it holds far from onset, for any potential, and only inside its domain.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dynamics.models.dispersion import Wave, soft_waves, wave_at, wave_costs
from dynamics.models.expansions import Means
from dynamics.models.form import Form
from dynamics.spectral.transforms import Array

__all__ = ["Scales", "Shape", "scales_at", "shape_of", "shell_minimum"]

#: The amplitudes that are tried, 12% apart.
AMPLITUDES = np.logspace(-6, 6, 241)
LEVELS = 40  # the values of a shape are gathered into so many, which is plenty for a guess
ROUNDING = 1e-13  # of the terms of W that cancel; a smaller gain in energy is noise
STIFF = 4.0  # waves that cost this many units of curvature are stiffer than the wells of W
FURTHEST_REACH = 15.0  # in critical wavenumbers; a symbol that is still soft there is bounded


class Shape(NamedTuple):
    """The values that a function φ takes, and the share of space that each fills."""

    values: Array
    shares: Array


def shape_of(values: Array) -> Shape:
    """From the values of φ on a regular grid."""
    values = values.ravel()
    level = ((values - values.min()) * (LEVELS / np.ptp(values))).astype(int)
    counts, sums = np.bincount(level), np.bincount(level, values)
    return Shape(sums[counts > 0] / counts[counts > 0], counts[counts > 0] / len(values))


@cache
def _plane_shapes() -> tuple[Shape, ...]:
    """Stripes, and hexagons of each sign."""
    x, y = np.indices((12, 12)) * np.pi / 6
    hexagons = (np.cos(x) + np.cos(y) + np.cos(x + y)) * math.sqrt(2 / 3)
    return shape_of(math.sqrt(2) * np.cos(x)), shape_of(hexagons), shape_of(-hexagons)


def _energies(form: Form, m: Means, wave: Wave, shape: Shape) -> Array:
    """E − E_uniform at each of the `AMPLITUDES`. It is infinite outside the domain of W."""
    expansion, direction = form.expansion_at(m), wave.direction
    profile = np.outer(AMPLITUDES, shape.values)
    weight = wave.cost - direction.dot(np.dot(expansion.hessian, direction))
    with np.errstate(all="ignore"):
        local = expansion.excess(np.multiply.outer(form.as_means(direction), profile))
        energies = weight * AMPLITUDES**2 / 2 + local.dot(shape.shares)
    return np.where(np.isfinite(energies), energies, np.inf)


def _minimum(energies: Array, noise: float) -> tuple[float, float] | None:
    middle = energies[1:-1]
    places = 1 + np.flatnonzero((middle < energies[:-2] - noise) & (middle <= energies[2:]))
    if not len(places):
        return None
    best = places[energies[places].argmin()]
    return float(AMPLITUDES[best]), float(energies[best])


def shell_minimum(form: Form, m: Means, wave: Wave, shape: Shape) -> tuple[float, float] | None:
    """The amplitude a > 0 of the lowest local minimum and its E − E_uniform, which may be positive. Or None."""
    return _minimum(_energies(form, m, wave, shape), ROUNDING * form.expansion_at(m).cancelled)


@dataclass(frozen=True)
class Scales:
    """The natural units of a model's patterns. For Ohta-Kawasaki the amplitude is m*, and the curvature m*²."""

    #: The wavenumbers that the model prefers, the softest first. There may be none.
    wavenumbers: tuple[float, ...]
    #: The size of u − m in a pattern, and of each field's part in that.
    amplitude: float
    shares: tuple[float, ...]
    #: The size of an eigenvalue of the Hessian. Times the square of the amplitude, it is that of an energy.
    curvature: float
    #: The relative width of the band of soft waves. It is small near onset.
    band: float
    #: The least |k| that a grid must reach.
    reach: float
    #: The energy that the best single shell gains over the uniform state, or 0.
    gain: float = 0.0

    @property
    def energy(self) -> float:
        """The size of E − E_uniform in a pattern."""
        return self.curvature * self.amplitude**2


def _nonlinear_amplitude(form: Form, m: Means, wave: Wave, stripes: Array) -> float:
    """That at which the higher terms of W rival the quadratic one, or W ends. It is 1 if W has no such terms."""
    quadratic = wave.cost * AMPLITUDES**2 / 2
    rivals = abs(stripes - quadratic) > abs(quadratic) / 2 + ROUNDING * form.expansion_at(m).cancelled
    return float(AMPLITUDES[rivals.argmax()]) if rivals.any() else 1.0


def scales_at(form: Form, m: Means, waves: list[Wave] | None = None) -> Scales:
    """The scales of patterns on the uniform state m, whose `soft_waves` may be at hand."""
    waves = soft_waves(form, m) if waves is None else waves
    softest, noise = waves[0] if waves else wave_at(form, m, 1.0), ROUNDING * form.expansion_at(m).cancelled
    curves = [_energies(form, m, wave, shape) for wave in waves or [softest] for shape in _plane_shapes()]
    minima = [found for curve in curves if (found := _minimum(curve, noise))]
    size, lowest = min(minima, key=lambda found: found[1], default=(0.0, 0.0))
    # These factors give m* and m*² for a quartic potential at m = 0.
    amplitude = max(size, _nonlinear_amplitude(form, m, softest, curves[0])) / math.sqrt(2)
    curvature = max(abs(softest.cost) / 3, abs(lowest) / (1.5 * amplitude**2), amplitude**2 * 1e-30)
    k, count = softest.wavenumber, len(form.fields)
    bend = float(wave_costs(form, m, k * np.exp([-0.01, 0.01]))[0].sum() - 2 * softest.cost) / 0.01**2
    band = math.sqrt(4 * curvature / bend) if bend > 4 * curvature else 1.0
    further = k * np.geomspace(3, FURTHEST_REACH, 50)
    is_stiff = wave_costs(form, m, further)[0] >= STIFF * curvature
    reach = max([further[is_stiff.argmax()], *(2 * wave.wavenumber for wave in waves)])
    # A field that is stiffer than another at short waves varies less for the same energy.
    stiffness = sum(
        abs(np.reshape(part, (count, count)).diagonal())
        for part in (form.symbol(np.array([2 * k])), form.expansion_at(m).hessian, 1e-300 * np.eye(count))
    )
    shares = tuple(np.maximum(np.sqrt(np.min(stiffness) / stiffness) * 30, 1e-6).clip(max=1.0).tolist())
    wavenumbers = tuple(wave.wavenumber for wave in waves)
    return Scales(wavenumbers, amplitude, shares, curvature, band, float(reach), max(-lowest, 0.0) * bool(waves))
