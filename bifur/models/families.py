"""The kinds of `Family`: a `Model` in its mean, a `FreeEnergy` in any parameter, and an energy that does not change."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bifur.linalg.vectors import Array
from bifur.models.family import Family
from bifur.models.free_energy import FreeEnergy, checked_range
from bifur.systems.parsing import listed
from dynamics import Energy, InputError, Model
from dynamics.models import Means, neutral_means
from dynamics.models.dispersion import Wave, soft_waves, wave_at
from dynamics.models.form import Form
from dynamics.models.shells import scales_at
from dynamics.models.shipped import ShippedModel
from dynamics.models.uniform import require_bounded, settled_uniform

__all__ = ["FixedFamily", "MeanFamily", "family_of"]

#: The range of a mean unless another is given.
USUAL_BOUNDS = (0.0, 1.0)
#: Of the range of a mean, the most in which the uniform state may be unstable. Spots reach further.
PATTERNED_SHARE = 0.6
LEAST_SHARE = 0.03  # of the amplitude of the strongest patterns, for a search at one p
LEAST_UNIT = 1e-4  # of p, relative to its size; steps that are far shorter would only measure rounding


class FixedFamily(Family):
    """An energy and its means, which no parameter changes. It lets Newton's method solve for one state."""

    def __init__(self, model: Energy, means: Means) -> None:
        super().__init__(model, "p", (0.0, 1.0))
        self._means = means

    def model_at(self, p: float) -> Energy:
        return self.model

    def background(self, p: float) -> Means:
        return self._means

    def rates(self, p: float) -> tuple[None, Array]:
        return None, np.zeros(len(self.model.fields))


class MeanFamily(Family):
    """A `Model` in its mean."""

    model: Model
    _RATES = None, np.ones(1)
    #: Patterns lie within so many of their amplitudes of the means at which the potential is softest.
    _REACH = 6

    def model_at(self, p: float) -> Model:
        return self.model

    def background(self, p: float) -> float:
        return p

    def rates(self, p: float) -> tuple[None, Array]:
        return self._RATES

    @property
    def _sampled_bounds(self) -> tuple[float, float]:
        softest = self.model.potential.convert().deriv(3).roots().real.tolist() or [0.0]
        lower, upper = np.clip(
            [min(softest) - self._REACH * self.unit, max(softest) + self._REACH * self.unit], *self.bounds
        )
        return (float(lower), float(upper)) if lower < upper else (float(lower), float(lower) + 1e-9 * self.unit)

    @cached_property
    def window(self) -> tuple[float, float] | None:
        if not self.model.is_even_quartic:
            return super().window
        reach = 1.2 * self.model.critical_mean  # hexagons fold at √5/2 m*
        lower, upper = max(self.bounds[0], -reach), min(self.bounds[1], reach)
        return (lower, upper) if lower < upper else None

    has_length = True

    def softest_wave(self, p: float, means: Means, k: float | None = None) -> Wave:
        return wave_at(self.model, means, k or self.model.critical_wavenumber)

    def wavenumbers(self, p: float) -> tuple[float, ...]:
        return self.scales.wavenumbers

    def onset_near(self, p: float, means: Means, k: float, is_rigid: bool) -> tuple[float, Means, float] | None:
        k = k if is_rigid else min(self.scales.wavenumbers, key=lambda own: abs(own - k))
        m = min(neutral_means(self.model, k), key=lambda m: abs(m - p), default=None)
        return None if m is None else (m, m, k)


