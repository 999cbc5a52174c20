"""Follow the patterns of a model in one parameter, and report where their energies cross."""

import argparse
from dataclasses import replace
from typing import cast

from bifur.commands.field_options import add_field_options, field_from, refuse_file_options
from bifur.commands.folders import add_output_options, check_same_settings, output_folder, run_settings
from bifur.commands.model_options import (
    add_model_file_options,
    add_model_options,
    chosen_model,
    file_label,
    file_settings,
    model_from_file,
    model_label,
    typed_parameter,
)
from bifur.commands.progress import branch_progress, progress_line, run_progress
from bifur.commands.shell import COMPLETE, FAILED, present, whole
from bifur.diagrams.cross_checks import annealed_seeds
from bifur.diagrams.files import load
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.tracking import track_patterns
from bifur.models.free_energy import FreeEnergy, checked_range
from bifur.patterns.catalog import NAMES, Pattern, find_pattern
from bifur.proofs.diagrams import prove
from bifur.report.files import STORE_FILE, VIEW_FILES, views_prepared
from bifur.report.json_summary import graph_json
from bifur.report.summary import branch_tables, check_tables, model_title
from dynamics import Field, InputError, Model, Phase

__all__ = ["configure", "run"]

UNFINISHED = "the run was stopped before its end; finish it with --resume"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_model_file_options(parser)
    add_model_options(parser)
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2, help="the dimension of space (default: 2)")
    parser.add_argument(
        "--start",
        default="amplitude",
        metavar="amplitude|anneal|FILE",
        help="take the seeds from amplitude theory (default) or from annealed runs, or add a field of your own",
    )
    parser.add_argument(
        "--phases",
        nargs="+",
        metavar="PHASE",
        help=f"of {', '.join(NAMES)} (default: all but squares and the last four, and for MODEL all that are found)",
    )
    parser.add_argument(
        "--stability", action="store_true", help="find where each phase is stable, and the mixed branch"
    )
    parser.add_argument(
        "--anneal",
        action=argparse.BooleanOptionalAction,
        help="check the branches with annealed runs (default: in 2D only)",
    )
    parser.add_argument("--prove", action="store_true", help="give each crossing an interval that provably holds it")
    parser.add_argument("--seed", type=whole, default=0, metavar="S", help="of the annealed runs (default: 0)")
    add_field_options(parser, "the mean of --start FILE", "the sides of the box of --start FILE")
    add_output_options(parser, "gamma-G or the name of MODEL", resumable=True)


def run(options: argparse.Namespace) -> int:
    """Track, report, cross-check and store."""
    patterns = _patterns(options)
    model = _shipped_model(options) if options.file is None else _own_model(options)
    fields, account = _own_fields(options)
    options.anneal = options.dim == 2 if options.anneal is None else options.anneal
    if isinstance(model, Model) and model.critical_mean == 0:
        diagram = track_patterns(model, bounds=options.range)
        present(
            options,
            [f"{model_title(diagram, {})}: the uniform state is the minimiser for every m."],
            graph_json(diagram),
        )
        return COMPLETE
    if isinstance(model, Model):
        label, name, own = model_label(model), "m", {}
    else:
        label, name, own = file_label(options), str(model.parameter), file_settings(options, model)
    settings = own | run_settings(options, fields) | own  # these come first, since --set also changes the checksum
    with (
        output_folder(options, label, [STORE_FILE, *VIEW_FILES], STORE_FILE) as folder,
        views_prepared(folder, model, patterns, options.dim) as write_views,
    ):
        store = folder / STORE_FILE
        saved = load(store) if options.resume and store.exists() else None
        if saved:
            check_same_settings(cast(dict[str, object], saved.settings.get("options", {})), settings, folder)
            saved.failures = [failure for failure in saved.failures if failure != UNFINISHED]

        def checkpoint(diagram: PhaseDiagram) -> None:
            diagram.settings["options"] = settings
            replace(diagram, failures=[*diagram.failures, UNFINISHED]).save(store)

        with progress_line(account) as status:
            if isinstance(model, Model) and options.start == "anneal" and not (saved and saved.ranges):
                fields = annealed_seeds(model, options.dim, options.seed, run_progress(status, name))
            diagram = track_patterns(
                model,
                patterns,
                bounds=options.range,
                fields=fields,
                stability=options.stability,
                dim=options.dim,
                progress=branch_progress(status, name),
                checkpoint=checkpoint,
                resume=saved,
                status=status,
            )
        _prove_if_asked(diagram, options)
        present(options, branch_tables(diagram))
        tracked = len(diagram.branches)
        if options.anneal:
            with progress_line() as status:
                steps, runs = branch_progress(status, name), run_progress(status, name)
                diagram.cross_check(options.seed, progress=steps, run_progress=runs, checkpoint=checkpoint)
        if len(diagram.branches) > tracked:
            _prove_if_asked(diagram, options)
        diagram.save(store)
        present(options, check_tables(diagram))
        if len(diagram.branches) > tracked:
            present(options, ["", "With the new branches, the result is:", *branch_tables(diagram)])
        write_views(diagram)
    present(options, ["", f"Results are in {folder}"], graph_json(diagram) | {"out": str(folder)})
    return COMPLETE if diagram.complete else FAILED


