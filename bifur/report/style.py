"""What all figures share: type sizes, colours and text."""

import colorsys
import itertools
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

__all__ = ["literal", "paper_style", "phase_colour", "phase_colours", "shortened", "text_width"]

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
#: For further phases in one figure, in an order in which the first few differ most from stripes, spots and squares.
SPARE_COLOURS = (OTHER_COLOUR, "#009E73", "#E69F00", "#332288", "#882255", "#999933", "#000000", "#44AA99", "#AA4499")
GOLDEN_TURN = 0.381966  # of the circle of hues; no multiple of it comes back close to an earlier one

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


def phase_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour of its own for each phase of one figure. A shipped phase keeps its `phase_colour`, if that is free.

    Parameters
    ----------
    names : iterable of str
        The names of the phases.

    Returns
    -------
    dict of str
        The colour of each, in hexadecimal.

    Examples
    --------
    >>> from bifur.report import phase_colours
    >>> phase_colours(["spots", "spots 2"])
    {'spots': '#D55E00', 'spots 2': '#56B4E9'}
    """
    every = list(dict.fromkeys(names))
    owners = {PHASE_COLOURS[name]: name for name in reversed(every) if name in PHASE_COLOURS}
    colours = {name: colour for colour, name in owners.items()}
    hues = (colorsys.hsv_to_rgb(n * GOLDEN_TURN % 1, 0.8, (0.9, 0.55)[n % 2]) for n in itertools.count())
    further = ("#" + bytes(round(255 * part) for part in rgb).hex().upper() for rgb in hues)
    spare = (colour for colour in itertools.chain(SPARE_COLOURS, further) if colour not in owners)
    return {name: colours.get(name) or next(spare) for name in every}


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
