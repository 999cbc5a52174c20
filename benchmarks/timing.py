"""Timing of calls and of whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

ROOT = Path(__file__).parents[1]
#: The release that speed is measured against.
BASELINE = "6266d21"
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def best_of(call: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least time of several calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def clean_environment(home: str, source: Path = ROOT) -> dict[str, str]:
    """What a new user has: no thread variable, and the caches under their home folder."""
    return {"PATH": os.environ["PATH"], "HOME": home, "PYTHONPATH": str(source), "PYTHONUTF8": "1"}


def process(*arguments: str, environment: dict[str, str] | None = None) -> tuple[float, float]:
    """Seconds and peak megabytes of `python arguments`, run in an empty folder. The peak is of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        environment, quiet = environment or clean_environment(str(Path.home())), subprocess.DEVNULL
        start = time.perf_counter()
        child = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, arguments)
        return time.perf_counter() - start, usage.ru_maxrss / 1024


@contextmanager
def baseline_source(commit: str = BASELINE) -> Iterator[Path]:
    """The files of a release, from the history of this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


@contextmanager
def busy_core() -> Iterator[None]:
    """Another program takes all of one core."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as spinner:
        try:
            yield
        finally:
            spinner.kill()
