"""From text to a table of numbers, whatever its encoding, delimiter, titles and spelling of numbers."""

import codecs
import csv
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import MAX_POINTS
from dynamics.files.contents import SPACE
from dynamics.files.formats.table import Table
from dynamics.files.names import is_index, role_of
from dynamics.spectral.transforms import Array

__all__ = ["read_table"]

MAX_BYTES = 100 * 2**20
MAX_TITLES = 10_000
CHUNK = 2**18  # bytes. NumPy parses each, and one that it cannot is gone through cell by cell.
GLANCE = 2**13  # bytes of a line, or of the middle of the file, that tell its form
BLANK = ' \t,;"\x1a\ufeff\xa0'
# A spreadsheet's error, such as #N/A or #DIV/0!, is a bad value and no comment.
COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|(?<!\S)(%|!|//)).*")
DECIMAL_COMMA = re.compile(r"[-+−]?\d+(,\d+)?([eEdD][-+]?\d+)?")
SPELLING = str.maketrans("dD−,", "ee-.")
BARE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})$")  # Fortran drops the letter from 1.0E-100
HEADING = re.compile(r'"[^"]*"|[^\s"(\[]+(?:\s*[(\[][^)\]]*[)\]])*')  # such as x (nm), or u(x, y)
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class _Dialect:
    """How the lines of data are divided, and how many empty cells they start with."""

    delimiter: str | None
    indent: int = 0

    def split(self, line: str) -> list[str]:
        if self.delimiter is None:
            return [word.strip('"') for word in line.split()]
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))]
        while cells and not cells[-1]:
            cells.pop()
        return cells if any(cells[: self.indent]) else cells[self.indent :]

    def headings(self, line: str) -> list[str]:
        if self.delimiter is not None and self.delimiter in line:
            return self.split(line)
        return [word.strip('"') for word in HEADING.findall(line.replace(", ", " "))]


def read_table(path: Path) -> Table:
    """The numbers of a text file, with its header if it has one."""
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"at {size / 2**20:.0f} MB it is past the limit of {MAX_BYTES >> 20} MB for text; use .npy")
    data = _as_utf8(path.read_bytes())
    if data.startswith(b"# Created by Octave") and (data.count(b"# name:") > 1 or b"# ndims:" in data):
        raise InputError("it is in Octave's own format; save it with `save -v7`")
    dialect, width = _dialect(data)
    _check_count(data, dialect)
    titles, start = _titles(data, dialect, width)
    table = Table(np.empty((0, 0)), _header(titles, dialect, width))
    table.numbers = _Parser(table, dialect, len(titles) + 1).parse(data, start)
    sizes = [
        int(word) for line in titles if _is_size_line(line, dialect, width) for word in dialect.split(_content(line))
    ]
    if sizes and not {len(table.numbers), table.numbers.size} & {math.prod(sizes), math.prod(sizes[:2])}:
        raise InputError(f"its first row has {len(sizes)} values, which neither fill a row nor give its size")
    table.count_blocks = lambda: _count_blocks(data, start, len(table.numbers))
    return table


