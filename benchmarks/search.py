"""Branches, curves and cycles of small systems, against the release before the search for events was rebuilt."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from benchmarks.timing import BASELINE, ROOT, baseline_source, clean_environment, process

RELEASE = "4d4c9d6"
JOBS = str(ROOT / "benchmarks" / "search_jobs.py")
#: How often each call is timed.
REPEATS = {
    **{f"{model}: branch": 25 for model in ("reactor", "Lorenz-84", "abc reactor", "Hodgkin-Huxley")},
    **{f"{model}: curve": 15 for model in ("reactor", "Lorenz-84")},
    **{f"{model}: cycles": 7 for model in ("reactor", "abc reactor", "Hodgkin-Huxley", "tor circuit")},
}


@contextmanager
def timer(source: Path) -> Iterator[Callable[[str], float]]:
    """Times jobs in a running interpreter that has this source."""
    environment, pipe = clean_environment(str(Path.home()), source), subprocess.PIPE
    with subprocess.Popen([sys.executable, JOBS], env=environment, stdin=pipe, stdout=pipe, text=True) as child:

        def seconds(name: str) -> float:
            print(name, file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield seconds


def compare(name: str, ours: Callable[[], float], theirs: Callable[[], float], repeats: int, commit: str) -> None:
    """The two take turns, so that each pair meets the same load of the machine."""
    pairs = [(ours(), theirs()) for _ in range(repeats)]
    best, ratio = min(a for a, _ in pairs), median(b / a for a, b in pairs)
    print(f"{name}: {best * 1e3:.0f} ms, {ratio:.2f} times as fast as {commit}")


def main() -> None:
    """Print the ratios. The benchmarks `auto` and `cycles` have AUTO's times for the same calls."""
    home = str(Path.home())
    with baseline_source(RELEASE) as release, timer(ROOT) as ours, timer(release) as theirs:
        for name, repeats in REPEATS.items():
            compare(name, lambda name=name: ours(name), lambda name=name: theirs(name), repeats, RELEASE)
        for name in ("reactor: branch", "reactor: curve", "abc reactor: cycles"):
            new, old = (
                lambda name=name, source=source: process(JOBS, name, environment=clean_environment(home, source))[0]
                for source in (ROOT, release)
            )
            compare(f"{name}, in a new process", new, old, 9, RELEASE)
        for model in ("Hodgkin-Huxley", "tor circuit"):
            ratio = median(ours(f"{model}: explore") / ours(f"{model}: cycles") for _ in range(3))
            print(f"{model}: explore with cycles takes {ratio:.1f} times as long as its first family")
        # The release never finishes the soliton.
        with baseline_source(BASELINE) as older, timer(older) as oldest:
            compare("soliton", lambda: ours("soliton"), lambda: oldest("soliton"), 3, BASELINE)
