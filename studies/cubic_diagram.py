"""The phase diagram in three dimensions, with its triple points."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

import bifur
from bifur.report import phase_colour
from dynamics import OhtaKawasaki
from studies.boundaries import BOUNDARY_COLUMNS, curve_rows
from studies.common import LEAST_GAMMA, track
from studies.report import Report, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["cubic_diagram"]

#: The phases are tracked at these γ. Between two of them, no two neighbouring phases come or go.
LADDER = (2.01, 2.3, 2.5, 2.7, 3.0, 3.5, 4.0, 4.6, 5.0)
MEETING = 1e-9
MOST_ITERATIONS = 8

Pair = tuple[str, str]
Trio = tuple[str, str, str]
#: The phases, γ, m, and the mismatch if there is no tip to solve for.
Guess = tuple[Trio, float, float, float]


def _track(gamma: float) -> bifur.PhaseDiagram:
    return track(gamma, dim=3)


def _crossing(diagram: bifur.PhaseDiagram, phases: Pair) -> bifur.Crossing:
    return next(c for c in diagram.crossings if c.phases == phases and c.ground_state)


def _follow(task: tuple[Pair, bifur.PhaseDiagram, tuple[float, float]]) -> list[Row]:
    """A curve may end early where it is far from the ground state. Whether it reached far enough shows later."""
    phases, diagram, bounds = task
    return curve_rows(diagram.follow_boundary(_crossing(diagram, phases), bounds), whole=False)


def _tip_guess(curves: dict[Pair, list[Row]], trio: Trio, lower: float, upper: float) -> Guess:
    """Where the two sides of a wedge meet the boundary that it replaces, or come nearest to it, from splines."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import brentq

    three = [curves[pair] for pair in itertools.combinations(trio, 2)]
    splines = [CubicSpline([row["gamma"] for row in rows], [row["m"] for row in rows]) for rows in three]
    span = max(lower, *(s.x[0] for s in splines)), min(upper, *(s.x[-1] for s in splines))
    first, second = min(itertools.combinations(splines, 2), key=lambda pair: np.prod(pair[0](span) - pair[1](span)))
    if three[1][0]["limit"]:  # the wedge tapers as its spheres drift apart, where they cannot be followed
        return trio, span[1], float(splines[1](span[1])), float(np.ptp([spline(span[1]) for spline in splines]))
    if np.prod(first(span) - second(span)) > 0:
        raise bifur.ConvergenceError(f"the boundaries of {'/'.join(trio)} were not followed far enough to meet")
    gamma = brentq(lambda g: first(g) - second(g), *span)
    return trio, gamma, float(first(gamma)), 0.0


def _triple_point(guess: Guess) -> Row:
    """By the secant method in γ on the width of the wedge. Its three crossings are solved for at each γ."""
    trio, gamma, m, mismatch = guess
    if mismatch:
        return {"phases": "/".join(trio), "gamma": gamma, "m": m, "mismatch": float(f"{mismatch:.1g}")}
    before = None
    for _ in range(MOST_ITERATIONS):
        diagram = bifur.track_patterns(OhtaKawasaki(gamma), [name for name in trio if name != "uniform"], dim=3)
        near = sorted(diagram.crossings, key=lambda crossing: abs(crossing.m - m))
        means = [
            c.m for pair in itertools.combinations(trio, 2) for c in [c for c in near if {*c.phases} == {*pair}][:1]
        ]
        if len(means) < 3:
            break
        if (mismatch := np.ptp(means)) < MEETING:
            return {"phases": "/".join(trio), "gamma": gamma, "m": means[1], "mismatch": float(f"{mismatch:.1g}")}
        width = means[2] - means[0]
        step = -width * (gamma - before[0]) / (width - before[1]) if before else 1e-4
        before, gamma = (gamma, width), gamma + step
    raise bifur.ConvergenceError(f"the triple point of {'/'.join(trio)} near gamma = {gamma:.4g} did not converge")


def _wedges(below: list[str], above: list[str]) -> list[Trio]:
    """The phases that come or go between two rungs, each between its two neighbours, if those differ."""
    old, new = set(itertools.pairwise(below)), set(itertools.pairwise(above))
    changed, trios = old ^ new, list[Trio]()
    for order, own, other in ((below, old, new), (above, new, old)):
        for a, b, c in zip(order, order[1:], order[2:], strict=False):
            if {(a, b), (b, c)} <= own - other and (a == c or (a, c) in other - own):
                changed -= {(a, b), (b, c), (a, c)}
                trios += [(a, b, c)] * (a != c)
    if changed:
        raise bifur.ConvergenceError(f"the phases change from {below} to {above}, more than a wedge at a time")
    return trios


