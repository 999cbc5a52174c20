"""Dropping the points that repeat others across a periodic edge."""

from collections.abc import Sequence

import numpy as np

from dynamics.errors import InputError
from dynamics.files.boxes import Box
from dynamics.files.contents import Axis, Contents
from dynamics.files.edges import ghost_layers, is_flat_at_edge, repeats_edge, seams, wraps_around
from dynamics.spectral.transforms import Array

__all__ = ["without_ghosts", "without_repeats"]

OPTION = "say --repeated-edge, --repeated-along AXES or --no-repeated-edge (repeated_edge=)"


def _along(axes: Sequence[Axis], marks: Sequence[object]) -> str:
    return " and ".join(axis.role for axis, mark in zip(axes, marks, strict=True) if mark)


def without_ghosts(values: Array, axes: Sequence[Axis], contents: Contents) -> Array:
    """The inner points. The `axes` are cut to match."""
    span = float(np.ptp(values))
    layers = [ghost_layers(values, number, span) for number in range(values.ndim)]
    if not any(layers):
        return values
    for number, axis in enumerate(axes):
        if axis.size > 4 * max(layers) and is_flat_at_edge(values, number, span):
            layers[number] = max(layers)
        axis.size -= 2 * layers[number]
        if axis.coordinates is not None:
            axis.coordinates = axis.coordinates[layers[number] :][: axis.size]
    contents.remarks.append(f"ghost points dropped along {_along(axes, layers)}")
    return values[tuple(slice(count, count + axis.size) for count, axis in zip(layers, axes, strict=True))]


def without_repeats(values: Array, contents: Contents, box: Box, said: bool | str | None) -> Array:
    """Less the last point of each axis where that is the first again, as the user has `said`, or as is detected."""
    roles, detect = [axis.role for axis in box.axes], said is None and not contents.own
    if isinstance(said, str) and not set(said) <= set(roles):
        raise InputError(f"its axes are {', '.join(roles)}, so its edge cannot be repeated along {said!r}")
    given = [role in said if isinstance(said, str) else bool(said) for role in roles]
    repeats = _detected(values, contents, box) if detect else given
    if any(repeats):
        contents.remarks.append(f"repeated edge dropped along {_along(box.axes, repeats)}")
    values = values[tuple(slice(-1 if repeated else None) for repeated in repeats)]
    jumps = [detect and size > 3 and not wraps_around(values, number) for number, size in enumerate(values.shape)]
    if any(jumps) and not any("not periodic" in doubt for doubt in contents.doubts):
        contents.doubts.append(
            f"it is not periodic along {_along(box.axes, jumps)}, but is taken to be; "
            "if that axis is not space, say --axes (axes=) and --frame (frame=)"
        )
    return values


def _detected(values: Array, contents: Contents, box: Box) -> list[bool]:
    """By the values, else by the box, else as along the other axes."""
    span = float(np.ptp(values))
    known = [repeats_edge(values, number, span) for number in range(values.ndim)]
    for number, (axis, closed) in enumerate(zip(box.axes, box.closed, strict=True)):
        if known[number] and closed is False:
            raise InputError(
                f"its edge is repeated along {axis.role}, but its box is one step too long for that; {OPTION}"
            )
        if closed and known[number] is False:
            contents.doubts.append(
                f"its {axis.role} coordinates span the whole box, but its edge is not repeated, "
                f"so all points are kept; to settle that, {OPTION}"
            )
        if known[number] is None:
            # Grids are mostly even without a repeated point, and odd with one.
            rounder = box.is_rounder_if_closed(number)
            known[number] = rounder if closed is None and rounder == axis.size % 2 else closed
    by_parity = {axis.size % 2: repeats for axis, repeats in zip(box.axes, known, strict=True) if repeats is not None}
    open_seams = [seams(values, n) for n, axis in enumerate(box.axes) if known[n] is None and axis.size % 2]
    smoother_without = sum(without - whole for whole, without in open_seams) < 0
    found, unsure = [], []
    for number, (axis, repeats) in enumerate(zip(box.axes, known, strict=True)):
        odd, flat = axis.size % 2, is_flat_at_edge(values, number, span)
        if repeats is None and flat and odd in by_parity:
            repeats = by_parity[odd]
        hinted = any(known) or (False not in known and box.is_rounder_if_closed(number))
        unsure.append(repeats is None and span > 0 and bool(odd or not flat or hinted))
        found.append(by_parity.get(odd, bool(odd) and smoother_without) if repeats is None else repeats)
    if any(unsure):
        verdict = "repeated" if any(f and u for f, u in zip(found, unsure, strict=True)) else "not repeated"
        contents.doubts.append(
            f"it ends as it starts along {_along(box.axes, unsure)}, perhaps by symmetry, "
            f"and its edge is taken as {verdict}; to settle that, {OPTION}"
        )
    return found
