"""The search of the Brillouin zone for the least stable perturbation."""

import itertools
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from bifur.linalg.vectors import Array, norm
from bifur.patterns.bloch import RESIDUAL, BlochMode, BlochOperator, Medium
from dynamics.cells.cell import TAIL_TOLERANCE
from dynamics.cells.lbfgs import lbfgs
from dynamics.cells.symmetry import Indices
from dynamics.naming.lattices import Modes

__all__ = ["LONGEST", "Margin", "Zone"]

DIVISIONS = {1: 8, 2: 6, 3: 4}  # of each reciprocal vector; 6 includes the corners of a hexagonal zone
ACROSS = np.linspace(0, 2.4, 9)  # wavenumbers along which the pattern is constant, in units of the critical one
DIRECTIONS = 180
#: Of those directions, every so many are tried on each shell of soft waves: 12° apart in the plane, and 20 in space.
RING_STRIDE = {1: 1, 2: 12, 3: 37}
SIXFOLD = 12  # operations of the hexagonal group, whose grid already has points on its one shell
SOFT = 1e-6  # a mode of the cell that is this soft, in units of curvature, has failed
ROUGH, CLEAR = 1e-5, 2e-2  # the nominal error of the cheapest operator, and the margin that it may decide alone
SCREENING = 1e-3
WORTH_A_LOOK = 0.3  # a sample above this share of the long-wave margin is far from zero
LONGEST = 0.08  # waves below this share of the shortest reciprocal vector are left to the long-wave limit
MAX_DESCENT = 20  # eigenvalue solves
LEVEL = 1e-8  # a slope in q below this, in units of curvature, is that of a point of symmetry
LEAST_GAIN = 1e-9  # in units of curvature; the descent converges so fast that far less is then left
SETTLED = 1e-2  # a weighted descent ends once it gains less than this share of a margin, whose sign is all that counts


@dataclass(frozen=True, order=True)
class Margin:
    """How stable a pattern is: negative if it is not, and continuous in the pattern where it is near zero.

    For a `long_wave`, `wavevector` is only a direction.
    """

    value: float
    wavevector: Array = field(compare=False)
    long_wave: bool = field(default=False, compare=False)

    @property
    def is_central(self) -> bool:
        """Whether the perturbation is at or near q = 0."""
        return self.long_wave or not self.wavevector.any()


@cache
def _directions(size: int) -> Array:
    if size < 3:
        angles = np.arange(DIRECTIONS if size == 2 else 1) * np.pi / DIRECTIONS
        return np.column_stack([np.cos(angles), np.sin(angles)])[:, :size]
    directions = np.array([n for n in itertools.product(range(-4, 5), repeat=3) if any(n)], dtype=float)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


@cache
def _inequivalent(rotations: bytes, dim: int) -> Array:
    """One of each set of equivalent points of a grid in the zone, in units of the reciprocal vectors."""
    n, seen, points = DIVISIONS[dim], set(), []
    group = np.frombuffer(rotations, dtype=np.int64).reshape(-1, dim, dim)
    for index in itertools.product(range(n), repeat=dim):
        if index not in seen:
            seen |= {tuple(image) for sign in (1, -1) for image in (sign * np.array(index) @ group % n).tolist()}
            points.append(index)
    return np.array(points) / n


