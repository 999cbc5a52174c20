"""Stages that step in time, as in section 4 of Choksi, Maras and Williams (2011)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dynamics.anneal.run import Run
from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.models import Means
from dynamics.naming.peaks import dominant_wavenumber
from dynamics.spectral.transforms import Array, Spectrum, transform_for
from dynamics.steppers import ETDRK4, Eyre, default_step
from dynamics.steppers.etdrk4 import Forcing
from dynamics.steppers.flow import check_inside, has_fixed_step

__all__ = ["Flow", "GradientStable", "spectral_weight"]

RECORD_INTERVAL = 0.5
MOST_RECORDS = 200  # in one stage


def spectral_weight(k: Array, dominant: float, rho: float) -> Array:
    """w(k; k*), which spares k* and its next two harmonics and damps the rest by 1 − ρ."""
    return 1 - rho + rho * np.sum([np.exp(-5 * (n - k / dominant) ** 2) for n in (1, 2, 3)], axis=0)


def _check_until(until: float) -> None:
    if not 0 <= until < math.inf:
        raise InputError(f"until must be a finite time from 0 up, not {until}")


def _mean(run: Run) -> Means:
    """The mean of a field changes in its last digit, so a resumed stage needs the one that it began with."""
    keys = ["mean", *(f"mean of {name}" for name in run.box.names[1:])]
    means = [run.notes.setdefault(key, part.mean) for key, part in zip(keys, run.box.parts, strict=True)]
    return run.model.as_means(np.array(means))


def _stretches(run: Run, until: float) -> Iterator[float]:
    """The times between records up to `until`. The run's clock is advanced before each."""
    interval = run.notes.setdefault("interval", max(RECORD_INTERVAL, (until - run.time) / MOST_RECORDS))
    while run.time < until:
        before = run.time
        # The last stretch may be a little longer, so that no sliver is left over.
        run.time = before + interval if until - before > 1.01 * interval else until
        yield run.time - before


@dataclass(frozen=True)
class Flow:
    """A stage that follows the gradient flow by ETDRK4, perhaps with spectral weighting and noise.

    Parameters
    ----------
    until : float
        The time on the run's clock at which the stage ends. If the clock is past it, the stage does nothing.
    rho : float, optional
        The strength of spectral weighting, from 0 to 1. In one default step, waves far from the dominant
        wavenumber and its next two harmonics are damped by the factor 1 − ρ.
    noise : float, optional
        The standard deviation of added white noise, per √time. It leaves the means of conserved fields alone.
    dt : float, optional
        The longest step. The default is that of `dynamics.evolve`.
    name : str, optional
        What the history calls the stage.

    Raises
    ------
    InputError
        If a number is out of range.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, Flow, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> result = anneal(model, empty_box(model, 0.1, dim=1), [BandNoise(), Flow(1.0), Flow(2.0, rho=0.1)])
    >>> [record.time for record in result.history]
    [0.0, 0.5, 1.0, 1.5, 2.0]
    """

    until: float
    rho: float = 0.0
    noise: float = 0.0
    dt: float | None = None
    name: str = "flow"

    def __post_init__(self) -> None:
        _check_until(self.until)
        if self.dt is not None and not self.dt > 0:
            raise InputError(f"dt must be positive, or None for the default step, not {self.dt}")
        if not 0 <= self.rho <= 1:
            raise InputError(f"rho must be from 0 to 1, not {self.rho}")
        if not 0 <= self.noise < math.inf:
            raise InputError(f"the noise must be a finite number from 0 up, not {self.noise}")

    def __call__(self, run: Run) -> Iterator[Field]:
        check_inside(run.model, run.box)
        forcing = self._forcing(run) if self.rho or self.noise else None
        dt = run.notes.get("dt", self.dt or default_step(run.model, run.box))
        stepper = ETDRK4(run.model, run.box, dt, _mean(run), self.dt is None and not has_fixed_step(run.model))
        for time in _stretches(run, self.until):
            # Each stretch starts from the run itself, so that a resumed run repeats an unbroken one exactly.
            stepper.load(run.box)
            stepper.advance(time, forcing)
            run.box, run.notes["dt"] = stepper.field, stepper.dt
            yield run.box

    def _forcing(self, run: Run) -> Forcing:
        dominant = run.notes.setdefault("dominant", dominant_wavenumber(run.box))
        weight = spectral_weight(run.box.grid.wavenumbers, dominant, self.rho)
        weight.flat[0] = 1.0  # a mean is no wave
        shape, usual = run.box.shape, run.notes.setdefault("usual step", default_step(run.model, run.box))
        per_step = lru_cache(1)(lambda dt: weight ** (dt / usual))

        def force(spectrum: Spectrum, dt: float) -> None:
            if self.rho:
                # ρ is the damping in one default step, so that its effect does not depend on dt.
                spectrum *= per_step(dt)
            if self.noise:
                for own, is_held in zip(spectrum.reshape(-1, *weight.shape), run.model.conserved, strict=True):
                    own += transform_for(shape).forward(run.rng.normal(0, self.noise * np.sqrt(dt), shape))
                    if is_held:
                        own.flat[0] = 0.0

        return force


@dataclass(frozen=True)
class GradientStable:
    """A stage that follows the gradient flow by Eyre's scheme, with its step adapted by the iteration count.

    Parameters
    ----------
    until : float
        The time on the run's clock at which the stage ends. If the clock is past it, the stage does nothing.
    name : str, optional
        What the history calls the stage.

    Raises
    ------
    InputError
        If `until` is negative or not finite.

    Examples
    --------
    The energy never rises.

    >>> from dynamics import OhtaKawasaki
    >>> from dynamics.anneal import BandNoise, GradientStable, anneal, empty_box
    >>> model = OhtaKawasaki(3)
    >>> result = anneal(model, empty_box(model, 0.1, dim=1), [BandNoise(), GradientStable(2.0)])
    >>> energies = [record.energy for record in result.history]
    >>> energies == sorted(energies, reverse=True)
    True
    """

    until: float
    name: str = "gradient-stable"

    def __post_init__(self) -> None:
        _check_until(self.until)

    def __call__(self, run: Run) -> Iterator[Field]:
        check_inside(run.model, run.box)
        dt = run.notes.get("dt", default_step(run.model, run.box))
        stepper = Eyre(run.model, run.box, dt, adaptive=True, mean=_mean(run))
        for time in _stretches(run, self.until):
            stepper.load(run.box)
            stepper.advance(time)
            run.box, run.notes["dt"] = stepper.field, stepper.dt
            yield run.box
