"""The energy crossings at several values of gamma, with their errors, periods and asymptotic values."""

import argparse
import math
from typing import Any

import bifur
from bifur.commands import finite
from bifur.report import save_energy_figure
from studies.common import PAPER_GAMMAS, checked_gamma, track
from studies.report import REPORT_FILE, Report, Row

__all__ = ["FILES", "configure", "settings", "study"]

FILES = (REPORT_FILE, "crossings.csv")
COLUMNS = ("gamma", "phases", "m", "error", "asymptotic", "energy", "period_1", "period_2", "ground_state", "limit")
PROOF_COLUMNS = ("proof_low", "proof_high", "no_proof")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument(
        "--gamma", type=finite, nargs="+", default=PAPER_GAMMAS, metavar="G", help="default: the paper's ten"
    )
    parser.add_argument("--prove", action="store_true", help="add an interval that provably holds each crossing")


def settings(options: argparse.Namespace) -> dict[str, Any]:
    """The checked settings."""
    return {"gamma": sorted({checked_gamma(gamma, "--gamma") for gamma in options.gamma}), "prove": options.prove}


def _proved(gamma: float) -> bifur.PhaseDiagram:
    return bifur.prove(track(gamma))


def study(settings: dict[str, Any], report: Report) -> None:
    """Track at each γ."""
    diagrams = report.compute("tracking", _proved if settings["prove"] else track, settings["gamma"])
    rows = [_row(gamma, crossing) for gamma, diagram in diagrams.items() for crossing in diagram.crossings]
    columns = (*COLUMNS, *(PROOF_COLUMNS if settings["prove"] else ()))
    report.table("crossings", "Energy crossings; the periods are 2 pi/k of the two phases", columns, rows, printed=True)
    report.data["crossings"] = rows
    for gamma, diagram in diagrams.items():
        report.status("drawing", f"gamma = {gamma:g}")
        name = "energy-gamma-" + f"{gamma:.12g}".replace(".", "_")
        save_energy_figure(diagram, report.folder / name)
        report.picture(f"{name}.png", f"The branches at γ = {gamma:.12g}.")


def _row(gamma: float, crossing: bifur.Crossing) -> Row:
    wavenumbers = [point.measures.get("wavenumber", math.nan) for point in crossing.points]
    periods = {f"period_{n}": 2 * math.pi / k for n, k in enumerate(wavenumbers, 1) if k > 0}
    own = {name: getattr(crossing, name) for name in ("m", "energy", "ground_state", "limit")}
    if crossing.proof or crossing.no_proof:  # as text, which a table does not round
        ends = map(repr, crossing.proof.m) if crossing.proof else (None, None)
        own |= dict(zip(PROOF_COLUMNS, (*ends, crossing.no_proof), strict=True))
    error = float(f"{crossing.error * 1.05:.2g}")
    return (
        {"gamma": gamma, "phases": "/".join(crossing.phases), "error": error, "asymptotic": crossing.prediction}
        | own
        | periods
    )
