"""The figure of the amplitude theory: V against β, and the asymptotic stability diagram."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from amplitude import THRESHOLDS, Family, fixed_points
from bifur.report.saving import paper_figure
from bifur.report.style import phase_colour
from dynamics import OhtaKawasaki

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["THRESHOLD_LABELS", "save_amplitude_figure"]

THRESHOLD_LABELS = {
    "spots_unstable": "spots stable at larger m",
    "stripes_spots": "stripes/spots crossing",
    "stripes_unstable": "stripes stable at smaller m",
    "uniform_unstable": "uniform stable at larger m",
    "spots_uniform": "spots/uniform crossing",
    "spots_fold": "spots exist at smaller m",
}
LINES = {
    "spots_unstable": ("spots", "--"),
    "stripes_unstable": ("stripes", "--"),
    "uniform_unstable": ("uniform", ":"),
    "spots_fold": ("spots", "-."),
}
LARGEST_BETA = 1.2
LARGEST_GAMMA = 5.0


def save_amplitude_figure(stem: Path, beta: float | None = None) -> None:
    """Write the figure as `stem`.png and `stem`.pdf, with `beta` marked."""
    with paper_figure(stem, height=3.5) as figure:
        left, right = figure.subplots(1, 2)
        _draw_lyapunov(left)
        if beta is not None and abs(beta) <= LARGEST_BETA:
            left.axvline(abs(beta), color="k", linewidth=0.6, linestyle=":", label=f"|β| = {abs(beta):g}")
        left.legend(loc="lower right")
        _draw_diagram(right)


def _draw_lyapunov(ax: "Axes") -> None:
    near_thresholds = [beta + side for beta in THRESHOLDS.values() for side in (-1e-9, 1e-9)]
    curves: dict[tuple[Family, bool], list[tuple[float, float, bool]]] = {}
    for beta in np.union1d(np.linspace(1e-9, LARGEST_BETA, 600), near_thresholds):
        points = fixed_points(beta)
        for i, point in enumerate(points):
            # There are two kinds of spots, and each has its own curve.
            is_second = i > 0 and points[i - 1].family == point.family
            curves.setdefault((point.family, is_second), []).append((beta, point.lyapunov, point.stable))
    for (family, is_second), curve in curves.items():
        betas, values, stable = np.array(curve).T
        colour = phase_colour(family)
        ax.plot(betas, np.where(stable, values, np.nan), color=colour, label=None if is_second else str(family))
        ax.plot(betas, np.where(stable, np.nan, values), "--", color=colour, linewidth=0.9)
    triangles = next(point for point in fixed_points(0.0) if point.family == Family.TRIANGLES)
    ax.plot(0, triangles.lyapunov, "k^", markersize=4, clip_on=False, label="triangles")
    for name in ("stripes_spots", "spots_uniform"):
        lowest = min(point.lyapunov for point in fixed_points(THRESHOLDS[name]))
        ax.plot(THRESHOLDS[name], lowest, "ko", markerfacecolor="none", markeredgewidth=0.8)
    ax.set(xlim=(0, LARGEST_BETA), xlabel="β = m/m*", ylabel="V")
    ax.set_title("(a) Fixed points: stable solid, unstable dashed")


def _draw_diagram(ax: "Axes") -> None:
    gammas = 2 + (LARGEST_GAMMA - 2) * np.linspace(0, 1, 200) ** 2
    onset = np.array([OhtaKawasaki(gamma).critical_mean for gamma in gammas])
    right = 1.9 * onset[-1]
    edges = [np.zeros_like(onset), *(THRESHOLDS[name] * onset for name in ("stripes_spots", "spots_uniform")), right]
    for phase, lower, upper, x in zip(
        ("stripes", "spots", "uniform"), edges, edges[1:], (0.055, 0.32, 0.68), strict=False
    ):
        ax.fill_betweenx(gammas, lower, upper, color=phase_colour(phase), alpha=0.1, linewidth=0)
        ax.text(x, 4.55, phase, color=phase_colour(phase), ha="center", rotation=90 if x < 0.5 else 0, va="center")
    for name, beta in THRESHOLDS.items():
        phase, line = LINES.get(name, ("", "-"))
        colour = phase_colour(phase) if phase else "k"
        ax.plot(beta * onset, gammas, line, label=THRESHOLD_LABELS[name], color=colour, linewidth=1.0)
    ax.set(xlim=(0, right), ylim=(2, LARGEST_GAMMA), xlabel="mean m", ylabel="γ")
    ax.set_title("(b) Asymptotic stability diagram")
    ax.legend(loc="lower right", fontsize=7)