class Zone:
    """Eigenvalues of translations vanish as q → 0, so each is divided by a weight that vanishes in the same way.

    A pattern with a free period has no stress, so along a direction in which it is constant they go as q⁴.
    """

    def __init__(
        self, medium: Medium, modes: Modes, cutoff: float, dim: int, rotations: list[Indices], free_period: bool
    ) -> None:
        self.medium, self.unit, self._modes, self._cutoff = medium, medium.scales.curvature, modes, cutoff
        self._rotations, self._free, self._dim = rotations, free_period, len(modes.reciprocal)
        self._size = self._dim + (self._dim < dim)
        self._reciprocal = np.hstack([modes.reciprocal, np.zeros((self._dim, self._size - self._dim))])
        self._neighbours = (np.indices((5,) * self._dim).reshape(self._dim, -1).T - 2) @ self._reciprocal
        #: The length of the shortest reciprocal vector.
        self.shortest = float(np.sort(np.linalg.norm(self._neighbours, axis=1))[1])
        self._powers = np.where(np.arange(self._size) < self._dim, 2, 4 if free_period else 2)
        self._operators: dict[float, BlochOperator] = {}

    def operator(self, error: float = 0.0) -> BlochOperator:
        """The Hessian, or a cheaper one whose eigenvalues err by about `error`, in units of curvature."""
        share = min(max(np.log(error) / np.log(TAIL_TOLERANCE**2), 0.5), 1.0) if error else 1.0
        share = np.ceil(10 * share - 1e-9) / 10  # so that an operator is used again
        if share not in self._operators:
            residual = max(RESIDUAL, 0.3 * TAIL_TOLERANCE**share)
            self._operators[share] = BlochOperator(self.medium, self._modes, share * self._cutoff, self._size, residual)
        return self._operators[share]

    def folded(self, q: Array) -> Array:
        """The same Bloch vector in the first zone, or rows of them."""
        offsets = q[..., None, :] - self._neighbours
        return q - self._neighbours[np.vecdot(offsets, offsets).argmin(axis=-1)]

    def _in_first_zone(self, waves: Array) -> Array:
        """`folded`, for waves of any length."""
        return self.folded(waves - np.rint(waves @ np.linalg.pinv(self._reciprocal)) @ self._reciprocal)

    def _weight(self, q: Array) -> Array:
        """Of a vector in the first zone, or of rows. It levels off at 1."""
        return np.minimum(((q / self.shortest) ** self._powers).sum(axis=-1) / 0.2, 1.0)

    def samples(self) -> Array:
        """One of each set of equivalent points of a grid, and the points where a wave is of critical length."""
        grid = _inequivalent(np.array(self._rotations, dtype=np.int64).tobytes(), self._dim)
        points = flat = self.folded(grid @ self._reciprocal)
        preferred = self.medium.wavenumbers
        # Near onset only waves of a preferred length are soft, in valleys too narrow for any grid.
        if self._dim < self._size:
            axis = np.eye(self._size)[-1]
            parts = [q + np.outer(ACROSS * max(preferred), axis) for q in flat]
            for critical, q in itertools.product(preferred[::-1], flat):
                spare = np.unique((1 - (np.linalg.norm(q - self._neighbours, axis=1) / critical) ** 2).round(9))
                parts.append(q + np.outer(critical * np.sqrt(spare[spare > 0]), axis))
            points = np.vstack(parts)
        elif len(preferred) > 1 or (self._dim == 2 and len(self._rotations) < SIXFOLD):
            ring = _directions(self._dim)[:: RING_STRIDE[self._dim]]
            points = np.vstack([flat, *(self._in_first_zone(k * ring) for k in preferred)])
        return points[np.linalg.norm(points, axis=1) > LONGEST * self.shortest]

    def _long_waves(self, error: float) -> Margin:
        """The limit q → 0, in the softest direction."""
        size = self._dim if self._free else self._size
        tensor, directions = self.operator(error).acoustic_tensor()[:size, :size], _directions(size)
        values = np.linalg.eigvalsh(np.einsum("ni,nj,ijab->nab", directions, directions, tensor))[:, 0]
        direction = np.append(directions[values.argmin()], np.zeros(self._size - size))
        return Margin(float(values.min()) * 0.2 * self.shortest**2, direction, long_wave=True)

    def _weighted(self, mode: BlochMode) -> Margin:
        q = self.folded(mode.wavevector)
        return Margin(mode.eigenvalue / (float(self._weight(q)) or 1.0), q)

    @cached_property
    def _exact_long_waves(self) -> Margin:
        return self._long_waves(0.0)

    @cached_property
    def _own_mode(self) -> float:
        """The lowest eigenvalue at q = 0, which is only exact near zero."""
        origin, clear = np.zeros(self._size), CLEAR * self.unit
        rough = float(self.operator(ROUGH).eigenvalues(origin[None], np.array([clear]))[0])
        return rough if abs(rough) >= clear else self.operator().lowest(origin).eigenvalue

    def centre(self, near_zero: bool = False) -> Margin:
        """The margin at and near q = 0. As a mode of the cell itself goes soft, the moduli run to a pole."""
        margin, clear = Margin(self._own_mode - SOFT * self.unit, np.zeros(self._size)), CLEAR * self.unit
        if margin.value < 0:
            return margin
        if not near_zero and margin.value > clear and abs((rough := self._long_waves(ROUGH)).value) > clear:
            return min(margin, rough)
        return min(margin, self._exact_long_waves)

    def like(self, other: Margin) -> Margin:
        """The margin to the same kind of perturbation as one at a nearby point of the branch."""
        if other.is_central:
            return self.centre(near_zero=True)
        return self._descended(other.wavevector, self.operator())

    def _descended(self, q: Array, operator: BlochOperator) -> Margin:
        return self._weighted(self.descend(operator, operator.lowest(q), weighted=True))

    def _surely_fails(self, rough: Margin) -> bool:
        """Whether a margin from a rough operator is clearly negative. A small weight magnifies its error."""
        return rough.value * float(self._weight(rough.wavevector)) < -CLEAR * self.unit

    def margin(self, enough: float = -np.inf, suspect: Margin | None = None, doubt: float = 0.0) -> Margin:
        """The least weighted eigenvalue. It tries a `suspect` first, and ends at any value below `enough`.

        It also ends if the centre is within `doubt` of zero, where the pattern cannot be called stable anyway.
        """
        clear = CLEAR * self.unit
        if suspect and not suspect.is_central and norm(self.folded(suspect.wavevector)) > LONGEST * self.shortest:
            q = self.folded(suspect.wavevector)
            value = self.operator(ROUGH).eigenvalues(q[None], np.array([clear]))[0]
            if abs(value) < clear:
                value = self.operator().eigenvalues(q[None], np.zeros(1))[0]
            if (again := Margin(float(value / self._weight(q)), q)).value < enough:
                return again
        best = self.centre()
        if best.value < enough or abs(best.value) < doubt:
            return best
        # Samples only show where to look, so they need few digits next to the margin that is known.
        rough = self.operator(SCREENING * max(abs(best.value) / self.unit, 1e-9))
        samples, layers = self.samples(), self._dim < self._size
        weights, ceiling = self._weight(samples), max(WORTH_A_LOOK * best.value, 0.0)
        values = rough.eigenvalues(samples, np.full(len(samples), np.inf) if layers else ceiling * weights) / weights
        # For layers the last sample is on the edge of the zone, where two critical waves resonate.
        lowest = np.argsort(values, kind="stable")[: 2 * len(self.medium.wavenumbers) - 1].tolist()
        for number in dict.fromkeys([*lowest, len(samples) - 1] if layers else lowest):
            if best.value >= enough and (layers or values[number] < ceiling):
                found = self._descended(samples[number], rough)
                if found.value < clear and rough is not self.operator() and not self._surely_fails(found):
                    found = self.like(found)
                best = min(best, found)
        return best

    def descend(self, operator: BlochOperator, mode: BlochMode, weighted: bool) -> BlochMode:
        """The nearest minimum over q of the eigenvalue, or of the weighted one."""
        length, tried = self.shortest * min(0.1, self.medium.scales.band), [(np.inf, mode)]

        def objective(x: Array) -> tuple[float, Array]:
            q = self.folded(mode.wavevector + length * x)
            is_flat = len(tried) > 2 and abs(tried[-1][0] - tried[-2][0]) < LEAST_GAIN * self.unit
            if is_flat or len(tried) > MAX_DESCENT or (weighted and norm(q) < LONGEST * self.shortest):
                return np.inf, x
            here = operator.lowest(q, tried[-1][1]) if x.any() else mode
            weight = float(self._weight(q)) if weighted else 1.0
            tilt = self._powers * q ** (self._powers - 1) / (0.2 * self.shortest**self._powers) * (weight < 1)
            value = here.eigenvalue / weight
            tried.append((value, here))
            return value / self.unit, length * (operator.gradient(here) - value * tilt) / (weight * self.unit)

        origin, ones = np.zeros(self._size), np.ones(self._size)
        before, slope = objective(origin)
        if norm(slope) < LEVEL or before == np.inf:
            return mode
        tried.pop()  # the descent asks for its start again
        for _, gradient in itertools.islice(lbfgs(objective, origin, 2 * norm(slope) * ones, ones), 1, None):
            value = tried[-1][0] / self.unit
            settled = before - value < max(SETTLED * weighted * abs(value), LEAST_GAIN)
            if settled or norm(gradient) < LEVEL:
                break
            before = value
        return min(tried, key=lambda pair: pair[0])[1]
