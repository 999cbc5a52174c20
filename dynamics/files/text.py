"""Fields as text: a matrix, or columns of coordinates and values."""

import codecs
import csv
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dynamics.errors import InputError
from dynamics.files.contents import Contents, check_count, even_spacing
from dynamics.transforms import Array

__all__ = ["read_text"]

MAX_BYTES = 100 * 2**20
# A spreadsheet's error, such as #N/A or #DIV/0!, is a bad value and no comment.
COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|(?<!\S)(%|!|//)).*")
DECIMAL_COMMA = re.compile(r"[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?")
SPELLING = str.maketrans("dD−,", "ee-.")
BARE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})$")  # Fortran drops the letter from 1.0E-100
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Row = tuple[int, list[str]]


def read_text(path: Path, variable: str | None) -> Contents:
    """A text file. In a matrix, rows run along the first axis."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"at {size / 2**20:.0f} MB it is past the limit of {MAX_BYTES >> 20} MB for text; use .npy")
    lines = re.split(r"\r\n|\r|\n", _decoded(path.read_bytes()))
    kept = [
        (n, text) for n, line in enumerate(lines, 1) if (text := COMMENT.sub("", line)).strip(' \t,;"\x1a\ufeff\xa0')
    ]
    if not kept:
        raise InputError("it holds no numbers")
    split = _splitter([text for _, text in kept[len(kept) // 2 :][:50]])
    header, rows = _without_remarks(*_without_titles([(number, split(text)) for number, text in kept]))
    check_count((len(rows), len(rows[0][1])))
    table = np.array([_numbers(row, len(rows[0][1]), rows[0][0]) for row in rows])
    return _interpreted(table, header, variable)


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    # Numbers are ASCII in every code page, so only titles can lose by this.
    text = data.decode(encoding, errors="replace")
    if "\0" in text or text[:2000].count("\ufffd") > 200:
        raise InputError("it is not text, and not a .npy, .npz, .mat or HDF5 file")
    return text.replace("\ufeff", "")


def _splitter(sample: list[str]) -> Callable[[str], list[str]]:
    """How the lines of data are divided."""
    inner = [re.sub(r'"[^"]*"', "0", line).strip() for line in sample]
    delimiter = next((mark for mark in ";|\t," if any(mark in line for line in inner)), None)
    if delimiter == "," and all(DECIMAL_COMMA.fullmatch(word) for line in inner for word in line.split()):
        delimiter = None
    if delimiter == "\t" and any(len(cell.split()) > 1 for line in inner for cell in line.split("\t")):
        delimiter = "," if ",\t" in inner[0] else None

    def split(line: str) -> list[str]:
        if delimiter is None:
            return [word.strip('"') for word in line.split()]
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    return split


def _number(cell: str) -> float | None:
    for spelling in (cell, BARE_EXPONENT.sub(r"\1e\2", cell.translate(SPELLING))):
        try:
            return None if "_" in cell else float(spelling)
        except ValueError:
            continue
    return None


def _without_titles(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header row, if there is one, and the rows of data, less empty leading columns."""
    middle = rows[len(rows) // 2][1]
    indent = next((i for i, cell in enumerate(middle) if cell), 0)
    rows = [(number, cells[indent:] if not any(cells[:indent]) else cells) for number, cells in rows]
    width = len(middle) - indent
    header: list[str] = []
    for start, (_, cells) in enumerate(rows):
        numbers = sum(_number(cell) is not None for cell in cells)
        counting = [_number(cell) for cell in cells] in ([*range(width)], [*range(1, width + 1)]) and width > 3
        labelled = width > 3 and len(cells) == width and not cells[0] and _evenly_spaced(cells[1:])
        # A row of data with one bad cell is an error to report, not a title to skip.
        if (numbers == len(cells) or numbers > max(len(cells), width) / 2) and not (counting or labelled):
            return header, rows[start:]
        header = cells if len(cells) == width else header
    raise InputError("it holds no rows of numbers")


def _evenly_spaced(cells: list[str]) -> bool:
    steps = np.diff(np.array([_number(cell) for cell in cells], dtype=float))
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3))


def _without_remarks(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Columns of words beside named coordinates are left out."""
    if "x" not in (name.lower() for name in header):
        return header, rows
    words = {i for i in range(len(header)) if all(i >= len(c) or _number(c[i]) is None for _, c in rows[:100])}

    def kept(cells: list[str]) -> list[str]:
        return [cell for i, cell in enumerate(cells) if i not in words]

    return kept(header), [(line, kept(cells)) for line, cells in rows]


def _numbers(row: Row, width: int, first_line: int) -> Array:
    line, cells = row
    if len(cells) != width:
        raise InputError(f"line {line} has {len(cells)} values, but line {first_line} has {width}")
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        values = np.array([_number(cell) for cell in cells], dtype=float)
    if not np.isfinite(values).all():
        column = int(np.isfinite(values).argmin())
        raise InputError(f"line {line}, column {column + 1} holds {cells[column][:30]!r}, which is not a finite number")
    return values


def _interpreted(table: Array, header: list[str], variable: str | None) -> Contents:
    names = [name.lower() for name in header]
    counts = np.arange(len(table))
    if (
        table.shape[1] > 2
        and header
        and (not header[0] or any((table[:, 0] == counts + n).all() for n in (0, 1)))
        and names[0] not in ("x", "y", "z")
    ):
        table, header, names = table[:, 1:], header[1:], names[1:]  # row labels, as from a data frame
    if named := [names.index(axis) for axis in "xyz" if axis in names]:
        others = [i for i in range(len(names)) if i not in named and variable in (None, header[i])]
        if len(named) == len(names):
            raise InputError("it has columns of coordinates, but none of values")
        if len(others) != 1:
            columns = ", ".join(name for i, name in enumerate(header) if i not in named)
            raise InputError(f"choose one of its columns of values ({columns}) with --variable (variable=)")
        return _gridded(table[:, named], table[:, others[0]])
    # No matrix of values is this narrow and this long.
    in_columns = 2 <= table.shape[1] <= 4 and len(table) > 2 * table.shape[1]
    asks_for_last = in_columns and header[-1:] == [variable]
    if variable is not None and len(header) > 1 and not asks_for_last:
        raise InputError(f"its column {variable!r} can be chosen only beside columns of coordinates named x, y or z")
    if in_columns:
        return _gridded(table[:, :-1], table[:, -1])
    return Contents(np.squeeze(table))


def _gridded(coordinates: Array, values: Array) -> Contents:
    """Values with their coordinates, in any order."""
    places, spacing, shape = [], [], []
    for axis, column in zip("xyz", coordinates.T, strict=False):
        levels, place = np.unique(column.round(12), return_inverse=True)
        if len(levels) > 1:
            spacing.append(even_spacing(levels, axis))
            places.append(place)
            shape.append(len(levels))
    if not shape or len(values) != np.prod(shape, dtype=float) or len(np.unique(places, axis=1).T) != len(values):
        raise InputError(f"its {len(values)} rows do not fill a grid of {' x '.join(map(str, shape))} points once each")
    grid = np.empty(shape)
    grid[tuple(places)] = values
    return Contents(grid, spacing=np.array(spacing))
