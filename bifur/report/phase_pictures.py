"""The pictures below the plots of the main figure: which states are shown, and how they stand on the page."""

import math
import string
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import PhaseRange
from bifur.patterns.phase_branch import PhaseBranch
from bifur.report.digits import Digits, parameter_digits
from bifur.report.isosurface import EDGE_STYLE, cube_edges, isosurface_image
from bifur.report.layout import LINE, MARGIN, ROW_HEIGHT, TITLE, TITLE_GAP
from bifur.report.pictures import grey_image
from bifur.report.style import DPI, PAGE_WIDTH, SMALL_TYPE, shortened, text_width
from bifur.report.summary import SYMBOLS
from dynamics import Field

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Gallery", "lowest_arm", "pictured_points"]

PICTURE_SIDE = 1.33  # inches, so that five fit across the page
ROW_LENGTHS = {2: 4, 3: 5}  # pictures, by the dimension; those of the plane have longer captions
#: So that its lattice is plain to see, a picture shows so many periods of the first pattern, at least so many of any
#: other, and at least so many cells of one whose cell holds several periods.
PICTURE_PERIODS, LEAST_PERIODS, LEAST_CELLS = 3.2, 1.5, 2
NAME_ROOM = 0.5  # inches, for the name of a field or of the parameter, beside its values
FLAT = 1e-9  # of the largest value of any field; one that varies by less shows only the solver's errors
PLOTS = 3  # the letters of the pictures go on from theirs
FRAME = ((0, 1, 1, 0, 0), (0, 0, 1, 1, 0))
FRAME_STYLE: dict[str, Any] = {"color": "k", "linewidth": 0.6, "solid_joinstyle": "miter"}


def lowest_arm(branch: PhaseBranch, span: PhaseRange) -> slice:
    """The points, from fold to fold, on which a branch is the lowest in one of its ranges."""
    return branch.arm_at(
        float(np.clip((span.lower + span.upper) / 2, branch.parameters.min(), branch.parameters.max()))
    )


def pictured_points(diagram: PhaseDiagram) -> list[tuple[PhaseBranch, int]]:
    """Each lowest pattern: at both ends of its range if all fit into a row, and else in the middle of its widest.

    In 3D the other symmetric patterns follow, each where it was seeded.
    """
    patterned = {branch.name: branch for branch in diagram.phases if branch.pattern}
    spans = [span for span in diagram.ranges if span.phase in patterned]
    at_ends = 2 * len(spans) * len(diagram.model.fields if diagram.model else "u") <= ROW_LENGTHS[2]
    widest = {span.phase: span for span in sorted(spans, key=lambda span: span.upper - span.lower)}
    shown = []
    for span in (span for span in spans if at_ends or span is widest[span.phase]):
        branch, arm = patterned[span.phase], lowest_arm(patterned[span.phase], span)
        places = (span.lower, span.upper) if at_ends else ((span.lower + span.upper) / 2,)
        alive = np.where(branch.measures["amplitude"][arm] > 0, 0.0, np.inf)
        shown += [(branch, arm.start + int((abs(branch.parameters[arm] - p) + alive).argmin())) for p in places]
    if diagram.dim == 3:
        others = [b for b in patterned.values() if b.name not in widest and b.pattern and b.pattern.operations]
        shown += [(branch, branch.seed) for branch in others]
    return shown


class _Picture(NamedTuple):
    """One field of one state."""

    phase: str
    place: str
    name: str
    field: Field
    #: The same about its mean, and scaled to vary by about 1, so that its units do not matter.
    shape: Field


def _pictures(branch: PhaseBranch, index: int, digits: Digits) -> list[_Picture]:
    state, parameter = branch.field(index), SYMBOLS.get(branch.parameter_name, branch.parameter_name)
    place = f"{shortened(parameter, NAME_ROOM)} = {digits.brief(branch.points[index].parameter, 3)}"
    pictures = []
    for name, part in zip(branch.model.fields if branch.model else state.names, state.parts, strict=True):
        spread = float(np.ptp(part.values))
        scale = 2.0 ** -math.frexp(spread)[1] if spread > FLAT * abs(state.values).max() else 0.0
        pictures.append(_Picture(branch.name, place, name, part, part.with_values(scale * (part.values - part.mean))))
    return pictures


