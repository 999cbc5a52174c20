"""Tables and figures."""

from bifur.continuation.html import html_table
from bifur.graph.export import write_table
from bifur.report.anneal_figure import Movie
from bifur.report.energy_figure import save_energy_figure
from bifur.report.pictures import draw_field
from bifur.report.saving import paper_figure
from bifur.report.style import phase_colour, phase_colours
from bifur.report.tables import Table

__all__ = [
    "Movie",
    "Table",
    "draw_field",
    "html_table",
    "paper_figure",
    "phase_colour",
    "phase_colours",
    "save_energy_figure",
    "write_table",
]
