"""The search of the Brillouin zone for the least stable perturbation."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from bifur.linalg.vectors import Array
from bifur.patterns.bloch import BlochMode, BlochOperator
from dynamics.cells.symmetry import Indices

__all__ = ["Margin", "Zone"]

DIVISIONS = {1: 8, 2: 6, 3: 4}  # of each reciprocal vector; 6 includes the corners of a hexagonal zone
ACROSS = np.linspace(0, 2.4, 9)  # wavenumbers along which the pattern is constant, in units of the critical one
DIRECTIONS = 180
SOFT = 1e-6  # a mode of the cell that is this soft, in units of m*², has failed
SCREENING = 1e-3
WORTH_A_LOOK = 0.3  # a sample above this share of the long-wave margin is far from zero
LONGEST = 0.08  # waves below this share of the shortest reciprocal vector are left to the long-wave limit


@dataclass(frozen=True, order=True)
class Margin:
    """How stable a pattern is: negative if it is not, and continuous in the pattern where it is near zero.

    For a `long_wave`, `wavevector` is only a direction.
    """

    value: float
    wavevector: Array = field(compare=False)
    long_wave: bool = field(default=False, compare=False)


class Zone:
    """Eigenvalues of translations vanish as q → 0, so each is divided by a weight that vanishes in the same way.

    A pattern with a free period has no stress, so along a direction in which it is constant they go as q⁴.
    """

    def __init__(self, operator: BlochOperator, rotations: list[Indices], free_period: bool) -> None:
        self.operator, self._rotations, self._free = operator, rotations, free_period
        self._dim, self._size = operator.reciprocal.shape
        self._neighbours = np.array(list(itertools.product(range(-2, 3), repeat=self._dim))) @ operator.reciprocal
        self._k = float(np.sort(np.linalg.norm(self._neighbours, axis=1))[1])

    def folded(self, q: Array) -> Array:
        """The same Bloch vector in the first zone."""
        return q - self._neighbours[np.linalg.norm(q - self._neighbours, axis=1).argmin()]

    def _weight(self, q: Array) -> tuple[float, Array]:
        """The weight, which levels off at 1, and its gradient."""
        x = self.folded(q) / self._k
        powers = np.where(np.arange(self._size) < self._dim, 2, 4 if self._free else 2)
        raw = float((x**powers).sum()) / 0.2
        return (raw, powers * x ** (powers - 1) / (0.2 * self._k)) if raw < 1 else (1.0, 0 * x)

    def samples(self) -> list[Array]:
        """One of each set of equivalent points of a grid, and the points where a wave is of critical length."""
        n, seen, points = DIVISIONS[self._dim], set(), []
        for index in itertools.product(range(n), repeat=self._dim):
            if index not in seen:
                seen |= {tuple(sign * np.array(index) @ r % n) for r in self._rotations for sign in (1, -1)}
                points.append(self.folded(np.array(index) / n @ self.operator.reciprocal))
        if self._dim < self._size:
            critical, axis, flat = self.operator.model.critical_wavenumber, np.eye(self._size)[-1], points
            points = [q + across * critical * axis for q in flat for across in ACROSS]
            # Near onset only those waves are soft, in valleys too narrow for any grid.
            for q in flat:
                spare = np.unique((critical**2 - np.linalg.norm(q - self._neighbours, axis=1) ** 2).round(9))
                points += [q + np.sqrt(square) * axis for square in spare[spare > 0]]
        return [q for q in points if np.linalg.norm(q) > LONGEST * self._k]

    def long_waves(self) -> Margin:
        """The limit q → 0, in the softest direction."""
        size = self._dim if self._free else self._size
        tensor = self.operator.acoustic_tensor()[:size, :size]
        angles = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
        directions = {1: np.ones((1, 1)), 2: np.column_stack([np.cos(angles), np.sin(angles)])}.get(size)
        if directions is None:
            directions = np.array([n for n in itertools.product(range(-4, 5), repeat=3) if any(n)], dtype=float)
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        values = np.linalg.eigvalsh(np.einsum("ni,nj,ijab->nab", directions, directions, tensor))[:, 0]
        direction = np.pad(directions[values.argmin()], (0, self._size - size))
        return Margin(float(values.min()) * 0.2 * self._k**2, direction, long_wave=True)

    def _weighted(self, mode: BlochMode) -> Margin:
        return Margin(mode.eigenvalue / (self._weight(mode.wavevector)[0] or 1.0), self.folded(mode.wavevector))

    def centre(self) -> Margin:
        """The margin at and near q = 0. As a mode of the cell itself goes soft, the moduli run to a pole."""
        origin, unit = np.zeros(self._size), self.operator.unit
        own = self.operator.coarsened(1e-5).lowest(origin)
        if abs(own.eigenvalue) < 1e-2 * unit:
            own = self.operator.lowest(origin)
        margin = Margin(own.eigenvalue - SOFT * unit, origin)
        return margin if margin.value < 0 else min(margin, self.long_waves())

    def like(self, other: Margin) -> Margin:
        """The margin to the same kind of perturbation as one at a nearby point of the branch."""
        if other.long_wave or not other.wavevector.any():
            return self.centre()
        return self._weighted(self.descend(self.operator.lowest(other.wavevector), weighted=True))

    def margin(self, enough: float = -np.inf) -> Margin:
        """The least weighted eigenvalue. The search ends early at any value below `enough`."""
        best = self.centre()
        if best.value < enough:
            return best
        # Samples only show where to look, so they need few digits next to the margin that is known.
        rough = self.operator.coarsened(SCREENING * max(abs(best.value) / self.operator.unit, 1e-9))
        found = [self._weighted(rough.lowest(q)) for q in self.samples()]
        layers = self._dim < self._size
        # For layers the last sample is on the edge of the zone, where two critical waves resonate.
        suspects = [min(found), found[-1]] if layers else [min(found)]
        for sample in suspects:
            if best.value >= enough and (layers or sample.value < WORTH_A_LOOK * best.value or sample.value < 0):
                best = min(best, self.like(sample))
        return best

    def descend(self, mode: BlochMode, weighted: bool) -> BlochMode:
        """The nearest minimum over q of the eigenvalue, or of the weighted one."""
        from scipy.optimize import minimize

        operator, modes = self.operator, [mode]
        length = self._k * min(0.1, operator.model.amplitude_unit)

        def objective(x: Array) -> tuple[float, Array]:
            q = self.folded(mode.wavevector + length * x)
            if weighted and np.linalg.norm(q) < LONGEST * self._k:
                return 1e3, 0 * x
            modes.append(operator.lowest(q, modes[-1]) if x.any() else mode)
            weight, tilt = self._weight(q) if weighted else (1.0, 0 * q)
            value = modes[-1].eigenvalue / weight
            return value / operator.unit, length * (operator.gradient(modes[-1]) - value * tilt) / (
                weight * operator.unit
            )

        options = {"maxfun": 25, "maxls": 6, "gtol": 1e-5, "ftol": 1e-12}
        minimize(objective, np.zeros(self._size), jac=True, method="L-BFGS-B", options=options)
        return min(modes, key=lambda m: m.eigenvalue / (self._weight(m.wavevector)[0] if weighted else 1.0))
