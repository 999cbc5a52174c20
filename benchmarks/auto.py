"""Steady states and curves of Hopf points against AUTO-07p, and plain functions against the baseline."""

import subprocess
import sys
import tempfile

import numpy as np

import bifur
from benchmarks.auto_runs import Auto
from benchmarks.timing import ROOT, baseline_source, best_of, clean_environment

REACTOR = bifur.System({"x": "-x + D*(1 - x)*exp(y)", "y": "B*D*(1 - x)*exp(y) - 3*y"}, {"D": 0, "B": 14})
LORENZ_84 = bifur.System(
    {
        "X": "-Y^2 - Z^2 - 0.25*X + 0.25*F - 0.987*U^2",
        "Y": "X*Y - X*Z - Y + 0.25",
        "Z": "X*Y + X*Z - Z",
        "U": "-1.04*U + 0.987*U*X + T",
    },
    {"F": 3, "T": 0.04},
)
#: The system, its start, the bounds of both parameters, and AUTO's first step.
CASES = {
    "reactor": (REACTOR, [0, 0], (0, 0.2), (8, 20), 0.02),
    "Lorenz-84": (LORENZ_84, [2.9787, -0.03868, 0.05823, -0.02105], (-1.5, 3), (-0.1, 0.1), -0.02),
}


def against_auto(name: str) -> None:
    """Both are timed without their compiling. AUTO's solve is a process of its own."""
    system, start, bounds, wider, step = CASES[name]
    first, second = system.parameters
    ours, branch = best_of(lambda: bifur.follow(system, start, first, bounds), 15)
    hopf = max((event for event in branch.events if event.kind == "hopf"), key=lambda event: event.parameter)
    curving, curve = best_of(lambda: bifur.follow_event(system, hopf, second, wider), 5)
    with tempfile.TemporaryDirectory() as folder:
        auto = Auto(folder, system, branch.states[branch.seed])
        theirs, points = auto.solve(DS=step, UZSTOP={1: [bounds[0] - 1e-9, bounds[1] + 1e-9]})
        print(f"{name}: {[f'{e.kind} {e.parameter:.6f}' for e in branch.events]} in {len(branch)} points")
        print(f"  AUTO finds {[f'{kind} {p}' for kind, _, p, *_ in points if kind in ('LP', 'HB')]}")
        print(f"  {ours * 1e3:.1f} ms, {ours / theirs:.1f} times AUTO's {theirs * 1e3:.1f} ms")
        print(f"  {ours / (theirs + auto.compiling):.2f} times AUTO's with its compiling")
        auto.keep()
        label = max((point for point in points if point[0] == "HB"), key=lambda point: float(point[2]))[1]
        runs = [
            auto.solve(IRS=label, ISW=2, ICP=[1, 2], DS=side * 0.02, UZSTOP={2: list(wider)}, STOP=["BT1"])
            for side in (1, -1)
        ]
    theirs = sum(seconds for seconds, _ in runs)
    print(f"  Hopf curve: {[str(e.kind) for e in curve.events]} in {len(curve)} points")
    print(f"  AUTO finds {[point[0] for _, found in runs for point in found]}")
    print(f"  {curving * 1e3:.0f} ms, {curving / theirs:.1f} times AUTO's {theirs * 1e3:.0f} ms")


def against_baseline() -> None:
    """In an interpreter that is running, with one source or the other."""
    with baseline_source() as baseline, tempfile.TemporaryDirectory() as home:
        script = [sys.executable, str(ROOT / "benchmarks" / "plain_functions.py")]
        runs = [
            subprocess.run(script, env=clean_environment(home, source), capture_output=True, text=True, check=True)
            for source in (ROOT, baseline) * 2
        ]
    table = [dict(line.split(":") for line in run.stdout.splitlines()) for run in runs]
    for name in table[0]:
        ours, theirs = np.array([float(times[name]) for times in table]).reshape(2, 2).min(axis=0)
        print(f"{name}, as a plain function: {ours * 1e3:.0f} ms, {theirs / ours:.2f} times as fast as the baseline")


def main() -> None:
    """Print the ratios."""
    against_baseline()
    for name in CASES:
        against_auto(name)
