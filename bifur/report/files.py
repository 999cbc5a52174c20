"""The files that show a graph."""

import importlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from bifur.diagrams.files import CSV_FILES, export_csv
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.graph.branch_graph import BranchGraph
from bifur.graph.export import export_graphml
from bifur.patterns.catalog import KNOWN, Pattern
from bifur.report.diagram import plot
from bifur.report.energy_figure import pictured_points, save_energy_figure, warm_up
from bifur.report.saving import figure_files, paper_figure
from dynamics import Model, write_vtk
from dynamics.models.resolution import needed_wavenumber
from dynamics.naming.lattices import extruded
from dynamics.runtime.processes import prepared, side_by_side

__all__ = ["STORE_FILE", "VIEW_FILES", "views_prepared", "write_views"]

STORE_FILE = "graph.h5"
GRAPHML_FILE = "graph.graphml"
FIGURE = "diagram"
PICTURED_CUTOFF = 2.8  # about that of a resolved pattern, over the least that its model allows
SOLIDS = KNOWN[3]
VIEW_FILES = (*CSV_FILES, GRAPHML_FILE, *figure_files(FIGURE), *(f"{name}.vtk" for name in SOLIDS))


def write_views(graph: BranchGraph, folder: Path) -> None:
    """Write the figure and the exports."""
    with side_by_side(
        [partial(write, graph, folder) for write in (_write_exports, _write_figure)], last_here=True
    ) as writes:
        for write in writes:
            write()


def views_prepared(
    folder: Path, model: Model, patterns: Sequence[Pattern]
) -> AbstractContextManager[Callable[[BranchGraph], None]]:
    """`write_views` for a graph that is yet to be computed. Meanwhile its libraries and its functions are loaded."""
    cutoff = PICTURED_CUTOFF * needed_wavenumber(model) / model.critical_wavenumber
    functions = [partial(pattern.space.count, cutoff) for pattern in patterns if pattern.dim == 3]
    preparations: list[Callable[[], object]] = [warm_up, partial(importlib.import_module, "networkx"), *functions]
    return prepared(partial(write_views, folder=folder), preparations)


def _write_exports(graph: BranchGraph, folder: Path) -> None:
    export_csv(graph, folder)
    export_graphml(graph, folder / GRAPHML_FILE)
    for branch, index in pictured_points(graph) if isinstance(graph, PhaseDiagram) and graph.dim == 3 else []:
        if branch.name in SOLIDS:
            write_vtk(folder / f"{branch.name}.vtk", extruded(branch.field(index), 3))


def _write_figure(graph: BranchGraph, folder: Path) -> None:
    if isinstance(graph, PhaseDiagram):
        save_energy_figure(graph, folder / FIGURE)
    else:
        with paper_figure(folder / FIGURE, height=4, width=5.5) as figure:
            plot(graph, figure.subplots())
