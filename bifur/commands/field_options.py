"""The options that say how to read a field from a file."""

import argparse
import sys

from bifur.commands.shell import finite, positive
from dynamics import Field, read_field
from dynamics.files.reading import QUANTITIES

__all__ = ["add_field_options", "field_from"]


def add_field_options(parser: argparse.ArgumentParser, mean_help: str, length_help: str) -> None:
    """`--m`, `--length`, and what settles an ambiguous file."""
    parser.add_argument("--m", type=finite, metavar="M", help=mean_help)
    parser.add_argument("--length", type=positive, nargs="+", metavar="L", help=length_help)
    group = parser.add_argument_group("reading a FILE")
    group.add_argument("--variable", metavar="NAME", help="the array or column to read, if there are several")
    group.add_argument("--quantity", choices=QUANTITIES, help="what the file holds: u, u - m, or (1 + u)/2")
    group.add_argument(
        "--repeated-edge",
        action=argparse.BooleanOptionalAction,
        help="whether the last row repeats the first (default: detected)",
    )


def field_from(options: argparse.Namespace) -> Field:
    """The field of `--start`, shifted to the mean `--m` if that is given."""
    field = read_field(
        options.start,
        options.length,
        variable=options.variable,
        quantity=options.quantity,
        mean=options.m,
        repeated_edge=options.repeated_edge,
    )
    if options.m is None:
        return field
    if abs(options.m - field.mean) > 1e-4:
        print(f"note: the file's mean is {field.mean:.6g}; it is shifted to --m {options.m:g}", file=sys.stderr)
    return Field(field.values + (options.m - field.mean), cell=field.cell)
