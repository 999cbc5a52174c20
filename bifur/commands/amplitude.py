"""Derive the amplitude theory from the PDE. Print its fixed points and thresholds, and draw them."""

import argparse
from typing import Any

from amplitude import fixed_points
from bifur.commands.folders import add_output_options, output_folder
from bifur.commands.shell import COMPLETE, finite, present
from bifur.report.amplitude_figure import THRESHOLD_LABELS, save_amplitude_figure
from bifur.report.saving import figure_files
from bifur.report.tables import Table

__all__ = ["configure", "run"]

FIGURE = "amplitude"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("--beta", type=finite, metavar="B", help="also list the fixed points at m = B m*")
    add_output_options(parser, "amplitude-theory")


def run(options: argparse.Namespace) -> int:
    """Derive, print and draw."""
    points = [] if options.beta is None else fixed_points(options.beta)
    with output_folder(options, "amplitude-theory", figure_files(FIGURE)) as folder:
        data = _derived() | {"beta": options.beta, "out": str(folder)}
        save_amplitude_figure(folder / FIGURE, options.beta)
    keys = ("family", "amplitudes", "lyapunov", "stable")
    data["fixed_points"] = [
        {key: getattr(point, key) for key in keys} | {"eigenvalues": point.eigenvalues.tolist()} for point in points
    ]
    present(options, [*_blocks(data), "", f"The figure is in {folder}"], data)
    return COMPLETE


def _derived() -> dict[str, Any]:
    from amplitude.derivation import derive

    theory = derive()
    return {
        "ode": [str(v) for v in theory.velocity],
        "lyapunov": str(theory.lyapunov),
        "families": [
            {
                "family": f.family,
                "amplitudes": [str(x) for x in f.amplitudes],
                "lyapunov": str(f.lyapunov),
                "eigenvalues": [str(e) for e in f.eigenvalues],
                "only_at_beta": None if f.only_at is None else float(f.only_at),
            }
            for f in theory.families
        ],
        "thresholds": {name: float(value) for name, value in theory.thresholds.items()},
        "closed_forms": {name: str(value) for name, value in theory.thresholds.items()},
    }


def _blocks(data: dict[str, Any]) -> list[Table | str]:
    blocks: list[Table | str] = [
        "With m = beta m*, the amplitudes of the three modes follow the gradient flow of V:",
        *(f"  {name}' = {rate}" for name, rate in zip("abc", data["ode"], strict=True)),
        f"  V  = {data['lyapunov']}",
        "",
        "Families of fixed points",
    ]
    for family in data["families"]:
        only = family["only_at_beta"]
        blocks.append(f" {family['family']}" + ("" if only is None else f" (only at beta = {only:g})"))
        for value in dict.fromkeys(family["amplitudes"]):
            names = (name for name, x in zip("abc", family["amplitudes"], strict=True) if x == value)
            blocks.append(f"   {' = '.join(names)} = {value}")
        blocks.append(f"   V = {family['lyapunov']}")
        counts = {value: family["eigenvalues"].count(value) for value in family["eigenvalues"]}
        blocks += [f"   eigenvalue {value}" + (f"  ({n} times)" if n > 1 else "") for value, n in counts.items()]

    def numbers(values: list[float]) -> str:
        return ", ".join(f"{value:.6f}" for value in values)

    thresholds = [
        (THRESHOLD_LABELS[name], f"{beta:.10f}", data["closed_forms"][name])
        for name, beta in data["thresholds"].items()
    ]
    points = [
        (
            p["family"],
            numbers(p["amplitudes"]),
            f"{p['lyapunov']:.6f}",
            numbers(p["eigenvalues"]),
            "yes" if p["stable"] else "no",
        )
        for p in data["fixed_points"]
    ]
    return [
        *blocks,
        Table("Thresholds", ("", "beta", "closed form"), thresholds),
        Table(
            f"Fixed points at beta = {data['beta']}",
            ("family", "a, b, c", "V", "eigenvalues", "stable"),
            points,
        ),
    ]
