"""What all commands share: parsing, errors, exit status and the printing of results."""

import argparse
import atexit
import gc
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

from bifur.report.tables import Table, print_blocks, printable
from dynamics import BifurError, InputError
from dynamics.runtime.interrupts import INTERRUPTED, interruptible
from dynamics.runtime.processes import forking_allowed
from dynamics.runtime.threads import one_blas_thread

__all__ = ["BAD_INPUT", "COMPLETE", "FAILED", "Parser", "finite", "guarded", "positive", "present", "whole"]

COMPLETE, FAILED, BAD_INPUT = 0, 1, 2


class Parser(argparse.ArgumentParser):
    """Reports a bad option in one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def finite(text: str) -> float:
    """Read an option that is a finite number. It is a `type` for argparse.

    Parameters
    ----------
    text : str
        The option's value, as typed.

    Returns
    -------
    float
        The number.

    Raises
    ------
    argparse.ArgumentTypeError
        If it is not a number, or not finite.

    Examples
    --------
    >>> from bifur.commands import finite
    >>> finite("-2.5e-1")
    -0.25
    """
    try:
        value = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text} is not finite")
    return value


def positive(text: str) -> float:
    """An option that is a positive, finite number."""
    if (value := finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return value


def whole(text: str) -> int:
    """Read an option that is a whole number from 0 up. It is a `type` for argparse.

    Parameters
    ----------
    text : str
        The option's value, as typed.

    Returns
    -------
    int
        The number.

    Raises
    ------
    argparse.ArgumentTypeError
        Unless it is 1 to 18 digits.

    Examples
    --------
    >>> from bifur.commands import whole
    >>> whole("12")
    12
    """
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up, of at most 18 digits")
    return int(text)


@one_blas_thread
def guarded(call: Callable[[], int]) -> int:
    """The exit status of a command. Whatever a user can cause ends in one line, not in a traceback."""
    try:
        atexit.register(gc.freeze)  # or Python searches all that was imported for garbage, for a tenth of a second
        with interruptible(), forking_allowed():
            status = call()
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except InputError as error:
        message, status = str(error), BAD_INPUT
    except (BifurError, OSError) as error:
        message, status = str(error), FAILED
    except MemoryError:
        message, status = "out of memory", FAILED
    except KeyboardInterrupt:
        message, status = "interrupted", INTERRUPTED
        # CPython marks an interrupt inside exec as unhandled, and then ends by the signal. The next exec clears that.
        exec("pass")
    print(printable(f"error: {message}", sys.stderr), file=sys.stderr)
    return status


def present(
    options: argparse.Namespace, blocks: Iterable[Table | str], data: Mapping[str, object] | None = None
) -> None:
    """Show the results of a command.

    Parameters
    ----------
    options : argparse.Namespace
        The parsed options. With `--json`, standard output gets `data` alone, and the text goes to standard error.
    blocks : iterable of Table or str
        Tables and lines of text. A table without rows is left out.
    data : mapping, optional
        What `--json` prints, as one object. Its numbers must be finite.

    Examples
    --------
    >>> from argparse import Namespace
    >>> from bifur.commands import present
    >>> present(Namespace(json=False), ["The energy is 0.25."], {"energy": 0.25})
    The energy is 0.25.
    >>> present(Namespace(json=True), [], {"energy": 0.25})
    {"energy": 0.25}
    """
    print_blocks(blocks, sys.stderr if options.json else sys.stdout)
    if options.json and data is not None:
        print(json.dumps(dict(data), allow_nan=False))
    sys.stdout.flush()
