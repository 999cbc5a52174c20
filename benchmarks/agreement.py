"""Families of cycles of real models, which must come out alike in other units, bounds and directions."""

from functools import cache

import numpy as np

import bifur
from benchmarks.cycles import ABC, HODGKIN_HUXLEY
from benchmarks.verdicts import Known, Trial

#: The system, a steady state, and the bounds.
MODELS = {
    "abc reactor": (ABC, [0, 0, 0], (0, 0.4)),
    "Hodgkin-Huxley": (HODGKIN_HUXLEY, [-65, 0.053, 0.596, 0.318], (0, 170)),
    "reactor": (
        bifur.System({"x": "-x + D*(1 - x)*exp(y)", "y": "14*D*(1 - x)*exp(y) - 3*y"}, {"D": 0}),
        [0, 0],
        (0, 0.2),
    ),
    "FitzHugh-Nagumo": (
        bifur.System({"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"I": 0}),
        [-1.2, -0.6],
        (0, 2),
    ),
    "feedback loop": (bifur.System({"x": "y", "y": "z", "z": "x^2 - x - y - a*z"}, {"a": -1}), [0, 0, 0], (-1.4, 1.8)),
    "Lorenz": (
        bifur.System({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}, {"r": 10}),
        [4.9, 4.9, 9],
        (5, 30),
    ),
    "Morris-Lecar": (
        bifur.System(
            {
                "v": "(I - 2*(v + 60) - 2*(1 + tanh((v + 1.2)/18))*(v - 120) - 8*w*(v + 84))/20",
                "w": "0.23*((1 + tanh((v - 12)/17.4))/2 - w)*cosh((v - 12)/34.8)",
            },
            {"I": 0},
        ),
        [-59.5, 0],
        (-30, 120),
    ),
    "food chain": (
        bifur.System(
            {
                "x": "x*(1 - x/K) - 5*x*y/(1 + 3*x)",
                "y": "y*(5*x/(1 + 3*x) - 0.4 - 0.1*z/(1 + 2*y))",
                "z": "z*(0.1*y/(1 + 2*y) - 0.01)",
            },
            {"K": 0.6},
        ),
        [0.25, 0.125, 4],
        (0.4, 0.9),
    ),
}


def _family(f: bifur.System, start: np.ndarray, bounds: tuple[float, float], near: float | None) -> bifur.CycleBranch:
    hopf = [event for event in bifur.follow(f, start, *f.parameters, bounds).events if event.kind == "hopf"]
    return bifur.follow_cycles(f, hopf[0] if near is None else min(hopf, key=lambda e: abs(e.parameter - near)), bounds)


@cache
def _reference(name: str) -> bifur.CycleBranch:
    system, start, bounds = MODELS[name]
    return _family(system, np.array(start), bounds, None)


def generate(seed: int) -> Trial:
    """One of the models in other units. If its family joins two Hopf points, it is followed from either."""
    random, name = np.random.default_rng([5, seed]), list(MODELS)[seed % len(MODELS)]
    (system, start, bounds), reference = MODELS[name], _reference(name)
    ((parameter, value),), size = system.parameters.items(), len(start)
    units, rate = 10 ** random.uniform(-4, 4, size), 10 ** random.uniform(-3, 3)
    unit = float(10 ** random.uniform(-3, 3) * random.choice([-1, 1]))
    definitions = {variable: f"u{k}/{units[k]}" for k, variable in enumerate(system.variables)} | {
        parameter: f"q/({unit})"
    }
    equations = {f"u{k}": f"{rate * units[k]}*({formula})" for k, formula in enumerate(system.equations.values())}
    other = bifur.System(equations, {"q": unit * value}, definitions=definitions)
    near = unit * reference.parameters[-int(reference.stop_reasons[1] == "hopf" and random.random() < 0.5)]
    middle = random.uniform(0.2, 0.7) * (random.random() < 0.3)
    scaled = min(unit * bounds[0], unit * bounds[1]), max(unit * bounds[0], unit * bounds[1])

    def run() -> bifur.Branch:
        family = _family(other, units * start, scaled, near)
        return bifur.follow_cycles(other, family.cycle(int(middle * len(family))), scaled) if middle else family

    known = [Known(event.kind, unit * event.parameter, period=event.period / rate) for event in reference.events]
    return Trial(run, known, abs(unit) * (bounds[1] - bounds[0]), f"{name}{', from its middle' * bool(middle)}")