class FormulaFamily(Family):
    """A `FreeEnergy` in any of its parameters."""

    model: FreeEnergy

    def __init__(self, model: FreeEnergy, name: str, bounds: tuple[float, float]) -> None:
        super().__init__(model, name, bounds)
        self._latest: tuple[float, FreeEnergy, tuple[Form | None, Array]] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name in ("model", "name", "bounds", "samples")} | {
            "_latest": None
        }

    @cached_property
    def _middle(self) -> FreeEnergy:
        """Which entries of S are infinite is decided here, since a long-range term may be switched off at a bound."""
        p = self.bounds[0] + 0.47 * (self.bounds[1] - self.bounds[0])
        try:
            return self.model.with_parameters({self.name: p})
        except InputError as error:
            raise InputError(f"at {self.place(p)}, {error}") from None

    def _at(self, p: float) -> tuple[float, FreeEnergy, tuple[Form | None, Array]]:
        if (latest := self._latest) is None or latest[0] != p:
            model = self._middle.unchecked({self.name: p})
            latest = self._latest = p, model, model.rates(self.name)
        return latest

    def model_at(self, p: float) -> FreeEnergy:
        return self._at(float(p))[1]

    def rates(self, p: float) -> tuple[Form | None, Array]:
        return self._at(float(p))[2]

    def _with_open_means(self, p: float, means: Means) -> Means:
        model = self.model_at(p)
        return model.as_means(np.where(model.conserved, model.held_means(), means))

    def background(self, p: float) -> Means:
        if all(self.model.conserved):
            return self.model.as_means(self.model_at(p).held_means())
        return self._with_open_means(p, self.nearest_sample(p).means)

    def lowest_uniform(self, p: float) -> Means:
        if all(self.model.conserved):
            return self.background(p)
        model, near = self.model_at(p), sorted(self.samples, key=lambda sample: abs(sample.p - p))
        sides = (next((s for s in near if (s.p - p) * sign >= 0), near[0]) for sign in (1, -1))
        states = [settled_uniform(model, self._with_open_means(p, sample.means)) for sample in sides]
        found = [state for state in states if state is not None]
        return min(found, key=model.uniform_energy) if found else model.uniform_state

    def _first_look(self, p: float) -> tuple[Energy, Means]:
        model = self.model_at(p)
        try:
            model.check()
        except InputError as error:
            raise InputError(f"at {self.place(p)}, {error}") from None
        return model, model.uniform_state

    def local_model(self, p: float) -> FreeEnergy:
        model, whole = self._middle.unchecked({self.name: p}), self.scales
        model.uniform_state = self.lowest_uniform(p)
        own = scales_at(model, model.uniform_state)
        # At the very onset the patterns have no size of their own.
        model.scales = replace(
            own,
            wavenumbers=own.wavenumbers or self.wavenumbers(p),
            amplitude=max(own.amplitude, LEAST_SHARE * whole.amplitude),
            curvature=max(own.curvature, LEAST_SHARE**2 * whole.curvature),
            reach=own.reach if own.wavenumbers else whole.reach,
        )
        return model

    @cached_property
    def reference(self) -> FreeEnergy:
        best = max(self.samples, key=lambda sample: (sample.scales.gain, bool(sample.waves), sample.scales.energy))
        model = self._middle.unchecked({self.name: best.p})
        model.scales, model.uniform_state = best.scales, best.means
        return model

    @cached_property
    def unit(self) -> float:
        lower, upper = self.window or self.bounds
        return max((upper - lower) / 1.25, LEAST_UNIT * max(abs(lower), abs(upper)))

    def onset_near(self, p: float, means: Means, k: float, is_rigid: bool) -> tuple[float, Means, float] | None:
        found: dict[float, tuple[Means, Wave]] = {}

        def cost(q: float) -> float:
            model = self.model_at(q)
            if (state := settled_uniform(model, self._with_open_means(q, means))) is None:
                raise ValueError("there is no such uniform state")
            waves = [wave_at(model, state, k)] if is_rigid else soft_waves(model, state)
            found[q] = state, min(waves, key=lambda wave: abs(wave.wavenumber - k))
            return found[q][1].cost

        for reach in (1e-5, 1e-3, 3e-2):
            try:
                lower, upper = np.clip([p - reach * self.unit, p + reach * self.unit], *self.bounds).tolist()
                cost(onset := self.root(cost, lower, upper))
            except ValueError:
                continue
            return onset, found[onset][0], found[onset][1].wavenumber
        return None


def _means_with_patterns(model: Model) -> tuple[float, float]:
    """The `USUAL_BOUNDS`, or more if patterns may reach beyond them. With an odd potential m < 0 is no mirror image."""
    neutral = neutral_means(model, model.critical_wavenumber)
    reach = max([USUAL_BOUNDS[1], *(float(f"{abs(m) / PATTERNED_SHARE:.2g}") for m in neutral)])
    return (0.0 if model.is_even else -reach), reach


def family_of(model: Energy, parameter: str | None = None, bounds: tuple[float, float] | None = None) -> Family:
    """A model in a parameter. Either may be left to the model's own default."""
    if isinstance(model, Model):
        if parameter not in (None, "m"):
            raise InputError(
                f"{model} is followed in its mean m; to follow it in {str(parameter)[:40]!r}, write it as a FreeEnergy"
            )
        if not isinstance(model, ShippedModel):
            require_bounded(model, 0.0, str(model))
        return MeanFamily(model, "m", bounds or _means_with_patterns(model))
    if not isinstance(model, FreeEnergy):
        raise InputError(f"a model is needed here, such as OhtaKawasaki(5) or a FreeEnergy, not {str(model)[:60]!r}")
    names = list(model.parameters)
    means = [name for name in names if model.rates(name)[1].any()]
    name = parameter or model.parameter or next((own[0] for own in (names, means) if len(own) == 1), None)
    if name is None:
        raise InputError(f"name the parameter to follow; the model has {listed(names)}")
    model.value_of(name)
    if bounds is None and model.parameter in (None, name):
        bounds = model.bounds
    if bounds is None and name not in means:
        raise InputError(f"give the range of {name}")
    return FormulaFamily(model, name, checked_range(USUAL_BOUNDS if bounds is None else bounds, name))
