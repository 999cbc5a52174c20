"""Check the certificates of a stored diagram again, from their numbers alone."""

import argparse
from pathlib import Path

from bifur.commands.progress import progress_line
from bifur.commands.shell import COMPLETE, FAILED, present
from bifur.diagrams.files import load
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.proofs.diagrams import flaw_in
from bifur.report.files import STORE_FILE
from bifur.report.summary import Table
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
        raise InputError(f"{options.file} holds no certificates; make them with bifur track --prove")
    rows, results = [], []
    with progress_line() as status:
        for crossing in diagram.crossings:
            name, proof = "/".join(crossing.phases), crossing.proof
            if proof is None:
                rows.append((name, "", "", "has no certificate"))
                continue
            status("checking", name)
            flaw = flaw_in(diagram, crossing)
            results.append({"phases": crossing.phases, "holds": not flaw, "m": None if flaw else proof.m, "flaw": flaw})
            shown = (
                ("", "", f"REJECTED: {flaw}") if flaw else (f"{proof.model}({proof.parameter})", str(proof), "holds")
            )
            rows.append((name, *shown))
    holds = all(result["holds"] for result in results)
    table = Table("Certificates", ("phases", "model", "m", "verdict"), rows)
    present(options, [table], {"holds": holds, "certificates": results})
    return COMPLETE if holds else FAILED
