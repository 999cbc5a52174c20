"""Putting values into their box, with each length on the axis that it is meant for."""

import itertools
from collections.abc import Sequence

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.files.boxes import Box, is_oblique, looks_transposed
from dynamics.files.contents import Contents, Request, times
from dynamics.spectral.transforms import Array

__all__ = ["in_box"]

OPTION = "say in which order the axes are stored with --axes (axes=), such as xy or yx"


def in_box(values: Array, contents: Contents, box: Box, request: Request) -> Field:
    """The field in the box that the user gives, or else in the file's own."""
    if request.lengths is not None:
        cell = box.cell if contents.steps is None else contents.steps
        if cell is not None and is_oblique(cell):
            raise InputError(
                "its cell is oblique, and lengths would make it a rectangle; leave out --length (lengths=)"
            )
        field = Field(values, request.lengths)
        return field if request.axes or not request.dim or contents.own else _as_meant(field, contents, box)
    if contents.steps is not None:
        return Field(values, cell=contents.steps * np.array(values.shape)[:, None])
    lengths = box.lengths(values.shape)
    contents.doubts += [box.doubt] if box.doubt else []
    if box.cell is not None:
        return Field(values, cell=box.cell)
    field = Field(values, lengths)
    if _fits_transposed(field, box):
        raise InputError(
            f"its {times(field.shape)} points fit its box of {times(lengths)} better if transposed; {OPTION}"
        )
    _doubt_square(field, contents, box)
    return field


def _fits_transposed(field: Field, box: Box) -> bool:
    unplaced = [axis for axis in box.axes if axis.guessed and axis.coordinates is None]
    return len(unplaced) > 1 and looks_transposed(field.shape, field.lengths)


def _doubt_square(field: Field, contents: Contents, box: Box) -> None:
    loose = [number for number, axis in enumerate(box.axes) if axis.guessed and not axis.tabulated]
    pairs = [(i, j) for i, j in itertools.combinations(loose, 2) if field.shape[i] == field.shape[j]]
    if any(not np.isclose(field.lengths[i], field.lengths[j], rtol=1e-3, atol=0) for i, j in pairs):
        contents.doubts.append(f"its grid is square and its box is not, and it does not tell its axes apart; {OPTION}")
    elif pairs:
        contents.remarks.append(f"axes taken in the order {', '.join(axis.role for axis in box.axes)}")


def _as_meant(field: Field, contents: Contents, box: Box) -> Field:
    """Lengths are along x, y and z, unless their proportions show that they are for the axes as stored."""
    own = np.multiply(field.shape, [s.step for s in box.spacings if s] if all(box.spacings) else 1.0)

    def misfit(order: Sequence[int]) -> float:
        return float(np.ptp(np.log(own[list(order)] / field.lengths)))

    usual, stored = tuple(range(field.dim)), tuple(np.argsort([axis.stored for axis in box.axes]).tolist())
    unnamed = all(axis.guessed and axis.tabulated for axis in box.axes) and all(box.spacings)
    best = min(itertools.permutations(usual) if unnamed else [stored], key=misfit)
    if misfit(usual) > 0.02 and misfit(best) < misfit(usual) / 4:
        contents.remarks.append("axes in the order of the lengths")
        return Field(field.values.transpose(best), field.lengths)
    if stored != usual and np.ptp(field.lengths) and not misfit(usual) < misfit(stored) / 4:
        contents.doubts.append(
            f"the lengths are taken along x, y and z, though it is stored in another order; {OPTION}"
        )
    elif _fits_transposed(field, box):
        contents.doubts.append(
            f"its {times(field.shape)} points fit a box of {times(field.lengths)} better if transposed; {OPTION}"
        )
    elif any(axis.coordinates is not None for axis in box.axes):
        _doubt_square(field, contents, box)
    return field
