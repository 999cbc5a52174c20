"""Stages that fill the box with random data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynamics.anneal.run import Run
from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.models.dispersion import wave_at
from dynamics.spectral.transforms import Array, transform_for

__all__ = ["BandNoise", "WhiteNoise", "added", "band_noise"]

BAND_WIDTH = 0.3  # in log k
SIDE_NOISE = 0.3  # each of several fields has this much noise of its own, beside its part in the softest wave
ROOM = 1.1  # random data leave this factor to the edge of the domain of the potential, where a descent would stick


@dataclass(frozen=True)
class WhiteNoise:
    """A stage that fills the box with independent random values, and keeps its mean.

    Parameters
    ----------
    amplitude : float, optional
        u − m is uniformly random in ±`amplitude` at each point, and then shifted to the mean 0.
    name : str, optional
        What the history calls the stage.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import Run, WhiteNoise, empty_box
    >>> model = OhtaKawasaki(3)
    >>> run = Run(model, empty_box(model, 0.1), np.random.default_rng(0))
    >>> field = next(WhiteNoise(0.5)(run))
    >>> round(field.mean, 12), round(float(np.ptp(field.values)), 1)
    (0.1, 1.0)
    """

    amplitude: float = 1.0
    name: str = "random data"

    def __call__(self, run: Run) -> Iterator[Field]:
        if not run.notes:
            noise = run.rng.uniform(-self.amplitude, self.amplitude, run.box.values.shape)
            yield _start(run, added(run.model, run.box, noise))


@dataclass(frozen=True)
class BandNoise:
    """A stage that fills the box with random waves near the preferred wavenumbers, and keeps its mean.

    White noise has too little power at that scale to start a pattern where the uniform state is stable.

    Parameters
    ----------
    amplitude : float, optional
        The root mean square of u − m, in the model's `amplitude_unit`, which for Ohta-Kawasaki is m*.
    name : str, optional
        What the history calls the stage.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> box = anneal(model, empty_box(model, 0.1, dim=1), [BandNoise(2.0)]).box
    >>> round(float(box.values.std()) / model.critical_mean, 6)
    2.0
    """

    amplitude: float = 1.5
    name: str = "random data"

    def __call__(self, run: Run) -> Iterator[Field]:
        if not run.notes:
            size = self.amplitude * run.model.amplitude_unit
            yield _start(run, band_noise(run.model, run.box, size, run.rng))


def _start(run: Run, box: Field) -> Field:
    run.box, run.lowest = box, None
    run.notes["done"] = 1
    return box


def added(model: Energy, like: Field, change: Array) -> Field:
    """The mean of `like` plus a change, less its own mean, and weakened until the potential is defined."""
    change = (changed := like.with_values(change)).less(changed.mean)
    while model.polynomial_degree is None and not np.isfinite(
        model.expansion_at(like.mean).excess(ROOM * change).sum()
    ):
        model.check_mean(like.mean)
        change = change / ROOM**2
    return like.with_values((change.T + like.mean).T)


def band_noise(
    model: Energy, like: Field, size: float, rng: np.random.Generator, wavenumbers: Sequence[float] = ()
) -> Field:
    """A random field with the grid and mean of `like`, and the deviation `size`.

    Its power is near the `wavenumbers`, which by default are all that the model prefers.
    """
    transform, k = transform_for(like.shape), like.grid.wavenumbers.ravel()[1:]

    def noise_near(wavenumber: float) -> Array:
        distance = np.log(k / wavenumber) ** 2
        weights = np.append(0.0, np.exp((distance.min() - distance) / (2 * BAND_WIDTH**2)))
        white = transform.forward(rng.normal(size=like.shape))
        noise = transform.backward(white * weights.reshape(white.shape))
        return noise / noise.std()

    def waves_near(wavenumber: float) -> Array:
        if len(model.fields) == 1:
            return noise_near(wavenumber)
        own = np.array([SIDE_NOISE * share * noise_near(wavenumber) for share in model.scales.shares])
        return own + np.multiply.outer(wave_at(model, like.mean, wavenumber).direction, noise_near(wavenumber))

    bands = wavenumbers or model.scales.wavenumbers or (model.critical_wavenumber,)
    return added(model, like, size / math.sqrt(len(bands)) * np.sum([waves_near(k) for k in bands], axis=0))
