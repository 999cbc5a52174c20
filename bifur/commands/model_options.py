"""The options that choose a model."""

import argparse
import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path

from bifur.commands.shell import finite, positive
from bifur.models.families import family_of
from bifur.models.files import read_model
from bifur.models.free_energy import FreeEnergy
from bifur.report.files import plain_name
from bifur.systems.naming import within
from dynamics import InputError, Model, OhtaKawasaki, PhaseFieldCrystal

__all__ = [
    "add_model_file_options",
    "add_model_options",
    "chosen_model",
    "file_label",
    "file_settings",
    "model_from_file",
    "model_label",
    "typed_parameter",
]

#: Each model's class, and the option for its parameter.
MODELS = {"ohta-kawasaki": (OhtaKawasaki, "gamma"), "pfc": (PhaseFieldCrystal, "r")}
DEFAULT_MODEL = "ohta-kawasaki"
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
    parser.add_argument("--model", choices=MODELS, help=f"default: {DEFAULT_MODEL}")
    parser.add_argument("--gamma", type=_typed(positive), metavar="G", help=f"of ohta-kawasaki, up to {MAX_GAMMA:g}")
    parser.add_argument(
        "--r", type=_typed(finite), metavar="R", help=f"of pfc, the phase-field crystal, from {LEAST_R:g} up"
    )


def chosen_model(options: argparse.Namespace) -> Model:
    """The model that the options name, if it is within the limits."""
    options.model = options.model or DEFAULT_MODEL
    kind, name = MODELS[options.model]
    for other, (_, parameter) in MODELS.items():
        if parameter != name and getattr(options, parameter) is not None:
            raise InputError(f"--{parameter} is a parameter of --model {other}; {options.model} takes --{name}")
    if (value := getattr(options, name)) is None:
        raise InputError(f"--model {options.model} needs --{name}{', or else name a model file' * ('file' in options)}")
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
    return _label(model.parameters)


def _label(parameters: Mapping[str, float]) -> str:
    return "-".join(f"{name}-{value:.12g}".replace("--", "-minus-") for name, value in parameters.items())


def _assignment(text: str) -> tuple[str, float]:
    """Read NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
        hint = "; the model file goes before --set" if text.lower().endswith(".toml") else ", with no spaces"
        raise argparse.ArgumentTypeError(f"{text[:60]!r} is not NAME=VALUE{hint}")
    return name.strip(), finite(value)


def add_model_file_options(parser: argparse.ArgumentParser) -> None:
    """Add the optional MODEL, `--parameter`, `--range` and `--set`, which `model_from_file` reads.

    Parameters
    ----------
    parser : argparse.ArgumentParser
        The parser of a command. MODEL becomes the option `file`. Each option that is not given is None.

    Examples
    --------
    >>> from argparse import ArgumentParser
    >>> from bifur.commands import add_model_file_options
    >>> parser = ArgumentParser()
    >>> add_model_file_options(parser)
    >>> parser.parse_args(["model.toml", "--range", "0", "1", "--set", "q=0.35"])
    Namespace(file='model.toml', parameter=None, range=[0.0, 1.0], set=[('q', 0.35)])
    """
    parser.add_argument("file", nargs="?", metavar="MODEL", help="a TOML file that holds a free energy")
    parser.add_argument("--parameter", metavar="NAME", help="the parameter to follow (default: that of MODEL)")
    parser.add_argument("--range", nargs=2, type=finite, metavar=("A", "B"), help="of the parameter that is followed")
    parser.add_argument(
        "--set", nargs="+", action="extend", type=_assignment, metavar="NAME=VALUE", help="change parameters of MODEL"
    )


def model_from_file(options: argparse.Namespace) -> FreeEnergy:
    """Read the model that the options of `add_model_file_options` name.

    Parameters
    ----------
    options : argparse.Namespace
        The parsed options.

    Returns
    -------
    FreeEnergy
        It has the values of `--set`. Its `parameter` and `bounds` are those of the options, or else those that
        `bifur.track_patterns` would take from the file. Neither is None.

    Raises
    ------
    InputError
        If there is no file or `bifur.read_model` refuses it, if a parameter is unknown or is set twice, or if
        the parameter to follow or its range is given nowhere.

    Examples
    --------
    >>> from argparse import Namespace
    >>> from pathlib import Path
    >>> from bifur.commands import model_from_file
    >>> lines = ['symbol = "(1 - k^2)^2 - r"', 'potential = "g*u^4/4"', "parameters = { r = 0.1, g = 1 }"]
    >>> _ = Path("model.toml").write_text("\\n".join(lines))
    >>> model = model_from_file(Namespace(file="model.toml", parameter="r", range=[0, 1], set=[("g", 2)]))
    >>> model, model.parameter, model.bounds
    (<FreeEnergy of u; r = 0.1, g = 2>, 'r', (0.0, 1.0))
    """
    if not options.file:
        raise InputError("name a model file, such as model.toml")
    model, values = read_model(options.file), dict[str, float]()
    for name, value in options.set or ():
        if values.setdefault(name, value) != value:
            raise InputError(f"--set gives {name} two values")
    with within("--set"):
        model = model.with_parameters(values) if values else model
    try:
        family = family_of(model, options.parameter, options.range)
    except InputError as error:
        raise InputError(f"{error} (see --parameter and --range)") from None
    model.parameter, model.bounds = family.name, family.bounds
    return model


def file_label(options: argparse.Namespace) -> str:
    """The model file and what is set in it as a folder's name, such as "model-q-0.35"."""
    return plain_name(f"{Path(options.file).stem}-{_label(dict(options.set or ()))}") or "model"


def file_settings(options: argparse.Namespace, model: FreeEnergy) -> dict[str, object]:
    """What decides the result among the options of a model file. The file counts by its model, and not by its name."""
    digest = hashlib.sha256(json.dumps(model.description(), sort_keys=True).encode()).hexdigest()
    return {
        "set": " ".join(f"{name}={value!r}" for name, value in sorted(dict(options.set or ()).items())) or None,
        "file": f"(a model of checksum {digest[:12]})",
        "parameter": model.parameter,
        "range": model.bounds,
    }
