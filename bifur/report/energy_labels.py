"""The legend and the labels of the energy plot, each where it covers nothing. Boxes are in pixels."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.report.digits import parameter_digits
from bifur.report.layout import MARGIN
from bifur.report.style import DPI, PAGE_WIDTH, SMALL_TYPE, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

__all__ = ["corner_legend", "label_crossings", "legend_below", "legend_height"]

LEGEND_TITLE = "shading: lowest phase"
LEGEND_STYLE: dict[str, Any] = {"title": LEGEND_TITLE, "title_fontsize": SMALL_TYPE, "alignment": "left"}
#: In inches, as matplotlib sets a legend in small type: an entry's height, its key, the gap between columns, the rim.
ENTRY, KEY, COLUMN_GAP, RIM = (share * SMALL_TYPE / 72 for share in (1.5, 2.8, 2.0, 0.9))
LABEL_LINE = 1.15 * SMALL_TYPE  # points, with a little air
#: Where the top of a crossing's label may stand, in points from its ring, and how it is aligned. The best come first.
LABEL_PLACES = [
    (across, up, side) for up in (-6, 14, -15, 23, -24) for across, side in ((4, "left"), (-4, "right"), (0, "center"))
]


def _entries(ax: "Axes") -> tuple[int, float]:
    """The number of entries in the legend, and the inches that the widest takes."""
    labels = ax.get_legend_handles_labels()[1]
    return len(labels), KEY + max(text_width(label, SMALL_TYPE) for label in labels)


def _covers_a_curve(ax: "Axes", area: "Bbox") -> bool:
    curves = (line for line in ax.lines if line.get_linestyle() != "None" and len(line.get_path()))
    return any(ax.transData.transform_path(line.get_path()).intersects_bbox(area, filled=False) for line in curves)


def corner_legend(ax: "Axes") -> list["Bbox"]:
    """Put the legend into a lower corner free of curves and hatching. Returns its box, if there is one."""
    from matplotlib.transforms import Bbox

    count, width = _entries(ax)
    width, height = DPI * (max(width, text_width(LEGEND_TITLE, SMALL_TYPE)) + RIM), DPI * ((count + 1) * ENTRY + RIM)
    corners: dict[Any, float] = {"lower right": ax.bbox.x1 - width, "lower left": ax.bbox.x0}
    hatched = [patch.get_window_extent() for patch in ax.patches if patch.get_hatch()]
    for corner, left in corners.items():
        area = Bbox.from_bounds(left, ax.bbox.y0, width, height)
        if height < ax.bbox.height and not area.count_overlaps(hatched) and not _covers_a_curve(ax, area):
            ax.legend(loc=corner, **LEGEND_STYLE)
            return [area]
    return []


def _grid(ax: "Axes") -> tuple[int, int]:
    """The rows and the columns of a legend across the page."""
    count, width = _entries(ax)
    columns = int((PAGE_WIDTH - 2 * (MARGIN + RIM) + COLUMN_GAP) / (width + COLUMN_GAP))
    return math.ceil(count / columns), columns


def legend_height(ax: "Axes") -> float:
    """The inches that `legend_below` needs."""
    return (_grid(ax)[0] + 1) * ENTRY + RIM


def legend_below(ax: "Axes", top: float) -> None:
    """Put the legend across the page, from so many inches above its lower edge downwards."""
    anchor: dict[str, Any] = {"bbox_to_anchor": (PAGE_WIDTH / 2, top), "bbox_transform": ax.figure.dpi_scale_trans}
    ax.legend(loc="upper center", ncols=_grid(ax)[1], borderaxespad=0, **anchor, **LEGEND_STYLE)


def label_crossings(ax: "Axes", diagram: PhaseDiagram, measure: str, taken: Sequence["Bbox"]) -> None:
    """Write its value beside each boundary, off the curves if possible. One that has no room is only in the tables."""
    from matplotlib.transforms import Bbox

    digits, taken = parameter_digits(diagram), list(taken)
    for crossing in (crossing for crossing in diagram.crossings if crossing.ground_state):
        ring = crossing.parameter, crossing.points[0].measures[measure]
        lines = [digits.brief(crossing.parameter, 6), *["(limit)"] * crossing.limit]
        width, height = DPI * max(text_width(line, SMALL_TYPE) for line in lines), DPI * LABEL_LINE * len(lines) / 72
        (x, y), free = ax.transData.transform(ring), []
        for across, up, side in LABEL_PLACES:
            left = x + DPI * across / 72 - width * ("left", "center", "right").index(side) / 2
            area = Bbox.from_bounds(left, y + DPI * up / 72 - height, width, height)
            if ax.bbox.contains(*area.min) and ax.bbox.contains(*area.max) and not area.count_overlaps(taken):
                free.append((area, (across, up), side))
        if free:
            area, offset, side = next((place for place in free if not _covers_a_curve(ax, place[0])), free[0])
            ax.annotate(
                "\n".join(lines), ring, offset, textcoords="offset points", fontsize=SMALL_TYPE, va="top", ha=side
            )
            taken.append(area)
