"""Writing a file so that it appears whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

__all__ = ["SCRATCH_PREFIX", "PathLike", "atomic_path"]

SCRATCH_PREFIX = ".bifur-partial-"

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Write a file so that it appears whole or not at all.

    Parameters
    ----------
    path : str or path-like
        Where the file is to be. It is moved there if the `with` block succeeds.

    Yields
    ------
    Path
        A scratch path beside `path` to write to. It keeps the suffix, from which many writers choose their format.

    Examples
    --------
    >>> from pathlib import Path
    >>> from dynamics import atomic_path
    >>> with atomic_path("note.txt") as scratch:
    ...     _ = scratch.write_text("whole")
    ...     Path("note.txt").exists()
    False
    >>> Path("note.txt").read_text()
    'whole'
    """
    target = Path(path)
    scratch = target.with_name(f"{SCRATCH_PREFIX}{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
