"""Systems whose events are known in closed form, in disguise.

Each is made of normal forms that share p, and of variables that they drive. It is then given rates over four decades,
a saturating nonlinearity, rotated and shifted coordinates, units over six decades, and bounds up to 100 times too wide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import bifur
from benchmarks.verdicts import Known, Trial, report

#: The kind, p, and the criticality or normal form.
Event = tuple[str, float, str | None]


@dataclass(frozen=True)
class Block:
    """y′ = rates(y, p), for p of order 1. `state(p)` is its branch, or on a folded one the lowest sheet."""

    size: int
    rates: Callable[[np.ndarray, float], list[float]]
    events: list[Event]
    state: Callable[[float], list[float]] | None = None


@dataclass(frozen=True)
class Case:
    """The arguments of `follow`, and what it should find."""

    f: Callable[[np.ndarray, float], np.ndarray]
    u0: np.ndarray
    p0: float
    bounds: tuple[float, float]
    events: list[Event]
    unit: float
    description: str


def _criticality(cubic: float) -> str:
    return "supercritical" if cubic < 0 else "subcritical"


def _growth(random: np.random.Generator, window: bool) -> tuple[Callable[[float], float], list[float]]:
    """A growth rate and its zeros. It may level off, so that far away it gives little warning."""
    centre, width, sign = random.uniform(-0.7, 0.7), 10 ** random.uniform(-3, -1), random.choice([-1, 1])
    level = (lambda g: g, np.tanh, lambda g: g / np.hypot(1, g), np.arcsinh)[random.integers(4)]
    if window:
        return lambda p: sign * level(3 * (width**2 - (p - centre) ** 2)), [centre - width, centre + width]
    return lambda p: sign * level(2 * (p - centre)), [centre]


def folds(random: np.random.Generator) -> Block:
    centre, depth = random.uniform(-0.3, 0.3), 10 ** random.uniform(-1.5, 0)
    reach = 2 * (depth / 3) ** 1.5

    def lowest(p: float) -> list[float]:
        roots = np.roots([-1, 0, depth, p - centre])
        return [roots[abs(roots.imag) < 1e-9].real.min()]

    events = [("fold", centre + side * reach, None) for side in (-1, 1)]
    return Block(1, lambda y, p: [p - centre + depth * y[0] - y[0] ** 3], events, lowest)


def pitchfork(random: np.random.Generator, window: bool = False) -> Block:
    (growth, zeros), cubic = _growth(random, window), random.choice([-1, 1]) * random.uniform(0.3, 3)
    events = [("branch_point", p, _criticality(cubic)) for p in zeros]
    return Block(1, lambda y, p: [growth(p) * y[0] + cubic * y[0] ** 3 / (1 + y[0] ** 2)], events)


def transcritical(random: np.random.Generator) -> Block:
    (growth, zeros), square = _growth(random, False), random.choice([-1, 1]) * random.uniform(0.3, 3)
    return Block(1, lambda y, p: [growth(p) * y[0] + square * y[0] ** 2], [("branch_point", zeros[0], "transcritical")])


def hopf(random: np.random.Generator, window: bool = False) -> Block:
    (growth, zeros), cubic = _growth(random, window), random.choice([-1, 1]) * random.uniform(0.3, 3)
    frequency = random.uniform(0.5, 3)

    def rates(y: np.ndarray, p: float) -> list[float]:
        radial = growth(p) + cubic * (y @ y) / (1 + y @ y)
        return [radial * y[0] - frequency * y[1], radial * y[1] + frequency * y[0]]

    return Block(2, rates, [("hopf", p, _criticality(cubic)) for p in zeros])


def resonance(random: np.random.Generator) -> Block:
    """A pumped oscillator. Outside its window the real parts are constant."""
    centre, loss = random.uniform(-0.7, 0.7), 10 ** random.uniform(-2.5, -1)
    pump = loss * random.uniform(1.05, 2)
    half = np.sqrt(pump**2 - loss**2)

    def rates(y: np.ndarray, p: float) -> list[float]:
        detuning = centre - p + y @ y
        return [-loss * y[0] + (pump + detuning) * y[1], (pump - detuning) * y[0] - loss * y[1]]

    events = [("branch_point", centre - half, "supercritical"), ("branch_point", centre + half, "subcritical")]
    return Block(2, rates, events)


def window(random: np.random.Generator) -> Block:
    return pitchfork(random, window=True)


def hopf_window(random: np.random.Generator) -> Block:
    return hopf(random, window=True)


KINDS = (folds, pitchfork, transcritical, hopf, window, hopf_window, resonance)


def generate(seed: int) -> Case:
    """The same system for the same seed."""
    random = np.random.default_rng(seed)
    kinds = [KINDS[k] for k in random.choice(len(KINDS), random.integers(1, 3), replace=False)]
    blocks = [kind(random) for kind in kinds]
    driven, ends = int(random.integers(0, 3)), np.cumsum([block.size for block in blocks])
    size = ends[-1] + driven
    rates = np.repeat(10 ** random.uniform(-2, 2, len(blocks) + driven), [b.size for b in blocks] + [1] * driven)
    # Saturating each rate would add cubic terms to those of a resonance, so there it is left out.
    saturating = random.random() < 0.5 and resonance not in kinds
    rotation = np.linalg.qr(random.normal(size=(size, size)))[0] if random.random() < 0.7 else np.eye(size)
    shift, units = random.normal(size=size) * random.choice([0, 1, 10]), 10 ** random.uniform(-3, 3, size)
    unit, origin = 10 ** random.uniform(-3, 3), random.choice([0, 1.5, 10]) * random.choice([-1, 1])

    def f(u: np.ndarray, p: float) -> np.ndarray:
        y = rotation.T @ (u / units - shift)
        parts = [
            block.rates(y[end - block.size : end], p / unit - origin) for block, end in zip(blocks, ends, strict=True)
        ]
        g = np.concatenate([*parts, y[0] ** 2 / (1 + y[0] ** 2) - y[ends[-1] :]])
        return units * (rotation @ (rates * (np.tanh(g) if saturating else g)))

    lower, upper = np.array([-1, 1]) * 100 ** (random.random(2) * (random.random() < 0.7))
    p0 = (lower, upper, random.uniform(-1, 1))[random.integers(3)]
    y0 = np.concatenate([block.state(p0) if block.state else np.zeros(block.size) for block in blocks])
    u0 = units * (rotation @ np.append(y0, [y0[0] ** 2 / (1 + y0[0] ** 2)] * driven) + shift)
    # Between its folds the branch passes each p three times.
    turns = [p for block in blocks for kind, p, _ in block.events if kind == "fold"]
    events = [
        (kind, unit * (p + origin), more)
        for block in blocks
        for kind, p, more in block.events
        for _ in range(3 if turns and turns[0] < p < turns[1] else 1)
    ]
    description = f"{' and '.join(kind.__name__ for kind in kinds)} in {size} unknowns"
    bounds = unit * (lower + origin), unit * (upper + origin)
    return Case(f, u0, unit * (p0 + origin), bounds, events, unit, description)


def trial(seed: int) -> Trial:
    """`follow` on the system of a seed."""
    case = generate(seed)
    known = [Known(*event) for event in case.events]
    return Trial(lambda: bifur.follow(case.f, case.u0, case.p0, case.bounds), known, case.unit, case.description)


def main(seeds: range = range(1000)) -> None:
    """Count the verdicts."""
    report([(trial, seed) for seed in seeds])
