"""A graph as CSV tables and as GraphML."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bifur.graph.model import BranchGraph
from dynamics.atomic import PathLike, atomic_path

__all__ = ["CSV_FILES", "export_csv", "export_graphml", "write_table"]

CSV_FILES = ("branches.csv", "events.csv", "crossings.csv", "cross_checks.csv")
FORMULA_STARTS = ("=", "+", "-", "@")
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return "" if value is None or value != value else value


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file atomically, with numbers in full and text as text."""
    with (
        atomic_path(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        csv.writer(file).writerows([_cell(value) for value in row] for row in (header, *rows))


def export_csv(graph: BranchGraph, folder: PathLike) -> None:
    """Write the tables of `CSV_FILES` into a folder that exists."""
    branches, events, crossings, checks = (Path(folder, name) for name in CSV_FILES)
    parameter = graph.branches[0].parameter_name if graph.branches else "p"
    measures = list(dict.fromkeys(name for branch in graph.branches for name in branch.measures))
    write_table(
        branches,
        ["branch", "index", parameter, *measures],
        (
            [branch.name, index, point.parameter, *(point.measures.get(name) for name in measures)]
            for branch in graph.branches
            for index, point in enumerate(branch.points)
        ),
    )
    write_table(
        events,
        ["branch", "index", "kind", "name", parameter],
        ([e.branch, e.index, e.kind, e.name, e.parameter] for e in graph.events),
    )
    columns = ["m", "error", "energy", "ground_state", "limit", "prediction"]
    write_table(
        crossings,
        ["phases", *columns, "coexistence_1", "coexistence_2"],
        (
            ["/".join(c.phases), *(getattr(c, name) for name in columns), *(c.coexistence or (None, None))]
            for c in graph.crossings
        ),
    )
    columns = ["m", "pattern", "energy", "branch", "branch_energy", "verdict", "seed"]
    write_table(checks, columns, ([getattr(check, name) for name in columns] for check in graph.cross_checks))


def export_graphml(graph: BranchGraph, path: PathLike) -> None:
    """Write the nodes and edges of `graph.network`."""
    import networkx as nx

    network = graph.network
    for *_, data in [*network.nodes(data=True), *network.edges(data=True)]:
        data.update(_xml_safe(data))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        nx.write_graphml(network, file)


def _xml_safe(data: Mapping[str, Any]) -> dict[str, str]:
    return {key: NOT_XML.sub("\ufffd", value) for key, value in data.items() if isinstance(value, str)}
