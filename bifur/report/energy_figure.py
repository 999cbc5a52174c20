"""The figure of the main job: energy, amplitude and period against the parameter, and pictures of the patterns."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.graph.branch_graph import BranchGraph
from bifur.report.energy_labels import corner_legend, label_crossings, legend_below, legend_height
from bifur.report.energy_plots import colours_of, draw_energies, draw_shapes
from bifur.report.layout import PLOTS_HEIGHT, box, lay_out
from bifur.report.phase_pictures import Gallery, pictured_points
from bifur.report.saving import FORMATS, paper_figure, rendered
from bifur.report.style import PAGE_WIDTH, paper_style
from bifur.report.summary import model_title
from dynamics.spectral.fftw import fftw

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["save_energy_figure", "warm_up"]

#: In inches. The number of ticks follows from the size, so the plots start at about their final one.
PLOT_SIZES = ((3.7, 3.4), (2.1, 1.45), (2.1, 1.45))


def save_energy_figure(graph: BranchGraph, stem: Path) -> None:
    """Draw the energies, amplitudes and periods of a phase diagram, with pictures of its patterns.

    A diagram without patterns gets one plot, of the energy of its uniform states.

    Parameters
    ----------
    graph : PhaseDiagram
    stem : Path
        The figure is written to `stem`.png and `stem`.pdf.

    Raises
    ------
    InputError
        If the graph is not a phase diagram.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> from bifur.report import save_energy_figure
    >>> save_energy_figure(bifur.track_patterns(OhtaKawasaki(2.1)), Path("energies"))
    >>> Path("energies.png").exists()
    True
    """
    diagram = PhaseDiagram.of(graph)
    colours = colours_of(diagram)
    with _collector_paused(), paper_figure(stem, height=PLOTS_HEIGHT) as figure:
        figure.set_layout_engine(None)
        gallery = Gallery(diagram, pictured_points(diagram))
        figure.set_figheight(PLOTS_HEIGHT + gallery.height)
        _draw_plots(figure, diagram, colours)
        if gallery.height:
            gallery.draw(figure.add_axes(box(figure, 0, 0, PAGE_WIDTH, gallery.height)), colours)


def warm_up() -> None:
    """Load what `save_energy_figure` needs, for a process that has to wait for its diagram. No file is written."""
    with _collector_paused(), paper_style():
        from matplotlib.figure import Figure

        fftw()  # for the fields of the pictures
        figure = Figure(figsize=(0.1, 0.1))
        figure.text(0, 0, "m")
        figure.figimage(np.zeros((1, 1, 4), np.uint8))
        for suffix in FORMATS:
            rendered(figure, suffix)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """matplotlib makes many objects that all stay alive, and searching them for garbage takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _draw_plots(figure: "Figure", diagram: PhaseDiagram, colours: dict[str, str]) -> None:
    """If the legend finds no free corner, the figure grows by a strip for it below the plots."""
    has_patterns = any(branch.pattern for branch in diagram.phases)
    plots = [figure.add_axes(box(figure, 0, 0, *size)) for size in PLOT_SIZES[: 3 if has_patterns else 1]]
    energy, measure = plots[0], "excess" if has_patterns else "energy"
    draw_energies(energy, diagram, measure, colours)
    if has_patterns:
        draw_shapes(plots[1], plots[2], energy, diagram, colours)
    titles = (f"(a) Energy, {model_title(diagram)}".removesuffix(", "), "(b) Amplitude", "(c) Period")[: len(plots)]
    lay_out(figure, plots, titles)
    if not (taken := corner_legend(energy)):
        figure.set_figheight(figure.get_figheight() + legend_height(energy))
        lay_out(figure, plots, titles)
        legend_below(energy, figure.get_figheight() - PLOTS_HEIGHT)
    label_crossings(energy, diagram, measure, taken)
