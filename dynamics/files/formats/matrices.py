"""A table whose cells are the values of a field, perhaps with labels along its top and its side."""

import re
from dataclasses import replace

import numpy as np

from dynamics.errors import InputError
from dynamics.files.contents import NOT_SPACE, Axis, Contents, Request, listed
from dynamics.files.coordinates import is_count, spacing_of
from dynamics.files.edges import wraps_around
from dynamics.files.formats.table import Table
from dynamics.files.names import (
    is_frame_label,
    role_of,
)
from dynamics.spectral.transforms import Array

__all__ = ["matrix_contents"]

CORNER = re.compile(r"\s*[\\/]\s*")  # divides the names in "y \ x"


def matrix_contents(table: Table, request: Request) -> Contents:
    """Rows run along the first axis, unless the labels say otherwise."""
    numbers, header = table.numbers, table.header
    if contents := _one_line(table, request):
        return contents
    top = left = 0
    if min(numbers.shape) > 2:
        named = bool(role_of(CORNER.split(header[0] if header else table.corner)[0]))
        left = int(named)
        while left < numbers.shape[1] - 2 and _is_label_column(table, left):
            left += 1
        first, middle = numbers[[0, (len(numbers) + 1) // 2], max(left, 1) :]
        top = int(not header and (named or _are_labels(first, middle)))
    table.check(range(left, numbers.shape[1]) if left else [None, *range(numbers.shape[1])])
    values = numbers[top:, left:]
    if table.is_text and table.is_narrow and not (request.axes or left or top):
        raise InputError(
            f"its {numbers.shape[1]} columns do not start with the coordinates of an even grid; if one is the field, "
            "name it in a header and give --variable (variable=), or if all are, say --axes xy (axes=)"
        )
    rows, columns = Axis(values.shape[0]), Axis(values.shape[1])
    if top:
        columns = _labelled("its first row", numbers[0, left:])
    elif len(header) > 1 and all(map(is_frame_label, header[left:])):
        columns = Axis(columns.size, NOT_SPACE, listed(header[left:]))
    if left and np.isfinite(numbers[top:, left - 1]).all():
        rows = _labelled("its first column", numbers[top:, left - 1])
    if left:
        corner = header[left - 1] if header else table.corner if top else ""
        # gnuplot puts the number of columns in the corner, and x along the top.
        names = ["y", "x"] if top and numbers[0, 0] == columns.size else CORNER.split(corner)
        rows.role, columns.role = role_of(names[0]), columns.role or role_of(names[-1] if len(names) > 1 else "")
        if NOT_SPACE in (rows.role, columns.role):
            rows.name, columns.name = names[0], columns.name if len(names) == 1 else names[-1]
    contents = _in_blocks(table, values, request) or Contents.of(values, [rows, columns])
    both = rows.coordinates is not None and columns.coordinates is not None
    if both and not (rows.role or request.axes or request.dim):
        contents.doubts.append("its rows are taken to run along x; if they run along y, say --axes yx (axes=)")
    dropped = [name for name, count in (("row", top), ("column", left)) if count]
    contents.remarks += [f"labels in its first {' and '.join(dropped)}"] if dropped else []
    return contents


def _are_labels(line: Array, middle: Array) -> bool:
    """Whether the first row or column runs one way, as no periodic field does, and as the middle one does not."""

    def one_way(values: Array) -> bool:
        steps = np.diff(values)
        even = len(values) > 3 and np.ptp(steps) < (1e-3 if len(values) < 6 else 0.1) * abs(steps[0])
        return bool(((steps > 0).all() or (steps < 0).all()) and (even or len(values) >= 10))

    if len(line) < 4 or not one_way(line):
        return False
    return not one_way(middle) or (is_count(line) and not spacing_of(middle))


def _one_line(table: Table, request: Request) -> Contents | None:
    """A field in one dimension, if it has a heading that is a number, or a row of indices above it."""
    numbers, header = table.numbers, table.header
    if numbers.shape[1] == 1 and table.is_text:
        table.check([None, 0])
        if not request.axes and (count := _leading_strays(numbers[:, 0])):
            if count > 1 or numbers[0, 0] not in (0, len(numbers) - 1):
                raise InputError(
                    f"its values start with a jump after line {count}; put # before any line that describes the file, "
                    "or if all are values, say --axes x (axes=)"
                )
            return replace(Contents.of(numbers[1:]), remarks=["its first line is a heading"])
    if len(numbers) == 2 and not header and is_count(numbers[0]) and _are_labels(*numbers):
        table.check(range(numbers.shape[1]))
        return replace(Contents.of(numbers[1]), remarks=["labels in its first row"])
    return None


def _leading_strays(column: Array) -> int:
    """How many numbers at the top, such as a count, lie off a curve that is smooth without them."""
    for count in range(3 if len(column) > 10 else 0, 0, -1):
        stray, rest = column[count - 1], column[count:]
        off, ends = abs(stray - (rest[0] + rest[-1]) / 2), np.append(rest[-3:], rest[:3])
        if column[0] % 1 == 0 and off > 5 * abs(np.diff(ends, 2)).max() and off > 5 * abs(np.diff(rest, 2)).max() > 0:
            return count
    return int(column[0] == len(column) - 1 > 3)


def _is_label_column(table: Table, number: int) -> bool:
    """The first row is left out unless that leaves too few, since it may hold labels itself."""
    top = int(len(table.numbers) > 4)
    column, middle = table.numbers[top:, number], table.numbers[top:, (number + table.numbers.shape[1] + 1) // 2]
    blank = bool(table.header) and not table.header[number] and number == 0
    return bool(blank or np.isnan(column).all() or _are_labels(column, middle))


def _labelled(name: str, labels: Array) -> Axis:
    return Axis(len(labels), name=name, coordinates=None if is_count(labels) else labels, tabulated=True)


def _in_blocks(table: Table, values: Array, request: Request) -> Contents | None:
    """Slices or frames, one below the other. A gap in the middle of one field leaves halves that are not periodic."""
    count = table.count_blocks()
    if count == 1 or len(values) % count or len(values) < 2 * count:
        return None
    blocks = values.reshape(count, -1, values.shape[1])
    if (request.axes and len(request.axes) < np.squeeze(blocks).ndim) or not wraps_around(blocks, 1):
        return None
    contents = Contents.of(blocks)
    contents.axes[0].suspicion = "it counts the blocks between blank lines or comments"
    return contents
