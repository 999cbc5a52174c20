"""Stages that fill the box with random data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dynamics.anneal.run import Run
from dynamics.fields import Field
from dynamics.transforms import transform_for

__all__ = ["BandNoise", "WhiteNoise", "band_noise"]

BAND_WIDTH = 0.3  # in log k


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
            noise = run.rng.uniform(-self.amplitude, self.amplitude, run.box.shape)
            yield _start(run, Field(run.box.mean + noise - noise.mean(), cell=run.box.cell))


@dataclass(frozen=True)
class BandNoise:
    """A stage that fills the box with random waves near the critical wavenumber, and keeps its mean.

    White noise has too little power at that scale to start a pattern where the uniform state is stable.

    Parameters
    ----------
    amplitude : float, optional
        The root mean square of u − m, in units of m*, or of 1 if m* is 0.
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
            yield _start(run, band_noise(run.box, run.model.critical_wavenumber, size, run.rng))


def _start(run: Run, box: Field) -> Field:
    run.box, run.lowest = box, None
    run.notes["done"] = 1
    return box


def band_noise(like: Field, wavenumber: float, size: float, rng: np.random.Generator) -> Field:
    """A random field with the grid and mean of `like`, power near `wavenumber`, and the deviation `size`."""
    transform = transform_for(like.shape)
    distance = np.log(like.grid.wavenumbers.ravel()[1:] / wavenumber) ** 2
    weights = np.append(0.0, np.exp((distance.min() - distance) / (2 * BAND_WIDTH**2)))
    white = transform.forward(rng.normal(size=like.shape))
    noise = transform.backward(white * weights.reshape(white.shape))
    return Field(like.mean + size / noise.std() * noise, cell=like.cell)
