"""The options that choose a model."""

import argparse

from bifur.commands.shell import positive
from dynamics import InputError, Model, OhtaKawasaki

__all__ = ["add_model_options", "chosen_model", "model_label"]

MAX_GAMMA = 100.0
#: Nearer to 2 than this, the energy's own rounding is larger than the tolerances.
LEAST_PATTERN_GAMMA = 2.00001


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """`--gamma`."""
    parser.add_argument(
        "--gamma",
        type=positive,
        required=True,
        metavar="G",
        help=f"the model's parameter, up to {MAX_GAMMA:g}",
    )


def chosen_model(options: argparse.Namespace) -> Model:
    """The model that the options name, if it is within the limits."""
    if options.gamma > MAX_GAMMA:
        raise InputError(f"gamma = {options.gamma:g} is past the limit of {MAX_GAMMA:g}")
    if 2 < options.gamma < LEAST_PATTERN_GAMMA:
        raise InputError(f"gamma = {options.gamma} is too near 2 to resolve; the limit is {LEAST_PATTERN_GAMMA}")
    return OhtaKawasaki(options.gamma)


def model_label(model: Model) -> str:
    """The parameters as part of a folder's name, such as "gamma-5"."""
    return "-".join(f"{name}-{value:.12g}" for name, value in model.parameters.items())
