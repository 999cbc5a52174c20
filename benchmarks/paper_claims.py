"""The paper's schedule at gamma = 10: with and without weighting, with each stepper alone, and against ours."""

from collections.abc import Sequence
from dataclasses import replace

from benchmarks.timing import best_of
from dynamics import OhtaKawasaki
from dynamics.anneal import Flow, GradientStable, Stage, anneal, empty_box, fast_schedule, paper_schedule

MODEL = OhtaKawasaki(10)
SEEDS = (0, 1)


def timed(label: str, m: float, schedule: Sequence[Stage], seed: int = 0, points: int | None = 256) -> float:
    """Run and print one schedule, and return its time."""
    seconds, result = best_of(lambda: anneal(MODEL, empty_box(MODEL, m, points=points), schedule, seed=seed), 1)
    stepped = [record.energy for record in result.history if record.stage != "polish"][-1]
    print(
        f"m = {m}, seed {seed}, {label:14}{seconds:7.1f} s  E = {stepped:.7f}, at the end {result.energy:.7f}, "
        f"residual {result.residual:.0e}, {result.pattern}",
        flush=True,
    )
    return seconds


def main() -> None:
    """Weighting first, then the steppers."""
    for m in (0.1, 0.25):
        for seed in SEEDS:
            slow = timed("rho = 0.1", m, paper_schedule(), seed)
            timed("rho = 0", m, paper_schedule(rho=0), seed)
            print(f"  the fast schedule is {slow / timed('fast', m, fast_schedule(), seed, None):.0f} times sooner")
    # Weighting and noise are defined for ETDRK4 only, so the steppers are compared on the plain flow.
    start, flow, stable = paper_schedule()[0], Flow(40), GradientStable(100)
    hybrid = timed("hybrid", 0.1, [start, flow, stable])
    for label, alone in (("ETDRK4 alone", replace(flow, until=100)), ("Eyre alone", stable)):
        print(f"  the hybrid is {timed(label, 0.1, [start, alone]) / hybrid:.1f} times faster")
