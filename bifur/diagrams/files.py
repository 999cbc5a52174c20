"""Stores and tables of any graph. They are in this layer because a graph may be a phase diagram."""

import json
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import fields, replace
from functools import lru_cache
from pathlib import Path
from typing import cast

from bifur.diagrams.certificates import certificate_of
from bifur.diagrams.phase_diagram import PhaseDiagram, is_diagram
from bifur.diagrams.records import CrossCheck, Crossing, PhaseRange, Verdict
from bifur.diagrams.tasks import quote_names
from bifur.graph.branch_graph import BranchGraph
from bifur.graph.contents import GraphContents
from bifur.graph.export import BRANCH_TABLES, distinct_names, write_branch_tables, write_table
from bifur.graph.store import Json, Stored, read_graph
from bifur.models.free_energy import FreeEnergy
from bifur.patterns.phase_branch import PhaseBranch, is_phase
from dynamics import Energy, InputError, OhtaKawasaki, PhaseFieldCrystal
from dynamics.runtime.atomic import PathLike

__all__ = ["CSV_FILES", "export_csv", "load"]

DIAGRAM_TABLES = ("crossings.csv", "cross_checks.csv")
CSV_FILES = (*BRANCH_TABLES, *DIAGRAM_TABLES)
SHIPPED_MODELS = {model.__name__: model for model in (OhtaKawasaki, PhaseFieldCrystal)}


def load(path: PathLike, *, model: Energy | None = None) -> BranchGraph:
    """Read a stored graph.

    Parameters
    ----------
    path : str or path
    model : Model, optional
        That of stored patterns. A shipped model or a `FreeEnergy` is restored without this.

    Returns
    -------
    BranchGraph
        A `PhaseDiagram` if one was stored. A stored branch is the only branch of the graph.

    Raises
    ------
    StoreError
        If the file is missing, foreign, damaged or too new.
    InputError
        If `model` is not the one that the patterns were computed with.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> bifur.track_patterns(OhtaKawasaki(2.1)).save("diagram.h5")
    >>> bifur.load("diagram.h5").model
    OhtaKawasaki(gamma=2.1)
    """
    graph = read_graph(path, _restored)
    if model is not None:
        if isinstance(graph, PhaseDiagram):
            return PhaseDiagram.of(graph, model)
        graph.branches[:] = [PhaseBranch.of(branch, model) for branch in graph.branches]
    return graph


def _crossing(record: Json, compared: list[str]) -> Crossing:
    first, second = record["phases"]
    if not (isinstance(first, str) and isinstance(second, str) and isinstance(record["m"], float)):
        raise ValueError("a crossing needs two names and an m")
    crossing = replace(Crossing(**record), among=tuple(record.get("among", compared)))
    coexistence = record["coexistence"] and tuple(record["coexistence"])
    proof = certificate_of(record["proof"]) if record.get("proof") is not None else None
    return replace(crossing, phases=tuple(record["phases"]), coexistence=coexistence, proof=proof)


def _restored(stored: Stored) -> BranchGraph:
    graph = BranchGraph(**{part.name: getattr(stored.contents, part.name) for part in fields(GraphContents)})
    compared = [branch.name for branch in graph.branches if branch.attributes.get("compared", True)]
    graph.crossings = [_crossing(record, compared) for record in stored.records["crossings"]]
    graph.cross_checks = [
        replace(CrossCheck(**c), verdict=Verdict(c["verdict"])) for c in stored.records["cross_checks"]
    ]
    graph.ranges = [PhaseRange(**record) for record in stored.records["ranges"]]
    graph.branches = [PhaseBranch.of(branch) if is_phase(branch) else branch for branch in graph.branches]
    # A user's class may have the name of a shipped one. The energies tell, and the model then stays unknown.
    for branch in graph.branches:
        with nullcontext() if "formulas" in branch.attributes else suppress(InputError):
            PhaseBranch.of(branch, _stored_model(branch.attributes))
    if not is_diagram(graph):
        return graph
    diagram = PhaseDiagram.of(graph)
    if not (isinstance(diagram.parameters, dict) and all(isinstance(branch.name, str) for branch in diagram.branches)):
        raise ValueError("a diagram needs its parameters and the names of its branches")
    if stored.format_version == 1:
        quote_names(diagram)
    with suppress(InputError):
        PhaseDiagram.of(diagram, _stored_model(diagram.settings))
    return diagram


@lru_cache(maxsize=1)
def _free_energy(description: str) -> FreeEnergy:
    """The branches of a diagram share one."""
    return FreeEnergy(**json.loads(description))


def _stored_model(description: Mapping[str, object]) -> Energy | None:
    if "formulas" in description:
        return _free_energy(json.dumps(description["formulas"]))
    with suppress(KeyError, TypeError):
        return SHIPPED_MODELS[str(description["model"])](**cast(dict[str, float], description["parameters"]))
    return None


def export_csv(graph: BranchGraph, folder: PathLike) -> None:
    """Write branches.csv, events.csv, crossings.csv and cross_checks.csv.

    Parameters
    ----------
    graph : BranchGraph
    folder : str or path
        It must exist.

    Raises
    ------
    OSError
        If a file cannot be written.

    Examples
    --------
    >>> import bifur
    >>> bifur.export_csv(bifur.explore(lambda u, p: p * u - u**3, 0.0, -1.0, (-1, 1)), ".")
    >>> open("events.csv").readline().strip()
    'branch,index,kind,name,p'
    """
    write_branch_tables(graph, folder)
    crossings, checks = (Path(folder, name) for name in DIAGRAM_TABLES)
    columns = ["m", "error", "energy", "ground_state", "limit", "prediction"]
    write_table(
        crossings,
        distinct_names(
            [
                "phases",
                graph.parameter_name if graph.crossings else "m",
                *columns[1:],
                "coexistence_1",
                "coexistence_2",
                "among",
                "proof_low",
                "proof_high",
                "no_proof",
            ]
        ),
        (
            [
                "/".join(c.phases),
                *(getattr(c, name) for name in columns),
                *(c.coexistence or (None, None)),
                " ".join(c.among),
                *(c.proof.m if c.proof else (None, None)),
                c.no_proof,
            ]
            for c in graph.crossings
            if isinstance(c, Crossing)
        ),
    )
    columns = ["m", "pattern", "energy", "branch", "branch_energy", "verdict", "seed"]
    header = distinct_names([graph.parameter_name if graph.cross_checks else "m", *columns[1:]])
    write_table(checks, header, ([getattr(check, name) for name in columns] for check in graph.cross_checks))
