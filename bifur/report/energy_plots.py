"""The curves of the main figure: the energy, the amplitude and the period of each branch."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bifur.continuation.events import EventKind
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import Verdict
from bifur.linalg.vectors import Array
from bifur.models.free_energy import FreeEnergy
from bifur.patterns.phase_branch import PhaseBranch
from bifur.report.diagram import EVENT_MARKERS, stretches
from bifur.report.phase_pictures import lowest_arm
from bifur.report.style import PHASE_COLOURS, SMALL_TYPE, phase_colours, shortened
from bifur.report.summary import SYMBOLS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["colours_of", "draw_energies", "draw_shapes"]

SMOOTHING = 6  # points to a step, at which no corner shows
CHECK_MARKS = {
    Verdict.AGREES: ("kx", "annealed"),
    Verdict.METASTABLE: ("k1", "annealed, metastable"),
    Verdict.LOWER: ("r*", "annealed, lower"),
}
NAME_ROOM = 1.6  # inches, for a name in the legend or on an axis; the small plots are no larger
HEADROOM = 0.5  # of the greatest gain. States further above the uniform one would squeeze the ground states flat.
ENERGY_MARGIN = 0.09  # of the range of energies, which leaves room for the label of a crossing
RIBBON = 0.025  # of the height of the plot; less than that margin, so that it hides no curve


def colours_of(diagram: PhaseDiagram) -> dict[str, str]:
    """The colour of each phase. Those that are the lowest somewhere get the most distinct ones."""
    return phase_colours([*(span.phase for span in diagram.ranges), *(branch.name for branch in diagram.phases)])


def _patterned(diagram: PhaseDiagram) -> list[PhaseBranch]:
    return [branch for branch in diagram.phases if branch.pattern]


def _shown_range(diagram: PhaseDiagram) -> tuple[float, float]:
    """The part of the range in which something happens, and a fifth more. With no patterns it is the whole."""
    (lower, upper), branches = diagram.bounds, _patterned(diagram)
    places = [float(p) for branch in branches for p in (branch.parameters.min(), branch.parameters.max())]
    places += [crossing.parameter for crossing in diagram.crossings] + [span.upper for span in diagram.ranges[:-1]]
    places += [edge for span in diagram.coexistence for edge in (span.lower, span.upper)]
    if not branches or (first := min(places)) == (last := max(places)):
        return lower, upper
    spare = 0.2 * (last - max(first, lower))
    left = max(lower, first - spare) if first >= lower else lower + 1.25 * (first - lower)  # stable mirror images
    return left, min(last + spare, upper + 0.05 * (upper - lower) * (last < upper))


def _parameter_label(diagram: PhaseDiagram) -> str:
    name, model = diagram.parameter_name, diagram.model
    is_mean = not isinstance(model, FreeEnergy) or name in cast(dict[str, str], model.description()["means"]).values()
    return "mean " * is_mean + shortened(SYMBOLS.get(name, name), NAME_ROOM)


def draw_energies(ax: "Axes", diagram: PhaseDiagram, measure: str, colours: dict[str, str]) -> None:
    """Draw the "excess" or the "energy" of each branch, with the crossings, over the ranges of the lowest phases."""
    for branch in diagram.phases:
        slopes = branch.measures["excess_slope"] if measure == "excess" else _uniform_slopes(branch)
        _draw_measure(ax, diagram, branch, colours[branch.name], branch.measures[measure], slopes)
        ax.plot([], [], color=colours[branch.name], label=shortened(branch.name, NAME_ROOM, SMALL_TYPE))
    _shade(ax, diagram, colours)
    if diagram.has_stability:
        ax.plot([], [], "--", color="0.4", linewidth=0.9, label="unstable")
        ax.plot([], [], "v", color="0.4", markersize=3, label="limit of stability")
    if any(event.kind == EventKind.FOLD for event in diagram.events):
        if not diagram.has_stability:
            ax.plot([], [], color="0.4", linewidth=0.7, alpha=0.6, label="past a fold")
        ax.plot([], [], "D", color="0.4", markersize=3, label="fold")
    if boundaries := [crossing for crossing in diagram.crossings if crossing.ground_state]:
        ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 7, "markeredgewidth": 0.9}
        levels = [crossing.points[0].measures[measure] for crossing in boundaries]
        ax.plot([crossing.parameter for crossing in boundaries], levels, "ko", **ring, label="crossing")
    for verdict, (marker, label) in CHECK_MARKS.items():
        if checks := [check for check in diagram.cross_checks if check.verdict == verdict]:
            levels = [c.points[0].measures[measure] + c.energy - c.branch_energy for c in checks]
            ax.plot([c.parameter for c in checks], levels, marker, markersize=5.5, markeredgewidth=0.9, label=label)
    ax.margins(y=ENERGY_MARGIN)
    if measure == "excess" and 0 < HEADROOM * (gain := -ax.dataLim.y0) < ax.dataLim.y1 and _gains(diagram):
        ax.set_ylim(-(1 + ENERGY_MARGIN * (1 + HEADROOM)) * gain, HEADROOM * gain)
    ylabel = "E − E(uniform)" if measure == "excess" else "E"
    ax.set(xlim=_shown_range(diagram), xlabel=_parameter_label(diagram), ylabel=ylabel)


def _uniform_slopes(branch: PhaseBranch) -> Array | None:
    """Those of the energy of a uniform state, if its model is known."""
    if branch.model is None:
        return None
    return np.array([branch.family.uniform_level(branch.means(point), point.parameter)[1] for point in branch.points])


def _gains(diagram: PhaseDiagram) -> bool:
    """Whether some pattern is the lowest phase somewhere."""
    return not {span.phase for span in diagram.ranges}.isdisjoint(branch.name for branch in _patterned(diagram))


def _shade(ax: "Axes", diagram: PhaseDiagram, colours: dict[str, str]) -> None:
    """Pale shades of many colours look alike, so further phases also get a ribbon in their full colour."""
    has_ribbon = any(span.phase not in PHASE_COLOURS for span in diagram.ranges)
    for span in diagram.ranges:
        ax.axvspan(span.lower, span.upper, color=colours[span.phase], alpha=0.08, linewidth=0)
        if has_ribbon:
            ax.axvspan(span.lower, span.upper, ymin=1 - RIBBON, color=colours[span.phase], linewidth=0, zorder=2.2)
    for number, mixture in enumerate(diagram.coexistence):
        hatched: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.78", "hatch": "///", "linewidth": 0.5}
        ax.axvspan(mixture.lower, mixture.upper, **hatched, label=None if number else "coexistence")


def draw_shapes(
    amplitude: "Axes", period: "Axes", energy: "Axes", diagram: PhaseDiagram, colours: dict[str, str]
) -> None:
    """Draw the amplitude and the period of each pattern, over the range that the plot of the `energy` shows."""
    for branch in _patterned(diagram):
        _draw_measure(amplitude, diagram, branch, colours[branch.name], branch.measures["amplitude"])
        _draw_measure(period, diagram, branch, colours[branch.name], 2 * np.pi / branch.measures["wavenumber"])
    name, *others = diagram.model.fields if diagram.model else ("u",)
    label = "greatest (max − min)/2" if others else shortened(f"(max {name} − min {name})/2", NAME_ROOM)
    amplitude.set(xlim=energy.get_xlim(), ylabel=label, ylim=(0, 1.08 * amplitude.get_ylim()[1]))
    period.set(xlim=energy.get_xlim(), ylabel="2π/k", xlabel=energy.get_xlabel())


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


def _draw_measure(
    ax: "Axes", diagram: PhaseDiagram, branch: PhaseBranch, colour: str, values: Array, slopes: Array | None = None
) -> None:
    """Without stability, the bold parts are the arm of the seed, and any other that is the lowest somewhere."""
    m = branch.parameters
    x, y = _smoothed(m, values, slopes)
    runs: list[tuple[slice, dict[str, Any]]]
    if branch.has_stability:
        runs = [(run, {"linestyle": line, "linewidth": 1.4 if line == "-" else 0.9}) for run, line in stretches(branch)]
    else:
        runs = [(slice(0, len(branch)), {"linewidth": 0.7, "alpha": 0.6}), (branch.first_arm, {})]
        lowest = (lowest_arm(branch, span) for span in diagram.ranges if span.phase == branch.name)
        runs += [(arm, {}) for arm in lowest if arm != branch.first_arm]
    for run, style in runs:
        part = slice(SMOOTHING * run.start, SMOOTHING * (run.stop - 1) + 1)
        ax.plot(x[part], y[part], color=colour, **style)
    for kind in (EventKind.FOLD, EventKind.STABILITY_CHANGE):
        if places := [event.index for event in branch.events if event.kind == kind]:
            ax.plot(m[places], values[places], EVENT_MARKERS[kind], color=colour, markersize=3)
