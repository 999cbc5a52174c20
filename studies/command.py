"""Run a study. Each writes CSV tables, figures as PNG and PDF, and report.html."""

import argparse
import importlib
import os
from types import ModuleType

from bifur.commands import add_output_options, output_folder, present, progress_line, whole
from dynamics import InputError
from studies.report import REPORT_FILE, Report

__all__ = ["configure", "run"]

#: Each is a module with `configure(parser)`, `settings(options)`, `FILES` and `study(settings, report)`. It may
#: have `variant(options)`, which picks the module that does the work, and that may have `folder_name(options)`.
STUDIES = ("crossings", "asymptotics", "phase-diagram", "sweep", "search", "paper")


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"studies.{name.replace('-', '_')}")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add a subcommand for each study."""
    subcommands = parser.add_subparsers(dest="study", required=True, metavar="NAME")
    for name in STUDIES:
        module = _module(name)
        own = subcommands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(own)
        own.add_argument("--workers", type=whole, metavar="N", help="local processes (default: one for each core)")
        add_output_options(own, f"study-{name}")


def run(options: argparse.Namespace) -> int:
    """Check the options, then run the study in its folder."""
    module = _module(options.study)
    module = module.variant(options) if hasattr(module, "variant") else module
    settings = module.settings(options)
    default = module.folder_name(options) if hasattr(module, "folder_name") else f"study-{options.study}"
    if options.workers == 0:
        raise InputError("--workers must be at least 1")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with output_folder(options, default, module.FILES) as folder:
        with progress_line() as status:
            report = Report(
                folder, str(module.__doc__).rstrip("."), settings, options, options.workers or cores or 1, status
            )
            module.study(settings, report)
        report.write()
    data = {"study": options.study, "settings": settings, "out": str(folder), "failures": report.failures}
    present(options, [*report.summary, "", f"The report is {folder / REPORT_FILE}"], data | report.data)
    return int(bool(report.failures))
