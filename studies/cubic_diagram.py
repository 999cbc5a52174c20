"""The phase diagram in three dimensions, with its triple points."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

import bifur
from bifur.report import phase_colour
from studies.boundaries import BOUNDARY_COLUMNS, curve_rows
from studies.common import LEAST_GAMMA, track
from studies.report import Report, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["cubic_diagram"]

#: The phases are tracked at these γ. Between two of them, no two neighbouring phases come or go.
LADDER = (2.01, 2.5, 3.0, 4.0)

Pair = tuple[str, str]


def _track(gamma: float) -> bifur.PhaseDiagram:
    return track(gamma, dim=3)


def _follow(task: tuple[Pair, bifur.PhaseDiagram, tuple[float, float]]) -> list[Row]:
    """A curve may end early where it is far from the ground state. Whether it reached far enough shows later."""
    phases, diagram, bounds = task
    crossing = next(c for c in diagram.crossings if c.phases == phases and c.ground_state)
    return curve_rows(diagram.follow_boundary(crossing, bounds), whole=False)


def _triple_point(curves: dict[Pair, list[Row]], phases: tuple[str, str, str], lower: float, upper: float) -> Row:
    """Where the two sides of a wedge meet the boundary that it replaces, from the two that cross most steeply."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import brentq

    three = [curves[pair] for pair in itertools.combinations(phases, 2)]
    splines = [CubicSpline([row["gamma"] for row in rows], [row["m"] for row in rows]) for rows in three]
    span = max(lower, *(s.x[0] for s in splines)), min(upper, *(s.x[-1] for s in splines))
    first, second = min(itertools.combinations(splines, 2), key=lambda pair: np.prod(pair[0](span) - pair[1](span)))
    if np.prod(first(span) - second(span)) > 0:
        raise bifur.ConvergenceError(f"the boundaries of {'/'.join(phases)} were not followed far enough to meet")
    gamma = brentq(lambda g: first(g) - second(g), *span)
    mismatch = float(f"{np.ptp([spline(gamma) for spline in splines]):.1g}")
    return {"phases": "/".join(phases), "gamma": gamma, "m": float(first(gamma)), "mismatch": mismatch}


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
    curves = {task[0]: rows for task, rows in report.compute("boundaries", _follow, tasks).items()}
    if report.failures:
        return
    points, kept = [], dict(curves)
    for rung, (below, above) in enumerate(itertools.pairwise(orders)):
        for order, other in ((below, above), (above, below)):
            for trio in (t for t in zip(order, order[1:], order[2:], strict=False) if t[1] not in other):
                if (trio[0], trio[2]) not in itertools.pairwise(other):
                    raise bifur.ConvergenceError(
                        f"the phases change from {below} to {above}, more than a wedge at a time"
                    )
                points.append(tip := _triple_point(curves, trio, ladder[rung], ladder[rung + 1]))
                for pair in itertools.combinations(trio, 2):
                    side = 1 if pair in itertools.pairwise(above) else -1
                    end = {"curve": "/".join(pair), "gamma": tip["gamma"], "m": tip["m"], "limit": False}
                    kept[pair] = [row for row in kept[pair] if side * (row["gamma"] - tip["gamma"]) > 0] + [end]
    rows = [row for curve in kept.values() for row in sorted(curve, key=lambda row: row["gamma"])]
    for pair in itertools.pairwise(orders[-1]):
        if curves[pair][-1]["gamma"] < top:
            report.fail(f"{'/'.join(pair)} was cut short at gamma = {curves[pair][-1]['gamma']:.4g}")
    report.table("boundaries", "The boundaries between ground states", BOUNDARY_COLUMNS, rows)
    caption = "Triple points; the mismatch is in m, among the three boundaries"
    report.table("triple_points", caption, ("phases", "gamma", "m", "mismatch"), points, printed=True)
    report.data["triple_points"] = points
    with report.figure("phase-diagram", "The lowest in energy of the five phases in 3D.", 4.3) as figure:
        _draw(
            figure,
            rows,
            points,
            list(dict.fromkeys(phase for order in sorted(orders, key=len, reverse=True) for phase in order)),
            top,
        )


def _draw(figure: "Figure", rows: list[Row], points: list[Row], phases: list[str], top: float) -> None:
    from scipy.interpolate import PchipInterpolator

    tips = [point["gamma"] for point in points]
    gammas = np.union1d(2 + (top - 2) * np.linspace(0, 1, 400) ** 2, tips)
    edges = {}
    for name in dict.fromkeys(row["curve"] for row in rows):
        own = np.array([(row["gamma"], row["m"]) for row in rows if row["curve"] == name])
        own = np.vstack([[2, 0], own]) if own[0, 0] == LEAST_GAMMA else own
        edges[tuple(name.split("/"))] = PchipInterpolator(np.sqrt(own[:, 0] - 2), own[:, 1], extrapolate=False)(
            np.sqrt(gammas - 2)
        )
    whole, detail = figure.subplots(1, 2, width_ratios=(1.5, 1))
    for ax, height in ((whole, top), (detail, min(2.8, (2 + top) / 2))):
        for phase in phases:
            sides = (
                [edge for pair, edge in edges.items() if pair[side] == phase] or [0 * gammas + 1 - side]
                for side in (1, 0)
            )
            lower, upper = (np.fmax.reduce(side) for side in sides)
            ax.fill_betweenx(gammas, lower, upper, color=phase_colour(phase), alpha=0.3, linewidth=0, label=phase)
        for edge in edges.values():
            ax.plot(edge, gammas, "k", linewidth=0.9)
        ax.plot([point["m"] for point in points], tips, "ko", markersize=3.5, label="triple point")
        right = 1.15 * np.nanmax([edge[gammas <= height] for edge in edges.values()])
        ax.set(xlim=(0, right), ylim=(2, height), xlabel="mean m", ylabel="γ")
    whole.set_title("(a) The lowest of five phases in 3D")
    detail.set_title("(b) Near onset")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=7, columnspacing=1)
