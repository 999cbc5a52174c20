"""A graph as CSV tables and as GraphML."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bifur.graph.branch_graph import BranchGraph
from bifur.graph.contents import unused_name
from dynamics.runtime.atomic import PathLike, atomic_path

__all__ = ["BRANCH_TABLES", "distinct_names", "export_graphml", "write_branch_tables", "write_table"]

BRANCH_TABLES = ("branches.csv", "events.csv")
FORMULA_STARTS = ("=", "+", "-", "@")
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(FORMULA_STARTS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return "" if value is None or value != value else value


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file atomically, with numbers in full and text as text.

    Parameters
    ----------
    path : str or path
    header : sequence of str
    rows : iterable of sequences
        None and NaN become empty cells. Text that a spreadsheet would run gets a leading apostrophe.

    Raises
    ------
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> from bifur.report import write_table
    >>> write_table("table.csv", ["name", "value"], [["=A1", 0.1]])
    >>> open("table.csv").read().split()
    ['name,value', "'=A1,0.1"]
    """
    with (
        atomic_path(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        csv.writer(file).writerows([_cell(value) for value in row] for row in (header, *rows))


def distinct_names(names: Iterable[str]) -> list[str]:
    """Column names, with a user's numbered where they clash with an earlier one."""
    header: list[str] = []
    for name in names:
        header.append(unused_name(name, header))
    return header


def write_branch_tables(graph: BranchGraph, folder: PathLike) -> None:
    """Write the tables of `BRANCH_TABLES` into a folder that exists."""
    branches, events = (Path(folder, name) for name in BRANCH_TABLES)
    measures = list(dict.fromkeys(name for branch in graph.branches for name in branch.measures))
    write_table(
        branches,
        distinct_names(["branch", "index", graph.parameter_name, *measures]),
        (
            [branch.name, index, point.parameter, *(point.measures.get(name) for name in measures)]
            for branch in graph.branches
            for index, point in enumerate(branch.points)
        ),
    )
    write_table(
        events,
        distinct_names(["branch", "index", "kind", "name", graph.parameter_name]),
        ([e.branch, e.index, e.kind, e.name, e.parameter] for e in graph.events),
    )


def export_graphml(graph: BranchGraph, path: PathLike) -> None:
    """Write the nodes and edges of `graph.network` as GraphML.

    Parameters
    ----------
    graph : BranchGraph
    path : str or path

    Raises
    ------
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import bifur, networkx
    >>> bifur.export_graphml(bifur.explore(lambda u, p: p * u - u**3, 0.0, -1.0, (-1, 1)), "pitchfork.graphml")
    >>> networkx.is_tree(networkx.read_graphml("pitchfork.graphml"))
    True
    """
    import networkx as nx

    network = graph.network
    for *_, data in [*network.nodes(data=True), *network.edges(data=True)]:
        data.update(_xml_safe(data))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        nx.write_graphml(network, file)


def _xml_safe(data: Mapping[str, object]) -> dict[str, str]:
    return {key: NOT_XML.sub("\ufffd", value) for key, value in data.items() if isinstance(value, str)}
