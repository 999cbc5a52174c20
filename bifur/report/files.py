"""The files that show a graph."""

from pathlib import Path

from bifur.graph import BranchGraph, export_csv, export_graphml
from bifur.graph.export import CSV_FILES
from bifur.patterns import pattern_field
from bifur.patterns.catalog import KNOWN
from bifur.report.diagram import plot
from bifur.report.energy_figure import pictured_points, save_energy_figure
from bifur.report.style import figure_files, paper_figure
from bifur.report.summary import is_pattern_graph
from dynamics import write_vtk
from dynamics.lattices import extruded

__all__ = ["STORE_FILE", "VIEW_FILES", "write_views"]

STORE_FILE = "graph.h5"
GRAPHML_FILE = "graph.graphml"
FIGURE = "diagram"
SOLIDS = [pattern.name for pattern in KNOWN[3]]
VIEW_FILES = (*CSV_FILES, GRAPHML_FILE, *figure_files(FIGURE), *(f"{name}.vtk" for name in SOLIDS))


def write_views(graph: BranchGraph, folder: Path) -> None:
    """Write the exports and the figure."""
    export_csv(graph, folder)
    export_graphml(graph, folder / GRAPHML_FILE)
    if is_pattern_graph(graph):
        save_energy_figure(graph, folder / FIGURE)
        for branch, index in pictured_points(graph) if graph.settings["dim"] == 3 else []:
            if branch.name in SOLIDS:
                write_vtk(folder / f"{branch.name}.vtk", extruded(pattern_field(branch, index), 3))
    else:
        with paper_figure(folder / FIGURE, height=4, width=5.5) as figure:
            plot(graph, figure.subplots())
