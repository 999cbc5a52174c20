"""Families of cycles whose events are known in closed form, in disguise.

The cycles are circles of radius √R at p = h(R), so their folds are the turns of h. Blocks across them have a growth
that depends on R alone, and give doublings, torus points and branch points, single or in narrow windows. The whole is
then given an uneven or kinked speed, fast variables, rotated coordinates, exponential ones with deep troughs, units
over six decades, and wide or reversed bounds. It is followed from its Hopf point, from its middle, or doubled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

import bifur
from benchmarks.verdicts import Known, Trial

LARGEST = 2.0  # R at the upper bound
#: The rates of each kind of block, from its growth G, and the circle's x, y and angular velocity w.
BLOCKS = {
    "period_doubling": {
        # With ζ = a + ib and Z = x + iy, this is ζ′ = (σ + iw/2) ζ + Z ζ̄. In a frame that turns at half the rate, it
        # grows by σ ± √R, and σ is chosen so that the larger has the sign of G.
        "a": "(s - a^2 - b^2)*a - w/2*b + (x*a + y*b)",
        "b": "(s - a^2 - b^2)*b + w/2*a + (y*a - x*b)",
    },
    "torus": {"c": "(Gtorus - c^2 - d^2)*c - 0.29*w*d", "d": "(Gtorus - c^2 - d^2)*d + 0.29*w*c"},
    "branch_point": {"e": "Gbranch_point*e - e^3"},
}


@dataclass(frozen=True)
class _Family:
    rates: dict[str, str]
    definitions: dict[str, str]
    height: Polynomial
    period: Callable[[float], float]
    #: The kind and R of each event.
    events: list[tuple[str, float]]
    words: list[str]


def _height(random: np.random.Generator) -> tuple[Polynomial, list[float]]:
    """With no fold, one that may lie close to the Hopf point, or two that may lie close together."""
    centre, half = random.uniform(0.4, 1.0), 10 ** random.uniform(-1.5, -0.6)
    turns = ([], [10 ** random.uniform(-2.5, -0.2)], [centre - half, centre + half])[random.integers(3)]
    height = (Polynomial.fromroots(turns) if turns else Polynomial([1.0])).integ()
    return height / height(LARGEST), turns


def _family(random: np.random.Generator) -> _Family:
    height, turns = _height(random)
    frequency, shear, unevenness = random.uniform(3, 10), random.uniform(-0.3, 0.5), random.choice([0, 0.5, 0.95])
    is_kinked, stiffness = random.random() < 0.15, 10 ** random.uniform(-0.7, 0.7)
    definitions = {
        "R": "x^2 + y^2",
        "w": f"{frequency}*(1 + {shear}*R)",
        "g": f"{stiffness}*(p - ({' + '.join(f'({c})*R^{k}' for k, c in enumerate(height.coef) if k)}))",
        "slow": "1 + 0.5*abs(x - 0.3)" if is_kinked else f"1 + {unevenness}*x/sqrt(0.1 + R)",
    }
    rates, events, words = (
        {"x": "g*x - w*y", "y": "g*y + w*x"},
        [("fold", turn) for turn in turns],
        ["kink"] * is_kinked,
    )
    for kind in random.choice(list(BLOCKS), random.integers(0, 3), replace=False).tolist():
        centre, half = random.uniform(0.3, 1.7), 10 ** random.uniform(-1.7, -0.7)
        zeros = ([centre], [10 ** random.uniform(-3, -1)], [centre - half, centre + half])[random.integers(3)]
        growth = f"(R - {zeros[0]})" + "".join(f"*({zero} - R)" for zero in zeros[1:])
        definitions[f"G{kind}"] = growth
        if kind == "period_doubling":
            definitions["s"] = f"-sqrt(R - 0.5*{growth})"
        rates |= BLOCKS[kind]
        events += [(kind, zero) for zero in zeros]
        words.append(kind + " window" * (len(zeros) - 1))
    for k in range(random.integers(0, 3)):
        rates[f"z{k}"] = f"{10 ** random.uniform(0, 4)}*(x*y + x - z{k})"

    def period(square: float) -> float:
        radius, mean = square**0.5, 0.3
        if radius > 0.3:
            mean = 2 / np.pi * (np.sqrt(square - 0.09) + 0.3 * np.arcsin(0.3 / radius))
        return 2 * np.pi / (frequency * (1 + shear * square)) * (1 + 0.5 * mean * is_kinked)

    return _Family(rates, definitions, height, period, events, words)


def generate(seed: int) -> Trial:
    """The same family for the same seed."""
    random = np.random.default_rng([1, seed])
    family = _family(random)
    names, size, words = list(family.rates), len(family.rates), family.words
    rotation = np.linalg.qr(random.normal(size=(size, size)))[0] if random.random() < 0.6 else np.eye(size)
    units, shifts = 10 ** random.uniform(-3, 3, size), random.normal(size=size) * random.choice([0, 1, 10])
    rate, unit = 10 ** random.uniform(-3, 3), 10 ** random.uniform(-3, 3) * random.choice([-1, 1])
    origin, depth = random.choice([0, 1.5, -10]), random.uniform(1, 12) * (random.random() < 0.2)
    plain = [
        f"log(u0/{units[0]})/{depth}" if depth and not k else f"(u{k}/{units[k]} - ({shifts[k]}))" for k in range(size)
    ]
    definitions = {
        name: " + ".join(f"({c})*{v}" for c, v in zip(rotation[:, j], plain, strict=True) if c)
        for j, name in enumerate(names)
    }
    definitions |= {"p": f"q/({unit}) - ({origin})", **family.definitions}
    definitions |= {f"rate_{name}": formula for name, formula in family.rates.items()}
    equations = {
        f"u{k}": f"{rate}*{f'{depth}*u0' if depth and not k else units[k]}/slow*("
        + " + ".join(f"({c})*rate_{name}" for c, name in zip(rotation[k], names, strict=True) if c)
        + ")"
        for k in range(size)
    }

    def state(y: np.ndarray) -> np.ndarray:
        turned = rotation @ y
        return units * np.append(np.exp(depth * turned[0]) if depth else turned[0] + shifts[0], turned[1:] + shifts[1:])

    def outer(p: float) -> float:
        return float(unit * (p + origin))

    system = bifur.System(equations, {"q": outer(-0.5)}, definitions=definitions)
    field, is_function = system.function_of("q"), random.random() < 0.25
    f = (lambda u, q: field(u, q) if np.ndim(u) == 1 else field.many(u.T, q).T) if is_function else system
    lower, upper = sorted((outer(-(100 ** (random.random() * (random.random() < 0.5)))), outer(1.0)))
    doublings = sorted(square for kind, square in family.events if kind == "period_doubling")
    way = random.choice(["Hopf point", "middle", "doubling" if doublings else "Hopf point"], p=[0.5, 0.2, 0.3])
    events, turns, middle = family.events, 1, random.uniform(0.2, 0.9)
    if way == "doubling":
        reach = [*doublings, np.inf][:2]
        events, turns = (
            [(k, square) for k, square in events if k != "period_doubling" and reach[0] < square < reach[1]],
            2,
        )

    def run() -> bifur.Branch:
        steady = bifur.follow(f, state(np.zeros(size)), outer(-0.5), (lower, upper))
        cycles = bifur.follow_cycles(f, min(steady.events, key=lambda e: abs(e.parameter - outer(0))), (lower, upper))
        if way == "Hopf point" or not cycles.complete:
            return cycles
        if way == "middle":
            # Two families go through a branch point, so a start there could mean either.
            places = sorted(set(range(len(cycles))) - {e.index for e in cycles.events if e.kind == "branch_point"})
            return bifur.follow_cycles(f, cycles.cycle(places[int(middle * len(places))]), (lower, upper))
        starts = [event for event in cycles.events if event.kind == "period_doubling"]
        return bifur.follow_cycles(f, starts[0], (lower, upper)) if starts else cycles

    known = [
        Known(kind, outer(family.height(square)), period=turns * family.period(square) / rate)
        for kind, square in events
    ]
    words += ["troughs"] * bool(depth) + ["function"] * is_function
    return Trial(run, known, abs(unit), f"cycles of {size} unknowns from the {way}: {', '.join(words)}")
