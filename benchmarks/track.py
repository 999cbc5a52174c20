"""The main job as a user runs it, against the baseline release at its best, which is with one BLAS thread."""

import subprocess
import sys
import tempfile

from benchmarks.timing import ONE_THREAD, baseline_source, clean_environment, process

IN_SPACE = "--gamma 3 --dim 3 --phases lamellae gyroid cylinders bcc fcc"  # those that the baseline knows
RUNS = ("--gamma 5", "--gamma 10", "--gamma 20", "--gamma 5 --stability --no-anneal", IN_SPACE)
REPEATS = 3
IN_A_RUNNING_INTERPRETER = """
import time, bifur, dynamics
times = []
for gamma in (4.8, 4.9, 4.95, 5, 5.05):
    start = time.perf_counter()
    bifur.track_patterns(dynamics.OhtaKawasaki(gamma))
    times.append(time.perf_counter() - start)
print(min(times[1:]))
"""


def main() -> None:
    """The two take turns, and each time is the best of three."""
    with baseline_source() as source, tempfile.TemporaryDirectory() as home:
        sides = clean_environment(home), clean_environment(home, source) | ONE_THREAD
        for options in RUNS:
            arguments = "-m", "bifur.track", *options.split()
            turns = [[process(*arguments, environment=side) for side in sides] for _ in range(REPEATS)]
            (ours, memory), (theirs, _) = (min(times) for times in zip(*turns, strict=True))
            print(f"{options:36}{ours:5.2f} s {memory:4.0f} MB, {theirs / ours:.2f} times as fast as {theirs:.1f} s")
        command = [sys.executable, "-c", IN_A_RUNNING_INTERPRETER]
        turns = [
            [float(subprocess.check_output(command, env=side, cwd=home)) for side in sides] for _ in range(REPEATS)
        ]
        ours, theirs = (min(times) for times in zip(*turns, strict=True))
        print(f"{'track_patterns near gamma = 5':36}{ours:5.2f} s, {theirs / ours:.2f} times as fast as {theirs:.2f} s")
