"""The branch of one phase, which knows its model and its pattern."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.branches import Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.events import EventKind
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.linalg.cubics import Cubics
from bifur.linalg.eigenvalues import UnknownStabilityError
from bifur.linalg.roots import find_root
from bifur.models.families import family_of
from bifur.models.family import Family
from bifur.models.free_energy import FreeEnergy
from bifur.patterns.bloch import BlochMode
from bifur.patterns.brillouin_zone import Zone
from bifur.patterns.catalog import Pattern
from bifur.patterns.problem import PRECISE, CellProblem, PatternProblem, UniformProblem
from bifur.patterns.stability import Stability, stability_in, zone_of
from dynamics import ConvergenceError, Energy, Field, InputError
from dynamics.cells import Cell
from dynamics.cells.point import PointSpace
from dynamics.models import Means
from dynamics.runtime.threads import one_blas_thread

__all__ = ["PhaseBranch", "checked_dim", "describe_model", "is_phase", "known_model"]

SOLVED = 1e-10  # a gradient this small, in its natural unit, is that of a steady state
SAME_ENERGY = 2000  # times its rounding error, which leaves room for another machine


def describe_model(model: Energy) -> dict[str, object]:
    """A model as data for a store."""
    formulas = {"formulas": model.description()} if isinstance(model, FreeEnergy) else {}
    return {"model": type(model).__name__, "parameters": model.parameters, **formulas}


def known_model(model: Energy | None) -> Energy:
    """The model of a result, which a store can only give back if it is a shipped one or has formulas."""
    if model is None:
        raise InputError("this result was stored without its model; give it, as in bifur.load(path, model=model)")
    return model


def checked_dim(dim: int) -> int:
    """The dimension of the space in which stability is sought."""
    if dim not in (1, 2, 3):
        raise InputError(f"the dimension must be 1, 2 or 3, not {dim!r}")
    return dim


def is_phase(branch: Branch) -> bool:
    """Whether a branch, which may come from a store, is that of a pattern or of the uniform state."""
    pattern = branch.attributes.get("pattern")
    has_lattice = isinstance(pattern, dict) and "lattice" in pattern
    return "excess" in branch.points[0].measures and (
        has_lattice or "formulas" in branch.attributes or not len(branch.points[0].u)
    )


@dataclass(eq=False, repr=False)
class PhaseBranch(Branch):
    """A `Branch` of one pattern, or of a uniform state.

    Its measures are `energy`, `excess` (over the lowest uniform state), `excess_slope` (by the parameter),
    `amplitude` (half the range of the field that varies most) and, for a pattern, `wavenumber` and `unknowns`. A
    field u that is not conserved adds `mean_u`.

    Attributes
    ----------
    model : Energy or None
        None only if a model of your own was not given to `bifur.load`.
    pattern : Pattern or None
        None for a uniform state.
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
    model: Energy | None = None
    pattern: Pattern | None = None
    wavenumber: float | None = None
    compared: bool = True
    known_family: Family | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        # The store keeps the attributes.
        if self.pattern:
            self.attributes.update(pattern=self.pattern.to_json(), wavenumber=self.wavenumber)
        if self.model:
            self.attributes.update(describe_model(self.model))
        if not self.compared:
            self.attributes["compared"] = False
        if self.known_family and isinstance(self.model, FreeEnergy):
            self.attributes["bounds"] = list(self.known_family.bounds)

    @property
    def family(self) -> Family:
        """The model as the parameter of the branch changes."""
        if self.known_family is None:
            bounds = cast(tuple[float, float] | None, self.attributes.get("bounds"))
            self.known_family = family_of(known_model(self.model), self.parameter_name, bounds)
        return self.known_family

    @classmethod
    def promoted(
        cls,
        branch: Branch,
        model: Energy | None,
        pattern: Pattern | None,
        wavenumber: float | None,
        compared: bool = True,
        *,
        family: Family | None = None,
    ) -> "PhaseBranch":
        """A branch as the driver left it, with what it is a branch of."""
        parts = {part.name: getattr(branch, part.name) for part in fields(Branch)}
        return cls(
            **parts,
            model=model,
            pattern=pattern,
            wavenumber=wavenumber,
            compared=compared,
            known_family=family,
        )

    @classmethod
    def of(cls, branch: Branch, model: Energy | None = None) -> "PhaseBranch":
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

    def belongs_to(self, model: Energy) -> bool:
        """Whether a model gives the energies that are recorded. Its class and its parameters prove nothing."""
        if not isinstance(model, Energy):
            raise InputError(f"a model is needed here, not {type(model).__name__}")
        if model is self.model:
            return True
        is_formula = isinstance(model, FreeEnergy)
        if self.parameter_name not in (model.parameters if is_formula else "m"):
            return False
        for index in {0, self.seed, len(self) // 2, len(self) - 1}:
            point = self.points[index]
            own, m = model, cast(Means, point.parameter)
            if isinstance(model, FreeEnergy):
                own = model.unchecked({self.parameter_name: point.parameter})
                m = own.as_means(own.held_means())
            cell = self.pattern.cell(own, self.wavenumber) if self.pattern else Cell(own, PointSpace(), 1.0)
            coefficients = len(point.u) - cell.head
            if coefficients < 0 or coefficients % cell.count or bool(coefficients) != bool(self.pattern):
                return False
            energy = cell.at(point.u, cell.means(point.u, m))
            slack, uniform = SAME_ENERGY * energy.rounding, own.uniform_energy(energy.m)
            if not all(own.conserved):  # it was computed from another uniform state
                slack += 1e-12 * max(abs(self.measures["energy"]).max(), abs(self.measures["excess"]).max())
            if all(own.conserved) and not abs(energy.excess - point.measures["excess"]) <= slack:
                return False
            if not math.isclose(
                uniform + energy.excess, point.measures["energy"], rel_tol=1e-11, abs_tol=slack + 1e-15
            ):
                return False
        return True

    @property
    def first_arm(self) -> slice:
        """The points from the seed to the first fold on either side. On them the parameter grows."""
        folds = [event.index for event in self.events if event.kind == EventKind.FOLD]
        first = max((index for index in folds if index < self.seed), default=0)
        last = min((index for index in folds if index > self.seed), default=len(self) - 1)
        return slice(first, last + 1)

    @property
    def arms(self) -> list[slice]:
        """The stretches between folds, on each of which the parameter only grows or only falls."""
        folds = [event.index for event in self.events if event.kind == EventKind.FOLD]
        return [slice(a, b + 1) for a, b in itertools.pairwise(sorted({0, *folds, len(self) - 1}))] or [slice(0, 1)]

    def covers(self, m: float) -> bool:
        """Whether the branch has a point at this value of its parameter."""
        return bool(self.parameters.min() <= m <= self.parameters.max())

    def _pattern(self) -> Pattern:
        if self.pattern is None:
            raise InputError(f"the branch {str(self.name)!r} is not a branch of patterns")
        return self.pattern

    def problem(self, stability_dim: int | None = None, until_unstable: bool = False) -> PatternProblem:
        """The problem that the points of a pattern solve."""
        pattern, family = self._pattern(), self.family
        cell = pattern.cell(family.reference, self.wavenumber)
        return PatternProblem(cell, pattern, family, stability_dim=stability_dim, until_unstable=until_unstable)

    def any_problem(self) -> CellProblem:
        """The problem that its points solve, also for a uniform state."""
        return self.problem() if self.pattern else UniformProblem(self.family)

    def means(self, point: Point) -> Means:
        """The mean of each field at one of its points."""
        return self.any_problem().cell.means(point.u, self.family.background(point.parameter))

    def arm_at(self, m: float) -> slice:
        """Of the arms that reach m, the first unless another is clearly lower."""
        parameters = self.parameters
        arms = [arm for arm in (self.first_arm, *self.arms) if parameters[arm].min() <= m <= parameters[arm].max()]
        if not arms:
            ends = f"{parameters.min():.6g} to {parameters.max():.6g}"
            raise InputError(f"{self.parameter_name} = {m:g} is outside {ends}, the range of {self.name}")
        if len(others := [arm for arm in arms[1:] if arm != arms[0] and np.ptp(parameters[arm])]) and np.ptp(
            parameters[arms[0]]
        ):
            first, splines = self.spline(self.points[arms[0]]), [self.spline(self.points[arm]) for arm in others]
            heights = [float(spline(m) + spline.doubt(m) / 10) for spline in splines]
            if min(heights) < first(m) - first.doubt(m) / 10:
                return others[int(np.argmin(heights))]
        return arms[0]

    @staticmethod
    def spline(points: Sequence[Point]) -> Cubics:
        """`excess` along the points of an arm, as a function of the parameter. It only brackets and starts solves."""
        places, first = np.unique([point.parameter for point in points], return_index=True)
        values, slopes = ([points[i].measures[name] for i in first] for name in ("excess", "excess_slope"))
        return Cubics(places, np.array(values), np.array(slopes))

    @one_blas_thread
    def at(self, m: float, known: Sequence[Point] = ()) -> Point:
        """The point at this value of the parameter, solved for. If the branch passes it several times, the lowest.

        Further `known` points of that arm improve the guess.
        """
        return self.between([*self.points[self.arm_at(m)], *known], m)

    def between(self, points: Sequence[Point], m: float) -> Point:
        """The point at m of the arm that these points lie on. It faces towards a growing parameter."""
        if not len(points[0].u):
            return Point(np.array([m], dtype=float), np.ones(1), self.any_problem().measures(np.empty(0), m))
        points = sorted(points, key=lambda point: point.parameter)
        right = next(index for index, point in enumerate(points) if point.parameter >= m)
        if points[right].parameter == m:
            return points[right]
        corrector = Corrector(self.any_problem(), PRECISE)
        segment = Segment(corrector, points[right - 1], points[right])
        try:
            return corrector.measured(segment.at_parameter(m))
        except ConvergenceError:
            # Where two uniform states meet, Newton's method is singular. The energy is then flat to the third order.
            near = segment.interpolated(find_root(lambda s: float(segment.interpolate(s)[0][-1]) - m, 0.0, 1.0, 1e-14))
            scales, point = self.family.scales, replace(near, x=np.append(near.u, m))
            if self.pattern or abs(corrector.residual(point.x)).max() > SOLVED * scales.energy / scales.amplitude:
                raise
            return corrector.measured(point)

    def record(self, point: Point, first: Point | None = None, sign: int = 1) -> Point:
        """Make a point one of the branch, and return the one that stands there.

        It lies on the arm that starts at `first`, along which the parameter changes with this `sign`.
        """
        index = self.points.index(first) if first else 0
        while sign * self.points[index].parameter < sign * point.parameter:
            index += 1
        if self.points[index].parameter != point.parameter:
            if self.has_stability:
                point = replace(point, unstable=float(self.unstable[index - 1 : index + 1].max()))
            self.insert(index, point if sign * point.tangent[-1] >= 0 else point.reversed())
        return self.points[index]

    def field(self, index: int) -> Field:
        """The field on one cell at a point. See `bifur.pattern_field`."""
        pattern, point = self._pattern(), self.points[index]
        if isinstance(self.model, FreeEnergy):
            model = self.model.unchecked({self.parameter_name: point.parameter})
            return pattern.cell(model, self.wavenumber).field(point.u, model.as_means(model.held_means()))
        # Any other model has one field, whose mean is the parameter, and so need not be known.
        space = pattern.space
        if self.wavenumber:
            return space.field(point.parameter, self.wavenumber, np.zeros(space.strains), point.u)
        free = 1 + space.strains
        return space.field(point.parameter, math.exp(point.u[0]), point.u[1:free], point.u[free:])

    def _zone(self, index: int, dim: int) -> Zone:
        problem, point = self.problem(), self.points[index]
        if not point.measures["amplitude"]:
            raise InputError("that point of the branch is the uniform state, where its pattern ends")
        return zone_of(self.family, problem.cell, problem.pattern, point, dim)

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
