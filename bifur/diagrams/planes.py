"""A model in two parameters: p, which a diagram follows, and q, in which one of its boundaries is continued."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bifur.linalg.vectors import Array
from bifur.models.families import FixedFamily
from bifur.models.family import Family
from bifur.models.free_energy import FreeEnergy, checked_range
from bifur.patterns.problem import LEAST_WAVENUMBER
from dynamics import Energy, InputError, Model
from dynamics.cells import Cell
from dynamics.models import Means
from dynamics.models.dispersion import soft_waves
from dynamics.models.form import Form

__all__ = ["FormulaPlane", "ModelFamily", "ModelPlane", "Plane"]

#: The model at each value of its parameter, such as `OhtaKawasaki`.
ModelFamily = Callable[[float], Model]

#: Below this wavenumber, in units of the critical one, the energy of a `Model` no longer fixes the period in double
#: precision.
LEAST_MODEL_WAVENUMBER = 0.4
KEPT_MODELS = 8  # a Newton step asks for the model at q and to either side of it, many times each
INSIDE = 0.47  # of a range: a place at which no term is likely to be switched off, as it may be at 0 or at a bound


class Direction(FixedFamily):
    """The energy at one place of a plane, with its derivatives by one of the two parameters."""

    def __init__(self, model: Energy, means: Means, rates: tuple[Form | None, Array]) -> None:
        super().__init__(model, means)
        self._rates = rates

    def rates(self, p: float) -> tuple[Form | None, Array]:  # type: ignore[override]
        return self._rates


class Plane(ABC):
    """The names of p and q, the value `start` of q at which the diagram was computed, and the `bounds` of q."""

    def __init__(self, first: str, second: str, start: float, bounds: tuple[float, float]) -> None:
        self.first, self.second, self.start, self.bounds = first, second, start, bounds

    @abstractmethod
    def by_first(self, p: float, q: float, open_means: Array) -> Direction:
        """The energy at a place, as p changes. Cells are measured against the uniform state with these open means."""

    def by_second(self, p: float, q: float, open_means: Array) -> Direction | None:
        """The same as q changes, or None if the derivatives by q have to be taken by differences."""
        return None

    def cell_at(self, cell: Cell, q: float) -> Cell:
        """A cell of the diagram, with the scales that suit q."""
        return cell

    @abstractmethod
    def units(self, p: float, q: float) -> Array:
        """The changes of p and of q over which patterns change."""

    def growth(self, cell: Cell, state: Array) -> float:
        """The factor by which a state has outgrown the units of its cell."""
        return 1.0

    @abstractmethod
    def least_wavenumber(self, place: Direction, q: float, dim: int) -> float:
        """That below which the period of a pattern in so many dimensions has diverged."""


class ModelPlane(Plane):
    """A `Model` in its mean, and in the parameter of a function that makes it."""

    def __init__(self, family: ModelFamily, start: float, bounds: tuple[float, float]) -> None:
        self._model = lru_cache(KEPT_MODELS)(family)
        values = (start, *bounds)
        models = [family(value) for value in values]
        if min(model.critical_mean for model in models[1:]) == 0:
            raise InputError(f"the model has no patterns at one of the bounds {bounds!r}")
        names = (name for name in models[0].parameters if tuple(own.parameters.get(name) for own in models) == values)
        super().__init__("m", next(names, "p"), start, bounds)

    def by_first(self, p: float, q: float, open_means: Array) -> Direction:
        return Direction(self._model(q), p, (None, np.ones(1)))

    def cell_at(self, cell: Cell, q: float) -> Cell:
        return replace(cell, model=self._model(q))

    def units(self, p: float, q: float) -> Array:
        """Near onset everything scales with the distance from it, which m*² measures."""
        size = abs(q) or self.bounds[1] - self.bounds[0]
        h = 1e-7 * size
        onset, next_onset = (self._model(own).critical_mean ** 2 for own in (q, q + h))
        distance = 2 * h * onset / max(abs(next_onset - onset), 1e-300)
        # A parameter whose range holds 0 has no size of its own there.
        size = self.bounds[1] - self.bounds[0] if self.bounds[0] <= 0 <= self.bounds[1] else size
        return np.array([self._model(q).amplitude_unit, min(size, distance)])

    def least_wavenumber(self, place: Direction, q: float, dim: int) -> float:
        return LEAST_MODEL_WAVENUMBER * self._model(q).critical_wavenumber


class FormulaPlane(Plane):
    """The `FreeEnergy` of a family in a further one of its parameters. The scales are those of the family."""

    def __init__(self, family: Family, second: str, bounds: tuple[float, float], p: float) -> None:
        model = family.model
        assert isinstance(model, FreeEnergy)
        start = model.value_of(second)
        if second == family.name:
            raise InputError(f"the diagram is in {second} already; follow its boundary in another parameter")
        lower, upper = checked_range(bounds, second)
        super().__init__(family.name, second, start, (lower, upper))
        self._unit, self._first_start = family.unit, p
        q = lower + INSIDE * (upper - lower)
        try:
            self._inside = model.with_parameters({self.first: p, second: q})
            for q in self.bounds:
                self._inside.unchecked({second: q}).check()
        except InputError as error:
            raise InputError(f"at {second} = {q:g} and {family.place(p)}, {error}") from None

    def _direction(self, name: str, p: float, q: float, open_means: Array) -> Direction:
        model = self._inside.unchecked({self.first: p, self.second: q})
        means = model.held_means().copy()
        means[np.logical_not(model.conserved)] = open_means
        return Direction(model, model.as_means(means), model.rates(name))

    def by_first(self, p: float, q: float, open_means: Array) -> Direction:
        return self._direction(self.first, p, q, open_means)

    def by_second(self, p: float, q: float, open_means: Array) -> Direction:
        return self._direction(self.second, p, q, open_means)

    def units(self, p: float, q: float) -> Array:
        """That of p grows as a boundary leaves the range of its diagram far behind."""
        return np.array([math.hypot(self._unit, p - self._first_start), self.bounds[1] - self.bounds[0]])

    def growth(self, cell: Cell, state: Array) -> float:
        return max(1.0, float(np.linalg.norm((state / cell.units(len(state)))[cell.free :])))

    def least_wavenumber(self, place: Direction, q: float, dim: int) -> float:
        waves = soft_waves(place.model, place.background(q))
        return LEAST_WAVENUMBER[dim] * min((wave.wavenumber for wave in waves), default=0.0)
