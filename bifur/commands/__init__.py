"""The command line. Each command is a module with `configure(parser)` and `run(options)`."""

import importlib
import sys
from collections.abc import Sequence

from bifur.commands.folders import add_output_options, check_same_settings, output_folder
from bifur.commands.progress import progress_line
from bifur.commands.shell import Parser, finite, guarded, present, whole
from bifur.version import __version__
from dynamics import InputError

__all__ = [
    "add_output_options",
    "check_same_settings",
    "finite",
    "main",
    "output_folder",
    "present",
    "progress_line",
    "run_command",
    "whole",
]

#: Each command's module, and its line in the help.
COMMANDS = {
    "track": ("bifur.commands.track", "follow the patterns in m and report where their energies cross"),
    "anneal": ("bifur.commands.anneal", "anneal from random data towards the ground state at one m"),
    "show": ("bifur.commands.show", "print and redraw a stored branch graph"),
    "convert": ("bifur.commands.convert", "convert a field to VTK or .npz"),
    "study": ("studies.command", "run a study: crossings, asymptotics, phase-diagram, sweep or paper"),
    "amplitude": ("bifur.commands.amplitude", "derive the amplitude theory and draw it"),
}


def run_command(name: str, arguments: Sequence[str] | None = None, program: str | None = None) -> int:
    """Run one command, and return its exit status."""

    def call() -> int:
        if name not in COMMANDS:
            raise InputError(f"unknown command {name!r}; the known ones are {', '.join(COMMANDS)}")
        command = importlib.import_module(COMMANDS[name][0])
        parser = Parser(prog=program or f"bifur {name}", description=command.__doc__)
        command.configure(parser)
        return command.run(parser.parse_args(arguments))

    return guarded(call)


def main(arguments: Sequence[str] | None = None) -> int:
    """The `bifur` command."""
    arguments = sys.argv[1:] if arguments is None else arguments
    listing = "\n".join(f"  {name:<11}{summary}" for name, (_, summary) in COMMANDS.items())
    parser = Parser(
        prog="bifur",
        description="Continuation and bifurcation analysis for pattern formation.",
        epilog=f"commands:\n{listing}\n\n`bifur COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"bifur {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND")
    return guarded(lambda: run_command(parser.parse_args(arguments[:1]).command, arguments[1:]))
