"""The options that choose a model."""

import argparse
from collections.abc import Callable

from bifur.commands.shell import finite, positive
from dynamics import InputError, Model, OhtaKawasaki, PhaseFieldCrystal

__all__ = ["add_model_options", "chosen_model", "model_label", "typed_parameter"]

#: Each model's class, and the option for its parameter.
MODELS = {"ohta-kawasaki": (OhtaKawasaki, "gamma"), "pfc": (PhaseFieldCrystal, "r")}
MAX_GAMMA = 100.0
LEAST_R = -1.0
#: With a smaller m*, the energy's own rounding is larger than the tolerances. It is γ = 2.00001, or r = −5e-6.
LEAST_ONSET = 1.29e-3


class _Typed(float):
    """A number that remembers its digits."""

    text: str


def _typed(read: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = _Typed(read(text))
        value.text = text.strip().replace("_", "")
        return value

    return number


def typed_parameter(options: argparse.Namespace) -> str:
    """The model's parameter as the exact decimal that was given."""
    return getattr(options, MODELS[options.model][1]).text


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """`--model`, and each model's parameter."""
    parser.add_argument("--model", choices=MODELS, default="ohta-kawasaki", help="default: ohta-kawasaki")
    parser.add_argument("--gamma", type=_typed(positive), metavar="G", help=f"of ohta-kawasaki, up to {MAX_GAMMA:g}")
    parser.add_argument(
        "--r", type=_typed(finite), metavar="R", help=f"of pfc, the phase-field crystal, from {LEAST_R:g} up"
    )


def chosen_model(options: argparse.Namespace) -> Model:
    """The model that the options name, if it is within the limits."""
    kind, name = MODELS[options.model]
    for other, (_, parameter) in MODELS.items():
        if parameter != name and getattr(options, parameter) is not None:
            raise InputError(f"--{parameter} is a parameter of --model {other}; {options.model} takes --{name}")
    if (value := getattr(options, name)) is None:
        raise InputError(f"--model {options.model} needs --{name}")
    if not (value <= MAX_GAMMA if name == "gamma" else value >= LEAST_R):
        raise InputError(f"{name} = {value:g} is past the limit of {MAX_GAMMA if name == 'gamma' else LEAST_R:g}")
    model = kind(value)
    if 0 < model.critical_mean < LEAST_ONSET:
        raise InputError(
            f"{name} = {value} is too near the onset to resolve; the limits are gamma = 2.00001 and r = -5e-6"
        )
    return model


def model_label(model: Model) -> str:
    """The parameters as part of a folder's name, such as "gamma-5"."""
    return "-".join(f"{name}-{value:.12g}".replace("--", "-minus-") for name, value in model.parameters.items())
