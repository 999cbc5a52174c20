"""Saving a run, so that it can go on exactly as if it had not stopped. docs/formats.md describes the file."""

import json
import zipfile
from typing import Any

import numpy as np

from dynamics.anneal.run import Record, Run
from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.models import Energy
from dynamics.runtime.atomic import PathLike, atomic_path

__all__ = ["load_run", "save_run"]

FORMAT_VERSION = 1
FIELDS = ("box", "lowest", "cell")


def save_run(path: PathLike, run: Run, settings: dict[str, object]) -> None:
    """Write a run atomically, with the settings that it must be resumed with."""
    if len(run.box.names) > 1:
        raise InputError(f"a checkpoint holds a run of one field, and this one has {', '.join(run.box.names)}")
    state = {name: getattr(run, name) for name in ("time", "stage", "notes", "history")}
    about = {"format_version": FORMAT_VERSION, "settings": settings, "rng": run.rng.bit_generator.state, **state}
    arrays: dict[str, Any] = {"about": np.frombuffer(json.dumps(about).encode(), dtype=np.uint8)}
    for name in FIELDS:
        if field := getattr(run, name):
            arrays |= {name: field.values, f"{name}_edges": field.cell}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def load_run(path: PathLike, model: Energy) -> tuple[Run, dict[str, object]]:
    """A saved run and its settings."""
    try:
        with np.load(path, allow_pickle=False) as file:
            about = json.loads(file["about"].tobytes())
            newer = about["format_version"] > FORMAT_VERSION
            if not newer:
                fields: Any = {name: Field(file[name], cell=file[f"{name}_edges"]) for name in FIELDS if name in file}
                state = {name: about[name] for name in ("time", "stage", "notes")}
                history = [Record(*record) for record in about["history"]]
                run = Run(model, rng=np.random.default_rng(), history=history, **state, **fields)
                run.rng.bit_generator.state = about["rng"]
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"the checkpoint {path} is damaged; start again with --force") from None
    if newer:
        raise InputError(f"the checkpoint {path} is from a newer version of bifur; upgrade bifur")
    return run, about["settings"]
