"""Anneal from random data towards the ground state at one mean m."""

import argparse
import time
from dataclasses import asdict
from typing import Any

from bifur.commands.field_options import add_field_options, field_from
from bifur.commands.folders import add_output_options, check_same_settings, output_folder, run_settings
from bifur.commands.model_options import add_model_options, chosen_model, model_label
from bifur.commands.progress import progress_line
from bifur.commands.shell import COMPLETE, FAILED, finite, positive, present, whole
from bifur.graph.export import write_table
from bifur.report.anneal_figure import Movie, save_anneal_figure
from bifur.report.saving import figure_files
from bifur.report.summary import parameters_text
from bifur.report.tables import Table
from dynamics import Field, InputError, Model, classify, classify_by_angles, topology, write_field, write_vtk
from dynamics.anneal import AnnealResult, Record, Run, Stage, anneal, empty_box, fast_schedule, paper_schedule
from dynamics.anneal.checkpoints import load_run, save_run
from dynamics.anneal.minimisers import STEADY
from dynamics.anneal.schedules import PAPER_POINTS, PAPER_TIMES
from dynamics.models.resolution import check_grid

__all__ = ["configure", "run"]

CHECKPOINT = "checkpoint.npz"
CHECKPOINT_INTERVAL = 1.0  # seconds
FILES = (CHECKPOINT, "field.npz", "box.npz", "field.vtk", "history.csv", "anneal.gif", *figure_files("anneal"))
PAPER_OPTIONS = ("times", "rho", "noise", "dt", "polish")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_model_options(parser)
    add_field_options(parser, "the mean of u, with |m| < 1", "the sides of the box (default: the paper's)")
    parser.add_argument("--seed", type=whole, default=0, metavar="S", help="of the random numbers (default: 0)")
    parser.add_argument("--dim", type=int, choices=(1, 2, 3), help="the dimension of the box (default: 2)")
    parser.add_argument("--schedule", choices=("fast", "paper"), default="fast", help="default: fast")
    parser.add_argument("--start", metavar="FILE", help="start from this field, not from random data")
    parser.add_argument("--points", type=whole, nargs="+", metavar="N", help="grid points along each side")
    parser.add_argument("--amplitude", type=positive, metavar="A", help="the size of the random data")
    parser.add_argument("--movie", action="store_true", help="also write anneal.gif")
    paper = parser.add_argument_group("settings of --schedule paper")
    times = " ".join(f"{end:g}" for end in PAPER_TIMES)
    paper.add_argument("--times", type=finite, nargs=5, metavar="T", help=f"the ends of the stages (default: {times})")
    paper.add_argument("--rho", type=finite, help="the strength of spectral weighting (default: 0.1)")
    paper.add_argument("--noise", type=finite, help="the strength of the added noise (default: 0.1)")
    paper.add_argument("--dt", type=positive, help="the step of ETDRK4 (default: 0.1/(1 + gamma^1.5))")
    paper.add_argument("--polish", type=whole, metavar="N", help="most iterations of the final descent (default: 6000)")
    add_output_options(parser, "anneal-gamma-G-m-M", resumable=True)


