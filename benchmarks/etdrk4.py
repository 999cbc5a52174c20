"""Runs of `evolve`, with their set-up and checks, against eight plain transforms for each of their steps."""

import json
import subprocess
import sys

import numpy as np

from benchmarks.timing import best_of
from dynamics import Field, OhtaKawasaki, evolve
from dynamics.spectral.transforms import transform_for

MODEL, DT, REPEATS = OhtaKawasaki(5), 2e-3, 5
RUNS = (((256, 256), 300), ((256, 256), 1000), ((256, 256), 3000), ((64, 64, 64), 300))


def noise(shape: tuple[int, ...]) -> Field:
    """A start from which a pattern forms."""
    return Field(0.2 + np.random.default_rng(0).uniform(-1, 1, shape), 0.15 * shape[0])


def run_and_transforms(shape: tuple[int, ...], steps: int) -> tuple[float, float]:
    """The seconds of each. The transforms run on zeros, which do not overflow without their normalisation."""
    start = noise(shape)
    run = best_of(lambda: evolve(MODEL, start, steps * DT, DT), 1)[0]
    transform = transform_for(shape, tuned=True)
    transform.values.fill(0.0)
    pair = (transform.execute_forward, transform.execute_backward)
    return run, best_of(lambda: [execute() for execute in 4 * steps * pair], 1)[0]


def in_new_process(shape: tuple[int, ...], steps: int) -> tuple[float, float]:
    """The same for a first run, which loads plans and compiles. Both sides need pyFFTW, so neither pays its import."""
    code = f"import pyfftw, benchmarks.etdrk4 as b; print(list(b.run_and_transforms({shape}, {steps})))"
    run, transforms = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    return run, transforms


def main() -> None:
    """A busy machine changes speed within seconds, so each run is set against the transforms right after it."""
    for shape, steps in RUNS:
        for where, measure in (("this process", run_and_transforms), ("a new process", in_new_process)):
            runs, transforms = np.transpose([measure(shape, steps) for _ in range(REPEATS)])
            each = f"{1e3 * runs.min() / steps:.2f} ms a step, {np.median(runs / transforms):.2f} times its transforms"
            print(f"{shape}, {steps} steps in {where}: {each}", flush=True)
