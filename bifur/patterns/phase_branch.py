"""The branch of one phase, which knows its model and its pattern."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.branches import Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.events import EventKind
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.linalg.eigenvalues import UnknownStabilityError
from bifur.patterns.bloch import BlochMode
from bifur.patterns.brillouin_zone import Zone
from bifur.patterns.catalog import Pattern
from bifur.patterns.problem import PRECISE, PatternProblem
from bifur.patterns.stability import Stability, stability_in, zone_of
from dynamics import ConvergenceError, Field, InputError, Model
from dynamics.threads import one_blas_thread

__all__ = ["PhaseBranch", "checked_dim", "describe_model", "is_phase", "known_model", "uniform_measures"]

SAME_ENERGY = 1e-11  # relative to the size of its terms


def describe_model(model: Model) -> dict[str, object]:
    """A model as data for a store."""
    return {"model": type(model).__name__, "parameters": model.parameters}


def known_model(model: Model | None) -> Model:
    """The model of a result, which a store can only give back if it is a shipped one."""
    if model is None:
        raise InputError("this result was stored without its model; give it, as in bifur.load(path, model=model)")
    return model


def checked_dim(dim: int) -> int:
    """The dimension of the space in which stability is sought."""
    if dim not in (1, 2, 3):
        raise InputError(f"the dimension must be 1, 2 or 3, not {dim!r}")
    return dim


def uniform_measures(model: Model, m: float) -> dict[str, float]:
    """The measures of the uniform state."""
    return {"energy": model.uniform_energy(m), "excess": 0.0, "excess_slope": 0.0, "amplitude": 0.0}


def is_phase(branch: Branch) -> bool:
    """Whether a branch, which may come from a store, is that of a pattern or of the uniform state."""
    pattern = branch.attributes.get("pattern")
    has_lattice = isinstance(pattern, dict) and "lattice" in pattern
    return "excess" in branch.points[0].measures and (has_lattice or not len(branch.points[0].u))


@dataclass(eq=False, repr=False)
class PhaseBranch(Branch):
    """A `Branch` in the mean m of one pattern, or of the uniform state.

    Its measures are `energy`, `excess` (over the uniform state), `excess_slope` (by m), `amplitude` (half the range
    of u) and, for a pattern, `wavenumber` and `unknowns`.

    Attributes
    ----------
    model : Model or None
        None only if a model of your own was not given to `bifur.load`.
    pattern : Pattern or None
        None for the uniform state.
    wavenumber : float or None
        That of the first shell if it is fixed, or None if the cell is free.
    compared : bool
        Whether a `PhaseDiagram` seeks its crossings.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> stripes = bifur.follow_pattern(OhtaKawasaki(3), "stripes", 0.0, (0, 0.2))
    >>> stripes.model, round(stripes.at(0.1).measures["energy"], 6), stripes.field(0).dim
    (OhtaKawasaki(gamma=3.0), 0.22842, 1)
    """

    _: KW_ONLY
    model: Model | None = None
    pattern: Pattern | None = None
    wavenumber: float | None = None
    compared: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        # The store keeps the attributes.
        if self.pattern:
            self.attributes.update(pattern=self.pattern.to_json(), wavenumber=self.wavenumber)
        if self.model:
            self.attributes.update(describe_model(self.model))
        if not self.compared:
            self.attributes["compared"] = False

    @classmethod
    def promoted(
        cls,
        branch: Branch,
        model: Model | None,
        pattern: Pattern | None,
        wavenumber: float | None,
        compared: bool = True,
    ) -> "PhaseBranch":
        """A branch as the driver left it, with what it is a branch of."""
        parts = {part.name: getattr(branch, part.name) for part in fields(Branch)}
        return cls(**parts, model=model, pattern=pattern, wavenumber=wavenumber, compared=compared)

    @classmethod
    def of(cls, branch: Branch, model: Model | None = None) -> "PhaseBranch":
        """`branch` as a `PhaseBranch`. A `model` must be the one that it was computed with."""
        if not isinstance(branch, Branch):
            raise InputError(f"a branch is needed here, not {type(branch).__name__}")
        if not isinstance(branch, PhaseBranch):
            if not is_phase(branch):
                raise InputError(f"the branch {str(branch.name)!r} is not a branch of patterns")
            data, wavenumber = branch.attributes.get("pattern"), branch.attributes.get("wavenumber")
            pattern = Pattern.from_json(data) if isinstance(data, dict) else None
            compared = bool(branch.attributes.get("compared", True))
            branch = cls.promoted(branch, None, pattern, cast(float | None, wavenumber), compared)
        if model is not None:
            if not branch.belongs_to(model):
                source = f"{branch.model}, not" if branch.model else "another model than"
                raise InputError(f"the branch {str(branch.name)!r} was computed with {source} {model}")
            branch.model = branch.model or model
        return branch

    def belongs_to(self, model: Model) -> bool:
        """Whether a model gives the energies that are recorded. Its class and its parameters prove nothing."""
        if not isinstance(model, Model):
            raise InputError(f"a model is needed here, not {type(model).__name__}")
        for index in {0, self.seed, len(self) // 2, len(self) - 1}:
            point, size = self.points[index], 0.0
            if self.pattern:
                energy = self.pattern.cell(model, self.wavenumber).at(point.u, point.parameter)
                size = float(abs(energy.symbol) @ energy.coefficients**2) + abs(energy.excess)
                if not abs(energy.excess - point.measures["excess"]) <= SAME_ENERGY * size:
                    return False
            uniform = model.uniform_energy(point.parameter) + point.measures["excess"]
            if not math.isclose(uniform, point.measures["energy"], rel_tol=SAME_ENERGY, abs_tol=1e-15):
                return False
        return True

    @property
    def first_arm(self) -> slice:
        """The points from the seed to the first fold on either side. On them m grows."""
        folds = [event.index for event in self.events if event.kind == EventKind.FOLD]
        first = max((index for index in folds if index < self.seed), default=0)
        last = min((index for index in folds if index > self.seed), default=len(self) - 1)
        return slice(first, last + 1)

    def _pattern(self) -> Pattern:
        if self.pattern is None:
            raise InputError(f"the branch {str(self.name)!r} is not a branch of patterns")
        return self.pattern

    def problem(self, stability_dim: int | None = None, until_unstable: bool = False) -> PatternProblem:
        """The problem that the points of a pattern solve."""
        cell = self._pattern().cell(known_model(self.model), self.wavenumber)
        return PatternProblem(cell, self._pattern(), stability_dim=stability_dim, until_unstable=until_unstable)

    @one_blas_thread
    def at(self, m: float, known: Sequence[Point] = ()) -> Point:
        """The point of the `first_arm` at m, solved for. Further `known` points of it improve the guess."""
        points = self.points[self.first_arm]
        lower, upper = points[0].parameter, points[-1].parameter
        if not lower <= m <= upper:
            raise InputError(f"m = {m:g} is outside {lower:.6g} to {upper:.6g}, the range of {self.name}")
        if self.pattern is None:
            return Point(np.array([m], dtype=float), np.ones(1), uniform_measures(known_model(self.model), m))
        points = sorted([*points, *known], key=lambda point: point.parameter)
        right = next(index for index, point in enumerate(points) if point.parameter >= m)
        if points[right].parameter == m:
            return points[right]
        corrector = Corrector(self.problem(), PRECISE)
        return corrector.measured(Segment(corrector, points[right - 1], points[right]).at_parameter(m))

    def field(self, index: int) -> Field:
        """The field on one cell at a point. See `bifur.pattern_field`."""
        space, point = self._pattern().space, self.points[index]
        if self.wavenumber:
            return space.field(point.parameter, self.wavenumber, np.zeros(space.strains), point.u)
        free = 1 + space.strains
        return space.field(point.parameter, math.exp(point.u[0]), point.u[1:free], point.u[free:])

    def _zone(self, index: int, dim: int) -> Zone:
        problem, point = self.problem(), self.points[index]
        if not point.measures["amplitude"]:
            raise InputError("that point of the branch is the uniform state, which is stable for |m| > m*")
        return zone_of(problem.cell, problem.pattern, point, dim)

    @one_blas_thread
    def stability(self, index: int, dim: int = 2) -> Stability:
        """The stability of a point, in a space of `dim` dimensions. See `bifur.pattern_stability`."""
        return stability_in(self._zone(index, checked_dim(dim)))

    @one_blas_thread
    def bloch_mode(self, index: int, wavevector: ArrayLike) -> BlochMode:
        """The lowest mode of a point at one Bloch vector. See `bifur.bloch_mode`."""
        q = np.array(wavevector, dtype=float).ravel()
        operator = self._zone(index, len(q)).operator()
        if len(q) != operator.waves.shape[1] or not np.isfinite(q).all():
            raise InputError(f"the wave vector needs {operator.waves.shape[1]} finite entries")
        try:
            return operator.lowest(q)
        except UnknownStabilityError as error:
            raise ConvergenceError(str(error)) from None
