"""The boundaries between ground states in two dimensions, as curves in (m, γ)."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import bifur
from bifur.report import phase_colour
from studies.common import LEAST_GAMMA, Array, track
from studies.report import Report, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["BOUNDARY_COLUMNS", "Curves", "boundary_rows", "curve_rows", "draw_phases", "splines"]

BOUNDARY_COLUMNS = ("curve", "gamma", "m", "energy", "limit")
START = 2.5
#: Up to the first, spots meet the uniform state at a period that is well defined. From the second they drift apart.
CLOSE, APART = 5.9, 6.4
SETTINGS = bifur.Settings(step=0.05, min_step=1e-9, max_step=0.12, max_steps=1000)

#: m as a function of γ, for each curve
Curves = dict[str, Callable[[ArrayLike], Array]]


def curve_rows(curve: bifur.Branch, whole: bool = True) -> list[Row]:
    """The points of a boundary, which must be `whole` unless that is waived."""
    if whole and not curve.complete:
        raise bifur.ConvergenceError(f"{curve!r} was cut short")
    own = {"curve": curve.name, "limit": curve.attributes["limit"]}
    return [own | {"gamma": p.parameter, "m": p.measures["m"], "energy": p.measures["energy"]} for p in curve.points]


def _stretch(task: tuple[str, float, float, float]) -> list[Row]:
    """A curve continued from the γ of `start` over a range. A range of no width is the crossing itself."""
    name, start, lower, upper = task
    diagram = track(start)
    crossing = next(c for c in diagram.crossings if "/".join(c.phases) == name)
    if lower == upper:
        return [{"curve": name, "gamma": start, "m": crossing.m, "energy": crossing.energy, "limit": crossing.limit}]
    return curve_rows(diagram.follow_boundary(crossing, (lower, upper), settings=SETTINGS))


def boundary_rows(gamma_max: float, report: Report) -> list[Row]:
    """Both boundaries from `LEAST_GAMMA` up."""
    start = min(START, gamma_max)
    tasks = [
        ("stripes/spots", start, LEAST_GAMMA, gamma_max),
        ("spots/uniform", start, LEAST_GAMMA, min(CLOSE, gamma_max)),
    ]
    if gamma_max > APART:
        tasks.insert(0, ("spots/uniform", APART, APART, gamma_max))
    # In between, the period at the crossing runs away, so the points are found one by one.
    between = [gamma for gamma in (6.05, 6.2) if gamma < gamma_max] + [gamma_max] * (CLOSE < gamma_max <= APART)
    tasks += [("spots/uniform", gamma, gamma, gamma) for gamma in between]
    rows = [row for stretch in report.compute("boundaries", _stretch, tasks).values() for row in stretch]
    return sorted(rows, key=lambda row: (row["curve"] != "stripes/spots", row["gamma"]))


def _at(spline: Callable[[Array], Array], gamma: ArrayLike) -> Array:
    return spline(np.sqrt(np.asarray(gamma) - 2))


def splines(rows: list[Row]) -> Curves:
    """Each curve as a cubic spline in √(γ − 2), in which it is smooth down to γ = 2."""
    from scipy.interpolate import CubicSpline

    curves: Curves = {}
    for name in dict.fromkeys(row["curve"] for row in rows):
        gammas, means = np.array([(2.0, 0.0), *((row["gamma"], row["m"]) for row in rows if row["curve"] == name)]).T
        spline = CubicSpline(np.sqrt(gammas - 2), means)
        curves[name] = partial(_at, spline)
    return curves


def draw_phases(ax: "Axes", curves: Curves, gamma_max: float, right: float) -> None:
    """Shade the three phases, and draw their boundaries."""
    gammas = 2 + (gamma_max - 2) * np.linspace(0, 1, 300) ** 2
    edges = [0 * gammas, *(curve(gammas) for curve in curves.values()), 0 * gammas + 1]
    for phase, lower, upper in zip(("stripes", "spots", "uniform"), edges, edges[1:], strict=False):
        ax.fill_betweenx(gammas, lower, upper, color=phase_colour(phase), alpha=0.13, linewidth=0)
    for number, edge in enumerate(edges[1:-1]):
        ax.plot(edge, gammas, "k", linewidth=1.3, label=None if number else "equal energy")
    ax.set(xlim=(0, right), ylim=(2, gamma_max), xlabel="mean m", ylabel="γ")
