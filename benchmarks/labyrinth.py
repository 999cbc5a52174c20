"""`track --start` on labyrinths of about 500 unknowns at their coarsest, against the baseline."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import ONE_THREAD, ROOT, baseline_source, clean_environment
from dynamics import Field, OhtaKawasaki, evolve, write_field
from dynamics.models.resolution import needed_wavenumber

UNKNOWNS = 500
PATIENCE = 120  # seconds
CASES = ((3, 0.0), (5, 0.0), (5, 0.1), (10, 0.1))


def timed(gamma: float, folder: str, environment: dict[str, str]) -> tuple[float, str]:
    """The time of the command, and how it ended."""
    command = [sys.executable, *f"-m bifur.track --gamma {gamma} --start maze.npz --no-anneal --force".split()]
    start = time.perf_counter()
    try:
        status = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=PATIENCE).returncode
    except subprocess.TimeoutExpired:
        return PATIENCE, "stopped"
    return time.perf_counter() - start, "incomplete" if status else "complete"


def main() -> None:
    """Print both times for each case. The fields are quenched from noise."""
    with baseline_source() as baseline, tempfile.TemporaryDirectory() as folder:
        for seed, (gamma, m) in enumerate(CASES):
            model, noise = OhtaKawasaki(gamma), 0.1 * np.random.default_rng(seed).normal(size=(64, 64))
            start = Field(m + noise - noise.mean(), UNKNOWNS**0.5 * np.pi / needed_wavenumber(model))
            write_field(Path(folder) / "maze.npz", evolve(model, start, 10.0))
            ours, end = timed(gamma, folder, clean_environment(str(Path.home()), ROOT))
            theirs, their_end = timed(gamma, folder, clean_environment(folder, baseline) | ONE_THREAD)
            print(f"γ = {gamma}, m = {m}: {ours:.1f} s, {end}; baseline {their_end} in {theirs / ours:.1f} times that")
