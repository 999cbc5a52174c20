"""Figures as PNG and PDF files."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bifur.report.style import DPI, PAGE_WIDTH, paper_style
from dynamics.runtime.atomic import atomic_path
from dynamics.runtime.processes import side_by_side

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["FORMATS", "figure_files", "paper_figure", "rendered"]

FORMATS = ("png", "pdf")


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
    from matplotlib.figure import Figure

    with paper_style():
        figure = Figure(figsize=(width, height), dpi=DPI, layout="constrained")
        yield figure
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)  # with any engine, even "none", each save would draw twice
        with side_by_side([partial(rendered, figure, suffix) for suffix in FORMATS], last_here=True) as renderings:
            for name, render in zip(figure_files(stem.name), renderings, strict=True):
                with atomic_path(stem.with_name(name)) as scratch:
                    scratch.write_bytes(render())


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
