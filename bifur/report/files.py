"""The files that show a graph."""

import importlib
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from bifur.diagrams.files import CSV_FILES, export_csv
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.graph.branch_graph import BranchGraph
from bifur.graph.export import export_graphml
from bifur.patterns.catalog import KNOWN, USUAL, Pattern, find_pattern
from bifur.report.diagram import plot
from bifur.report.energy_figure import save_energy_figure, warm_up
from bifur.report.phase_pictures import pictured_points
from bifur.report.saving import figure_files, paper_figure
from dynamics import Energy, Model, write_vtk
from dynamics.models.resolution import needed_wavenumber
from dynamics.naming.lattices import extruded
from dynamics.runtime.processes import prepared, side_by_side

__all__ = ["STORE_FILE", "VIEW_FILES", "plain_name", "views_prepared", "write_views"]

STORE_FILE = "graph.h5"
GRAPHML_FILE = "graph.graphml"
FIGURE = "diagram"
PICTURED_CUTOFF = 2.8  # about that of a resolved pattern, over the least that its model allows
SOLIDS = KNOWN[3]
VIEW_FILES = (*CSV_FILES, GRAPHML_FILE, *figure_files(FIGURE), *(f"{name}.vtk" for name in SOLIDS), "phase-*.vtk")
LONGEST_NAME = 50  # characters; at four bytes each, they leave room in the 255 bytes of a file's name


def plain_name(text: str) -> str:
    """A user's text as part of a file's name, with nothing that a shell or a path gives a meaning to."""
    return re.sub(r"[^\w.+]+", "-", text)[:LONGEST_NAME].strip("-.")


def write_views(graph: BranchGraph, folder: Path) -> None:
    """Write the figure and the exports."""
    with side_by_side(
        [partial(write, graph, folder) for write in (_write_exports, _write_figure)], last_here=True
    ) as writes:
        for write in writes:
            write()


def views_prepared(
    folder: Path, model: Energy, patterns: Sequence[Pattern] | None, dim: int
) -> AbstractContextManager[Callable[[BranchGraph], None]]:
    """`write_views` for a graph that is yet to be computed. Meanwhile its libraries and its functions are loaded."""
    preparations: list[Callable[[], object]] = [warm_up, partial(importlib.import_module, "networkx")]
    if isinstance(model, Model):  # the scales of any other are only known once its range has been looked at
        cutoff = PICTURED_CUTOFF * needed_wavenumber(model) / model.critical_wavenumber
        chosen = map(find_pattern, USUAL[dim] if patterns is None else patterns)
        preparations += [partial(pattern.space.count, cutoff) for pattern in chosen if pattern.dim == 3]
    return prepared(partial(write_views, folder=folder), preparations)


def _write_exports(graph: BranchGraph, folder: Path) -> None:
    export_csv(graph, folder)
    export_graphml(graph, folder / GRAPHML_FILE)
    for branch, index in pictured_points(graph) if isinstance(graph, PhaseDiagram) and graph.dim == 3 else []:
        stem = branch.name if branch.name in SOLIDS else f"phase-{plain_name(branch.name)}"
        write_vtk(folder / f"{stem}.vtk", extruded(branch.field(index), 3))


def _write_figure(graph: BranchGraph, folder: Path) -> None:
    if isinstance(graph, PhaseDiagram):
        save_energy_figure(graph, folder / FIGURE)
    else:
        with paper_figure(folder / FIGURE, height=4, width=5.5) as figure:
            plot(graph, figure.subplots())