def run(options: argparse.Namespace) -> int:
    """Anneal, store and report."""
    model = chosen_model(options)
    (start, account), schedule = _start(model, options), _schedule(options)
    m = start.mean if options.m is None else options.m
    movie = Movie()
    with output_folder(options, f"anneal-{model_label(model)}-m-{m:.6g}", FILES, CHECKPOINT) as folder:
        settings, saved, saved_at = run_settings(options, [start]), None, time.monotonic()
        if options.resume and (folder / CHECKPOINT).exists():
            saved, before = load_run(folder / CHECKPOINT, model)
            check_same_settings(before, settings, folder)
        with progress_line(account) as status:

            def observe(state: Run) -> None:
                nonlocal saved_at, saved
                last, first, saved = state.history[-1], saved is None, state
                if first or time.monotonic() - saved_at > CHECKPOINT_INTERVAL:
                    save_run(folder / CHECKPOINT, state, settings)
                    saved_at = time.monotonic()
                clock = f"t = {last.time:.4g}, " if last.time else ""
                status(last.stage, f"{clock}E = {last.energy:.9f}")
                if options.movie:
                    movie.add(f"{last.stage}  {clock}E = {last.energy:.6f}", *_frame(state))

            classifier = classify_by_angles if options.schedule == "paper" else classify
            result = anneal(
                model, start, schedule, seed=options.seed, classifier=classifier, progress=observe, resume=saved
            )
        if saved:
            save_run(folder / CHECKPOINT, saved, settings)
        write_field(folder / "field.npz", result.field)
        write_field(folder / "box.npz", result.box)
        write_vtk(folder / "field.vtk", result.field)
        write_table(folder / "history.csv", Record._fields, result.history)
        title = f"{parameters_text(model.parameters)}, m = {m:.6g}, {options.schedule} schedule, seed {options.seed}"
        save_anneal_figure(model, result, title, folder / "anneal")
        if options.movie:
            movie.add(
                f"end  E = {result.energy:.6f}",
                result.field,
                result.box.lengths[0] if result.field is not result.box else None,
                always=True,
            )
            movie.save(folder / "anneal.gif")
    data = model.parameters | {"m": m, "seed": options.seed, "schedule": options.schedule, "out": str(folder)}
    present(options, [*_blocks(result), "", f"Results are in {folder}"], _json(result) | data)
    return COMPLETE if result.converged else FAILED


def _frame(state: Run) -> tuple[Field, float | None]:
    return (state.cell, state.box.lengths[0]) if state.cell else (state.box, None)


def _start(model: Model, options: argparse.Namespace) -> tuple[Field, list[str]]:
    """The field, and lines on how its file was read."""
    if options.m is not None and abs(options.m) >= 1:
        raise InputError(f"the mean must have |m| < 1, not --m {options.m:g}")
    if options.start is not None:
        field, account = field_from(options)
        if options.points or options.dim not in (None, field.dim):
            raise InputError(f"{options.start} sets the grid, to {field.shape}; leave out --points and --dim")
        check_grid(model, field.shape, field.lengths)
        return field, account
    if options.m is None:
        raise InputError("give the mean with --m, or a field with --start")
    dim = options.dim or 2
    points = options.points or (PAPER_POINTS if options.schedule == "paper" and dim < 3 else None)
    return empty_box(model, options.m, dim, options.length, points), []


def _schedule(options: argparse.Namespace) -> list[Stage]:
    given = {name: value for name in (*PAPER_OPTIONS, "amplitude") if (value := getattr(options, name)) is not None}
    if options.schedule == "paper":
        return paper_schedule(**given)
    if stray := [name for name in given if name in PAPER_OPTIONS]:
        raise InputError(f"--{stray[0]} is a setting of --schedule paper")
    return fast_schedule(**given)


def _json(result: AnnealResult) -> dict[str, Any]:
    data = {name: getattr(result, name) for name in ("pattern", "energy", "box_energy", "residual", "converged")}
    return data | {"topology": _topology(result)}


def _topology(result: AnnealResult) -> dict[str, int] | None:
    return None if result.pattern == "uniform" else asdict(topology(result.field))


def _blocks(result: AnnealResult) -> list[Table | str]:
    row = (result.pattern, f"{result.energy:.10f}", f"{result.box_energy:.10f}", f"{result.residual:.1e}")
    blocks: list[Table | str] = [
        Table("Lowest state of the run", ("pattern", "energy", "box energy", "residual"), [row])
    ]
    if result.field.dim == 3 and (found := _topology(result)):
        header = ("Euler characteristic", "pieces", "pieces of the rest", "directions spanned")
        blocks.append(Table("Its minority domain, in one cell", header, [[str(value) for value in found.values()]]))
    if not result.converged:
        blocks += ["", f"NOT CONVERGED: the residual is above {STEADY:g}, so the energy is only an upper bound."]
    return blocks
