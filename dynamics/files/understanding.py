"""From a file to a field, step by step and with an account of it."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.files.boxes import is_oblique, measure
from dynamics.files.contents import NOT_SPACE, QUANTITIES, SPACE, Request, times
from dynamics.files.formats.opening import opened
from dynamics.files.frames import in_space
from dynamics.files.placing import in_box
from dynamics.files.quantities import as_u
from dynamics.files.trimming import without_ghosts, without_repeats
from dynamics.runtime.atomic import PathLike

__all__ = ["Reading", "understand"]


@dataclass(frozen=True)
class Reading:
    """A field, one line on how its file was understood, and what had to be assumed."""

    field: Field
    summary: str
    doubts: list[str]


def understand(
    path: PathLike,
    lengths: ArrayLike | None,
    variable: str | None,
    quantity: str | None,
    mean: float | None,
    repeated_edge: bool | str | None,
    frame: int | Sequence[int] | None,
    axes: str | None,
) -> Reading:
    """What `read_field` does, with an account of it."""
    if quantity not in (None, *QUANTITIES):
        raise InputError(f"unknown quantity {quantity!r}; the known ones are {', '.join(QUANTITIES)}")
    try:
        request = _request(variable, lengths, frame, axes)
        # A value that is not finite is refused below, by its place.
        with np.errstate(all="ignore"), opened(Path(path), request) as contents:
            values, space = in_space(contents, request)
        values = Field(values, 1.0).values
        if repeated_edge is None and not contents.own:
            values = without_ghosts(values, space, contents)
        box = measure(contents, space)
        values = as_u(without_repeats(values, contents, box, repeated_edge), contents, quantity, mean)
        field = in_box(values, contents, box, request)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    facts = [
        *([f"variable {contents.name}"] if contents.name else []),
        f"{times(field.shape)} points",
        f"{'oblique cell' if is_oblique(field.cell) else 'box'} {times(field.lengths)}"
        + (f" (from {box.source})" if lengths is None and box.source and not contents.own else ""),
        f"mean {round(field.mean, 12) + 0.0:.6g}",
    ]
    summary = "; ".join([f"{path}: {', '.join(facts)}", *contents.remarks])
    return Reading(field, summary, [f"{path}: {doubt}" for doubt in contents.doubts])


def _request(
    variable: str | None, lengths: ArrayLike | None, frame: int | Sequence[int] | None, axes: str | None
) -> Request:
    try:
        sides = None if lengths is None else np.array(lengths).astype(float, casting="same_kind").ravel()
    except (TypeError, ValueError):
        raise InputError(f"the lengths must be real numbers, not {lengths!r}") from None
    try:
        frames = () if frame is None else tuple(map(operator.index, np.ravel(frame)))
    except (TypeError, ValueError):
        raise InputError(f"a frame is a whole number, not {frame!r}") from None
    if axes is not None:
        letters = [letter for letter in "".join(map(str, axes)).lower().replace("c", NOT_SPACE) if letter not in ", "]
        space = [letter for letter in letters if letter != NOT_SPACE]
        if not space or len(set(space)) < len(space) or not set(space) <= set(SPACE):
            raise InputError(f"--axes (axes=) takes x, y and z once each at most, and t or c, as in tyx; not {axes!r}")
        axes = "".join(letters)
    return Request(None if variable is None else str(variable), sides, frames, axes)
