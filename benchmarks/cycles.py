"""Families of cycles against AUTO-07p at equal accuracy, their scaling with the mesh, and a large system."""

import tempfile
import tracemalloc

import numpy as np

import bifur
from benchmarks.auto_runs import Auto
from benchmarks.timing import best_of
from bifur.cycles.following import Orbits
from bifur.cycles.mesh import Mesh
from bifur.equations.options import Options

ABC = bifur.System(
    {
        "x": "-x + D*(1 - x)*exp(z)",
        "y": "-y + D*exp(z)*(1 - x - 0.04*y)",
        "z": "-2.55*z + 8*D*exp(z)*(1 - x + 0.04*y)",
    },
    {"D": 0},
)
ROSSLER = bifur.System({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 6})
HODGKIN_HUXLEY = bifur.System(
    {
        "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    },
    {"I": 0},
)
#: The system, a steady state, the bounds, and AUTO's longest steps, of which it gets the best.
CASES = {
    "abc reactor": (ABC, [0, 0, 0], (0, 0.4), (0.1, 0.3, 1)),
    "Rössler": (ROSSLER.with_parameters(c=0.402), [0.18, -0.9, 0.9], (0.3, 6), (0.1, 0.3, 1)),
    "Hodgkin-Huxley": (HODGKIN_HUXLEY, [-65, 0.053, 0.596, 0.318], (0, 150), (0.2, 1, 5)),
}
MESHES = ((20, 4), (20, 7), (40, 4), (40, 7), (80, 4))
KINDS = {"fold": "LP", "period_doubling": "PD"}


def against_auto(name: str) -> None:
    """AUTO gets its fastest settings that give the folds, or else the doubling, to the six digits it prints."""
    system, start, bounds, steps = CASES[name]
    (parameter,) = system.parameters
    if name == "Rössler":  # its Hopf point is degenerate, so both start from a cycle
        cycle = bifur.find_cycle(system.with_parameters(c=2), [0, -3.6, 0], "c")
        first, bounds, state = cycle, (2, 6), cycle(0.0)
        system = system.with_parameters(c=2)
    else:
        branch = bifur.follow(system, start, parameter, bounds)
        first, state = next(event for event in branch.events if event.kind == "hopf"), branch.states[branch.seed]
    ours, cycles = best_of(lambda: bifur.follow_cycles(system, first, bounds), 5)
    print(f"{name}: {[f'{e.kind} {e.parameter:.7f}' for e in cycles.events]} in {len(cycles)} points, {ours:.2f} s")
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        auto, stop = Auto(folder, system, state), {"UZSTOP": {1: [bounds[0] - 1e-9, bounds[1]]}}
        if isinstance(first, bifur.Cycle):
            times = np.linspace(0, first.period, 400)
            np.savetxt(f"{folder}/orbit.dat", np.column_stack([times, first(times)]))
            origin = {"dat": "'orbit'"}
        else:
            origin = {"IRS": next(point[1] for point in auto.solve(**stop)[1] if point[0] == "HB")}
            auto.keep()
        last = (
            {"UZSTOP": {1: [bounds[0] - 1e-9, float(cycles.parameters[-1]) - 1e-4]}}
            if "hopf" in cycles.stop_reasons[1:]
            else stop
        )
        for (intervals, degree), step in ((mesh, step) for mesh in MESHES for step in steps):
            constants = {
                "IPS": 2,
                "ICP": [1, 11],
                "NTST": intervals,
                "NCOL": degree,
                "DSMAX": step,
                "EPSL": 1e-7,
                "EPSU": 1e-7,
            }
            seconds, points = auto.solve(repeats=2, **origin, **last, **constants)
            found = [(point[0], float(point[2]), float(point[-1])) for point in points]
            if (
                points
                and points[-1][0] == "UZ"
                and all(
                    any(
                        k == KINDS[e.kind] and np.allclose((p, period), (e.parameter, e.period), rtol=1e-5)
                        for k, p, period in found
                    )
                    for e in [e for e in cycles.events if e.kind == "fold"] or cycles.events
                )
            ):
                runs.append((seconds, intervals, degree, step))
    if not runs:
        print("  AUTO misses an event at all settings that were tried")
        return
    seconds, intervals, degree, step = min(runs)
    print(f"  {ours / seconds:.1f} times AUTO's {seconds:.2f} s, with NTST {intervals}, NCOL {degree} and DSMAX {step}")


def scaling() -> None:
    """One solve with its multipliers, on even meshes."""
    cycle = bifur.find_cycle(ROSSLER.with_parameters(c=2.5), [0, -3.6, 0], "c")
    orbits = Orbits(ROSSLER, cycle(0.0), "c", (2, 6), Options(), None)
    for intervals in (100, 400, 1600):
        mesh = Mesh(np.linspace(0, 1, intervals + 1))
        guess = np.append(cycle(cycle.period * mesh.times) * 1.001, [cycle.period, 2.5])

        def solve() -> None:
            corrector = orbits.corrector(mesh, guess)
            point = corrector.point(guess, np.eye(1, len(guess), len(guess) - 1)[0])
            corrector.problem.floquet(point.u, point.parameter)

        seconds = best_of(solve)[0]
        tracemalloc.start()
        solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{intervals} intervals: {1e6 * seconds / intervals:.0f} µs and {peak / intervals / 1e3:.0f} kB for each")


def brusselator(points: int = 100) -> bifur.System:
    """With diffusion on a line of length L, and fixed ends."""
    u, v = ([edge, *(f"{name}{k}" for k in range(points)), edge] for name, edge in (("u", "2"), ("v", "5.45/2")))
    equations = {}
    for field, diffusion, source in ((u, 0.008, "2 - 6.45*{0} + {0}^2*{1}"), (v, 0.004, "5.45*{0} - {0}^2*{1}")):
        for k in range(1, points + 1):
            spread = f"{diffusion * (points + 1) ** 2}/L^2*({field[k - 1]} - 2*{field[k]} + {field[k + 1]})"
            equations[field[k]] = f"{spread} + {source.format(u[k], v[k])}"
    return bifur.System(equations, {"L": 0.4})


def large() -> None:
    """The family from the first Hopf point."""
    system = brusselator()
    hopf = bifur.follow(system, [2] * 100 + [2.725] * 100, "L", (0.4, 0.6)).events[0]
    seconds, cycles = best_of(lambda: bifur.follow_cycles(system, hopf, (0.4, 1.5)), 1)
    print(f"Brusselator with 200 unknowns: {cycles}, in {seconds:.0f} s")


def main() -> None:
    """Print the ratios."""
    scaling()
    large()
    for name in CASES:
        against_auto(name)
