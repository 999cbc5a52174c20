"""Work on the other cores, in forked copies of a command.

A fork starts in milliseconds, with all that is imported and cached. It is only safe in a process that has no other
threads, so the library never forks unless a command has allowed it. Whatever fails in a copy is done again here, so
results and errors are the same on any number of cores.
"""

import ctypes
import os
import pickle
import select
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import BinaryIO, Generic, TypeVar

from dynamics.runtime.threads import usable_cores

__all__ = ["forking_allowed", "prepared", "side_by_side"]

MOST_COPIES = 4  # each needs its own memory
SET_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl

Argument = TypeVar("Argument")
Result = TypeVar("Result")

_allowed = ContextVar("forking", default=False)


@contextmanager
def forking_allowed() -> Iterator[None]:
    """Within this, the rest of the module may fork."""
    token = _allowed.set(True)
    try:
        yield
    finally:
        _allowed.reset(token)


def _may_fork() -> bool:
    return _allowed.get() and sys.platform == "linux" and threading.active_count() == 1 and usable_cores() > 1


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")


class _Copy(Generic[Result]):
    """One call in a forked process, which ends with this one."""

    def __init__(self, call: Callable[[], Result]) -> None:
        self.pipe, answer = _pipe()
        parent = os.getpid()
        with answer:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                self._pid = os.fork()  # Python counts the idle threads of BLAS, which sees to forks itself
            if self._pid == 0:
                try:
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
                    ctypes.CDLL(None).prctl(SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
                    if os.getppid() == parent:
                        answer.write(pickle.dumps([call()]))
                        answer.flush()
                finally:
                    os._exit(0)

    def outcome(self) -> list[Result]:
        """Wait for the result, as a list that is empty if the call failed."""
        with suppress(EOFError, pickle.UnpicklingError):
            return list(pickle.load(self.pipe))
        return []

    def close(self) -> None:
        """End the process, if it still runs."""
        self.pipe.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._pid, signal.SIGTERM)
            os.waitpid(self._pid, 0)


@contextmanager
def side_by_side(
    calls: Sequence[Callable[[], Result]], last_here: bool = False
) -> Iterator[Sequence[Callable[[], Result]]]:
    """Stand-ins for independent calls. While one is waited for, the later ones run on the other cores.

    With `last_here`, this process makes the last call itself before it waits, which saves a fork.
    """
    if len(calls) < 2 or not _may_fork():
        yield calls
        return
    waiting = list(range(len(calls) - last_here))
    running: dict[int, _Copy[Result]] = {}
    outcomes: dict[int, list[Result]] = {}

    def result(number: int) -> Result:
        while number not in outcomes:
            while waiting and len(running) < min(usable_cores(), MOST_COPIES):
                started = waiting.pop(0)
                try:
                    running[started] = _Copy(calls[started])
                except OSError:
                    outcomes[started] = []
            if last_here and len(calls) - 1 not in outcomes:
                outcomes[len(calls) - 1] = [calls[-1]()]
                continue
            ready = select.select([copy.pipe for copy in running.values()], [], [])[0] if running else []
            for ended in [n for n, copy in running.items() if copy.pipe in ready]:
                outcomes[ended] = running[ended].outcome()
                running.pop(ended).close()
        return outcomes[number][0] if outcomes[number] else calls[number]()

    try:
        yield [partial(result, number) for number in range(len(calls))]
    finally:
        for copy in running.values():
            copy.close()


@contextmanager
def prepared(
    function: Callable[[Argument], Result], preparations: Sequence[Callable[[], object]]
) -> Iterator[Callable[[Argument], Result]]:
    """A stand-in for one later call of `function`. Until then, another core makes its `preparations`."""
    if not _may_fork():
        yield function
        return
    inbox, outbox = _pipe()

    def serve() -> Result:
        outbox.close()
        for prepare in preparations:
            if not select.select([inbox], [], [], 0)[0]:
                prepare()
        return function(pickle.load(inbox))

    def call(argument: Argument) -> Result:
        with suppress(BrokenPipeError), outbox:
            pickle.dump(argument, outbox)
        outcome = copy.outcome() if copy else []
        return outcome[0] if outcome else function(argument)

    copy = None
    with inbox, suppress(OSError):
        copy = _Copy(serve)
    try:
        yield call
    finally:
        # First, or a copy that misses its signal, as it can just after the fork, would wait for its argument for ever.
        with suppress(BrokenPipeError):
            outbox.close()
        if copy:
            copy.close()