def cubic_diagram(top: float, report: Report) -> None:
    """Continue each boundary from one rung of γ at which it lies between ground states to past the last such."""
    ladder = [*(gamma for gamma in LADDER if gamma < 0.98 * top or gamma == LADDER[0]), top]
    diagrams = report.compute("tracking", _track, ladder[::-1])
    if report.failures:
        return
    orders = [[span.phase for span in diagrams[gamma].ranges] for gamma in ladder]
    rungs: dict[Pair, list[int]] = {}
    for rung, order in enumerate(orders):
        for pair in itertools.pairwise(order):
            rungs.setdefault(pair, []).append(rung)
    padded = [LEAST_GAMMA, *ladder, top]
    tasks = [(pair, diagrams[ladder[at[0]]], (padded[at[0]], padded[at[-1] + 2])) for pair, at in rungs.items()]
    curves = {task[0]: rows for task, rows in report.compute("boundaries", _follow, tasks[::-1]).items()}
    if report.failures:
        return
    guesses = {
        _tip_guess(curves, trio, ladder[rung], ladder[rung + 1]): above
        for rung, (below, above) in enumerate(itertools.pairwise(orders))
        for trio in _wedges(below, above)
    }
    tips = report.compute("triple points", _triple_point, list(guesses))
    if report.failures:
        return
    kept = dict(curves)
    for guess, tip in tips.items():
        for pair in itertools.combinations(guess[0], 2):
            side = 1 if pair in itertools.pairwise(guesses[guess]) else -1
            end = {"curve": "/".join(pair), "gamma": tip["gamma"], "m": tip["m"], "limit": False}
            kept[pair] = [row for row in kept[pair] if side * (row["gamma"] - tip["gamma"]) > 0] + [end]
    rows = [row for curve in kept.values() for row in sorted(curve, key=lambda row: row["gamma"])]
    for pair in itertools.pairwise(orders[-1]):
        if (reach := curves[pair][-1]["gamma"]) < top:
            report.fail(f"{'/'.join(pair)} was cut short at gamma = {reach:.4g}")
    points, names = [tip for guess, tip in tips.items() if not guess[-1]], diagrams[top].compared_phases
    for tip in (tip for tip in tips.values() if tip not in points):
        report.text(
            f"NOT RESOLVED: {tip['phases']} is about {tip['mismatch']:g} wide at gamma = {tip['gamma']:.4g}, "
            "and its tip is not found."
        )
    report.text(f"A ground state is the lowest among: {', '.join(names)}.")
    report.table("boundaries", "The boundaries between ground states", BOUNDARY_COLUMNS, rows)
    caption = "Triple points; the mismatch is in m, among the three boundaries"
    report.table("triple_points", caption, ("phases", "gamma", "m", "mismatch"), points, printed=True)
    report.data |= {"triple_points": points, "among": names}
    with report.figure("phase-diagram", f"The lowest in energy among {', '.join(names)}.", 4.3) as figure:
        _draw(figure, rows, points, names, top)


def _draw(figure: "Figure", rows: list[Row], points: list[Row], phases: list[str], top: float) -> None:
    from matplotlib.colors import ListedColormap, to_rgba
    from scipy.interpolate import PchipInterpolator

    gammas = np.union1d(2 + (top - 2) * np.linspace(0, 1, 400) ** 2, [row["gamma"] for row in rows])
    gammas = np.union1d(gammas, [point["gamma"] + side for point in points for side in (-1e-7, 1e-7)])
    gammas = np.setdiff1d(gammas, [point["gamma"] for point in points])  # where three phases tie
    edges = {}
    for name in dict.fromkeys(row["curve"] for row in rows):
        own = np.array([(row["gamma"], row["m"]) for row in rows if row["curve"] == name])
        own = np.vstack([[2, 0], own]) if own[0, 0] == LEAST_GAMMA else own
        spline = PchipInterpolator(np.sqrt(own[:, 0] - 2), own[:, 1], extrapolate=False)
        edges[tuple(name.split("/"))] = spline(np.sqrt(gammas - 2))
    whole, detail = figure.subplots(1, 2, width_ratios=(1.5, 1))
    # Each phase is painted from its left edges rightwards, until another begins.
    means, places = np.linspace(0, 1, 3000), np.zeros((len(gammas), 3000))
    begins = np.zeros_like(places)
    for (_, phase), edge in edges.items():
        inside = (means > edge[:, None]) & (edge[:, None] >= begins)
        places[inside], begins = phases.index(phase), np.where(inside, edge[:, None], begins)
    colours = ListedColormap([to_rgba(phase_colour(phase), 0.3) for phase in phases])
    for ax, height in ((whole, top), (detail, min(3.0, (2 + top) / 2))):
        ax.pcolormesh(means, gammas, places, cmap=colours, vmin=-0.5, vmax=len(phases) - 0.5, rasterized=True)
        for number in np.unique(places).astype(int):
            ax.fill([], [], color=colours(number), linewidth=0, label=phases[number])
        for edge in edges.values():
            ax.plot(edge, gammas, "k", linewidth=0.9)
        ax.plot(
            *([point[key] for point in points] for key in ("m", "gamma")), "ko", markersize=3.5, label="triple point"
        )
        right = 1.15 * np.nanmax([edge[gammas <= height] for edge in edges.values()])
        ax.set(xlim=(0, right), ylim=(2, height), xlabel="mean m", ylabel="γ")
    whole.set_title(f"(a) The lowest of {len(phases) - 1} patterns and the uniform state")
    detail.set_title("(b) Near onset")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=5, columnspacing=1)
