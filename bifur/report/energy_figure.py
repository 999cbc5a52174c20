"""The figure of the main job: energy, amplitude and period against m, and pictures of the patterns."""

import gc
import math
import string
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.continuation.events import EventKind
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import Verdict
from bifur.graph.branch_graph import BranchGraph
from bifur.linalg.vectors import Array
from bifur.patterns.phase_branch import PhaseBranch
from bifur.report.diagram import EVENT_MARKERS, stretches
from bifur.report.isosurface import EDGE_STYLE, cube_edges, isosurface_image
from bifur.report.layout import MARGIN, PLOTS_HEIGHT, ROW_HEIGHT, TITLE, TITLE_GAP, box, lay_out
from bifur.report.pictures import grey_image
from bifur.report.saving import FORMATS, paper_figure, rendered
from bifur.report.style import (
    DPI,
    PAGE_WIDTH,
    SMALL_TYPE,
    paper_style,
    phase_colour,
    shortened,
    text_width,
)
from bifur.report.summary import model_title
from dynamics.spectral.fftw import fftw

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["draw_energies", "pictured_points", "save_energy_figure", "warm_up"]

PICTURE_PERIODS = 3.2
PICTURES = 4
SMOOTHING = 6
CHECK_MARKS = {
    Verdict.AGREES: ("kx", "annealed"),
    Verdict.METASTABLE: ("k1", "annealed, metastable"),
    Verdict.LOWER: ("r*", "annealed, lower"),
}

LEGEND_ROOM = 1.6  # inches
PICTURE_SIDE = 1.33
FRAME = ((0, 1, 1, 0, 0), (0, 0, 1, 1, 0))
FRAME_STYLE: dict[str, Any] = {"color": "k", "linewidth": 0.6, "solid_joinstyle": "miter"}
ROW_LENGTHS = {2: 4, 3: 5}  # pictures, by the dimension


