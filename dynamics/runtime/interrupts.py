"""Ctrl-C in a command, which must end it in one line even while a library is being imported.

Importing this module is the first thing that each package does. It changes nothing unless the program is one of
bifur's own commands.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

__all__ = ["INTERRUPTED", "interruptible"]

INTERRUPTED = 130
COMMAND_MODULES = ("bifur", "bifur.track", "dynamics.anneal", "amplitude", "studies")
RETRY = 0.02  # seconds


def _is_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # Python is still looking for the module, which stands before its arguments
        return "".join(sys.orig_argv[-len(sys.argv) :][:1]).removeprefix("-m") in COMMAND_MODULES
    return os.path.basename("".join(sys.argv[:1])) in ("bifur", "bifur.exe")  # noqa: PTH119  # pathlib is slow to load


def _leave(number: int, frame: FrameType | None) -> None:
    """Before a command's work and after it, there is nothing to clean up."""
    os.write(2, b"error: interrupted\n")
    os._exit(INTERRUPTED)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Not inside an import, where a compiled module would turn it into an ImportError, or Python would swallow it."""
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    if frame is None:
        raise KeyboardInterrupt
    _interrupt_soon()


def _swallowed(error: "sys.UnraisableHookArgs") -> None:
    """Python cannot raise from a finaliser, or from what runs around a fork."""
    if error.exc_type is KeyboardInterrupt:
        _interrupt_soon()
    else:
        sys.__unraisablehook__(error)


def _interrupt_soon() -> None:
    retry = threading.Timer(RETRY, _thread.interrupt_main)
    retry.daemon = True
    retry.start()


@contextmanager
def interruptible() -> Iterator[None]:
    """Within this, Ctrl-C raises KeyboardInterrupt, so that a command can save and clean up."""
    ours = signal.getsignal(signal.SIGINT) is _leave and threading.current_thread() is threading.main_thread()
    if ours:
        signal.signal(signal.SIGINT, _interrupt)
        sys.unraisablehook = _swallowed
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, _leave)


if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
