"""The layout of the main figure, in inches. Measuring the few texts that vary beats a constrained layout."""

import math
from typing import TYPE_CHECKING

from bifur.report.style import DPI, PAGE_WIDTH, shortened, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

__all__ = ["LINE", "MARGIN", "PLOTS_HEIGHT", "ROW_HEIGHT", "TITLE", "TITLE_GAP", "box", "lay_out"]

MARGIN = 0.05
LINE = 0.13  # the height of a line of text
TICKS = 7 / 72  # a tick and the gap before its label
TITLE, TITLE_GAP = 0.215, 6 / 72
PLOTS_HEIGHT, ROW_HEIGHT = 4.12, 1.78
ENERGY_SHARE = 0.636  # of the width of the plots


def box(figure: "Figure", left: float, bottom: float, width: float, height: float) -> tuple[float, float, float, float]:
    """From inches to shares of the figure."""
    across, up = figure.get_size_inches()
    return left / across, bottom / up, width / across, height / up


def lay_out(figure: "Figure", plots: list["Axes"], titles: tuple[str, ...]) -> None:
    """One plot on the left and two on the right, or else one across the page, with room for their labels."""
    indents = [TICKS + max(_fix_ticks(ax.yaxis), default=0.0) + MARGIN for ax in plots]
    indents[1:] = [max(indents[1:], default=0.0)] * 2
    # A common factor or offset of the y axis takes a line below the title.
    raised = [LINE if ax.yaxis.get_major_formatter().get_offset() else 0.0 for ax in plots] + [0.0, 0.0]
    overhang = max(_overhang(ax) for ax in plots)
    left, gap = (MARGIN + LINE + indent for indent in indents[:2])
    room = PAGE_WIDTH - left - gap - MARGIN - 2 * overhang
    wide, narrow, split = ENERGY_SHARE * room, (1 - ENERGY_SHARE) * room, left + ENERGY_SHARE * room + overhang + gap
    top = figure.get_figheight() - TITLE - max(raised[:2])
    bottom = figure.get_figheight() - PLOTS_HEIGHT + TICKS + 2 * (LINE + MARGIN)
    low = (top - bottom - TICKS - LINE - MARGIN - TITLE - raised[2]) / 2
    boxes = [(left, bottom, wide, top - bottom), (split, top - low, narrow, low), (split, bottom, narrow, low)]
    if len(plots) == 1:
        boxes[0] = (left, bottom, PAGE_WIDTH - left - MARGIN - overhang, top - bottom)
    for ax, place, indent, lift, title in zip(plots, boxes, indents, raised, titles, strict=False):
        width, height = place[2:]
        ax.set_position(box(figure, *place))
        ax.set_title(_fitted(title, width), y=1, pad=72 * (TITLE_GAP + lift))
        factor = ax.xaxis.get_major_formatter().get_offset()  # it stands at the right, in the line of the label
        ax.xaxis.set_label_coords(
            0.5 - (text_width(factor) / (2 * width) if factor else 0.0), -(TICKS + LINE + MARGIN) / height
        )
        ax.yaxis.set_label_coords(-indent / width, 0.5)


def _fitted(title: str, room: float) -> str:
    """A title loses whole items from its end, since a number that is cut reads as another number."""
    items = title.split(", ")
    shorter = (", ".join([*items[:kept], "…"]) for kept in range(len(items) - 1, 0, -1))
    return shortened(
        title if text_width(title) <= room else next((t for t in shorter if text_width(t) <= room), title), room
    )


def _fix_ticks(axis: "Axis", length: float = math.inf) -> list[float]:
    """Settle the ticks, and return the widths of their labels. Side by side, these fit into `length` inches."""
    from matplotlib.ticker import FixedFormatter, FixedLocator

    formatter, (low, high) = axis.get_major_formatter(), axis.get_view_interval()
    ticks = list(axis.get_majorticklocs())
    labels = dict(zip(ticks, formatter.format_ticks(ticks), strict=True))
    ticks = [tick for tick in ticks if -1e-9 <= (tick - low) / (high - low) <= 1 + 1e-9]
    widths = [text_width(labels[tick]) for tick in ticks]
    while len(ticks) > 1 and length * (ticks[1] - ticks[0]) / (high - low) < max(widths) + MARGIN:
        ticks, widths = ticks[::2], widths[::2]
    fixed = FixedFormatter([labels[tick] for tick in ticks])
    fixed.set_offset_string(formatter.get_offset())
    axis.set(major_locator=FixedLocator(ticks), major_formatter=fixed)
    return widths


def _overhang(ax: "Axes") -> float:
    """Settle the ticks of the x axis, and return the inches by which their last label passes its end."""
    length, (left, right) = ax.bbox.width / DPI, ax.get_xlim()
    widths = _fix_ticks(ax.xaxis, length)
    return max(0.0, widths[-1] / 2 - length * (right - ax.get_xticks()[-1]) / (right - left))
