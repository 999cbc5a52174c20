"""What all figures share: type sizes, colours, and saving."""

import io
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dynamics.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "figure_files",
    "literal",
    "paper_figure",
    "paper_style",
    "phase_colour",
    "rendered",
    "shortened",
    "text_width",
]

PAGE_WIDTH = 7.2  # inches, two columns of a journal
DPI = 200
FORMATS = ("png", "pdf")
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
def _without_typesetting_tables() -> Iterator[None]:
    """A PDF places each glyph itself, yet cutting these tables down to its glyphs is half the cost of writing it.

    matplotlib passes no options on to fontTools, so this changes their default, if it is still where it was.
    """
    from fontTools.subset import Options  # type: ignore[import-untyped]

    dropped = getattr(Options, "_drop_tables_default", [])
    before = list(dropped)
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        dropped[:] = before


def figure_files(stem: str) -> list[str]:
    """The names of the files that `paper_figure` writes."""
    return [f"{stem}.{suffix}" for suffix in FORMATS]


@contextmanager
def paper_style() -> Iterator[None]:
    """The settings under which `paper_figure` draws."""
    import matplotlib

    with _DRAWING, matplotlib.rc_context(RC):
        yield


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
    from matplotlib.figure import Figure

    with paper_style():
        figure = Figure(figsize=(width, height), dpi=DPI, layout="constrained")
        yield figure
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)  # with any engine, even "none", each save would draw twice
        for name in figure_files(stem.name):
            with atomic_path(stem.with_name(name)) as scratch:
                scratch.write_bytes(rendered(figure, scratch.suffix[1:]))


def rendered(figure: "Figure", suffix: str) -> bytes:
    """A figure as a file in one of `FORMATS`. Call it within `paper_style`."""
    if suffix == "png":
        return _png(figure)
    with io.BytesIO() as file, _without_typesetting_tables():
        figure.savefig(file, format=suffix, dpi=DPI)
        return file.getvalue()


def _png(figure: "Figure") -> bytes:
    """Pillow tries every filter on every row. Taking off the row above does nearly as well in a fifth of the time."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    figure.savefig(io.BytesIO(), format="rgba", dpi=DPI)
    pixels = np.asarray(canvas.buffer_rgba())
    height, width, _ = pixels.shape
    rows = np.empty((height, 1 + 4 * width), np.uint8)
    rows[:, 0], rows[:, 1:] = 2, pixels.reshape(height, -1)  # 2 is the number of that filter
    rows[1:, 1:] -= pixels.reshape(height, -1)[:-1]
    per_metre = round(DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),  # RGBA, with 8 bits for each
        b"pHYs" + struct.pack(">2IB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)
