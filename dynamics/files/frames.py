"""Which axes are space and in which order, and which frame to take along the others."""

from dataclasses import replace
from functools import cache

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import MAX_POINTS
from dynamics.files.contents import NOT_SPACE, SPACE, Axis, Contents, Request, times
from dynamics.files.coordinates import spacing_of
from dynamics.files.edges import wraps_around
from dynamics.files.metadata import kind_of
from dynamics.files.names import is_placeholder
from dynamics.spectral.transforms import Array

__all__ = ["in_space", "unclear_axes"]

AXES_OPTION = "--axes (axes=)"


def unclear_axes(shape: tuple[int, ...]) -> InputError:
    """For a file that does not say which of its axes are space."""
    space = "xyz"[: max(min(len(shape) - 1, 3), 1)]
    other = NOT_SPACE * (len(shape) - len(space))
    return InputError(
        f"it is unclear which axes of its {times(shape)} array are space; name each with {AXES_OPTION}, "
        f"such as {other}{space} or {space}{other}, where t is any other axis, and choose along t with --frame (frame=)"
    )


def in_space(contents: Contents, request: Request) -> tuple[Array, list[Axis]]:
    """One frame and its axes, in the order x, y, z and each with rising coordinates."""
    axes = _with_roles(contents, request)
    frames = iter(_frames(axes, contents, request))
    values = contents.load(tuple(next(frames) if axis.role == NOT_SPACE else slice(None) for axis in axes))
    axes = [axis for axis in axes if axis.role != NOT_SPACE]
    for number, axis in enumerate(axes):
        axis.stored = number
    order = sorted(range(len(axes)), key=lambda number: axes[number].role)
    if order != sorted(order):
        contents.remarks.append(f"axes stored as {', '.join(axis.role for axis in axes)}")
    values, axes = values.transpose(order), [axes[number] for number in order]
    if contents.steps is not None:
        contents.steps = contents.steps[order]
    for number, axis in enumerate(axes):
        if axis.coordinates is not None and (np.diff(axis.coordinates) < 0).any():
            rising = np.argsort(axis.coordinates)
            values, axis.coordinates = values.take(rising, number), axis.coordinates[rising]
            contents.remarks.append(f"sorted by {axis.role}")
    return values, axes


def _with_roles(contents: Contents, request: Request) -> list[Axis]:
    axes = contents.axes
    if request.axes is not None:
        if len(request.axes) != len(axes):
            raise InputError(f"its array of {times(contents.shape)} points needs {len(axes)} letters in {AXES_OPTION}")
        return [replace(axis, role=role, guessed=False) for axis, role in zip(axes, request.axes, strict=True)]
    if len(roles := [axis.role for axis in axes if axis.role in SPACE]) > len(set(roles)):
        raise unclear_axes(contents.shape)
    for axis in [] if contents.own else _other_axes(contents, request):
        axis.role = NOT_SPACE
    unknown = [axis for axis in axes if not axis.role]
    free = [role for role in SPACE if role not in roles]
    if len(unknown) > len(free):
        raise unclear_axes(contents.shape)
    counts = {kind_of(name)[1]: value for name, value in contents.stated.items() if kind_of(name)[0] == "count"}
    for role in list(free[: len(unknown)]):
        if len(fitting := [axis for axis in unknown if axis.size == counts.get(role) and not axis.role]) == 1:
            fitting[0].role = role
            free.remove(role)
    for axis, role in zip([axis for axis in unknown if not axis.role], free, strict=False):
        axis.role, axis.guessed = role, True
    return axes


def _stated_dimension(contents: Contents) -> int | None:
    """The number of sides that the file gives, if it gives one for each axis."""
    kinds = {name: kind_of(name) for name in contents.stated}
    counts = [len({axis for kind, axis in kinds.values() if kind == "side"})]
    counts += [len(v) for name, v in contents.stated.items() if kinds[name][0] in ("cell", "sides") and v.ndim]
    return max((count for count in counts if count in (2, 3)), default=None)


def _other_axes(contents: Contents, request: Request) -> list[Axis]:
    """Those of the axes without a role that are not space."""
    axes = contents.axes
    unknown, known = [axis for axis in axes if not axis.role], sum(axis.role == NOT_SPACE for axis in axes)
    if not unknown or len(axes) - known < 2:
        return []
    dim = request.dim or (len(axes) - len(request.frames) if request.frames else _stated_dimension(contents))
    wanted = None if dim is None else len(axes) - known - dim
    if wanted is not None and wanted <= 0:
        return []
    if wanted == len(unknown):
        for axis in unknown:
            axis.suspicion = axis.suspicion or f"the box has {dim} dimensions"
        return unknown
    suspects = [axis for axis in unknown if axis.suspicion]
    if len(suspects) != 1:
        tied, (suspects, sure) = suspects, _suspects(contents, bool(suspects))
        if wanted is None and not sure:
            # The shape alone is too little to refuse a file by.
            for axis in (tied or suspects)[:1]:
                number = [other is axis for other in axes].index(True) + 1
                contents.doubts.append(
                    f"axis {number} of its {times(contents.shape)} array is taken for space, "
                    f"though {axis.suspicion}; to settle that, say {AXES_OPTION}, and --frame (frame=) for an axis t"
                )
            return []
    if len(suspects) == (1 if wanted is None else wanted):
        return suspects
    raise unclear_axes(contents.shape)


