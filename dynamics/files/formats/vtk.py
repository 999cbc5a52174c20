"""Legacy VTK files, in text or binary.

They are parsed here because meshio fails on the structured grids of format 5.1, which ParaView writes, and because
VTK's own package takes over 500 MB.
"""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from dynamics.errors import InputError
from dynamics.files.contents import NOT_SPACE, SPACE, Axis, Contents, Request, check_count
from dynamics.files.coordinates import mesh_axes
from dynamics.files.formats.columns import gridded
from dynamics.files.formats.variables import MAX_SERIES, Variable, chosen_variable, stated_in
from dynamics.files.names import INVALID_POINTS, VALID, is_bookkeeping
from dynamics.files.vtk import TITLE
from dynamics.spectral.transforms import Array

__all__ = ["read_vtk"]

TYPES = {
    **{"float": "f4", "double": "f8", "char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"vtkidtype": "i4", "vtktypefloat32": "f4", "vtktypefloat64": "f8", "bit": "u1"},
}
COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
TOPOLOGY = ("CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
WORDS = re.compile(rb"\s*([^\r\n]*)(?:\r?\n|\r|$)")
KEYWORD = re.compile(rb"[\r\n][ \t]*(?!nan|inf)[A-Z_]", re.IGNORECASE)
BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|$")


def read_vtk(path: Path, request: Request) -> Contents:
    """Point or cell data on a structured grid, or point data of any data set whose points fill a grid."""
    if (size := path.stat().st_size) > 8 * MAX_SERIES:
        raise InputError(f"at {size >> 20} MB it is past the limit of {MAX_SERIES >> 17} MB for VTK")
    file = _File(path.read_bytes())
    while words := file.words():
        file.section(words[0].upper(), *words[1:])
    variables = [variable for owner in ("POINT_DATA", "CELL_DATA") for variable in file.arrays[owner]]
    plain = [variable for variable in variables if not is_bookkeeping(variable.name)]
    chosen = chosen_variable(variables, [v for v in plain if v.shape[1] == 1] or plain, request.variable)
    if any(v.name == VALID and not v.read().all() for v in variables):
        raise InputError(INVALID_POINTS)
    values, on_cells = chosen.read().reshape(chosen.shape), chosen in file.arrays["CELL_DATA"]
    parts = [file.on_grid(np.ascontiguousarray(component), on_cells) for component in values.T]
    contents = parts[0]
    if len(parts) > 1:
        components = Axis(len(parts), NOT_SPACE, f"the components of {chosen.name}")
        stacked = np.array([part.load(()) for part in parts])
        contents = replace(Contents.of(stacked, [components, *contents.axes]), steps=contents.steps)
    return replace(contents, name=chosen.name, own=file.title == TITLE, stated=stated_in([file.arrays[""]]))


class _File:
    """A cursor in a file, and what was found before it."""

    def __init__(self, data: bytes) -> None:
        _, title, form, _ = re.split(rb"\r\n|\n|\r", data[:2000].lstrip() + b"\n\n\n", maxsplit=3)
        if form.strip().upper() not in (b"ASCII", b"BINARY"):
            raise ValueError("its third line is neither ASCII nor BINARY")
        self.data, self.title, self.binary = data, title.decode(errors="replace"), b"BINARY" in form.upper()
        self.position = re.search(rb"(?i)[\r\n]" + re.escape(form), data).end()  # type: ignore[union-attr]
        self.geometry: dict[str, Array] = {}
        self.arrays: dict[str, list[Variable]] = {"": [], "POINT_DATA": [], "CELL_DATA": []}
        self.owner, self.count = "", 0

    def words(self, expected: str | None = None) -> list[str]:
        """The next line that is not blank. With `expected`, only if it starts with that word."""
        line = WORDS.match(self.data, self.position)
        words = line[1][:1000].decode(errors="replace").split() if line else []
        if not line or (expected and [word.upper() for word in words[:1]] != [expected]):
            return []
        self.position = line.end()
        return words

    def numbers(self, count: int, kind: str, components: int = 1) -> np.ndarray:
        """The next block of numbers, and past the metadata that may follow it."""
        if kind.lower() in ("string", "utf8_string", "variant"):
            values = self._past_strings(count, self.binary and kind.lower() != "variant")
        elif kind.lower() == "bit" and self.binary:
            values, self.position = np.empty(0), self.position + (count + 7) // 8
        elif kind.lower() not in TYPES:
            raise InputError(f"it has an array of the type {kind[:30]}, which cannot be read")
        elif self.binary:
            values = np.frombuffer(self.data, f">{TYPES[kind.lower()]}", count, self.position)
            self.position += values.nbytes
        else:
            values = self._text_numbers(count)
        if self.words("METADATA"):
            if self.words("COMPONENT_NAMES"):  # one without a name is a blank line
                self._past_strings(components, False)
            self.position = BLANK_LINE.search(self.data, self.position - 1).end()  # type: ignore[union-attr]
        return values

    def _text_numbers(self, count: int) -> Array:
        keyword = KEYWORD.search(self.data, self.position - 1)
        end = keyword.start() + 1 if keyword else len(self.data)
        text, self.position = self.data[self.position : end], end
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of a word, which ends them early
            values = np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
        if len(values) != count:
            raise ValueError(f"a block has {len(values)} numbers in place of {count}")
        return values

    def _past_strings(self, count: int, binary: bool) -> Array:
        for _ in range(count):
            if not binary:
                self.position = self.data.index(b"\n", self.position) + 1
                continue
            # The first two bits say how many bytes hold the length.
            size = 8 >> (self.data[self.position] >> 6)
            length = int.from_bytes(self.data[self.position : self.position + size]) % (1 << (8 * size - 2))
            self.position += size + length
        return np.empty(0)

    def section(self, key: str, *rest: str) -> None:
        """Read the section that starts with these words."""
        if key in ("DIMENSIONS", "SPACING", "ASPECT_RATIO", "ORIGIN", "EXTENT", "DIRECTION"):
            numbers = np.array(rest, dtype=float)
            if key == "EXTENT":
                key, numbers = "DIMENSIONS", numbers[1::2] - numbers[::2] + 1
            self.geometry["SPACING" if key == "ASPECT_RATIO" else key] = numbers
            if key == "DIMENSIONS":
                check_count([max(int(n) - 1, 1) for n in numbers])
        elif key in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES", "POINTS"):
            self.geometry[key] = self.numbers(int(rest[0]) * (3 if key == "POINTS" else 1), rest[1]).astype(float)
        elif key in ("POINT_DATA", "CELL_DATA"):
            self.owner, self.count = key, int(rest[0])
        elif key == "FIELD":
            for _ in range(int(rest[1])):
                if (words := self.words()) != ["NULL_ARRAY"]:
                    name, components, count, kind = words
                    self._array(name, int(count), int(components), kind)
        elif key == "SCALARS":
            self.words("LOOKUP_TABLE")
            self._array(rest[0], self.count, int(rest[2]) if len(rest) > 2 else 1, rest[1])
        elif key in COMPONENTS:
            self._array(rest[0], self.count, COMPONENTS[key], rest[1])
        elif key != "DATASET":
            self._skip(key, rest)

    def _skip(self, key: str, rest: tuple[str, ...]) -> None:
        if key in TOPOLOGY and (offsets := self.words("OFFSETS")):
            self.numbers(int(rest[0]), offsets[1])
            self.numbers(int(rest[1]), self.words("CONNECTIVITY")[1])
        elif key in (*TOPOLOGY, "CELL_TYPES"):
            self.numbers(int(rest[-1]), "int")
        elif key in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            self.numbers(int(rest[1]) * (4 if key == "LOOKUP_TABLE" else self.count), "unsigned_char")
        elif key == "TEXTURE_COORDINATES":
            self.numbers(int(rest[1]) * self.count, rest[2])
        else:
            raise ValueError(f"{key[:30]!r} starts no section of a VTK file")

    def _array(self, name: str, count: int, components: int, kind: str) -> None:
        if (values := self.numbers(count * components, kind, components)).size:
            self.arrays[self.owner].append(Variable.of((unquote(name),), values.reshape(count, components)))

    def on_grid(self, values: Array, on_cells: bool) -> Contents:
        """One number for each point or cell, with x running fastest."""
        geometry, points = self.geometry, self.geometry.get("POINTS")
        if "DIMENSIONS" not in geometry:
            if on_cells or points is None:
                raise InputError("its grid is unstructured and its values are not at points; resample it to an image")
            return gridded([Axis(0, r, r, c) for r, c in zip(SPACE, points.reshape(-1, 3).T, strict=True)], values, "")
        counts = [int(n) for n in geometry["DIMENSIONS"]]
        shape = [max(n - 1, 1) for n in counts] if on_cells else counts
        if len(values) != math.prod(shape):
            raise ValueError(f"it has {len(values)} values for a grid of {math.prod(shape)}")
        grid = values.reshape(shape, order="F")
        if points is None:
            steps = geometry.get("SPACING", np.full(3, np.nan))
            lines = [
                geometry.get(f"{r.upper()}_COORDINATES", np.arange(n) * h)
                for r, n, h in zip(SPACE, counts, steps, strict=True)
            ]
            axes = [
                Axis(n, r, r, None if np.isnan(c).any() else c[:n]) for n, r, c in zip(shape, SPACE, lines, strict=True)
            ]
            return Contents.of(grid, axes)
        part = tuple(slice(n) for n in shape)
        meshes = {
            r: np.squeeze(c.reshape(counts, order="F")[part])
            for r, c in zip(SPACE, points.reshape(-1, 3).T, strict=True)
        }
        axes, oblique = mesh_axes(meshes, {role: role for role in SPACE})
        if oblique is not None:
            axes = [replace(axis, role=role) for axis, role in zip(axes, SPACE, strict=False)]
        return replace(Contents.of(np.squeeze(grid), axes), steps=oblique)
