"""The folder that a command writes to. It is checked before any work, and held against other runs."""

import argparse
import hashlib
import itertools
import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dynamics import Field, InputError
from dynamics.runtime.atomic import SCRATCH_PREFIX

__all__ = ["add_output_options", "check_same_settings", "output_folder", "run_settings"]


class _TakenError(InputError):
    """The folder holds a result, or another run is using it."""


def add_output_options(parser: argparse.ArgumentParser, default: str, resumable: bool = False) -> None:
    """Add `--out`, `--force` and `--json`, which `output_folder` and `present` read.

    Parameters
    ----------
    parser : argparse.ArgumentParser
        The parser of a command.
    default : str
        What the help calls the default folder.
    resumable : bool, optional
        Whether to add `--resume` too, which excludes `--force`.

    Examples
    --------
    >>> from argparse import ArgumentParser
    >>> from bifur.commands import add_output_options
    >>> parser = ArgumentParser()
    >>> add_output_options(parser, "results")
    >>> parser.parse_args(["--out", "here", "--json"])
    Namespace(out='here', force=False, json=True)
    """
    parser.add_argument("--out", metavar="DIR", help=f"folder for the results (default: a new one, {default})")
    either = parser.add_mutually_exclusive_group()
    if resumable:
        either.add_argument("--resume", action="store_true", help="go on with the run in the folder, if there is one")
    either.add_argument("--force", action="store_true", help="overwrite the results that are in the folder")
    parser.add_argument("--json", action="store_true", help="print one JSON object on standard output")


@contextmanager
def output_folder(
    options: argparse.Namespace, default: str, files: Sequence[str], checkpoint: str | None = None
) -> Iterator[Path]:
    """Make the folder that a command writes to, and hold it against other runs during the `with` block.

    Parameters
    ----------
    options : argparse.Namespace
        The parsed options of `add_output_options`.
    default : str
        The folder if there is no `--out`. If it is taken, the first free one of `default`-run2, `default`-run3
        and so on is used, unless with `--force` or `--resume`.
    files : sequence of str
        The names of the results, in which * stands for any text. None may be there, unless with `--force`, or with
        `--resume` beside the `checkpoint`.
    checkpoint : str, optional
        The name of the file that `--resume` goes on from.

    Yields
    ------
    Path
        The folder. A new one is removed again if it stays empty.

    Raises
    ------
    InputError
        If the folder cannot be written to, or if one that the options chose holds results or is in use.

    Examples
    --------
    >>> from argparse import Namespace
    >>> from bifur.commands import output_folder
    >>> for _ in range(2):
    ...     with output_folder(Namespace(out=None, force=False), "results", ["table.csv"]) as folder:
    ...         (folder / "table.csv").touch()
    ...         print(folder)
    results
    results-run2
    """
    if options.out == "":
        raise InputError("--out is empty; name a folder")
    resume_from = checkpoint if checkpoint and options.resume else None
    chosen = options.out is not None or options.force or resume_from is not None
    names = itertools.chain([options.out or default], (f"{default}-run{n}" for n in itertools.count(2)))
    for name in names:
        with ExitStack() as stack:
            try:
                folder = Path(name).expanduser()
                resuming = resume_from is not None and os.path.lexists(folder / resume_from)
                _claim(stack, folder, protected=() if options.force or resuming else files)
            except _TakenError:
                if chosen:
                    raise
                continue
            yield folder
            return


def run_settings(options: argparse.Namespace, fields: Sequence[Field]) -> dict[str, object]:
    """The options that decide a result. A starting file counts by its contents, and not by its name."""
    free = ("out", "force", "resume", "json", "movie", "prove")  # these may change when a run is resumed
    settings = {name: value for name, value in vars(options).items() if name not in free}
    if fields and options.start:
        digest = hashlib.sha256(b"".join(field.values.tobytes() + field.cell.tobytes() for field in fields))
        settings["start"] = f"(a field of checksum {digest.hexdigest()[:12]})"
    return settings


def check_same_settings(before: Mapping[str, object], now: Mapping[str, object], folder: Path) -> None:
    """Refuse to go on with a run under other settings.

    Parameters
    ----------
    before : mapping
        The settings of the stored run, by the name of the option, as they were read from JSON.
    now : mapping
        The present settings. Each is compared as JSON would store it, so a tuple equals a list.
    folder : Path
        The folder of the run, for the message.

    Raises
    ------
    InputError
        Naming the first option that differs.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bifur.commands import check_same_settings
    >>> check_same_settings({"gamma": 3.0}, {"gamma": 5.0}, Path("results"))
    Traceback (most recent call last):
        ...
    dynamics.errors.InputError: results holds a run with --gamma 3.0, not 5.0; give the same settings, ...
    """
    for name, value in json.loads(json.dumps(dict(now))).items():
        if before.get(name) != value:
            option = "MODEL" if name == "file" else f"--{name.replace('_', '-')}"
            raise InputError(
                f"{folder} holds a run with {option} {before.get(name)}, not {value}; "
                "give the same settings, choose another --out, or start again with --force"
            )


def _claim(stack: ExitStack, folder: Path, protected: Sequence[str]) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise _TakenError(f"cannot write to {folder}: it is a file, not a folder")
        new = list(itertools.takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
        folder.mkdir(parents=True, exist_ok=True)
        _lock(stack, folder)
        for path in reversed(new):
            stack.callback(_remove_if_empty, path)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    paths = [path for name in protected for path in (sorted(folder.glob(name)) if "*" in name else [folder / name])]
    if present := [path for path in paths if os.path.lexists(path)]:
        raise _TakenError(f"{present[0]} exists already; choose another --out, or overwrite with --force")
    for leftover in folder.glob(f"{SCRATCH_PREFIX}*"):  # of a run that was killed as it wrote
        leftover.unlink()


def _lock(stack: ExitStack, folder: Path) -> None:
    """The system drops this lock when the process ends, however it ends."""
    if sys.platform == "win32":
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    # Some network file systems have no locks. Each file is still written atomically there.
    with suppress(OSError):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _TakenError(f"another run is writing to {folder}; choose another --out") from None


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
