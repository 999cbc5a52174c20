"""Steady states of one cell as a continuation problem in the parameter of a family."""

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.settings import Settings
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.vectors import Array
from bifur.models.families import family_of
from bifur.models.family import Family
from bifur.patterns.catalog import Pattern
from bifur.patterns.stability import BlochStability
from dynamics.cells.anchor import Anchor
from dynamics.cells.cell import Cell
from dynamics.cells.coarse import CoarseInverse
from dynamics.cells.energy import CellEnergy
from dynamics.cells.fourier import FourierSpace
from dynamics.cells.point import PointSpace

__all__ = ["PRECISE", "SETTINGS", "STALLED_SLOPE", "CellProblem", "PatternProblem", "UniformProblem"]

#: The energy errs by the square of the tolerance. `PRECISE` is for a point that is asked for, or is a crossing.
SETTINGS = Settings(step=0.1, max_step=0.2, angle=0.2, max_steps=500, tolerance=1e-9)
PRECISE = replace(SETTINGS, tolerance=1e-11)

#: The first shell has died out below this amplitude, in its natural unit.
DEAD_AMPLITUDE = 1e-3
#: The period has diverged below this wavenumber, in units of the critical one.
LEAST_WAVENUMBER = {1: 0.28, 2: 0.28, 3: 0.45}
#: A cell without symmetry passes near many branch points, where a looser solve spoils the tangent and misplaces folds.
SOFT_FORCING = 1e-6
OVERSHOOT = 0.01  # in log k
#: It has also diverged once |dp/d log k| is below this, in the unit of p. A little further, rounding would show as
#: folds.
STALLED_SLOPE = 4e-8


class CellProblem(Problem):
    """∂E/∂state = 0 in any cell, matrix-free unless it is small. The decay of the spectrum sets the resolution."""

    def __init__(self, cell: Cell, family: Family | None = None) -> None:
        self.cell, self.family = cell, family or family_of(cell.model)
        self.parameter_name = self.family.name
        self.truncation_error = cell.tail_tolerance / 10
        self.unit = cell.model.scales.amplitude
        self._last: tuple[bytes, float, CellEnergy] | None = None
        space = cell.space
        self._coarse = CoarseInverse(space) if isinstance(space, FourierSpace) and space.is_asymmetric else None
        self.loosest_solve = SOFT_FORCING if self._coarse else 1.0
        self._anchor = Anchor(cell, space) if isinstance(space, FourierSpace) and space.slides else None

    def moved(self, family: Family, cell: Cell) -> Self:
        """The same problem in another family, with a cell of the same space. It shares its anchor."""
        other = copy.copy(self)
        other.family, other.cell, other._last = family, cell, None
        return other

    def energy(self, u: Array, p: float) -> CellEnergy:
        """The energy at a state. The residual, the Jacobian and the measures share the latest one."""
        if not (self._last and self._last[1] == p and self._last[0] == u.tobytes()):
            self._last = u.tobytes(), p, self.family.energy(self.cell, u.copy(), p)
        return self._last[2]

    def residual(self, u: Array, p: float) -> Array:
        gradient = self.energy(u, p).gradient
        return gradient + self._anchor.force(u) if self._anchor else gradient

    def step_accepted(self, point: Point) -> bool:
        if self._anchor:
            self._anchor.move_to(point.u)
        return self._anchor is not None

    def jacobian(self, u: Array, p: float) -> Jacobian:
        energy = self.energy(u, p)
        hessian = energy.rough
        by_parameter = self.family.by_parameter(energy, hessian, p)
        if (matrix := hessian.matrix()) is not None:
            return Jacobian(matrix.dot, by_parameter, matrix=matrix)
        inverse = self._coarse.at(energy) if self._coarse else (1 / energy.diagonal_of(hessian)).__mul__
        return Jacobian(self._anchor.added_to(hessian, u) if self._anchor else hessian, by_parameter, inverse)

    def scale(self, u: Array, p: float) -> Array:
        return np.append(self.cell.units(len(u)), self.family.unit)

    def levels(self, u: Array, p: float) -> dict[str, float]:
        """The measures of the energy."""
        energy = self.energy(u, p)
        return self.family.measures(energy.excess, self.family.excess_slope(energy, p), p)

    def open_means(self, u: Array) -> dict[str, float]:
        """The measures of the fields that are not conserved."""
        names = (self.cell.model.fields[number] for number in self.cell.layout.open)
        return {
            f"mean_{name}": mean for name, mean in zip(names, u[self.cell.free : self.cell.head].tolist(), strict=True)
        }

    def measures(self, u: Array, p: float) -> dict[str, float]:
        energy = self.energy(u, p)
        return {
            **self.levels(u, p),
            "amplitude": self._amplitude(energy),
            "wavenumber": energy.wavenumber,
            "unknowns": float(len(u)),
            **self.open_means(u),
        }

    def _amplitude(self, energy: CellEnergy) -> float:
        return float(np.ptp(energy.deviation.reshape(self.cell.count, -1), axis=1).max()) / 2

    def resolution(self, u: Array, p: float) -> int:
        return self.cell.wanted_size(u, self.family.background(p), self.family.model_at(p))

    def resize(self, u: Array, size: int) -> Array:
        return self.cell.resize(u, size)


