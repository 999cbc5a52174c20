"""Seeded random free energies, each as formulas for bifur and as plain NumPy functions for a judge.

The energy per area is the sum over all k of û(k)ᴴ S(|k|) û(k)/2, plus the average of W(u). Both forms are made from
the same rounded numbers, and neither from the other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Polynomial = dict[tuple[int, ...], float]  # the powers of the fields, and their coefficient

SEED = 20_417  # arbitrary; another one gives other models
RATIOS = (1.3, 2.7)  # nearer minima merge, and farther ones need many more harmonics
# Two waves of the inner ring add up to one of the outer at 90°, 60°, 0°, 30° and 72°.
RESONANCES = (math.sqrt(2), math.sqrt(3), 2.0, 2 * math.cos(math.pi / 12), 2 * math.cos(math.pi / 5))
STRENGTHS = (0.08, 0.3)  # the fastest growth from the uniform state, which is −r in a phase-field crystal
MAX_MEAN = 0.8  # beyond it, one field's mean can drive the other field far past a moderate strength
WAVENUMBERS = np.linspace(0.3, 5, 941)  # they cover every minimum of a symbol, 0.005 apart


@dataclass(frozen=True)
class Entry:
    """One entry of a symbol at r = 0, as a formula and as a function of k."""

    formula: str
    function: Callable[[Array], Array]
    kind: str = ""
    driven: bool = False  # whether r is subtracted from it
    singular: bool = False  # whether it is infinite at k = 0


@dataclass(frozen=True)
class RandomEnergy:
    """An energy with one parameter p to follow. Arrays of fields have the field as their first axis."""

    entries: tuple[tuple[Entry, ...], ...]
    terms: Polynomial
    fixed_means: tuple[float | None, ...]  # None for a field that is not conserved
    r: float
    parameter: str  # "r", or "m" for the mean of the first field
    kind: str
    bounds: tuple[float, float] = (0.0, 0.0)
    unstable: tuple[float, float] = (0.0, 0.0)  # the least and greatest p at which waves grow from the uniform state

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments of `bifur.FreeEnergy`."""
        names = ["u"] if len(self.entries) == 1 else ["a", "b"]
        symbol = [[entry.formula + " - r" * entry.driven for entry in row] for row in self.entries]
        monomials = [
            "*".join([repr(c), *(f"{name}^{n}" if n > 1 else name for name, n in zip(names, ns, strict=True) if n)])
            for ns, c in self.terms.items()
        ]
        means: dict[str, Any] = {name: m for name, m in zip(names, self.fixed_means, strict=True) if m is not None}
        if self.parameter == "m":
            means[names[0]] = "m"
        return {
            **({"symbol": symbol[0][0]} if len(names) == 1 else {"fields": names, "symbol": symbol}),
            "potential": " + ".join(monomials).replace("+ -", "- "),
            **({"means": means} if means else {}),
            "parameters": {"r": self.r, self.parameter: round(sum(self.unstable) / 2, 4)},
        }

    def symbol(self, k: Array, p: float) -> Array:
        """S(k), of shape (fields, fields, *k.shape). A long-range entry is infinite at k = 0."""
        r = p if self.parameter == "r" else self.r
        return np.array([[entry.function(k) - r * entry.driven for entry in row] for row in self.entries])

    def potential(self, u: Array) -> Array:
        """W(u)."""
        return _evaluate(self.terms, u)

    def derivative(self, u: Array) -> Array:
        """The derivatives of W in each field."""
        return np.array([_evaluate(_differentiate(self.terms, i), u) for i in range(len(u))])

    def means(self, p: float) -> tuple[float | None, ...]:
        """The mean of each conserved field, and None for each other."""
        return (p, *self.fixed_means[1:]) if self.parameter == "m" else self.fixed_means


def random_energy(number: int) -> RandomEnergy:
    """The model of that number, which is the same on every call."""
    rng = np.random.default_rng([SEED, number])
    entries, terms, kind = _one_field(rng) if rng.random() < 0.7 else _two_fields(rng)
    conserved = [row[i].singular or rng.random() < 0.55 for i, row in enumerate(entries)]
    means = tuple(_draw(rng, -0.28, 0.28) if held else None for held in conserved)
    parameter = "m" if conserved[0] and rng.random() < 0.75 else "r"
    kind += f"; {' and '.join('conserved' if held else 'free' for held in conserved)}; in {parameter}"
    model = RandomEnergy(entries, terms, means, 0.0, parameter, kind)
    return (_bound_mean if parameter == "m" else _bound_r)(model, rng)


