"""Check the certificates of a stored diagram again, from their numbers alone."""

import argparse
from pathlib import Path

from bifur.commands.progress import Status, progress_line
from bifur.commands.shell import COMPLETE, FAILED, present
from bifur.diagrams.files import load
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import Crossing
from bifur.models.free_energy import FreeEnergy
from bifur.proofs.diagrams import NOT_SHIPPED, flaw_in
from bifur.report.files import STORE_FILE
from bifur.report.tables import Table
from dynamics import InputError

__all__ = ["configure", "run"]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("file", type=Path, metavar="FILE", help=f"a store, or a folder that holds {STORE_FILE}")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(options: argparse.Namespace) -> int:
    """The status is 0 only if every certificate holds."""
    diagram = load(options.file / STORE_FILE if options.file.is_dir() else options.file)
    if not (isinstance(diagram, PhaseDiagram) and any(crossing.proof for crossing in diagram.crossings)):
        is_formula = isinstance(diagram, PhaseDiagram) and isinstance(diagram.model, FreeEnergy)
        advice = NOT_SHIPPED if is_formula else "make them with bifur track --prove"
        raise InputError(f"{options.file} holds no certificates; {advice}")
    with progress_line() as status:
        results = [_result(diagram, crossing, status) for crossing in diagram.crossings]
    rows = [
        ("/".join(crossing.phases), str(result["claim"] or ""), _verdict(result))
        for crossing, result in zip(diagram.crossings, results, strict=True)
    ]
    holds = not any(result["flaw"] for result in results)
    present(
        options,
        [Table("Certificates", ("phases", "claim", "verdict"), rows)],
        {"holds": holds, "certificates": results},
    )
    return COMPLETE if holds else FAILED


def _result(diagram: PhaseDiagram, crossing: Crossing, status: Status) -> dict[str, object]:
    """The claim is worded from the certificate alone."""
    result: dict[str, object] = {"phases": crossing.phases, "holds": None, "m": None, "claim": None, "flaw": None}
    if (proof := crossing.proof) is None:
        return result
    status("checking", "/".join(crossing.phases))
    if flaw := flaw_in(diagram, crossing):
        return result | {"holds": False, "flaw": flaw}
    first, second, *_ = *(series.symmetry for series in proof.series), "uniform"
    claim = f"in {proof.model}({proof.parameter}), {first} and {second} have equal energy at some m in {proof}"
    return result | {"holds": True, "m": proof.m, "claim": claim}


def _verdict(result: dict[str, object]) -> str:
    return "holds" if result["holds"] else f"REJECTED: {result['flaw']}" if result["flaw"] else "has no certificate"
