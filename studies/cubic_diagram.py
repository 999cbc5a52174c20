"""The phase diagram in three dimensions, with its triple points."""

import itertools
from typing import Any

import numpy as np

import bifur
from bifur.report import phase_colour
from dynamics import OhtaKawasaki
from studies.boundaries import BOUNDARY_COLUMNS, curve_rows, splines
from studies.common import LEAST_GAMMA, track
from studies.report import Report, Row

__all__ = ["cubic_diagram"]

LOW = 2.01  # below every triple point


def _track(gamma: float) -> bifur.BranchGraph:
    return track(gamma, dim=3)


def _follow(
    gamma: float, graph: bifur.BranchGraph, phases: tuple[str, str], bounds: tuple[float, float], **options: Any
) -> list[Row]:
    crossing = next(c for c in graph.crossings if c.phases == phases)
    return curve_rows(bifur.follow_boundary(OhtaKawasaki, gamma, graph, crossing, bounds, **options))


def _from_onset(task: tuple[bifur.BranchGraph, tuple[str, str], float]) -> list[Row]:
    graph, phases, top = task
    return _follow(LOW, graph, phases, (LEAST_GAMMA, top))


def _wedge(task: tuple[bifur.BranchGraph, tuple[str, str, str], float, tuple[tuple[float, float], ...]]) -> list[Row]:
    """The two sides of a phase that is wedged between others, down to where the first meets their boundary."""
    graph, (left, middle, right), top, points = task
    between = splines([{"curve": "", "gamma": gamma, "m": m} for gamma, m in points])[""]
    meets = bifur.Condition("triple point", lambda state, gamma: state[0] - between(gamma), terminal=True)
    first = _follow(top, graph, (left, middle), (LOW, top), events=[meets])
    return first + _follow(top, graph, (middle, right), (first[0]["gamma"], top))


def cubic_diagram(top: float, report: Report) -> None:
    """Continue the boundaries at onset upwards, and those of the phases that only appear later downwards."""
    graphs = report.compute("tracking", _track, [top, LOW])
    if report.failures:
        return
    low, high = ([span.phase for span in graphs[gamma].ranges] for gamma in (LOW, top))
    found = report.compute("boundaries", _from_onset, [(graphs[LOW], pair, top) for pair in itertools.pairwise(low)])
    curves = {task[1]: rows for task, rows in found.items()}
    triples = [trio for trio in zip(high, high[1:], high[2:], strict=False) if trio[1] not in low]
    if [phase for phase in high if phase in low] != low or any(trio[::2] not in curves for trio in triples):
        report.fail(f"the phases change from {low} to {high} in a way that is not one wedge at a time")
        return
    tasks = [(graphs[top], trio, top, tuple((row["gamma"], row["m"]) for row in curves[trio[::2]])) for trio in triples]
    points, wedges = [], []
    for (_, trio, _, _), rows in report.compute("wedges", _wedge, tasks).items():
        tip, other = (row for row in rows if row["gamma"] == rows[0]["gamma"])
        points.append(
            {
                "phases": "/".join(trio),
                "gamma": tip["gamma"],
                "m": tip["m"],
                "mismatch": float(f"{abs(tip['m'] - other['m']):.1g}"),
            }
        )
        pair = trio[0], trio[2]
        curves[pair] = [row for row in curves[pair] if row["gamma"] < tip["gamma"]] + [tip | {"curve": "/".join(pair)}]
        wedges += rows
    rows = [row for curve in curves.values() for row in curve] + wedges
    report.table("boundaries", "The boundaries between ground states", BOUNDARY_COLUMNS, rows)
    caption = "Triple points; the mismatch is in m, between the two sides of the wedge"
    report.table("triple_points", caption, ("phases", "gamma", "m", "mismatch"), points, printed=True)
    report.data["triple_points"] = points
    if not report.failures:
        with report.figure("phase-diagram", "The phase of lowest energy in three dimensions.", 4.3) as figure:
            _draw(figure, rows, points, high, top)


def _draw(figure: Any, rows: list[Row], points: list[Row], phases: list[str], top: float) -> None:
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
    for ax, height in ((whole, top), (detail, min(2 + 1.5 * (max(tips, default=2.3) - 2), (2 + top) / 2))):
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
        right = 1.15 * np.nanmax([edge[gammas <= height][-1] for edge in edges.values()])
        ax.set(xlim=(0, right), ylim=(2, height), xlabel="mean m", ylabel="γ")
    whole.set_title("(a) Ground states in three dimensions")
    detail.set_title("(b) Near onset")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=7, columnspacing=1)
