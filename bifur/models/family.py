"""A model as one parameter p changes: its energy and its uniform state at each p, and the scales of the whole range."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array
from dynamics import Energy, Model
from dynamics.cells import Cell
from dynamics.cells.energy import CellEnergy
from dynamics.cells.hessian import Hessian
from dynamics.models import Means
from dynamics.models.dispersion import Wave, soft_waves, wave_at
from dynamics.models.form import Form
from dynamics.models.shells import Scales, scales_at
from dynamics.models.shipped import ShippedModel

__all__ = ["Family", "Sample"]

SAMPLES = 13  # values of p at which a model is looked at, across the range and again across each part with patterns
ZOOMS = 4  # times that the samples close in on patterns that fill a small part of the range, by a factor of 6 each


class Sample(NamedTuple):
    """What the uniform state shows at one p."""

    p: float
    means: Means
    waves: list[Wave]
    scales: Scales

    @property
    def cost(self) -> float:
        """That of the softest wave. The uniform state is unstable if it is negative."""
        return self.waves[0].cost if self.waves else np.inf

    @property
    def has_pattern(self) -> bool:
        """Whether some single shell of waves is lower than the uniform state."""
        return self.cost < 0 or self.scales.gain > 0


class Family(ABC):
    """A `model`, and the `name` and the `bounds` of the parameter that changes."""

    def __init__(self, model: Energy, name: str, bounds: tuple[float, float]) -> None:
        self.model, self.name, self.bounds = model, name, bounds

    @abstractmethod
    def model_at(self, p: float) -> Energy:
        """The energy at p."""

    @abstractmethod
    def background(self, p: float) -> Means:
        """The uniform state that cells are measured against: the conserved means, and any fit value of the others."""

    @abstractmethod
    def rates(self, p: float) -> tuple[Form | None, Array]:
        """The derivatives by p: of the energy at fixed fields, if it has one, and of the conserved means."""

    @cached_property
    def reference(self) -> Energy:
        """The energy where its patterns are strongest. Its scales serve for the whole range."""
        return self.model

    @cached_property
    def unit(self) -> float:
        """The change of p over which patterns change."""
        return self.scales.amplitude

    @property
    def scales(self) -> Scales:
        """The natural units of the patterns."""
        return self.reference.scales

    @cached_property
    def is_mean(self) -> bool:
        """Whether p is the mean of a field, or of several, and does nothing else."""
        return self.rates(self._sampled_bounds[0])[0] is None and bool(self.rates(self._sampled_bounds[0])[1].any())

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is like Ohta-Kawasaki: one field with one wavelength and a quartic potential, in its mean."""
        model = self.model
        quartic = model.is_even_quartic if isinstance(model, Model) else model.polynomial_degree == 4
        return quartic and len(model.fields) == len(self.scales.wavenumbers) == 1 and self.is_mean

    @property
    def has_one_length(self) -> bool:
        """Whether it prefers one wavelength throughout. A second field may hide another above the softest wave."""
        return self.is_plain or (len(self.model.fields) == 1 and all(len(sample.waves) < 2 for sample in self.samples))

    @property
    def is_mirrored(self) -> bool:
        """Whether the range of a mean starts at 0, and the states of negative mean are the mirror images of its own."""
        return isinstance(self.model, Model) and self.model.is_even and self.bounds[0] == 0

    @property
    def has_known_phases(self) -> bool:
        """Whether no search for further rivals is needed. Across m = 0 it is, since spots there change their sign."""
        return isinstance(self.model, ShippedModel) and not self.bounds[0] < 0 < self.bounds[1]

    def local_model(self, p: float) -> Energy:
        """The energy at p, with the scales that a search for its patterns there should use."""
        return self.model_at(p)

    def root(self, function: Callable[[float], float], lower: float, upper: float) -> float:
        """The p at which a function changes sign, to rounding. One within that of 0, as an onset often is, is 0."""
        p = find_root(function, lower, upper, tolerance := 1e-14 * self.unit)
        return 0.0 if abs(p) <= tolerance and lower <= 0 <= upper else p

    def place(self, p: float, digits: int = 6) -> str:
        """Such as "m = 0.25", for a message."""
        return f"{self.name} = {p:.{digits}g}"

    def energy(self, cell: Cell, state: Array, p: float) -> CellEnergy:
        """That of a state of a cell, above the `background`."""
        return cell.at(state, self.background(p), self.model_at(p))

    def excess_slope(self, energy: CellEnergy, p: float) -> float:
        """∂/∂p of its `excess`. Along a steady branch it is the total derivative."""
        form, means = self.rates(p)
        return float(means.dot(energy.potentials)) + (energy.of_form(form).excess if form else 0.0)

    def by_parameter(self, energy: CellEnergy, hessian: Hessian, p: float) -> Array:
        """∂/∂p of its `gradient`."""
        form, means = self.rates(p)
        if form is None:
            return energy.by_means(hessian, means)
        return energy.of_form(form).gradient + (energy.by_means(hessian, means) if means.any() else 0.0)

    def uniform_level(self, means: Means, p: float) -> tuple[float, float]:
        """The energy of a uniform state, and its derivative by p with the open means held."""
        model, (form, rates) = self.model_at(p), self.rates(p)
        slope = float(rates.dot(model.uniform_gradient(means))) + (form.uniform_energy(means) if form else 0.0)
        return model.uniform_energy(means), slope

    def uniform_energy(self, p: float) -> float:
        """That of the lowest uniform state."""
        return self.model_at(p).uniform_energy(self.lowest_uniform(p))

    def lowest_uniform(self, p: float) -> Means:
        """The uniform state of least energy."""
        return self.background(p)

    def measures(self, excess: float, slope: float, p: float) -> dict[str, float]:
        """Those of a state that is so far above the `background`. Its `excess` is over the lowest uniform state."""
        if all(self.model.conserved):
            return {
                "energy": self.model_at(p).uniform_energy(self.background(p)) + excess,
                "excess": excess,
                "excess_slope": slope,
            }
        base, lowest = (self.uniform_level(means, p) for means in (self.background(p), self.lowest_uniform(p)))
        return {
            "energy": base[0] + excess,
            "excess": excess + (base[0] - lowest[0]),
            "excess_slope": slope + (base[1] - lowest[1]),
        }

    # Where there are patterns

    @property
    def _sampled_bounds(self) -> tuple[float, float]:
        return self.bounds

    def _first_look(self, p: float) -> tuple[Energy, Means]:
        return self.model_at(p), self.background(p)

    def _sample(self, p: float) -> Sample:
        model, means = self._first_look(p)
        waves = soft_waves(model, means)
        return Sample(p, means, waves, scales_at(model, means, waves))

    @cached_property
    def samples(self) -> list[Sample]:
        """By growing p. They crowd where there are patterns, or else where the uniform state is softest."""
        samples: dict[float, Sample] = {}
        spans = [self._sampled_bounds]
        for _ in range(1 + ZOOMS):
            for p in {p for span in spans for p in np.linspace(*span, SAMPLES).tolist()} - set(samples):
                if all(abs(p - known) > 1e-9 * np.ptp(spans[0]) for known in samples):
                    samples[p] = self._sample(p)
            ordered = [samples[p] for p in sorted(samples)]
            if not (spans := _worth_a_closer_look(ordered)):
                break
        return ordered

    @cached_property
    def window(self) -> tuple[float, float] | None:
        """The part of the range outside which no single shell of waves is lower than the uniform state."""
        places = [number for number, sample in enumerate(self.samples) if sample.has_pattern]
        if not places:
            return None
        return self.samples[max(places[0] - 1, 0)].p, self.samples[min(places[-1] + 1, len(self.samples) - 1)].p

    @property
    def has_length(self) -> bool:
        """Whether the model prefers some wavelength anywhere. If not, its only states are uniform or coarsen."""
        return any(sample.waves for sample in self.samples)

    def nearest_sample(self, p: float) -> Sample:
        """Of the `samples`."""
        return min(self.samples, key=lambda sample: abs(sample.p - p))

    def wavenumbers(self, p: float) -> tuple[float, ...]:
        """Roughly those that the model prefers at p, the softest first."""
        near = min((s for s in self.samples if s.waves), key=lambda sample: abs(sample.p - p), default=None)
        return near.scales.wavenumbers if near else ()

    def softest_wave(self, p: float, means: Means, k: float | None = None) -> Wave | None:
        """On a uniform state, of all lengths that the model prefers, or of one wavenumber."""
        model = self.model_at(p)
        return wave_at(model, means, k) if k else next(iter(soft_waves(model, means)), None)

    def onset_near(self, p: float, means: Means, k: float, is_rigid: bool) -> tuple[float, Means, float] | None:
        """The p near this one at which waves of about k grow out of a uniform state, that state, and their k."""
        return None


def _worth_a_closer_look(samples: list[Sample]) -> list[tuple[float, float]]:
    """Each stretch with patterns that has few samples, and each dip of the softest wave that may reach below zero."""
    spans, last = [], len(samples) - 1
    for has_pattern, group in itertools.groupby(range(len(samples)), key=lambda i: samples[i].has_pattern):
        numbers = list(group)
        if has_pattern and len(numbers) < SAMPLES // 2:
            spans.append((samples[max(numbers[0] - 1, 0)].p, samples[min(numbers[-1] + 1, last)].p))
    for i, sample in enumerate(samples):
        around = samples[max(i - 1, 0)], samples[min(i + 1, last)]
        low, high = sorted(other.cost for other in around)
        if (
            not any(other.has_pattern for other in (sample, *around))
            and sample.cost <= low
            and 2 * sample.cost < high < np.inf
        ):
            spans.append((around[0].p, around[1].p))
    return spans
