"""Tracking at 200 random gamma from 2.001 to 25, against the curves that are continued in gamma."""

import numpy as np

import bifur
from dynamics import OhtaKawasaki
from studies.boundaries import curve_rows, splines
from studies.common import track
from studies.workers import run_tasks


def crossings(gamma: float) -> dict[str, float]:
    """The boundaries at one γ. `track` raises if anything failed."""
    return {"/".join(c.phases): c.m for c in track(gamma).crossings if c.ground_state}


def main() -> None:
    """Half are uniform in γ, and half in log(γ − 2)."""
    rng, settings = np.random.default_rng(5), bifur.Settings(max_step=0.04)
    gammas = [*rng.uniform(2.001, 25, 100), *(2 + np.exp(rng.uniform(np.log(1e-3), np.log(23), 100)))]
    rows = []
    for start, number, bounds in ((2.5, 0, (2.001, 25)), (2.5, -1, (2.001, 6.05)), (6.4, -1, (6.15, 25))):
        graph = track(start)
        rows += curve_rows(
            bifur.follow_boundary(OhtaKawasaki, start, graph, graph.crossings[number], bounds, settings=settings)
        )
    curves, gaps, failed = splines(rows), [], 0
    for gamma, found, error in run_tasks(crossings, gammas, 2):
        if error or list(found) != list(curves):
            failed += 1
            print(f"gamma = {gamma!r}: {error or found}")
        else:
            gaps += [(float(abs(curves[name](gamma) - m)), float(gamma)) for name, m in found.items()]
    print(f"{failed} failures; the largest distance from a curve is {max(gaps)[0]:.1e}, at gamma = {max(gaps)[1]:.3f}")
