"""Progress on standard error."""

import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from bifur.continuation.driver import Progress
from bifur.diagrams.cross_checks import RunProgress
from bifur.diagrams.field_branches import Status
from bifur.report.tables import printable

__all__ = ["Status", "branch_progress", "progress_line", "run_progress", "tell"]

LOG_INTERVAL, REDRAW_INTERVAL = 3.0, 0.1  # seconds


@contextmanager
def progress_line(preface: Sequence[str] = ()) -> Iterator[Status]:
    """Show progress on standard error.

    On a terminal it is one line that is rewritten. In a log it is a line for each stage, and then one now and then.

    Parameters
    ----------
    preface : sequence of str, optional
        Lines to print once the work is under way, so that input that is refused before gets its one line alone.

    Yields
    ------
    callable
        To be called with the name of a stage and how far it has come.

    Examples
    --------
    >>> from bifur.commands import progress_line
    >>> with progress_line() as status:
    ...     status("counting", "1 of 2")
    """
    waiting = list(preface)
    with _rewritten_line() if sys.stderr.isatty() else nullcontext(_log()) as show:

        def status(stage: str, detail: str) -> None:
            tell(waiting)
            waiting.clear()
            show(stage, detail)

        yield status
    tell(waiting)


def tell(lines: Sequence[str]) -> None:
    """Print lines on standard error, each in one write."""
    for line in lines:
        print(printable(line, sys.stderr) + "\n", end="", file=sys.stderr, flush=True)


def _log() -> Status:
    last_stage, last_time = "", 0.0

    def log(stage: str, detail: str) -> None:
        nonlocal last_stage, last_time
        if stage != last_stage or time.monotonic() - last_time > LOG_INTERVAL:
            last_stage, last_time = stage, time.monotonic()
            tell([f"{stage}: {detail}"])

    return log


@contextmanager
def _rewritten_line() -> Iterator[Status]:
    """It needs no thread, so that the command may fork, and its copies may write to the line too."""
    width, last_time = shutil.get_terminal_size().columns - 1, 0.0

    def write(text: str) -> None:
        print(f"\r{printable(text, sys.stderr):{width}.{width}}\r", end="", file=sys.stderr, flush=True)

    def show(stage: str, detail: str) -> None:
        nonlocal last_time
        if time.monotonic() - last_time > REDRAW_INTERVAL:
            last_time = time.monotonic()
            write(f"{stage}: {detail}")

    write("starting")
    try:
        yield show
    finally:
        write("")


def branch_progress(status: Status, parameter: str) -> Progress:
    """Report each step of a branch."""
    return lambda name, point: status(name, f"{parameter} = {point.parameter:.6g}, {len(point.u)} unknowns")


def run_progress(status: Status, parameter: str) -> RunProgress:
    """Report each record of an annealed run."""
    return lambda p, run: status(
        f"annealing at {parameter} = {p:.6g}", f"{run.history[-1].stage}, E = {run.history[-1].energy:.9g}"
    )
