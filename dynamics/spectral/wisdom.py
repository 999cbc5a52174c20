"""Plans that FFTW measures, kept in a cache of its wisdom.

Measuring picks other plans each time, and they round differently. So a measured plan is only used once it is in
the cache, where the next run finds the same one. Without a cache that can be written, there is none.
"""

import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from dynamics.runtime.atomic import atomic_path
from dynamics.spectral.fftw import fftw

__all__ = ["PLANNER", "measured"]

T = TypeVar("T")

#: FFTW has one store of wisdom for the whole process.
PLANNER = threading.RLock()
LARGEST_FILE = 10**6  # bytes


def cache_folder() -> Path:
    """`BIFUR_CACHE`, or else `bifur` in the user's folder of caches."""
    if chosen := os.environ.get("BIFUR_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bifur"


def measured(name: str, build: Callable[..., T]) -> T | None:
    """What `build(*flags)` plans from the wisdom of this name, which is measured first if need be."""
    with PLANNER:
        # Estimated plans also draw on wisdom, so none of ours may stay behind.
        before = fftw().export_wisdom()
        try:
            path = cache_folder() / f"fftw-{name}.wisdom"
            return _recall(path, build) or _learn(path, build)
        except (OSError, RuntimeError):  # the latter if there is no home folder
            return None
        finally:
            fftw().forget_wisdom()
            fftw().import_wisdom(before)


def _recall(path: Path, build: Callable[..., T]) -> T | None:
    fftw().forget_wisdom()
    with suppress(OSError, RuntimeError), path.open("rb") as file:
        if fftw().import_wisdom((file.read(LARGEST_FILE), b"", b""))[0]:
            return build("FFTW_MEASURE", "FFTW_WISDOM_ONLY")
    return None


def _learn(path: Path, build: Callable[..., T]) -> T | None:
    path.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=path.parent).close()  # fail before the measuring, not after it
    fftw().forget_wisdom()
    build("FFTW_MEASURE")
    wisdom = fftw().export_wisdom()[0]
    if first := _recall(path, build):  # another process was quicker
        return first
    with atomic_path(path) as scratch:
        scratch.write_bytes(wisdom)
    return _recall(path, build)
