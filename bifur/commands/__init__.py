"""The command line. Each command is a module with `configure(parser)` and `run(options)`."""

import importlib
import sys
from collections.abc import Sequence

from bifur.commands.folders import add_output_options, check_same_settings, output_folder
from bifur.commands.model_options import add_model_file_options, model_from_file
from bifur.commands.progress import progress_line
from bifur.commands.shell import Parser, finite, guarded, present, whole
from bifur.version import __version__
from dynamics import InputError

__all__ = [
    "add_model_file_options",
    "add_output_options",
    "check_same_settings",
    "finite",
    "main",
    "model_from_file",
    "output_folder",
    "present",
    "progress_line",
    "run_command",
    "whole",
]

#: Each command's module, and its line in the help.
COMMANDS = {
    "track": ("bifur.commands.track", "follow the patterns in a parameter and report where their energies cross"),
    "anneal": ("bifur.commands.anneal", "anneal from random data towards the ground state at one m"),
    "show": ("bifur.commands.show", "print and redraw a stored branch graph"),
    "verify": ("bifur.commands.verify", "check the certificates of a stored diagram"),
    "convert": ("bifur.commands.convert", "convert a field to VTK or .npz"),
    "study": ("studies.command", "run a study: crossings, asymptotics, phase-diagram, sweep, search or paper"),
    "amplitude": ("bifur.commands.amplitude", "derive the amplitude theory and draw it"),
}


def run_command(name: str, arguments: Sequence[str] | None = None, program: str | None = None) -> int:
    """Run one command. An error that a user can cause is printed as one line on standard error.

    Parameters
    ----------
    name : str
        The command, such as "track".
    arguments : sequence of str, optional
        Its arguments. By default they are ``sys.argv[1:]``.
    program : str, optional
        What its help and messages call it. By default it is "bifur" and the name.

    Returns
    -------
    int
        The exit status: 0 if complete, 1 if failed, 2 for bad input, and 130 if interrupted.

    Raises
    ------
    SystemExit
        After ``--help``.

    Examples
    --------
    >>> from bifur.commands import run_command
    >>> from dynamics import Field, write_field
    >>> write_field("field.npz", Field([0.0, 0.5, 0.0, 0.3], 3.0))
    >>> run_command("convert", ["field.npz", "field.vtk"])
    0
    """

    def call() -> int:
        if name not in COMMANDS:
            raise InputError(f"unknown command {name!r}; the known ones are {', '.join(COMMANDS)}")
        command = importlib.import_module(COMMANDS[name][0])
        parser = Parser(prog=program or f"bifur {name}", description=command.__doc__)
        command.configure(parser)
        return command.run(parser.parse_args(arguments))

    return guarded(call)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `bifur` command. An error that a user can cause is printed as one line on standard error.

    Parameters
    ----------
    arguments : sequence of str, optional
        The name of a command, and then its arguments. By default they are ``sys.argv[1:]``.

    Returns
    -------
    int
        The exit status: 0 if complete, 1 if failed, 2 for bad input, and 130 if interrupted.

    Raises
    ------
    SystemExit
        After ``--help`` or ``--version``.

    Examples
    --------
    >>> import sys
    >>> from contextlib import redirect_stderr
    >>> from bifur.commands import main
    >>> with redirect_stderr(sys.stdout):
    ...     main(["anneal", "--gamma", "3", "--m", "2"])
    error: the mean must have |m| < 1, not --m 2
    2
    """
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
