"""What all figures share: type sizes, colours and text."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

__all__ = ["literal", "paper_style", "phase_colour", "shortened", "text_width"]

PAGE_WIDTH = 7.2  # inches, two columns of a journal
DPI = 200
TYPE_SIZE, SMALL_TYPE = 8.5, 7.5  # points
# Labels are plain Unicode: parsing them as mathematics would add a second to every figure.
RC: Any = {
    "font.size": TYPE_SIZE,
    **dict.fromkeys(("axes.titlesize", "axes.labelsize", "xtick.labelsize", "ytick.labelsize"), TYPE_SIZE),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"), 3.5),
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "legend.fontsize": SMALL_TYPE,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "text.hinting": "no_hinting",  # as in the PDF; at this resolution hinting only costs time
    "pdf.fonttype": 42,
    "ps.fonttype": 42,  # matplotlib 3.11 goes by this in a PDF too, and else embeds the font again for −, γ and π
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
    # From Paul Tol's muted scheme, since those eight are used up
    "fddd": "#999933",
    "hcp": "#332288",
    "a15": "#882255",
    "sigma": "#44AA99",
    "c14": "#AA4499",
    "c15": "#117733",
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


def text_width(text: str, size: float = TYPE_SIZE) -> float:
    """In inches."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0] / 72


def shortened(text: str, room: float, size: float = TYPE_SIZE) -> str:
    """The `literal` text, less as much of its middle as keeps it from fitting into `room` inches."""
    shown, kept = text, len(text)
    while kept and (width := text_width(literal(shown), size)) > room:
        kept = max(0, int(kept * room / width))
        shown = f"{text[: kept - kept // 2]}…{text[len(text) - kept // 2 :]}"
    return literal(shown)


@contextmanager
def paper_style() -> Iterator[None]:
    """The settings under which `paper_figure` draws."""
    import matplotlib

    with _DRAWING, matplotlib.rc_context(RC):
        yield
