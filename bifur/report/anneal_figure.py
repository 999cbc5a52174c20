"""The figure and the movie of an annealing run."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bifur.report.isosurface import draw_isosurface
from bifur.report.pictures import draw_field, draw_spectrum, image_of
from bifur.report.saving import paper_figure
from bifur.report.style import literal, phase_colour
from dynamics import Field, InputError, Model
from dynamics.anneal import AnnealResult, Record
from dynamics.runtime.atomic import PathLike, atomic_path
from dynamics.spectral.transforms import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Movie", "save_anneal_figure"]

MAX_FRAMES = 200
FRAME_MILLISECONDS = 80


def save_anneal_figure(model: Model, result: AnnealResult, title: str, stem: Path) -> None:
    """The box, the final field, and the history of the energy and of k*."""
    with paper_figure(stem, height=5.8) as figure:
        (box, final), (energy, wavenumber) = figure.subplots(2, 2, height_ratios=(1.25, 1))
        figure.suptitle(literal(title), x=0.01, ha="left")
        _draw(box, result.box, None, "irregular")
        box.set_title(f"(a) Box, E = {result.box_energy:.8f}")
        box.set_xlabel(f"side {result.box.lengths[0]:.4g}")
        if result.field is result.box:
            draw_spectrum(final, result.box, 2.5 * model.critical_wavenumber)
            final.set_title(f"(b) Its spectrum: {result.pattern}")
        else:
            _draw(final, result.field, result.box.lengths[0], result.pattern)
            final.set(
                title=f"(b) {result.pattern.capitalize()}, E = {result.energy:.8f}", xlabel="the relaxed cell, repeated"
            )
        least = 1e-10 * model.amplitude_unit**4
        above = [max(record.energy - result.energy, least) for record in result.history]
        draw_history(energy, result.history, above)
        energy.set(title="(c) Energy above the final one", yscale="log")
        draw_history(wavenumber, result.history, [record.wavenumber for record in result.history])
        wavenumber.set(title="(d) Dominant wavenumber k*", ylim=(0, 2 * model.critical_wavenumber))
        figure.legend(*energy.get_legend_handles_labels(), loc="outside lower center", ncols=7, columnspacing=1.2)


def _draw(ax: "Axes", field: Field, side: float | None, phase: str) -> None:
    if field.dim == 3 and np.ptp(field.values) > 1e-4:
        draw_isosurface(ax, field, side or min(field.lengths), phase_colour(phase))
    else:
        ax.figure.colorbar(draw_field(ax, field, side), label="u", shrink=0.85)


def draw_history(ax: "Axes", history: Sequence[Record], values: Sequence[float]) -> None:
    """Values against time, or against the record's number if the run took no time, in a colour for each stage."""
    timed = len(history) > 0 and history[-1].time > 0
    x = [record.time for record in history] if timed else list(range(len(history)))
    colours: dict[str, str] = {}
    for stage, group in itertools.groupby(range(len(history)), key=lambda i: history[i].stage):
        own = list(group)
        label = None if stage in colours else literal(stage)
        colour = colours.setdefault(stage, f"C{len(colours)}")
        marker = "o" if len(own) < 4 else None
        ax.plot([x[i] for i in own], [values[i] for i in own], color=colour, label=label, marker=marker, markersize=2.5)
    ax.set_xlabel("time" if timed else "record")


class Movie:
    """Collects pictures of fields for a GIF. Past 200 frames it keeps every other one, so its memory is bounded.

    Examples
    --------
    >>> from PIL import Image
    >>> from bifur.report import Movie
    >>> from dynamics import Field
    >>> movie = Movie()
    >>> for size in (0.5, 1.0):
    ...     movie.add(f"size {size}", Field([0.0, size, 0.0, -size], 4.0))
    >>> movie.save("growth.gif")
    >>> with Image.open("growth.gif") as gif:
    ...     gif.n_frames
    2
    """

    def __init__(self) -> None:
        self._frames: list[tuple[str, Array]] = []
        self._seen, self._stride = 0, 1

    def add(self, caption: str, field: Field, side: float | None = None, always: bool = False) -> None:
        """Offer a frame. Once the movie has been thinned, offers are thinned at the same rate.

        Parameters
        ----------
        caption : str
            The text below the picture.
        field : Field
            The field. In 3D, its plane z = 0 is shown.
        side : float, optional
            The side of a square to repeat the field over. By default its own box is shown.
        always : bool, optional
            Whether to take the frame even if it is not its turn, as for the last one.
        """
        if always or self._seen % self._stride == 0:
            self._frames.append((caption, image_of(field, side)[::-1].astype(np.float32)))
        self._seen += 1
        if len(self._frames) > MAX_FRAMES:
            self._frames, self._stride = self._frames[::2], 2 * self._stride

    def save(self, path: PathLike) -> None:
        """Write a GIF, dark where u is high, on the grey scale of the later frames.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .gif.

        Raises
        ------
        InputError
            If there are no frames.
        """
        from PIL import Image, ImageDraw, ImageOps

        if not self._frames:
            raise InputError("the movie has no frames; add one before saving it")
        late = np.array([values for _, values in self._frames[len(self._frames) // 2 :]])
        images = []
        for caption, values in self._frames:
            grey = np.clip((late.max() - values) / max(np.ptp(late), 1e-3), 0, 1)
            image = ImageOps.expand(Image.fromarray((255 * grey).astype(np.uint8)), (0, 0, 0, 16), fill=255)
            ImageDraw.Draw(image).text((3, len(values) + 2), caption, fill=0)
            images.append(image)
        durations = [FRAME_MILLISECONDS] * (len(images) - 1) + [1500]
        with atomic_path(path) as scratch:
            images[0].save(scratch, save_all=True, append_images=images[1:], duration=durations, loop=0)
