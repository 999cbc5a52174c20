"""Follow stripes and spots in the mean m, and report where their energies cross."""

import argparse

from bifur.commands.folders import add_output_options, output_folder
from bifur.commands.model_options import add_model_options, chosen_model, model_label
from bifur.commands.progress import Status, progress_line
from bifur.commands.shell import COMPLETE, FAILED, present
from bifur.continuation.driver import Progress
from bifur.patterns import track_patterns
from bifur.report.files import STORE_FILE, VIEW_FILES, write_views
from bifur.report.summary import graph_json, graph_tables, model_title

__all__ = ["configure", "run"]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_model_options(parser)
    add_output_options(parser, "gamma-G")


def run(options: argparse.Namespace) -> int:
    """Track, store and report."""
    model = chosen_model(options)
    if model.critical_mean == 0:
        graph = track_patterns(model)
        message = f"{model_title(graph, {})}: the uniform state is the minimiser for every m."
        present(options, [message], graph_json(graph))
        return COMPLETE
    with output_folder(options, model_label(model), [STORE_FILE, *VIEW_FILES]) as folder:
        with progress_line() as status:
            graph = track_patterns(model, progress=branch_progress(status))
        present(options, graph_tables(graph))
        graph.save(folder / STORE_FILE)
        write_views(graph, folder)
    present(options, ["", f"Results are in {folder}"], graph_json(graph) | {"out": str(folder)})
    return COMPLETE if graph.complete else FAILED


def branch_progress(status: Status) -> Progress:
    """Report each step of a branch."""
    return lambda name, point: status(name, f"m = {point.parameter:.6f}, {len(point.u)} unknowns")
