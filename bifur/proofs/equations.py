"""The equations of a crossing and their derivative at a certificate's centre: §2 and §3 of docs/proofs.md."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb
from numpy.typing import NDArray

from bifur.diagrams.certificates import Series
from bifur.proofs.lattices import Lattice, RejectedError, convolve

__all__ = ["BITS", "SHIFT", "Floats", "State", "Symbol", "ball", "derivative", "residual", "total"]

Floats = NDArray[np.floating]

BITS = 80  # m and every coefficient are whole multiples of 2^-BITS
SHIFT = 2  # the weight of a mode is L + SHIFT, which is at least 1
ENTRY_ROUNDING = 2.0**-46  # 128 roundings, of which an entry of the derivative suffers at most 53


def ball(number: Fraction) -> arb:
    """A ball that holds it."""
    return arb(number.numerator) / number.denominator


def total(balls: Iterable[arb]) -> arb:
    """Their sum."""
    return sum(balls, arb(0))


class Symbol:
    """L(s) = Σ lⱼ sʲ, the weight of a wave with |k|² = s. It is at least −1."""

    def __init__(self, model: str, parameter: Fraction) -> None:
        if model == "OhtaKawasaki" and parameter > 0:
            terms = {-1: Fraction(1), 0: Fraction(-1), 1: 1 / parameter**2}
        elif model == "PhaseFieldCrystal" and parameter >= -1:
            terms = {0: 1 + parameter, 1: Fraction(-2), 2: Fraction(1)}
        else:
            raise RejectedError(f"no bounds are known for the symbol of {model[:40]!r} at this parameter")
        self.terms = {power: ball(term) for power, term in terms.items()}

    def __call__(self, s: arb, order: int = 0) -> arb:
        """(s d/ds)^order L: that is L, M or N."""
        return total(power**order * term * s**power for power, term in self.terms.items())


def _whole(number: float) -> int:
    scaled = Fraction(number) * 2**BITS
    if scaled.denominator != 1:
        raise RejectedError(f"{number!r} is not a multiple of 2^-{BITS}")
    return scaled.numerator


def _real(whole: int, power: int) -> arb:
    return arb(whole) / 2 ** (BITS * power)


class State:
    """One pattern. Lists have an entry for each kept orbit."""

    def __init__(self, symbol: Symbol, mean: float, series: Series) -> None:
        self.lattice = lattice = Lattice(series.symmetry, series.cutoff)
        if len(series.coefficients) != len(lattice):
            raise RejectedError(f"the series of {series.symmetry} needs {len(lattice)} coefficients")
        self.symbol, self.m, self.c = symbol, arb(mean), [arb(c) for c in series.coefficients]
        self.sizes: list[int] = lattice.sizes.tolist()
        self.s = [arb(series.scale) * q for q in lattice.squares.tolist()]
        self.first_dropped = arb(series.scale) * (series.cutoff + 1)
        self.weights = [symbol(s) + SHIFT for s in self.s]
        u = lattice.sequence([_whole(c) for c in series.coefficients], _whole(mean))
        self._square = convolve(u, u)
        self._cube = convolve(self._square, u)
        #: |φ| = |3u²|, in units of 2^(-2 BITS)
        self.stiffness = abs(3 * self._square)
        self.stiffness_norm = _real(self.stiffness.sum(), 2)
        self.mean_stiffness = _real(3 * self._square[len(self._square) // 2], 2)
        self.force = [
            symbol(s) * c + _real(cube, 3) for s, c, cube in zip(self.s, self.c, lattice.kept(self._cube), strict=True)
        ]
        self.tail_force = _real(abs(lattice.tail(self._cube)).sum(), 3)

    def moment(self, order: int) -> arb:
        """Σ L c², Σ M c² or Σ N c²."""
        return total(
            size * self.symbol(s, order) * c * c for size, s, c in zip(self.sizes, self.s, self.c, strict=True)
        )

    @cached_property
    def excess(self) -> arb:
        """e."""
        return self.moment(0) / 2 + (_real((self._square**2).sum(), 4) - self.m**4) / 4

    @property
    def excess_slope(self) -> arb:
        """∂e/∂m."""
        return _real(self._cube[len(self._cube) // 2], 3) - self.m**3

    def by_mean(self) -> list[arb]:
        """∂f/∂m."""
        return [_real(3 * size * own, 2) for size, own in zip(self.sizes, self.lattice.kept(self._square), strict=True)]

    def block(self) -> tuple[Floats, arb]:
        """∂f/∂y less its diagonal part L/d, in floats, and a bound on the norm of their error."""
        lattice, middle = self.lattice, len(self._square) // 2
        stiffness = np.array([3 * own / 2 ** (2 * BITS) for own in self._square.tolist()])  # rounded to nearest
        weights = np.array([float(weight.mid()) for weight in self.weights])
        if not all(abs(arb(w) / exact - 1) < 2.0**-52 for w, exact in zip(weights.tolist(), self.weights, strict=True)):
            raise RejectedError("a weight is not known to double precision")
        block = np.zeros((len(lattice), len(lattice)))
        for images in lattice.images:
            block += stiffness[middle + lattice.places[:, None] - images]
        block *= (lattice.sizes / len(lattice.images))[:, None]
        block /= weights
        return block, self.stiffness_norm * ENTRY_ROUNDING


def _floats(balls: Sequence[arb]) -> tuple[Floats, arb]:
    """Floats near the balls, and the sum of their distances."""
    floats = [float(own.mid()) for own in balls]
    return np.array(floats), total(abs(own - arb(near)) for own, near in zip(balls, floats, strict=True))


def residual(states: Sequence[State]) -> tuple[Floats, arb]:
    """H, then G and the kept f of each pattern. Also a bound on the norm of their error."""
    rows = [total(sign * state.excess for sign, state in zip((1, -1), states, strict=False))]
    for state in states:
        rows += [state.moment(1), *(size * force for size, force in zip(state.sizes, state.force, strict=True))]
    return _floats(rows)


def derivative(states: Sequence[State]) -> tuple[Floats, arb]:
    """J, by m and then by t and the kept y of each pattern. Also a bound on the norm of its error."""
    count = 1 + sum(1 + len(state.c) for state in states)
    matrix, errors = np.zeros((count, count)), []

    def add(rows: int | NDArray[np.int64], columns: int | NDArray[np.int64], balls: Sequence[arb]) -> None:
        """Each entry is added to at most twice, so it suffers at most one more rounding."""
        values, error = _floats(balls)
        matrix[np.atleast_1d(rows), columns] += values
        rounding = total(abs(arb(value)) for value in matrix[np.atleast_1d(rows), columns].tolist()) * 2.0**-52
        errors.append(error + rounding)

    add(0, 0, [total(sign * state.excess_slope for sign, state in zip((1, -1), states, strict=False))])
    t = 1
    for sign, state in zip((1, -1), states, strict=False):
        y, weights, part = np.arange(t + 1, t + 1 + len(state.c)), state.weights, slice(t + 1, t + 1 + len(state.c))
        stress = [state.symbol(s, 1) * c for s, c in zip(state.s, state.c, strict=True)]
        matrix[part, part], error = state.block()
        errors.append(error)
        add(y, y, [(weight - SHIFT) / weight for weight in weights])
        add(y, 0, state.by_mean())
        add(y, t, [size * own for size, own in zip(state.sizes, stress, strict=True)])
        add(t, y, [2 * own / weight for own, weight in zip(stress, weights, strict=True)])
        add(t, t, [state.moment(2)])
        add(0, y, [sign * force / weight for force, weight in zip(state.force, weights, strict=True)])
        add(0, t, [sign * state.moment(1) / 2])
        t += 1 + len(state.c)
    return matrix, total(errors)
