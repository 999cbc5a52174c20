"""The calls that the benchmark `search` times. It reads their names, one to a line, and answers with the seconds.

It runs on whichever bifur is first on the path, so it imports nothing from the other benchmarks.
"""

import sys
import time
from collections.abc import Callable
from functools import cache

import numpy as np

import bifur

#: The rates, the parameters, a steady state, the bounds of the first parameter, and those of any second.
MODELS = {
    "reactor": (
        {"x": "-x + D*(1 - x)*exp(y)", "y": "B*D*(1 - x)*exp(y) - 3*y"},
        {"D": 0, "B": 14},
        [0, 0],
        (0, 0.2),
        (8, 20),
    ),
    "Lorenz-84": (
        {
            "X": "-Y^2 - Z^2 - 0.25*X + 0.25*F - 0.987*U^2",
            "Y": "X*Y - X*Z - Y + 0.25",
            "Z": "X*Y + X*Z - Z",
            "U": "-1.04*U + 0.987*U*X + T",
        },
        {"F": 3, "T": 0.04},
        [2.9787, -0.03868, 0.05823, -0.02105],
        (-1.5, 3),
        (-0.1, 0.1),
    ),
    "abc reactor": (
        {
            "x": "-x + D*(1 - x)*exp(z)",
            "y": "-y + D*exp(z)*(1 - x - 0.04*y)",
            "z": "-2.55*z + 8*D*exp(z)*(1 - x + 0.04*y)",
        },
        {"D": 0},
        [0, 0, 0],
        (0, 0.4),
        None,
    ),
    "Hodgkin-Huxley": (
        {
            "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
            "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
            "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
            "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
        },
        {"I": 0},
        [-65, 0.053, 0.596, 0.318],
        (0, 150),
        None,
    ),
    "tor circuit": (
        {
            "x": "(-(0.5 + nu)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6",
            "y": "0.5*x + 0.1*y - z - 0.933578*(y - x)^3",
            "z": "y",
        },
        {"nu": -0.9},
        [0, 0, 0],
        (-0.9, -0.4),
        None,
    ),
}


def soliton(points: int = 256, length: float = 16.0) -> Callable[[], object]:
    """Of the Lugiato-Lefever equation, with its translation declared. It has a Hopf point at 2.832274788."""
    from scipy.integrate import solve_ivp

    x, h = (np.arange(points) - points // 2) * length / points, length / points

    def f(u: np.ndarray, drive: float) -> list[np.ndarray]:
        field = u[0] + 1j * u[1]
        rate = (
            drive
            - field
            + 1j * ((abs(field) ** 2 - 5) * field + (np.roll(field, 1) - 2 * field + np.roll(field, -1)) / h**2)
        )
        return [rate.real, rate.imag]

    guess = np.sqrt(10) / np.cosh(np.sqrt(5) * x) * np.exp(1j * np.arccos(np.sqrt(40) / np.pi / 2.3)) + 2.3 / (1 + 5j)
    flow = solve_ivp(
        lambda _, u: np.ravel(f(u.reshape(2, -1), 2.3)), (0, 10), np.r_[guess.real, guess.imag], t_eval=[10], rtol=1e-6
    )
    shift = [lambda u: np.roll(u, -1, 1) - np.roll(u, 1, 1)]
    return lambda: bifur.follow(f, flow.y.reshape(2, -1), 2.3, (2.2, 3), symmetries=shift)


@cache
def job(name: str) -> Callable[[], object]:
    """From "soliton", or a model's name, a colon, and one of branch, curve, cycles and explore."""
    if name == "soliton":
        return soliton()
    model, what = name.split(": ")
    rates, parameters, start, bounds, wider = MODELS[model]
    system, (first, *others) = bifur.System(rates, parameters), parameters
    calls = {"branch": lambda: bifur.follow(system, start, first, bounds)}
    hopf = next(event for event in calls["branch"]().events if event.kind == "hopf")
    calls["curve"] = lambda: bifur.follow_event(system, hopf, others[0], wider)
    calls["cycles"] = lambda: bifur.follow_cycles(system, hopf, bounds)
    calls["explore"] = lambda: bifur.explore(system, start, first, bounds, cycles=True)
    return calls[what]


if __name__ == "__main__":
    if sys.argv[1:]:
        job(sys.argv[1])()
    for line in () if sys.argv[1:] else sys.stdin:
        call = job(line.strip())
        start = time.perf_counter()
        call()
        print(time.perf_counter() - start, flush=True)
