"""What all figures share: type sizes, colours, and saving."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dynamics.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["figure_files", "literal", "paper_figure", "phase_colour"]

PAGE_WIDTH = 7.2  # inches, two columns of a journal
DPI = 200
FORMATS = ("png", "pdf")
# Labels are plain Unicode: parsing them as mathematics would add a second to every figure.
RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
}

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PHASE_COLOURS = {
    "uniform": "#555555",
    "stripes": "#0072B2",
    "spots": "#D55E00",
    "squares": "#CC79A7",
    "mixed": "#009E73",
    "lamellae": "#0072B2",
    "gyroid": "#009E73",
    "cylinders": "#D55E00",
    "bcc": "#CC79A7",
    "fcc": "#E69F00",
}
OTHER_COLOUR = "#56B4E9"

_DRAWING = threading.RLock()  # matplotlib has one set of styles for the whole process


def phase_colour(name: str) -> str:
    """The colour of a phase in every figure.

    Parameters
    ----------
    name : str
        The name of the phase. All that are not shipped share one colour.

    Returns
    -------
    str
        The colour, in hexadecimal.

    Examples
    --------
    >>> from bifur.report import phase_colour
    >>> phase_colour("spots")
    '#D55E00'
    """
    return PHASE_COLOURS.get(name, OTHER_COLOUR)


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, and does not read as mathematics or hide from a legend."""
    shown = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def figure_files(stem: str) -> list[str]:
    """The names of the files that `paper_figure` writes."""
    return [f"{stem}.{suffix}" for suffix in FORMATS]


@contextmanager
def paper_figure(stem: Path, height: float, width: float = PAGE_WIDTH) -> Iterator["Figure"]:
    """Draw a figure, and save it as PNG and PDF. It needs no display and leaves pyplot alone.

    Parameters
    ----------
    stem : Path
        The path of the files, less their suffix.
    height, width : float
        In inches.

    Yields
    ------
    matplotlib.figure.Figure
        The figure to draw on.

    Raises
    ------
    OSError
        If the files cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bifur.report import paper_figure
    >>> with paper_figure(Path("line"), height=2) as figure:
    ...     lines = figure.subplots().plot([0, 1])
    >>> Path("line.pdf").exists()
    True
    """
    import matplotlib
    from matplotlib.figure import Figure

    with _DRAWING, matplotlib.rc_context(RC):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for name in figure_files(stem.name):
            with atomic_path(stem.with_name(name)) as scratch:
                figure.savefig(scratch, dpi=DPI)
            figure.set_layout_engine("none")  # laying out is half the cost, and once is enough
