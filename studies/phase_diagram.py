"""The phase diagram: its boundaries as curves, with the limits of stability and the asymptotic curves."""

import argparse
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from amplitude import THRESHOLDS
from bifur.commands import finite
from bifur.report import phase_colour
from dynamics import InputError, OhtaKawasaki
from studies import model_diagram
from studies.boundaries import BOUNDARY_COLUMNS, Curves, boundary_rows, draw_phases, splines
from studies.common import checked_gamma, gamma_grid, stability_limits, track
from studies.cubic_diagram import cubic_diagram
from studies.report import REPORT_FILE, Report, Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["FILES", "configure", "settings", "study", "variant"]

FILES = (REPORT_FILE, "boundaries.csv", "phase-diagram.png")
DETAIL = 3.0
LIMITS = {
    "stripes_unstable": ("stripes", "--", "stripes stable to the left"),
    "spots_unstable": ("spots", "--", "spots stable to the right"),
    "spots_fold": ("spots", "-.", "fold of spots"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("--gamma-max", type=finite, metavar="G", help="default: 25, or 5 in three dimensions")
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2, help="default: 2")
    parser.add_argument("--no-stability", action="store_true", help="leave out the limits of stability")
    model_diagram.configure(parser)
    parser.description = f"{__doc__} With MODEL, that of any free energy in two parameters, with its triple points."


def variant(options: argparse.Namespace) -> ModuleType:
    """With a model file the study is `model_diagram`. Without one it is this module, for Ohta-Kawasaki."""
    if options.file is not None:
        return model_diagram
    for name in model_diagram.OPTIONS:
        if getattr(options, name) or (name == "slices" and options.slices == 0):
            raise InputError(
                f"--{name.replace('_', '-')} needs a model file; without one the study is of Ohta-Kawasaki"
            )
    return sys.modules[__name__]


def settings(options: argparse.Namespace) -> dict[str, Any]:
    """The checked settings."""
    default, most = (25.0, 50.0) if options.dim == 2 else (5.0, 5.5)
    gamma_max = checked_gamma(default if options.gamma_max is None else options.gamma_max, "--gamma-max", 2.05, most)
    return {"gamma_max": gamma_max, "dim": options.dim, "stability": options.dim == 2 and not options.no_stability}


def study(settings: dict[str, Any], report: Report) -> None:
    """Continue the boundaries, and find the limits of stability on a grid in γ."""
    top = settings["gamma_max"]
    if settings["dim"] == 3:
        cubic_diagram(top, report)
        return
    rows = boundary_rows(top, report)
    report.table("boundaries", "The boundaries between ground states", BOUNDARY_COLUMNS, rows)
    if report.failures:
        return
    found = report.compute("stability", stability_limits, gamma_grid(top, 1.3)[::-1] if settings["stability"] else [])
    limits = [
        {"curve": name, "gamma": g, "m": found[g][name]} for name in LIMITS for g in sorted(found) if name in found[g]
    ]
    if limits:
        report.table("stability", "The limits of stability", ("curve", "gamma", "m"), limits)
    curves = splines(rows)
    with report.figure("phase-diagram", "The phase of lowest energy.", 4.3) as figure:
        whole, detail = figure.subplots(1, 2, width_ratios=(1.5, 1))
        _draw(whole, curves, limits, top)
        _draw(detail, curves, limits, min(DETAIL, (top + 4) / 3))
        whole.set_title("(a) Ground states of the Ohta-Kawasaki energy")
        detail.set_title("(b) Near onset")
        figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    checks = report.compute("checking", track, [round(2 + share * (top - 2), 3) for share in (0.04, 0.3)])
    gaps = [
        abs(curves["/".join(c.phases)](g) - c.m)
        for g, diagram in checks.items()
        for c in diagram.crossings
        if c.ground_state
    ]
    report.text(
        f"{len(rows)} points on the boundaries. Between them, at gamma = {list(checks)}, "
        f"splines are within {max(gaps, default=np.nan):.1e} of direct solves."
    )


def _draw(ax: "Axes", curves: Curves, limits: list[Row], top: float) -> None:
    from scipy.interpolate import PchipInterpolator

    edges = [float(curve(top)) for curve in curves.values()]
    right = min(1.0, 1.25 * edges[-1])
    draw_phases(ax, curves, top, right)
    gammas = 2 + (top - 2) * np.linspace(0, 1, 300) ** 2
    onset = np.array([OhtaKawasaki(gamma).critical_mean for gamma in gammas])
    for name, label in (("stripes_spots", "amplitude theory"), ("spots_uniform", None)):
        ax.plot(THRESHOLDS[name] * onset, gammas, "k:", linewidth=0.9, label=label)
    ax.plot(onset, gammas, "--", color=phase_colour("uniform"), linewidth=0.9, label="uniform stable to the right")
    for name, (phase, line, label) in LIMITS.items():
        points = np.array([(2.0, 0.0), *((row["gamma"], row["m"]) for row in limits if row["curve"] == name)])
        if len(points) > 1:
            known = gammas[gammas <= points[-1, 0]]
            means = PchipInterpolator(np.sqrt(points[:, 0] - 2), points[:, 1])(np.sqrt(known - 2))
            ax.plot(means, known, line, color=phase_colour(phase), linewidth=0.9, label=label)
    places = (0.42 * edges[0], edges[0] + (0.5 if top < 4 else 0.3) * (edges[1] - edges[0]), (edges[1] + right) / 2)
    for phase, x in zip(("stripes", "spots", "uniform"), places, strict=True):
        ax.text(
            x,
            2 + 0.88 * (top - 2),
            phase,
            color=phase_colour(phase),
            ha="center",
            va="center",
            rotation=90,
            fontsize=10,
        )
