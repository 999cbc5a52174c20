"""Print a stored branch graph, and draw and export it again."""

import argparse
from pathlib import Path

from bifur.commands.folders import add_output_options, output_folder
from bifur.commands.shell import COMPLETE, FAILED, present
from bifur.diagrams.files import load
from bifur.report.files import STORE_FILE, VIEW_FILES, write_views
from bifur.report.json_summary import graph_json
from bifur.report.summary import branch_tables, check_tables

__all__ = ["configure", "run"]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("file", type=Path, metavar="FILE", help=f"a store, or a folder that holds {STORE_FILE}")
    add_output_options(parser, "redrawn")


def run(options: argparse.Namespace) -> int:
    """Load, print and redraw."""
    graph = load(options.file / STORE_FILE if options.file.is_dir() else options.file)
    with output_folder(options, "redrawn", VIEW_FILES) as folder:
        present(options, [*branch_tables(graph), *check_tables(graph)])
        write_views(graph, folder)
    present(options, ["", f"The figure and the exports are in {folder}"], graph_json(graph) | {"out": str(folder)})
    return COMPLETE if graph.complete else FAILED