def save_energy_figure(graph: BranchGraph, stem: Path) -> None:
    """Draw the energies, amplitudes and periods of a phase diagram, with pictures of its patterns.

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
    shown = pictured_points(diagram)
    gallery = ROW_HEIGHT * math.ceil(len(shown) / ROW_LENGTHS[diagram.dim])
    with _collector_paused(), paper_figure(stem, height=PLOTS_HEIGHT + gallery) as figure:
        figure.set_layout_engine(None)
        _draw_plots(figure, diagram)
        if shown:
            _draw_pictures(figure.add_axes(box(figure, 0, 0, PAGE_WIDTH, gallery)), diagram, shown)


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


def _draw_plots(figure: "Figure", diagram: PhaseDiagram) -> None:
    # The number of ticks follows from the size, so the plots start at about their final one.
    energy, amplitude, period = (
        figure.add_axes(box(figure, 0, 0, *size)) for size in ((3.7, 3.4), (2.1, 1.45), (2.1, 1.45))
    )
    draw_energies(energy, diagram)
    for branch in _patterned(diagram):
        _draw_measure(amplitude, branch, branch.measures["amplitude"])
        _draw_measure(period, branch, 2 * np.pi / branch.measures["wavenumber"])
    amplitude.set(xlim=energy.get_xlim(), ylabel="(max u − min u)/2", ylim=(0, 1.08 * amplitude.get_ylim()[1]))
    period.set(xlim=energy.get_xlim(), ylabel="2π/k", xlabel="mean m")
    titles = (f"(a) Energy, {model_title(diagram)}".removesuffix(", "), "(b) Amplitude", "(c) Period")
    lay_out(figure, [energy, amplitude, period], titles)


def draw_energies(ax: "Axes", diagram: PhaseDiagram) -> None:
    """Draw E − E_uniform of each branch, with the crossings, over the ranges of the lowest phases."""
    branches = _patterned(diagram)
    reach = [*(branch.parameters.max() for branch in branches), *(c.m for c in diagram.crossings)]
    right = min(1.05, 1.2 * max(reach, default=1.0))
    left = 1.25 * min(branch.parameters.min() for branch in diagram.phases)
    for branch in diagram.phases:
        _draw_measure(ax, branch, branch.measures["excess"], branch.measures["excess_slope"])
        ax.plot([], [], color=phase_colour(branch.name), label=shortened(branch.name, LEGEND_ROOM, SMALL_TYPE))
    for span in diagram.ranges:
        ax.axvspan(span.lower, span.upper, color=phase_colour(span.phase), alpha=0.08, linewidth=0)
    if diagram.has_stability:
        ax.plot([], [], "--", color="0.4", linewidth=0.9, label="unstable")
        ax.plot([], [], "v", color="0.4", markersize=3, label="limit of stability")
    else:
        ax.plot([], [], color="0.4", linewidth=0.7, alpha=0.6, label="past a fold")
    ax.plot([], [], "D", color="0.4", markersize=3, label="fold")
    boundaries = [crossing for crossing in diagram.crossings if crossing.ground_state]
    for number, crossing in enumerate(boundaries):
        level = crossing.points[0].measures["excess"]
        ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 7, "markeredgewidth": 0.9}
        ax.plot(crossing.m, level, "ko", **ring, label=None if number else "crossing")
        text = f"{crossing.m:.6g}" + ("\n(limit)" if crossing.limit else "")
        room = (right - crossing.m) / (right - left) > 0.15
        offset, side = ((4, -6), "left") if room else ((3, -12), "center")
        if any(0 < other.m - crossing.m < 0.04 * (right - left) for other in boundaries):
            offset = (offset[0], offset[1] - 9)  # below the label of the next
        ax.annotate(
            text, (crossing.m, level), offset, textcoords="offset points", fontsize=SMALL_TYPE, va="top", ha=side
        )
    for verdict, (marker, label) in CHECK_MARKS.items():
        if checks := [check for check in diagram.cross_checks if check.verdict == verdict]:
            excess = [c.points[0].measures["excess"] + c.energy - c.branch_energy for c in checks]
            ax.plot([c.m for c in checks], excess, marker, markersize=5.5, markeredgewidth=0.9, label=label)
    ax.margins(y=0.09)
    ax.set(xlim=(left, right), xlabel="mean m", ylabel="E − E(uniform)")
    ax.legend(loc="lower right", title="shading: lowest phase", title_fontsize=SMALL_TYPE, alignment="left")


def _patterned(diagram: PhaseDiagram) -> list[PhaseBranch]:
    return [branch for branch in diagram.phases if branch.pattern]


def _smoothed(m: Array, values: Array, slopes: Array | None) -> tuple[Array, Array]:
    """`SMOOTHING` points to each step: on the cubic in m if the slopes are known, and else on cubics in arclength."""
    if slopes is not None:
        return _cubic(m, m, np.ones_like(m)), _cubic(m, values, slopes)
    steps = np.hypot(*(np.diff(v) / (np.ptp(v) or 1.0) for v in (m, values))) + 1e-9
    s = np.append(0.0, steps.cumsum())

    def curve(v: Array) -> Array:
        turns = np.pad(np.diff(v)[:-1] * np.diff(v)[1:] <= 0, 1)  # level there, so that a fold is not overshot
        return _cubic(s, v, np.where(turns, 0.0, np.gradient(v, s))) if len(v) > 1 else v

    return curve(m), curve(values)


def _cubic(places: Array, values: Array, slopes: Array) -> Array:
    t = np.arange(SMOOTHING) / SMOOTHING
    run, rise = np.diff(places)[:, None], np.diff(values)[:, None]
    bends = (1 - t) * (slopes[:-1, None] * run - rise) - t * (slopes[1:, None] * run - rise)
    return np.append(values[:-1, None] + t * rise + t * (1 - t) * bends, values[-1])


def _draw_measure(ax: "Axes", branch: PhaseBranch, values: Array, slopes: Array | None = None) -> None:
    m, colour = branch.parameters, phase_colour(branch.name)
    x, y = _smoothed(m, values, slopes)
    runs: list[tuple[slice, dict[str, Any]]]
    if branch.has_stability:
        runs = [(run, {"linestyle": line, "linewidth": 1.4 if line == "-" else 0.9}) for run, line in stretches(branch)]
    else:
        runs = [(slice(0, len(branch)), {"linewidth": 0.7, "alpha": 0.6}), (branch.first_arm, {})]
    for run, style in runs:
        part = slice(SMOOTHING * run.start, SMOOTHING * (run.stop - 1) + 1)
        ax.plot(x[part], y[part], color=colour, **style)
    for kind in (EventKind.FOLD, EventKind.STABILITY_CHANGE):
        if places := [event.index for event in branch.events if event.kind == kind]:
            ax.plot(m[places], values[places], EVENT_MARKERS[kind], color=colour, markersize=3)


def pictured_points(diagram: PhaseDiagram) -> list[tuple[PhaseBranch, int]]:
    """Each lowest pattern: at both ends of its range if there are two such patterns, and else in its middle.

    In 3D the other symmetric patterns follow, each where it was seeded.
    """
    patterned = {branch.name: branch for branch in _patterned(diagram)}
    spans = [span for span in diagram.ranges if span.phase in patterned]
    shown = []
    for span in spans:
        branch, arm = patterned[span.phase], patterned[span.phase].first_arm
        means = (span.lower, span.upper) if 2 * len(spans) <= PICTURES else ((span.lower + span.upper) / 2,)
        alive = np.where(branch.measures["amplitude"][arm] > 0, 0.0, np.inf)
        shown += [(branch, arm.start + int((abs(branch.parameters[arm] - m) + alive).argmin())) for m in means]
    if diagram.dim == 3:
        lowest = {span.phase for span in spans}
        others = [b for b in patterned.values() if b.name not in lowest and b.pattern and b.pattern.operations]
        shown += [(branch, branch.seed) for branch in others]
    return shown


def _draw_pictures(ax: "Axes", diagram: PhaseDiagram, shown: list[tuple[PhaseBranch, int]]) -> None:
    """Plane pictures are all at one scale. They share one `Axes`, in inches, since an `Axes` is costly."""
    periods = [2 * np.pi / branch.points[index].measures["wavenumber"] for branch, index in shown]
    side = max(PICTURE_PERIODS * periods[0], 1.5 * max(periods))
    rows = math.ceil(len(shown) / ROW_LENGTHS[diagram.dim])
    columns, solid = math.ceil(len(shown) / rows), diagram.dim == 3
    pitch, pixels = (PAGE_WIDTH - 2 * MARGIN) / columns, round(PICTURE_SIDE * DPI)
    ax.set(xlim=(0, PAGE_WIDTH), ylim=(0, rows * ROW_HEIGHT))
    ax.set_axis_off()
    for number, (branch, index) in enumerate(shown):
        row, column = divmod(number, columns)
        # On whole pixels, the pictures need no resampling.
        x = round(DPI * (MARGIN + (column + 0.5) * pitch - PICTURE_SIDE / 2)) / DPI
        y = round(DPI * ((rows - row) * ROW_HEIGHT - TITLE - PICTURE_SIDE)) / DPI
        field, m = branch.field(index), f"m = {branch.points[index].parameter:.3g}"
        if solid:
            cube = 2 * abs(field.cell).max() if field.dim == 3 else side  # a centred lattice's own cube
            cube = min(cube, max(side, cube / 2))  # unless that shows too much
            image = isosurface_image(field, cube, phase_colour(branch.name), pixels)
            outline, style, ending, caption = cube_edges(), EDGE_STYLE, "", f"{m}, side {cube:.3g}"
        else:
            image, outline, style = grey_image(field, side, pixels), np.array(FRAME), FRAME_STYLE
            ending, caption = f", {m}", f"u: {field.values.min():.2g} (white) to {field.values.max():.2g}"
        extent = (x, x + PICTURE_SIDE, y, y + PICTURE_SIDE)
        ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="none")
        ax.plot(x + PICTURE_SIDE * outline[0], y + PICTURE_SIDE * outline[1], **style)
        letter = f"({string.ascii_lowercase[(3 + number) % 26]}) "
        room = min(pitch - MARGIN, PAGE_WIDTH - MARGIN - x) - text_width(letter + ending)
        ax.text(x, y + PICTURE_SIDE + TITLE_GAP, letter + shortened(branch.name, room) + ending)
        ax.text(x + PICTURE_SIDE / 2, y - MARGIN, caption, size=SMALL_TYPE, ha="center", va="top")
        if column == 0 and not solid:
            middle = y + PICTURE_SIDE / 2
            ax.text(x - MARGIN, middle, f"side {side:.3g}", size=SMALL_TYPE, rotation=90, ha="right", va="center")