def _suspects(contents: Contents, has_times: bool) -> tuple[list[Axis], bool]:
    """Axes that do not look like space, by the first test that tells any apart, and whether that test is a strong one.

    The test goes into their `suspicion`.
    """
    axes = [axis for axis in contents.axes if axis.role != NOT_SPACE]
    unknown, space = [axis for axis in axes if not axis.role], [axis for axis in axes if axis.role in SPACE]
    bare, solid = [axis for axis in unknown if axis.coordinates is None], len(axes) > 2

    @cache
    def values() -> Array | None:
        array = contents.load(()) if np.prod(contents.shape, dtype=float) <= MAX_POINTS else np.array(np.nan)
        return array if np.isfinite(array).all() else None

    def others(axis: Axis) -> list[int]:
        return [other.size for other in axes if other is not axis]

    def unnamed() -> list[Axis]:
        named = [axis for axis in unknown if axis.name and not axis.tabulated and not is_placeholder(axis.name)]
        odd = [axis for axis in unknown if axis.name or axis.size not in others(axis)]
        return odd if len(space) > 1 else named if space else []

    def uneven() -> list[Axis]:
        found = [a for a in unknown if a.coordinates is not None and not spacing_of(np.sort(a.coordinates))]
        return found if len(found) == 1 else []

    def open_ended() -> list[Axis]:
        if (array := values()) is None:
            return []
        found = [a for n, a in enumerate(contents.axes) if a.role != NOT_SPACE and not wraps_around(array, n)]
        return found if len(found) == 1 and not found[0].role else []

    def few() -> list[Axis]:
        short = [
            (n, a) for n, a in enumerate(contents.axes) if not a.role and 3 * a.size <= min(others(a)) and a.size < 4
        ]
        return [axis for number, axis in short if (array := values()) is None or np.ptp(array, axis=number).any()]

    def thin() -> list[Axis]:
        return [axis for axis in bare if 3 * axis.size <= min(others(axis)) and (solid or bool(space))]

    def odd_one() -> list[Axis]:
        return [axis for axis in bare if solid and len(set(others(axis))) == 1 and axis.size not in others(axis)]

    hinted = solid or has_times or any(axis.role or axis.coordinates is not None for axis in axes)
    for reason, test, sure in (
        ("the file names other axes as space, but not this one", unnamed, True),
        ("its coordinates are not evenly spaced", uneven, solid),
        ("the field is not periodic along it", open_ended, hinted),
        ("it has too few points", few, hinted),
        ("it is far shorter than the others", thin, bool(space)),
        ("the others are of equal size", odd_one, False),
    ):
        if found := test():
            for axis in found:
                axis.suspicion = reason
            return found, sure
    return [], False


def _frames(axes: list[Axis], contents: Contents, request: Request) -> list[int]:
    """The frame along each axis that is not space."""
    others = [axis for axis in axes if axis.role == NOT_SPACE]
    if not others and all(frame in (0, -1) for frame in request.frames):
        return []
    if not others:
        raise InputError(f"all axes of its {times(contents.shape)} array are taken for space; see {AXES_OPTION}")
    if len(request.frames) != len(others):
        numbers = [number for number, axis in enumerate(axes, 1) if axis.role == NOT_SPACE]
        reasons = [a.suspicion or (f"it is {a.name}" if a.name else "") for a in others if not request.axes]
        why = f" ({'; '.join(filter(None, reasons))})" if any(reasons) else ""
        raise InputError(
            f"axis {' and '.join(map(str, numbers))} of its {times(contents.shape)} array is not taken for space{why}; "
            f"choose which frame with --frame{' N' * len(others)} (frame=), counted from 0, or -1 for the last; "
            f"or name each axis with {AXES_OPTION}"
        )
    for frame, axis in zip(request.frames, others, strict=True):
        if not -axis.size <= frame < axis.size:
            raise InputError(f"it has the frames 0 to {axis.size - 1}, so --frame (frame=) cannot be {frame}")
        contents.remarks.append(f"frame {frame % axis.size} of 0 to {axis.size - 1}")
    return [frame % axis.size for frame, axis in zip(request.frames, others, strict=True)]
