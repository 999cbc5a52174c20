"""The runs of a study, each saved as it ends, so that one that was killed can go on."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur.commands import check_same_settings, whole
from dynamics import InputError, atomic_path
from studies.report import REPORT_FILE, Report, Row
from studies.workers import run_tasks

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Journal", "add_journal_options", "run_saved"]

FORMAT_VERSION = 1
SETTINGS_FILE = "settings.json"


def _write(path: Path, data: object) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(data))


class Journal:
    """`settings.json`, and one small file for each run in `runs/`."""

    def __init__(self, folder: Path, settings: dict[str, Any], restart: bool) -> None:
        self._runs, path = folder / "runs", folder / SETTINGS_FILE
        if restart:
            for old in self._runs.glob("run-*"):
                old.unlink()
        elif path.exists():
            _check(path, settings)
        elif (folder / REPORT_FILE).exists():
            raise InputError(f"{folder / REPORT_FILE} exists already; choose another --out, or overwrite with --force")
        self._runs.mkdir(exist_ok=True)
        _write(path, {"format_version": FORMAT_VERSION, "settings": settings})

    def _path(self, task: tuple[float, ...]) -> Path:
        return self._runs / f"run-{task[0]:06d}.json"

    def read(self, task: tuple[float, ...]) -> dict[str, Any] | None:
        """The saved result of a task. One that is missing or damaged is simply run again."""
        try:
            saved = json.loads(self._path(task).read_text())
            return dict(saved["result"]) if saved["task"] == list(task) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def write(self, task: tuple[float, ...], result: dict[str, Any]) -> None:
        """Save a result."""
        _write(self._path(task), {"task": task, "result": result})


def _check(path: Path, settings: dict[str, Any]) -> None:
    try:
        saved = json.loads(path.read_text())
        newer, before = saved["format_version"] > FORMAT_VERSION, dict(saved["settings"])
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{path} is damaged, or is not a study's; choose another --out, or start again with --force"
        ) from None
    if newer:
        raise InputError(f"{path} is from a newer version of bifur; upgrade bifur")
    check_same_settings(before, settings, path.parent)


def add_journal_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of a study whose runs are saved."""
    parser.add_argument("--seed", type=whole, default=0, metavar="S", help="default: 0")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on local processes")
    parser.add_argument("--resume", action="store_true", help="go on with the runs in --out, which is also the default")


def run_saved(
    stage: str,
    function: Callable[[Any], Row],
    tasks: Sequence[tuple[float, ...]],
    journal: Journal,
    report: Report,
    client: "Client | None",
    names: Sequence[str] = ("gamma", "m"),
) -> dict[tuple[float, ...], Row]:
    """The result of each task, which starts with its number and the values of `names`. A failure is only an `error`."""
    results = {task: saved for task in tasks if (saved := journal.read(task))}
    report.status(stage, f"{len(results)} of {len(tasks)}")
    for task, result, error in run_tasks(function, [t for t in tasks if t not in results], report.workers, client):
        results[task] = {"error": error} if error else result
        if error:
            place = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, task[1:], strict=False))
            report.fail(f"run {task[0]} at {place}: {error}")
        else:
            journal.write(task, result)
        report.status(stage, f"{len(results)} of {len(tasks)}")
    return results
