"""How often the blind runs of a cross-check reach the lowest branch, at random (m, gamma)."""

import time

import numpy as np

import bifur
from bifur.diagrams.cross_checks import DESCENT
from dynamics import OhtaKawasaki
from dynamics.anneal import anneal, fast_schedule

GAMMAS, MEANS = 30, 5
MARGIN = 0.02


def main() -> None:
    """Anneal at each point, and list every miss."""
    rng = np.random.default_rng(2)
    gaps, right, beyond_onset, seconds = [], [], 0, []
    for gamma in rng.uniform(2.1, 20, GAMMAS):
        model = OhtaKawasaki(gamma)
        graph = bifur.track_patterns(model)
        edges = np.array([span.upper for span in graph.ranges[:-1]])
        candidates = rng.uniform(0, min(edges[-1] + 0.1, 0.99), 100)
        for m in [m for m in candidates if abs(m - edges).min() >= MARGIN][:MEANS]:
            phase = graph.ranges[int(np.searchsorted(edges, m))].phase
            start = time.perf_counter()
            result = anneal(model, m, fast_schedule(descent=DESCENT[2]), seed=len(gaps))
            seconds.append(time.perf_counter() - start)
            gaps.append(result.energy - graph.branch(phase).at(m).measures["energy"])
            right.append(result.pattern == phase and abs(gaps[-1]) < 1e-8 and result.converged)
            beyond_onset += m > model.critical_mean and phase != "uniform"
            if not right[-1]:
                print(f"miss at gamma = {gamma:.4f}, m = {m:.4f}: {result.pattern}, {gaps[-1]:+.1e} from {phase}")
    print(
        f"{sum(right)} of {len(right)} steady, in the right phase and within 1e-8 ({beyond_onset} patterns at m > m*)"
    )
    print(
        f"lowest against the branch {min(gaps):+.1e}; median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s"
    )