def _shipped_model(options: argparse.Namespace) -> Model:
    """The model of `--gamma` or `--model`, which is followed in its mean."""
    if options.set:
        raise InputError("--set changes the parameters of a model file, and none is named")
    if options.parameter not in (None, "m"):
        raise InputError("without a model file the parameter is the mean m, so --parameter cannot name another")
    if options.range:
        if max(map(abs, checked_range(options.range, "m"))) > 1:
            raise InputError("without a model file, --range must lie between -1 and 1")
        # Only the search for rivals in the plane finds every pattern with both signs.
        if options.range[0] < 0 < options.range[1] and (options.phases or options.dim == 3):
            raise InputError("with --phases or --dim 3, --range must not cross m = 0; negative m mirrors positive m")
        if options.start == "anneal":
            raise InputError("--start anneal takes its seeds from the whole range, so it takes no --range")
    return chosen_model(options)


def _own_model(options: argparse.Namespace) -> FreeEnergy:
    """The model of the file, if the other options suit it."""
    if stray := [name for name in ("gamma", "r", "model") if getattr(options, name) is not None]:
        raise InputError(f"--{stray[0]} is for a shipped model; change the parameters of {options.file} with --set")
    if options.start == "anneal":
        raise InputError("--start anneal is for a shipped model; with a model file, --anneal continues what runs find")
    model, has_field = model_from_file(options), options.start != "amplitude"
    if has_field and len(model.fields) > 1:
        raise InputError(f"--start FILE reads one field, but the model has {len(model.fields)}")
    # A field is relaxed at the model's own value of the parameter, unless its mean tells another.
    if (name := str(model.parameter)) in dict(options.set or ()) and not has_field:
        raise InputError(f"{name} is the parameter that is followed, so it takes --range and not --set")
    return model


def _prove_if_asked(diagram: PhaseDiagram, options: argparse.Namespace) -> None:
    if options.prove:
        with progress_line() as status:
            prove(diagram, None if options.file else typed_parameter(options), progress=status)


def _own_fields(options: argparse.Namespace) -> tuple[list[Field], list[str]]:
    if options.start not in ("amplitude", "anneal"):
        field, account = field_from(options)
        return [field], account
    refuse_file_options(options)
    return [], []


def _patterns(options: argparse.Namespace) -> list[Pattern] | None:
    """None leaves them to `track_patterns`, which then also searches for rivals."""
    if options.start == "anneal":
        if options.phases:
            raise InputError("--start anneal tracks whatever the runs find, so it takes no --phases")
        return []
    if not options.phases:
        return None
    names = dict.fromkeys(name for word in options.phases for name in word.split(","))
    return [find_pattern(name, options.dim) for name in names if name != Phase.UNIFORM]
