"""What all commands share: parsing, errors, exit status and the printing of results."""

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

from bifur.report.tables import Table, print_blocks, printable
from dynamics import BifurError, InputError

__all__ = ["BAD_INPUT", "COMPLETE", "FAILED", "Parser", "finite", "guarded", "positive", "present", "whole"]

COMPLETE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class Parser(argparse.ArgumentParser):
    """Reports a bad option in one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self._negative_number_matcher = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def finite(text: str) -> float:
    """An option that is a finite number."""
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
    """An option that is a whole number from 0 up."""
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up, of at most 18 digits")
    return int(text)


def guarded(call: Callable[[], int]) -> int:
    """The exit status of a command. Whatever a user can cause ends in one line, not in a traceback."""
    try:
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
    """Show results. With `--json`, standard output gets `data` alone, and the text goes to standard error."""
    print_blocks(blocks, sys.stderr if options.json else sys.stdout)
    if options.json and data is not None:
        print(json.dumps(dict(data), allow_nan=False))
    sys.stdout.flush()
