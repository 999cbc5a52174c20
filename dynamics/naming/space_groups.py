"""Space groups: their operations from spglib's tables, and the group that a field turns out to have."""

import itertools
import re
import unicodedata
import warnings
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.naming.lattices import Modes, primitive_cell
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array

__all__ = ["SpaceGroup", "group_of", "lattice_changes", "space_group", "symmetry_shift"]

Indices = NDArray[np.int64]

SETTINGS = 530
MOST_MODES = 1500
WEAKEST = 3e-3  # of the strongest mode
LARGEST_INDEX = 24
RIVAL_SHIFTS = 60  # points of the grid of shifts: a few on each of the peaks of the largest cells


@dataclass(frozen=True, eq=False)
class SpaceGroup:
    """Its number, its short symbol, and its operations x → R x + t in the units of some cell."""

    number: int
    symbol: str
    rotations: Indices
    shifts: Array


def _spglib(name: str, *arguments: object) -> Any:
    """None if it fails. Some versions of spglib then warn, and others raise."""
    import spglib

    with warnings.catch_warnings(action="ignore"):
        try:
            return getattr(spglib, name)(*arguments)
        except Exception as error:
            if type(error).__module__.startswith("spglib"):
                return None
            raise


def _plain(symbol: str) -> str:
    """Without spaces and subscripts, and with a minus before a digit in place of a bar over it."""
    symbol = re.sub("(.)[\u0304\u0305]", r"-\1", unicodedata.normalize("NFKD", symbol))
    return re.sub(r"[\s_]", "", symbol).replace("−", "-").lower()


@cache
def _settings() -> dict[str, int]:
    """Hall's number for each name. Of two origins, the one at a centre of symmetry is the default."""
    table: dict[str, int] = {}
    for hall in range(1, SETTINGS + 1):
        kind = _spglib("get_spacegroup_type", hall)
        for name in map(_plain, (str(kind.number), kind.international_short, kind.international_full)):
            table.setdefault(f"{name}:{kind.choice.lower()}", hall)
            if name not in table or (kind.choice == "2" and table[name] == hall - 1):
                table[name] = hall
    return table


def space_group(name: str | int) -> SpaceGroup:
    """By its number or its Hermann-Mauguin symbol, in its conventional cell. "Fd-3m:1" asks for the first origin."""
    key = _plain(str(name)) if isinstance(name, str | Integral) else ""
    if key not in _settings():
        raise InputError(
            f"unknown space group {str(name)[:40]!r}; give a number up to 230, or a symbol such as 'P6_3/mmc'"
        )
    kind, data = (_spglib(call, _settings()[key]) for call in ("get_spacegroup_type", "get_symmetry_from_database"))
    return SpaceGroup(kind.number, kind.international_short, data["rotations"].astype(np.int64), data["translations"])


@cache
def lattice_changes(dim: int) -> Indices:
    """The changes of basis between reduced cells of a lattice."""
    changes = np.array(list(itertools.product((1, 0, -1), repeat=dim * dim))).reshape(-1, dim, dim)
    return changes[abs(np.rint(np.linalg.det(changes))) == 1]


def symmetry_shift(modes: Modes, rotation: Indices) -> tuple[Array, float]:
    """The t at which u(R x + t) is most like u(x), and the share of the variance by which they then differ."""
    strong = abs(modes.coefficients[:MOST_MODES]) > WEAKEST * abs(modes.coefficients[0])
    indices, coefficients = modes.indices[:MOST_MODES][strong], modes.coefficients[:MOST_MODES][strong]
    known = dict(zip(map(tuple, modes.indices[: 2 * MOST_MODES].tolist()), modes.coefficients.tolist(), strict=False))
    images = np.array([known.get(image, 0.0) for image in map(tuple, (indices @ rotation).tolist())])
    terms = coefficients * np.conj(images) / np.vdot(coefficients, coefficients).real
    if abs(terms).sum() < 0.8:
        return np.zeros(len(rotation)), 1.0
    shape = np.minimum(4 * abs(indices).max(axis=0) + 4, 2 * LARGEST_INDEX)
    spectrum = np.zeros(shape, dtype=complex)
    np.add.at(spectrum, tuple((indices % shape).T), terms)
    likeness = np.fft.ifftn(spectrum).real.ravel()

    def polished(place: int) -> tuple[Array, float]:
        shift = np.array(np.unravel_index(place, shape)) / shape
        for _ in range(5):
            waves = terms * np.exp(2j * np.pi * indices @ shift)
            shift -= np.linalg.lstsq((indices.T * waves.real) @ indices, waves.imag @ indices)[0] / (2 * np.pi)
        return shift % 1, float(1 - (terms * np.exp(2j * np.pi * indices @ shift)).sum().real)

    best = polished(int(likeness.argmax()))
    if len(rotation) < 3 and 1e-10 < best[1] < 0.2:  # in a superlattice, many shifts are nearly as good as the true one
        best = min(map(polished, np.argsort(-likeness)[:RIVAL_SHIFTS].tolist()), key=lambda found: found[1])
    return best


def group_of(field: Field, strain: float = 2e-3, mismatch: float = 1e-4) -> tuple[SpaceGroup, Field] | None:
    """The group of a field that varies in three directions, and its primitive cell. None for any other field.

    The lattice may be off by the `strain`, and an image of the field by that share of its variance.
    """
    cell = primitive_cell(field)
    if cell.dim != 3:
        return None
    modes, changes = Modes.of(cell), lattice_changes(3)
    metric = modes.reciprocal @ modes.reciprocal.T
    lengths = np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))
    errors = (abs(changes @ metric @ changes.mT - metric) / lengths).max(axis=(1, 2))
    found = [
        (error, r, *symmetry_shift(modes, r)) for error, r in zip(errors, changes, strict=True) if error < 2 * strain
    ]
    for share in (1, 0.3, 0.1, 0.01):  # what passes near the tolerance need not form a group
        kept = [
            (r, t)
            for error, r, t, off in found
            if error <= 2 * strain * share + 1e-9 and off <= mismatch * share + 1e-9
        ]
        rotations, shifts = np.array([r for r, _ in kept]), np.array([t for _, t in kept])
        if {(a @ b).tobytes() for a in rotations for b in rotations} != {r.tobytes() for r in rotations}:
            continue
        lattice = dual_basis(np.linalg.cholesky((rotations @ metric @ rotations.mT).mean(axis=0)))
        lattice /= abs(np.linalg.det(lattice)) ** (1 / 3)
        if kind := _spglib("get_spacegroup_type_from_symmetry", rotations.astype(np.intc), shifts, lattice, 0.02):
            return SpaceGroup(kind.number, kind.international_short, rotations, shifts), cell
    return SpaceGroup(1, "P1", np.eye(3, dtype=np.int64)[None], np.zeros((1, 3))), cell
