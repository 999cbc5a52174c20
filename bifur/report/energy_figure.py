"""The figure of the main job: energy, amplitude and period against m, and pictures of the patterns."""

import string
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
from bifur.report.isosurface import draw_isosurface
from bifur.report.pictures import draw_field
from bifur.report.style import literal, paper_figure, phase_colour
from bifur.report.summary import model_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

__all__ = ["draw_energies", "pictured_points", "save_energy_figure"]

PICTURE_PERIODS = 3.2
PICTURES = 4
SMOOTHING = 6
CHECK_MARKS = {
    Verdict.AGREES: ("kx", "annealed"),
    Verdict.METASTABLE: ("k1", "annealed, metastable"),
    Verdict.LOWER: ("r*", "annealed, lower"),
}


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
    with paper_figure(stem, height=5.9) as figure:
        top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(2.35, 1)).flat
        axes = top.subplot_mosaic("ab;ac", width_ratios=(1.75, 1))
        draw_energies(axes["a"], diagram)
        axes["a"].set_title(f"(a) Energy, {literal(model_title(diagram))}")
        for branch in _patterned(diagram):
            _draw_measure(axes["b"], branch, branch.measures["amplitude"])
            _draw_measure(axes["c"], branch, 2 * np.pi / branch.measures["wavenumber"])
        axes["b"].set(title="(b) Amplitude", ylabel="(max u − min u)/2", ylim=(0, 1.08 * axes["b"].get_ylim()[1]))
        axes["c"].set(title="(c) Period", ylabel="2π/k", xlabel="mean m")
        for name in "bc":
            axes[name].set_xlim(axes["a"].get_xlim())
        _draw_pictures(bottom, diagram)


def draw_energies(ax: "Axes", diagram: PhaseDiagram) -> None:
    """Draw E − E_uniform of each branch, with the crossings, over the ranges of the lowest phases."""
    branches = _patterned(diagram)
    reach = [*(branch.parameters.max() for branch in branches), *(c.m for c in diagram.crossings)]
    right = min(1.05, 1.2 * max(reach, default=1.0))
    left = 1.25 * min(branch.parameters.min() for branch in diagram.phases)
    for branch in diagram.phases:
        _draw_measure(ax, branch, branch.measures["excess"], branch.measures["excess_slope"])
        ax.plot([], [], color=phase_colour(branch.name), label=literal(branch.name))
    for span in diagram.ranges:
        ax.axvspan(span.lower, span.upper, color=phase_colour(span.phase), alpha=0.08, linewidth=0)
    if diagram.has_stability:
        ax.plot([], [], "--", color="0.4", linewidth=0.9, label="unstable")
        ax.plot([], [], "v", color="0.4", markersize=3, label="limit of stability")
    else:
        ax.plot([], [], color="0.4", linewidth=0.7, alpha=0.6, label="past a fold")
    ax.plot([], [], "D", color="0.4", markersize=3, label="fold")
    for number, crossing in enumerate(c for c in diagram.crossings if c.ground_state):
        level = crossing.points[0].measures["excess"]
        ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 7, "markeredgewidth": 0.9}
        ax.plot(crossing.m, level, "ko", **ring, label=None if number else "crossing")
        text = f"{crossing.m:.6g}" + ("\n(limit)" if crossing.limit else "")
        room = (right - crossing.m) / (right - left) > 0.15
        offset, side = ((4, -6), "left") if room else ((3, -12), "center")
        ax.annotate(text, (crossing.m, level), offset, textcoords="offset points", fontsize=7.5, va="top", ha=side)
    for verdict, (marker, label) in CHECK_MARKS.items():
        if checks := [check for check in diagram.cross_checks if check.verdict == verdict]:
            excess = [c.points[0].measures["excess"] + c.energy - c.branch_energy for c in checks]
            ax.plot([c.m for c in checks], excess, marker, markersize=5.5, markeredgewidth=0.9, label=label)
    ax.margins(y=0.09)
    ax.set(xlim=(left, right), xlabel="mean m", ylabel="E − E(uniform)")
    ax.legend(loc="lower right", title="shading: lowest phase", title_fontsize=7.5, alignment="left")


def _patterned(diagram: PhaseDiagram) -> list[PhaseBranch]:
    return [branch for branch in diagram.phases if branch.pattern]


def _smoothed(m: Array, values: Array, slopes: Array | None) -> tuple[Array, Array]:
    """`SMOOTHING` points to each step, on the cubic in m if the slopes are known."""
    t = np.arange(SMOOTHING) / SMOOTHING
    run, rise = np.diff(m)[:, None], np.diff(values)[:, None]
    curve = values[:-1, None] + t * rise
    if slopes is not None:
        curve += t * (1 - t) * ((1 - t) * (slopes[:-1, None] * run - rise) - t * (slopes[1:, None] * run - rise))
    return np.append(m[:-1, None] + t * run, m[-1]), np.append(curve, values[-1])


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
        places = [event.index for event in branch.events if event.kind == kind]
        ax.plot(m[places], values[places], EVENT_MARKERS[kind], color=colour, markersize=3)


def pictured_points(diagram: PhaseDiagram) -> list[tuple[PhaseBranch, int]]:
    """Each lowest pattern: at both ends of its range if there are two such patterns, and else in its middle."""
    patterned = {branch.name: branch for branch in _patterned(diagram)}
    spans = [span for span in diagram.ranges if span.phase in patterned]
    shown = []
    for span in spans:
        branch, arm = patterned[span.phase], patterned[span.phase].first_arm
        means = (span.lower, span.upper) if 2 * len(spans) <= PICTURES else ((span.lower + span.upper) / 2,)
        alive = np.where(branch.measures["amplitude"][arm] > 0, 0.0, np.inf)
        shown += [(branch, arm.start + int((abs(branch.parameters[arm] - m) + alive).argmin())) for m in means]
    return shown


def _draw_pictures(figure: "SubFigure", diagram: PhaseDiagram) -> None:
    """Plane pictures are all at one scale."""
    if not (shown := pictured_points(diagram)):
        return
    periods = [2 * np.pi / branch.points[index].measures["wavenumber"] for branch, index in shown]
    side = max(PICTURE_PERIODS * periods[0], 1.5 * max(periods))
    axes = figure.subplots(1, len(shown), squeeze=False)[0]
    for letter, ax, (branch, index) in zip(string.ascii_lowercase[3:], axes, shown, strict=False):
        field, m = branch.field(index), f"m = {branch.points[index].parameter:.3g}"
        if diagram.dim == 3:
            cube = 2 * abs(field.cell).max() if field.dim == 3 else side  # a centred lattice's own cube
            draw_isosurface(ax, field, cube, phase_colour(branch.name))
            ax.set_title(f"({letter}) {literal(branch.name)}")
            ax.set_xlabel(f"{m}, side {cube:.3g}", fontsize=7.5)
        else:
            draw_field(ax, field, side)
            ax.set_title(f"({letter}) {literal(branch.name)}, {m}")
            ax.set_xlabel(f"u: {field.values.min():.2g} (white) to {field.values.max():.2g}", fontsize=7.5)
            axes[0].set_ylabel(f"side {side:.3g}", fontsize=7.5)