class UniformProblem(CellProblem):
    """A state without a pattern. Its unknowns are the means of the fields that are not conserved."""

    def __init__(self, family: Family) -> None:
        super().__init__(Cell(family.reference, PointSpace(), wavenumber=1.0), family)
        self.truncation_error = 0.0

    def residual(self, u: Array, p: float) -> Array:
        # Without the rounding of another state's terms, a state such as u = 0 is exact, even at a branch point.
        return self.family.model_at(p).uniform_gradient(self.cell.means(u, self.family.background(p)))[
            self.cell.layout.open
        ]

    def scale(self, u: Array, p: float) -> Array:
        sizes = np.abs([np.ravel(sample.means)[self.cell.layout.open] for sample in self.family.samples]).max(axis=0)
        return np.append(np.maximum(self.cell.units(len(u)), sizes), np.ptp(self.family.bounds))

    def measures(self, u: Array, p: float) -> dict[str, float]:
        levels = self.levels(u, p) if len(u) else self.family.measures(0.0, 0.0, p)
        return {**levels, "amplitude": 0.0, **self.open_means(u)}


class PatternProblem(CellProblem):
    """A cell of a lattice, with its stability and the ways in which its branch can end.

    Stability is sought in a space of `stability_dim` dimensions, if that is given. With `until_unstable`, its
    first change ends the branch.
    """

    def __init__(
        self,
        cell: Cell,
        pattern: Pattern,
        family: Family | None = None,
        *,
        stability_dim: int | None = None,
        until_unstable: bool = False,
        dead_amplitude: float = DEAD_AMPLITUDE,
    ) -> None:
        super().__init__(cell, family)
        self.pattern, self._dead = pattern, dead_amplitude * self.unit
        self._stability_dim, self._until_unstable = stability_dim, until_unstable

    def stability_search(self) -> BlochStability | None:
        if self._stability_dim is None:
            return None
        return BlochStability(self.family, self.cell, self.pattern, self._stability_dim, self._until_unstable)

    def first_shell(self, u: Array) -> float:
        """The root mean square of the first shell."""
        first = self.cell.head + self.cell.count * self.pattern.first_function
        return math.hypot(*u[first : first + self.cell.count * (1 + self.pattern.space.slides)].tolist())

    def wavenumber(self, u: Array, p: float) -> float:
        """That of the first shell, which in a strained cell is not the cell's own."""
        return float(self.energy(u, p).wavenumbers[self.cell.count * self.pattern.first_function])

    def _least_wavenumber(self, p: float) -> float:
        return LEAST_WAVENUMBER[self.pattern.dim] * min(self.family.wavenumbers(p), default=0.0) or 1e-300

    def _amplitude(self, energy: CellEnergy) -> float:
        count = self.cell.count
        basis = self.pattern.space.quickest_basis(len(energy.coefficients) // count, self.cell.layout.degree)
        values = [energy.deviation] if count == 1 else energy.deviation
        ranges = (basis.extremes(energy.coefficients[number::count], own) for number, own in enumerate(values))
        return max(greatest - least for least, greatest in ranges) / 2

    def measures(self, u: Array, p: float) -> dict[str, float]:
        return super().measures(u, p) | {"wavenumber": self.wavenumber(u, p)}

    def step_limit(self, point: Point) -> float:
        # The equations are singular where the first shell vanishes, so the branch may not step over that.
        amplitude = self.first_shell(point.u)
        rate = (amplitude - self.first_shell(point.u + 1e-6 * point.tangent[:-1])) / 1e-6
        limit = 0.7 * amplitude / rate if rate > 0 else np.inf
        if self.cell.free and point.tangent[0] < 0:
            # The largest cells cost the most, so the last step goes no further than it must.
            left = math.log(point.measures["wavenumber"] / self._least_wavenumber(point.parameter))
            limit = min(limit, (max(left, 0.0) + OVERSHOOT) / -point.tangent[0])
        return limit

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        amplitude = self.first_shell(point.u)
        if amplitude < min(self._dead, self.first_shell(previous.u)):
            alone = np.linalg.norm(self.cell.split(point.u)[2]) < 2 * amplitude
            return StopReason.UNIFORM_STATE if alone else StopReason.FIRST_SHELL_DIES
        if self.cell.free and point.tangent[0] < 0:
            far = point.measures["wavenumber"] < self._least_wavenumber(point.parameter)
            if far or all(
                abs(p.tangent[-1]) < -STALLED_SLOPE * self.family.unit * p.tangent[0] for p in (previous, point)
            ):
                return StopReason.PERIOD_DIVERGES
        return None