def _draw(rng: np.random.Generator, low: float, high: float) -> float:
    return round(float(rng.uniform(low, high)), 3)


def _signed(rng: np.random.Generator, low: float, high: float) -> float:
    return _draw(rng, low, high) * (1 if rng.random() < 0.5 else -1)


def _ratio(rng: np.random.Generator) -> float:
    return float(rng.choice(RESONANCES)) if rng.random() < 0.35 else _draw(rng, *RATIOS)


def _one_minimum(rng: np.random.Generator, at: float, offset: float = 0.0) -> Entry:
    c, square = round(_draw(rng, 0.6, 1.6) / at**4, 5), round(at**2, 12)
    formula = f"{c}*({square} - k^2)^2" + (f" + {offset}".replace("+ -", "- ") if offset else "")
    return Entry(formula, lambda k: c * (square - k * k) ** 2 + offset, "one minimum", driven=True)


def _long_range(rng: np.random.Generator, at: float) -> Entry:
    depth = _draw(rng, 0.8, 1.6)
    a, b = round(depth / at**2, 4), round(depth * at**2, 4)
    formula = f"{a}*k^2 + {b}/k^2 - {2 * depth}"
    return Entry(formula, lambda k: a * k * k + b / (k * k) - 2 * depth, "long range", driven=True, singular=True)


def _two_minima(rng: np.random.Generator, at: float) -> Entry:
    """One minimum is 0, and the other is higher by up to 0.1. The barrier between them is at least 0.15."""
    ratio = _ratio(rng)
    inner, outer = round(at**2, 12), round((at * ratio) ** 2, 12)
    gap = outer - inner
    c = float(f"{max(_draw(rng, 0.4, 1.6) / (inner * gap) ** 2, 16 * _draw(rng, 0.15, 0.4) / gap**4):.4g}")
    excess = 0.0 if rng.random() < 0.1 else _draw(rng, 0.002, 0.1)
    b = float(f"{excess / (c * gap**2):.4g}")
    deep, shallow, name = (inner, outer, "outer") if rng.random() < 0.6 else (outer, inner, "inner")
    return Entry(
        f"{c}*({deep} - k^2)^2*(({shallow} - k^2)^2 + {b})",
        lambda k: c * (deep - k * k) ** 2 * ((shallow - k * k) ** 2 + b),
        f"two minima at 1:{ratio:.3f}, the {name} higher by {excess}",
        driven=True,
    )


def _local_terms(rng: np.random.Generator) -> tuple[dict[int, float], str]:
    """The potential of one field, by powers."""
    if rng.random() < 0.7:
        terms, kind = {4: 0.25}, "quartic"
    elif rng.random() < 0.5:
        terms, kind = {4: _draw(rng, 0.05, 0.25), 6: _draw(rng, 0.1, 0.25)}, "sixth order"
    else:
        terms, kind = {4: -_draw(rng, 0.03, 0.15), 6: _draw(rng, 0.15, 0.3)}, "sixth order, negative quartic"
    if rng.random() < 0.6:
        return {3: _signed(rng, 0.03, 0.3 if terms[4] == 0.25 else 0.15), **terms}, f"{kind} with cubic"
    return terms, kind


def _one_field(rng: np.random.Generator) -> tuple[tuple[tuple[Entry, ...], ...], Polynomial, str]:
    at, choice = 1.0 if rng.random() < 0.6 else _draw(rng, 0.6, 1.5), rng.random()
    entry = (_two_minima if choice < 0.55 else _one_minimum if choice < 0.88 else _long_range)(rng, at)
    terms, kind = _local_terms(rng)
    return ((entry,),), {(n,): c for n, c in terms.items()}, f"{entry.kind}; {kind}"


def _two_fields(rng: np.random.Generator) -> tuple[tuple[tuple[Entry, ...], ...], Polynomial, str]:
    """The second field prefers a shorter wave, nearly the same wave, or none."""
    first, choice = (_long_range if rng.random() < 0.12 else _one_minimum)(rng, 1.0), rng.random()
    if choice < 0.75:
        ratio, offset = _ratio(rng) if choice < 0.5 else _draw(rng, 0.9, 1.15), _draw(rng, -0.06, 0.1)
        second, kind = _one_minimum(rng, ratio, offset), f"a second field at 1:{ratio:.3f}, higher by {offset}"
    else:
        mass, stiffness = _draw(rng, 0.4, 1.0), _draw(rng, 0.2, 1.0)
        second, kind = Entry(f"{mass} + {stiffness}*k^2", lambda k: mass + stiffness * k * k), "a passive field"
    c = _signed(rng, 0.02, 0.15)
    coupling = (
        Entry(f"{c}", lambda k: c + 0 * k) if rng.random() < 0.6 else Entry(f"{c / 2}*k^2", lambda k: c / 2 * k * k)
    )
    (of_a, kind_a), (of_b, kind_b) = _local_terms(rng), _local_terms(rng)
    terms: Polynomial = {**{(n, 0): x for n, x in of_a.items()}, **{(0, n): x for n, x in of_b.items()}}
    terms[2, 2] = _draw(rng, -0.1, 0.7)  # above −0.5, so the highest powers still bound W from below
    for powers in ((2, 1), (1, 2)):
        if rng.random() < 0.5:
            terms[powers] = _signed(rng, 0.05, 0.35)
    return ((first, coupling), (coupling, second)), terms, f"{first.kind} and {kind}; {kind_a} and {kind_b}"


