"""The box of a field, from what the user, the coordinates and the metadata say, which must agree."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dynamics.errors import InputError
from dynamics.files.contents import SPACE, Axis, Contents, times
from dynamics.files.coordinates import Spacing, is_count, rounding_unit, spacing_of
from dynamics.files.metadata import kind_of
from dynamics.spectral.transforms import Array

__all__ = ["Box", "is_oblique", "looks_transposed", "measure"]

ASK = "give the lengths with --length (lengths=)"
ROUNDED = 1e-3  # a stated length may be this far from the true one


@dataclass(frozen=True)
class Claim:
    """Sides that the file states, one for each axis."""

    name: str
    sides: Array
    #: Whether it is one length for all axes, and whether it is a list whose order is not said.
    single: bool = False
    unordered: bool = False
    cell: Array | None = None

    def __str__(self) -> str:
        return f"{self.name} = {times(self.sides[:1] if self.single else self.sides)}"


@dataclass
class Box:
    """What the file says about each axis, before a repeated edge is dropped."""

    axes: Sequence[Axis]
    spacings: list[Spacing | None]
    #: The stated sides that count, NaN where there is none, and whether each spans the axis from end to end.
    sides: Array
    closed: list[bool | None]
    source: str = ""
    cell: Array | None = None
    #: Why the file's own box cannot be used.
    conflict: str = ""
    doubt: str = ""

    def is_rounder_if_closed(self, number: int) -> bool | None:
        """Whether the coordinates span a rounder length from end to end than with one step more. None if unclear."""
        if (spacing := self.spacings[number]) is None:
            return None
        size = self.axes[number].size
        closed, further = (min(_digits(n * spacing.step / u) for u in (1, math.pi)) for n in (size - 1, size))
        return closed < further if abs(closed - further) > 1 else None

    def lengths(self, shape: Sequence[int]) -> Array:
        """The sides, once the axes have these numbers of points."""
        if self.conflict:
            raise InputError(f"{self.conflict}; {ASK}")
        lengths = self.sides.copy()
        for number, (spacing, count) in enumerate(zip(self.spacings, shape, strict=True)):
            side = lengths[number]
            if spacing is None:
                continue
            # A side such as 12.57 is a rounded one, if finer coordinates say so.
            gap = abs(side - spacing.step * count)
            rounded = spacing.error + 1e-9 * side < gap < ROUNDED * side and gap < rounding_unit(np.array([side]))
            if math.isnan(side) or rounded:
                lengths[number] = spacing.step * count
        if np.isnan(lengths).any():
            along = "" if np.isnan(lengths).all() else f" along {self.axes[int(np.isnan(lengths).argmax())].role}"
            raise InputError(f"it does not give the size of the box{along}; {ASK}")
        return lengths


def _digits(number: float) -> int:
    return len(f"{number:.5e}".split("e")[0].replace(".", "").rstrip("0"))


def is_oblique(cell: Array) -> bool:
    """Whether any two edges of a cell are not at right angles."""
    products = cell @ cell.T
    return bool(abs(np.triu(products, 1)).max() > 2e-6 * products.max())


def looks_transposed(shape: Sequence[int], lengths: Sequence[float]) -> bool:
    """Whether the points would be spaced about equally if two axes changed places, and are not as they stand."""

    def unevenness(counts: Sequence[int]) -> float:
        return float(np.ptp(np.log(np.divide(lengths, counts))))

    now, best = unevenness(shape), min(map(unevenness, itertools.permutations(shape)))
    return (now > 0.3 and best < now / 4) or (now > 0.02 and best < ROUNDED)


def measure(contents: Contents, axes: Sequence[Axis]) -> Box:
    """Hold the stated sides against the coordinates, and against each other."""
    spacings, sources = zip(*(_spacing(contents, axis) for axis in axes), strict=True)
    box = Box(axes, list(spacings), np.full(len(axes), np.nan), [None] * len(axes), ", ".join(filter(None, sources)))
    if len(units := {axis.unit for axis in axes if axis.unit}) > 1:
        box.conflict = f"its coordinates are in different units ({', '.join(sorted(units))})"
    if not (claims := list(_claims(contents, axes))):
        return box
    if any(spacings):
        # Coordinates that count points or run from 0 to 1 may have no unit, and dx may belong to another grid.
        vague = all(_is_vague(axis) for axis, spacing in zip(axes, spacings, strict=True) if spacing)
        halves = not vague or all(axis.coordinates is None for axis in axes)
        if any(_adopt(box, claim, (1, 2) if halves else (1,)) for claim in claims):
            return box
        widths = [f"{axis.size * s.step:.8g} along {axis.role}" for axis, s in zip(axes, spacings, strict=True) if s]
        conflict = f"its {claims[0]} does not agree with its {box.source}, which give {' and '.join(widths)}"
        if not vague:
            box.conflict = conflict
            return box
        box.spacings, box.doubt = [None] * len(axes), f"{conflict}, and is taken all the same; if that is wrong, {ASK}"
    best = claims[0]
    box.sides, box.source, box.cell = best.sides, best.name, best.cell
    if best.cell is None and _is_half(best, contents, axes):
        box.sides, box.source = 2 * best.sides, f"twice {best.name}"
    if set(best.name.split(", ")) & contents.foreign:
        box.doubt = f"its {best} is from another group than the field; if it is not the box, {ASK}"
    if other := next((claim for claim in claims[1:] if not _compatible(best, claim)), None):
        box.conflict = f"its {best} does not agree with its {other}"
    elif best.unordered and np.ptp(best.sides) and any(axis.stored != n for n, axis in enumerate(axes)):
        box.conflict = f"it is unclear whether its {best} is in the order of x and y, or of the stored axes"
    _doubt_single(box, best)
    return box


def _is_vague(axis: Axis) -> bool:
    line = axis.coordinates
    return line is None or is_count(line) or bool(line[0] >= 0 and abs(line[-1] - 1) <= 1.001 * (line[1] - line[0]))


def _is_half(claim: Claim, contents: Contents, axes: Sequence[Axis]) -> bool:
    """Whether the grid starts at minus this length, or has a step h that spans twice it."""
    hints = {kind_of(name)[0]: float(value) for name, value in contents.stated.items() if value.size == 1}
    side, step = float(claim.sides[0]), hints.get("any step", 0.0)
    return hints.get("start") == -side or (step > 0 and _spans(2 * side, axes[0].size, Spacing(step, 0.0)) is not None)


def _spacing(contents: Contents, axis: Axis) -> tuple[Spacing | None, str]:
    # Beside coordinates that count, a lone dx is the step along every axis.
    counts = axis.coordinates is not None and is_count(axis.coordinates)
    own = ("step", axis.role)
    wanted = [own] if not counts or own in map(kind_of, contents.stated) else [("step", "x")]
    steps = [(name, step) for name, step in contents.stated.items() if kind_of(name) in wanted and step > 0]
    if axis.coordinates is not None and not (steps and counts):
        if (spacing := spacing_of(axis.coordinates)) is None:
            raise InputError(f"its {axis.role} coordinates are not evenly spaced; interpolate it to an even grid")
        return spacing, axis.name
    for name, step in steps:
        return Spacing(float(step), ROUNDED * float(step) * axis.size), name
    return None, ""


def _claims(contents: Contents, axes: Sequence[Axis]) -> Iterator[Claim]:
    """The most specific come first. Numbers that cannot be sides of this field are something else of the same name."""
    dim, by_kind = len(axes), sorted((kind_of(name), name) for name in contents.stated)
    for name in (name for (kind, _), name in by_kind if kind == "cell"):
        if (cell := np.atleast_2d(contents.stated[name])).shape == (dim, dim):
            yield Claim(name, np.linalg.norm(cell, axis=1), unordered=True, cell=cell)
    along = [[name for kind, name in by_kind if kind == ("side", a.role) and contents.stated[name] > 0] for a in axes]
    for names in itertools.islice(itertools.product(*along), 64):
        yield Claim(", ".join(names), np.array([contents.stated[name] for name in names]))
    lists = [(name, contents.stated[name].ravel()) for (kind, _), name in by_kind if kind == "sides"]
    for name, sides in sorted(lists, key=lambda item: -item[1].size):
        if sides.size == 3 and dim < 3 and not all(axis.guessed for axis in axes):
            sides = sides[[SPACE.index(axis.role) for axis in axes]]
        if sides.size in (1, dim) and (sides > 0).all():
            # Beside a lone Ly, L is the length along the other axes only.
            filled = np.array(
                [contents.stated[n[0]] if n else s for n, s in zip(along, np.resize(sides, dim), strict=True)]
            )
            lone = sides.size == 1 and any(along) and not all(along) and np.ptp(filled) > 0
            if lone:
                yield Claim(", ".join(names[0] if names else name for names in along), filled)
            else:
                yield Claim(name, np.resize(sides, dim), single=sides.size < dim, unordered=sides.size > 1)


def _spans(side: float, size: int, spacing: Spacing) -> bool | None:
    """Whether a side spans an axis from end to end, or one step further. It is None if it does neither."""
    gaps = [abs(side - count * spacing.step) for count in (size, size - 1)]
    return gaps[1] < gaps[0] if min(gaps) <= ROUNDED * side + spacing.error else None


def _adopt(box: Box, claim: Claim, factors: Sequence[int]) -> bool:
    """Take a claim into the box if the coordinates bear it out, as the width or as half of it."""
    measured = [number for number, spacing in enumerate(box.spacings) if spacing]
    orders = itertools.permutations(claim.sides) if claim.unordered and claim.cell is None else [tuple(claim.sides)]
    for order, factor in itertools.product(orders, factors):
        sides = factor * np.array(order)
        closed = [s and _spans(side, a.size, s) for side, a, s in zip(sides, box.axes, box.spacings, strict=True)]
        fits = [closed[number] is not None for number in measured]
        # One length for a box that is not square is that of one of its sides.
        if all(fits) or (claim.single and any(fits) and len(measured) == len(sides)):
            sides[[number for number in measured if closed[number] is None]] = np.nan
            box.sides, box.closed = sides, [None if spans is None else bool(spans) for spans in closed]
            box.cell = claim.cell if factor == 1 else None
            if len(measured) < len(sides):
                box.source += f" and {'twice ' * (factor == 2)}{claim.name}"
                _doubt_single(box, claim)
            return True
    return False


def _compatible(best: Claim, other: Claim) -> bool:
    if other.single and not best.single:
        return bool(np.isclose(np.outer([1, 2], other.sides[:1]), best.sides, rtol=ROUNDED, atol=0).any())
    return np.allclose(np.sort(best.sides), np.sort(other.sides), rtol=ROUNDED, atol=0)


def _doubt_single(box: Box, claim: Claim) -> None:
    if claim.single and not box.doubt and np.ptp([axis.size for axis in box.axes]) > 1:
        box.doubt = f"its {claim} is taken for every side, though the grid is not square; if it is not, {ASK}"