def _as_utf8(data: bytes) -> bytes:
    """With Unix line ends. Numbers are ASCII in every code page, so only titles can lose by taking one for UTF-8."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    if encoding:
        data = data.decode(encoding, errors="replace").encode()
    if b"\0" in data or data[:2000].decode(errors="replace").count("\ufffd") > 200:
        raise InputError("it is not text, and not a NumPy, MATLAB, HDF5, netCDF or legacy VTK file")
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _glances(data: bytes, position: int = 0) -> Iterator[tuple[int, str]]:
    """Where each line starts, and its text, or the first cells of a long one."""
    while position < len(data):
        end = data.find(b"\n", position) % (len(data) + 1)
        line = data[position : min(end, position + GLANCE)].decode(errors="replace")
        yield position, line if end <= position + GLANCE else line.rstrip("0123456789.,+-eEdD") or line.rstrip(",")
        position = end + 1


def _content(line: str) -> str:
    """A line less its comment. It is empty if nothing is left."""
    line = COMMENT.sub("", line) if _has_comments(line) else line
    return line if line.strip(BLANK) else ""


def _has_comments(text: str) -> bool:
    """Whether it may have any. A search for single characters is many times quicker than `COMMENT`."""
    return "#" in text or "%" in text or "!" in text or "/" in text


def _dialect(data: bytes) -> tuple[_Dialect, int]:
    """From some lines in the middle, which are data more surely than the first. Also their number of cells."""
    middle, sample = len(data) // 2, []
    for start, end in ((data.rfind(b"\n", 0, max(middle - GLANCE, 0)) + 1, middle + GLANCE), (0, len(data))):
        lines = itertools.islice(_glances(data, start), 2 * MAX_TITLES)
        kept = [text for _, line in itertools.takewhile(lambda item: item[0] <= end, lines) if (text := _content(line))]  # noqa: B023
        if sample := kept[len(kept) // 2 :][:50]:
            break
    else:
        raise InputError("it holds no numbers" if len(data) < MAX_TITLES else "it holds no numbers near its start")
    inner = [re.sub(r'"[^"]*"', "0", line).strip() for line in sample]
    delimiter = next((mark for mark in ";|\t," if any(mark in line for line in inner)), None)
    if delimiter == "," and all(DECIMAL_COMMA.fullmatch(word) for line in inner for word in line.split()):
        delimiter = None
    if delimiter == "\t" and any(len(cell.split()) > 1 for line in inner for cell in line.split("\t")):
        delimiter = "," if ",\t" in inner[0] else None
    cells = _Dialect(delimiter).split(sample[0])
    indent = next((number for number, cell in enumerate(cells) if cell), 0)
    return _Dialect(delimiter, indent), len(cells) - indent


def _check_count(data: bytes, dialect: _Dialect) -> None:
    """Count the cells, which is many times quicker than parsing them."""
    if len(data) > 2 * MAX_POINTS:
        separators = f" \t\n{dialect.delimiter or ''}".encode()
        in_cell = np.frombuffer(data.translate(bytes(byte not in separators for byte in range(256))), np.uint8)
        if (count := np.count_nonzero(in_cell[1:] > in_cell[:-1])) > 1.01 * MAX_POINTS:
            raise InputError(f"its {count:,} values are past the limit of {MAX_POINTS:,}")


def _number(cell: str) -> float:
    """NaN for a cell that holds none."""
    if "_" not in cell:
        with suppress(ValueError):
            return float(cell)
        with suppress(ValueError):
            return float(BARE_EXPONENT.sub(r"\1e\2", cell.translate(SPELLING)))
    return np.nan


def _titles(data: bytes, dialect: _Dialect, width: int) -> tuple[list[str], int]:
    """The lines before the first row of data, and where that starts."""
    titles: list[str] = []
    for position, line in itertools.islice(_glances(data), MAX_TITLES):
        cells = dialect.split(_content(line))[:50] if _content(line) else []
        numbers = sum(not np.isnan(_number(cell)) or cell.lower() == "nan" for cell in cells)
        # A row of data with one bad cell is an error to report, not a title to skip.
        is_data = numbers == len(cells) or numbers > max(len(cells), min(width, 50)) / 2
        is_data = is_data or (numbers > 1 and len(cells) >= width and bool(_header(titles, dialect, width)))
        if cells and is_data and not _is_size_line(line, dialect, width):
            return titles, position
        titles.append(line)
    raise InputError("it holds no rows of numbers")


def _is_size_line(line: str, dialect: _Dialect, width: int) -> bool:
    cells = dialect.split(_content(line)) if _content(line) else []
    return 0 < len(cells) < min(width, 4) and all(cell.isascii() and cell.isdigit() and int(cell) for cell in cells)


def _header(titles: list[str], dialect: _Dialect, width: int) -> list[str]:
    """The last title that names the columns. A comment counts only if it names a coordinate."""
    header: list[str] = []
    for line in titles[-100:]:
        text = _content(line) or line.strip().lstrip("#%!/ \t")
        for form in (text, re.sub(r"^[\w ]+[:=]\s", "", text), re.sub(r"(?<!\S)\(?\d+[:.)]\s?", "", text)):
            names = dialect.headings(form) if form else []
            roles = [role_of(name) for name in names]
            first = next((role for role in roles if role in SPACE), None)
            telling = (first or (names and is_index(names[0]))) and not any(
                name in ("=", "and", "of", "in", "on", "vs", "along") or not np.isnan(_number(name)) for name in names
            )
            if 1 < width < len(names) and not dialect.delimiter and all(role in SPACE for role in roles[: width - 1]):
                names[width - 1 :] = [" ".join(names[width - 1 :])] if not roles[width - 1] else names[width - 1 :]
            if telling and _content(line) and len(names) == width - 1:
                names = ["", *names]  # R and pandas leave out the heading of the row labels
            if telling and _content(line) and len(names) > width and dialect.delimiter:
                header = names  # the last cells of a row may be empty
            elif len(names) == width and (telling or (_content(line) and not any(map(role_of, header)))):
                header = names
    return header


class _Parser:
    """Fills in the numbers of a table, and its faults."""

    def __init__(self, table: Table, dialect: _Dialect, first_line: int) -> None:
        self.table, self.dialect, self.first_line = table, dialect, first_line
        self.width = len(table.header)

    def parse(self, data: bytes, position: int) -> Array:
        parts, line = [], self.first_line
        while position < len(data):
            end = data.find(b"\n", position + CHUNK) % (len(data) + 1)
            text = data[position:end].decode(errors="replace")
            lines = (COMMENT.sub("", text) if _has_comments(text) else text).split("\n")
            if any(map(str.strip, lines)):
                part = self._at_once(lines)
                parts.append(self._by_cell(lines, line) if part is None else part)
                self.width = parts[-1].shape[1]
            position, line = end + 1, line + len(lines)
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _at_once(self, lines: list[str]) -> Array | None:
        delimiter = self.dialect.delimiter
        spelling = {ord("D"): "e"} | ({} if delimiter == "," else {ord(","): "."})
        for attempt in (lines, (line.translate(spelling).rstrip(f" {delimiter or ''}") for line in lines)):
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # of lines that hold only delimiters
                part = np.loadtxt(attempt, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
                finite = np.isfinite(part)
                known = finite.all() or all(int(c) in self.table.faults for c in np.flatnonzero(~finite.all(axis=0)))
                return part if known and self.width in (0, part.shape[1]) and part.size else None
        return None

    def _by_cell(self, lines: list[str], first: int) -> Array:
        rows = [(number, self.dialect.split(line)) for number, line in enumerate(lines, first) if line.strip(BLANK)]
        if first == self.first_line:
            cells = rows[0][1]
            # A row of labels that is one short has no corner.
            if len(rows) > 1 and 3 < len(cells) == len(rows[1][1]) - 1 and (np.diff([*map(_number, cells)]) > 0).all():
                cells.insert(0, "")
            self.table.corner, self.width = cells[0], self.width or len(cells)
        part = np.empty((len(rows), self.width))
        for values, (line, cells) in zip(part, rows, strict=True):
            if len(cells) > self.width or (len(cells) < self.width and not self.table.header):
                first_has = (
                    f"its header has {self.width}" if self.table.header else f"line {self.first_line} has {self.width}"
                )
                raise InputError(f"line {line} has {len(cells)} values, but {first_has}")
            cells += [""] * (self.width - len(cells))
            values[:] = [_number(cell) for cell in cells]
        for row, column in np.argwhere(~np.isfinite(part)).tolist():
            line, cells = rows[row]
            key = None if (line, column) == (self.first_line, 0) else column
            if key not in self.table.faults:
                fault = f"line {line}, column {column + 1} holds {cells[column][:30]!r}, which is not a finite number"
                self.table.faults[key] = fault
        return np.where(np.isfinite(part), part, np.nan)


def _count_blocks(data: bytes, start: int, rows: int) -> int:
    """Into how many equal blocks the lines without data divide these rows. It is 1 if they are not equal."""
    if data.count(b"\n", start, len(data) - 1) < rows:
        return 1
    skeleton = np.frombuffer(b"\n" + data[start:].translate(None, b' \t,;"') + b"\n", np.uint8)
    is_data = np.isin(skeleton[1:][skeleton[:-1] == ord("\n")], list(b"0123456789+-."))
    sizes = np.diff(np.flatnonzero(np.diff(is_data, prepend=False, append=False)))[::2]
    return len(sizes) if sizes.sum() == rows and np.ptp(sizes) == 0 else 1