def _differentiate(terms: Polynomial, i: int) -> Polynomial:
    return {(*ns[:i], ns[i] - 1, *ns[i + 1 :]): c * ns[i] for ns, c in terms.items() if ns[i]}


def _evaluate(terms: Polynomial, u: Array) -> Array:
    """A polynomial by Horner's rule in the first field, since general powers of arrays are slow."""
    total = np.zeros_like(u[0])
    for n in range(max(ns[0] for ns in terms), -1, -1):
        total *= u[0]
        if rest := {ns[1:]: c for ns, c in terms.items() if ns[0] == n}:
            constant = len(rest) == 1 and not any(next(iter(rest)))
            total += next(iter(rest.values())) if constant else _evaluate(rest, u[1:])
    return total


def _growth(model: RandomEnergy, ps: Array) -> Array:
    """At each p, the fastest growth of a wave from the uniform state that is reached by descent from 0."""
    count = len(model.entries)
    free = np.array([[m is None] for m in model.fixed_means])
    u = np.array([[m or 0.0 for m in model.means(p)] for p in ps]).T
    with np.errstate(divide="ignore"):
        at_zero = np.nan_to_num(np.concatenate([model.symbol(np.zeros(1), p) for p in ps], axis=2), posinf=0.0)
    for _ in range(200 if free.any() else 0):
        u -= free * (np.einsum("ijp,jp->ip", at_zero, u) + model.derivative(u)) / (3 + np.abs(at_zero).max())
    slopes = [_differentiate(model.terms, i) for i in range(count)]
    curvature = np.array([[_evaluate(_differentiate(slope, j), u) for j in range(count)] for slope in slopes])
    h = np.stack([model.symbol(WAVENUMBERS, p) for p in ps], axis=2) + curvature[..., None]
    lowest = h[0, 0] if count == 1 else (h[0, 0] + h[1, 1]) / 2 - np.hypot((h[0, 0] - h[1, 1]) / 2, h[0, 1])
    return -lowest.min(axis=1)


def _bound_r(model: RandomEnergy, rng: np.random.Generator) -> RandomEnergy:
    """From below the onset, or one time in eight from just above it, to a moderate strength."""
    rs = np.linspace(-0.5, 0.8, 261)
    onset = float(rs[np.argmax(_growth(model, rs) > 0)])
    lower = onset + 0.02 if rng.random() < 0.125 else onset - _draw(rng, 0.08, 0.2)
    bounds = (round(lower, 3), round(onset + _draw(rng, 0.12, STRENGTHS[1]), 3))
    return replace(model, bounds=bounds, unstable=(round(max(onset, lower), 3), bounds[1]))


def _bound_mean(model: RandomEnergy, rng: np.random.Generator) -> RandomEnergy:
    """Set r for a moderate strength, and span the unstable means: all of them, or from their middle to one side."""
    ms, strength = np.linspace(-MAX_MEAN, MAX_MEAN, 161), _draw(rng, *STRENGTHS)
    for _ in range(3):  # the growth is r plus a constant only if r drives every field
        model = replace(model, r=round(model.r + strength - float(_growth(model, ms).max()), 3))
    first, last = map(float, ms[_growth(model, ms) > 0][[0, -1]])
    middle, choice = (first + last) / 2, rng.random()
    reach = (last - first) / 2 * (0.9 if rng.random() < 0.1 else _draw(rng, 1.3, 1.7))
    lower = round(middle if choice < 0.35 else max(middle - reach, -MAX_MEAN), 2) + 0.0  # + 0.0: no −0.0
    upper = round(middle if choice > 0.8 else min(middle + reach, MAX_MEAN), 2) + 0.0
    return replace(model, bounds=(lower, upper), unstable=(round(max(first, lower), 2), round(min(last, upper), 2)))