class Gallery:
    """Rows of pictures, one for each field of each state that is `shown`. Its `height` is in inches."""

    def __init__(self, diagram: PhaseDiagram, shown: list[tuple[PhaseBranch, int]]) -> None:
        digits, self._is_solid, self.height = parameter_digits(diagram), diagram.dim == 3, 0.0
        self._pictures = [picture for branch, index in shown for picture in _pictures(branch, index, digits)]
        if not shown:
            return
        periods = [2 * np.pi / branch.points[index].measures["wavenumber"] for branch, index in shown]
        self._side = max(PICTURE_PERIODS * periods[0], LEAST_PERIODS * max(periods))
        cell = max(max(picture.field.lengths) for picture in self._pictures)
        if cell > LEAST_PERIODS * max(periods) and not self._is_solid:
            self._side = max(self._side, LEAST_CELLS * cell)
        self._fields, longest = len(self._pictures) // len(shown), ROW_LENGTHS[diagram.dim]
        together = self._fields if self._fields <= longest else 1  # the fields of a state stay in one row
        groups = len(self._pictures) // together
        self._rows = math.ceil(groups / (longest // together))
        self._columns = together * math.ceil(groups / self._rows)
        self._pitch = (PAGE_WIDTH - 2 * MARGIN) / self._columns
        self._room = (self._pitch + PICTURE_SIDE) / 2  # for a title, in the last column too
        # If the value of the parameter does not fit beside the other words, it gets a line of its own.
        self._has_line = any(
            text_width(f"{own.place}, side 00.0", SMALL_TYPE) > self._pitch - MARGIN
            if self._is_solid
            else text_width(f"(d) {own.phase}, {own.place}") > self._room
            for own in self._pictures
        )
        self._row_height = ROW_HEIGHT + LINE * self._has_line
        self.height = self._rows * self._row_height

    def draw(self, ax: "Axes", colours: dict[str, str]) -> None:
        """Plane pictures are all at one scale. They share one `Axes`, in inches, since an `Axes` is costly."""
        ax.set(xlim=(0, PAGE_WIDTH), ylim=(0, self.height))
        ax.set_axis_off()
        for number, picture in enumerate(self._pictures):
            row, column = divmod(number, self._columns)
            # On whole pixels, the pictures need no resampling.
            x = round(DPI * (MARGIN + (column + 0.5) * self._pitch - PICTURE_SIDE / 2)) / DPI
            y = round(DPI * ((self._rows - row) * self._row_height - TITLE - PICTURE_SIDE)) / DPI
            ending, captions = self._draw_one(ax, picture, x, y, colours[picture.phase])
            letter = f"({string.ascii_lowercase[(PLOTS + number) % 26]}) "
            name = shortened(picture.phase, min(self._room, self._pitch - MARGIN) - text_width(letter + ending))
            ax.text(x, y + PICTURE_SIDE + TITLE_GAP, letter + name + ending)
            for line, caption in enumerate(captions):
                ax.text(x + PICTURE_SIDE / 2, y - MARGIN - line * LINE, caption, size=SMALL_TYPE, ha="center", va="top")
            if column == 0 and not self._is_solid:
                middle, side = y + PICTURE_SIDE / 2, f"side {self._side:.3g}"
                ax.text(x - MARGIN, middle, side, size=SMALL_TYPE, rotation=90, ha="right", va="center")

    def _draw_one(self, ax: "Axes", picture: _Picture, x: float, y: float, colour: str) -> tuple[str, list[str]]:
        """Draw a picture with its lower left corner here. Returns the end of its title, and the lines below it."""
        pixels, name = round(PICTURE_SIDE * DPI), shortened(picture.name, NAME_ROOM, SMALL_TYPE)
        if self._is_solid:
            field = picture.shape
            cube = 2 * abs(field.cell).max() if field.dim == 3 else self._side  # a centred lattice's own cube
            cube = min(cube, max(self._side, cube / 2))  # unless that shows too much
            image, outline, style = isosurface_image(field, cube, colour, pixels), cube_edges(), EDGE_STYLE
            ending, captions = f", {name}" * (self._fields > 1), [picture.place, f"side {cube:.3g}"]
            captions = captions if self._has_line else [", ".join(captions)]
        else:
            image, outline, style = grey_image(picture.shape, self._side, pixels), np.array(FRAME), FRAME_STYLE
            ends = float(picture.field.values.min()), float(picture.field.values.max())
            low, high = (Digits.of(ends).brief(end, 2) for end in ends) if picture.shape.values.any() else ("", "")
            values = f"{name}: {low} (white) to {high}" if low else f"{name} = {picture.field.mean:.3g}"
            if text_width(values, SMALL_TYPE) > self._pitch - MARGIN:
                values = shortened(f"{picture.name}: {low} to {high}", self._pitch - MARGIN, SMALL_TYPE)
            ending, captions = ("", [picture.place, values]) if self._has_line else (f", {picture.place}", [values])
        extent = (x, x + PICTURE_SIDE, y, y + PICTURE_SIDE)
        ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="none")
        ax.plot(x + PICTURE_SIDE * outline[0], y + PICTURE_SIDE * outline[1], **style)
        return ending, captions
