"""Computations that several studies share. Each task is a function of the module, so that workers can import it."""

import numpy as np
from numpy.typing import NDArray

import bifur
from dynamics import InputError, OhtaKawasaki

__all__ = ["LEAST_GAMMA", "PAPER_GAMMAS", "Array", "checked_gamma", "gamma_grid", "stability_limits", "track"]

Array = NDArray[np.floating]

PAPER_GAMMAS = (2.001, 2.01, 2.1, 2.25, 2.5, 3.0, 3.5, 5.0, 10.0, 20.0)
LEAST_GAMMA = 2.001


def checked_gamma(gamma: float, option: str, least: float = LEAST_GAMMA, most: float = 100.0) -> float:
    """γ, if it is within a study's range."""
    if not least <= gamma <= most:
        raise InputError(f"{option} must be from {least:g} to {most:g}, not {gamma:g}")
    return gamma


def gamma_grid(gamma_max: float, ratio: float) -> list[float]:
    """Values from `LEAST_GAMMA` up, each about `ratio` times as far from 2 as the last, and closer further out."""
    distances = [LEAST_GAMMA - 2]
    while distances[-1] < gamma_max - 2:
        distances.append(distances[-1] * ratio ** (2 if distances[-1] < 0.2 else 1))
    stretch = np.linspace(1, (gamma_max - 2) / distances[-1], len(distances))
    return [*(round(2 + float(d), 4) for d in (distances * stretch)[:-1]), gamma_max]


def track(gamma: float, dim: int = 2) -> bifur.PhaseDiagram:
    """The diagram of the usual phases, which must be complete."""
    diagram = bifur.track_patterns(OhtaKawasaki(gamma), dim=dim)
    if diagram.failures:
        raise bifur.ConvergenceError("; ".join(diagram.failures))
    return diagram


def stability_limits(gamma: float) -> dict[str, float]:
    """The m above which stripes are unstable, that below which spots are, and that of their fold, if they exist."""
    model, limits = OhtaKawasaki(gamma), {}
    onset = model.critical_mean
    for name, start, bounds in (
        ("stripes", 0.3 * onset, (0.3 * onset, 1)),
        ("spots", 0.3 * onset, (-0.6 * onset, 0.3 * onset)),
    ):
        branch = bifur.follow_pattern(model, name, start, bounds, stability=True)
        changes = [event.parameter for event in branch.events if event.kind == "stability_change"]
        if changes:
            limits[f"{name}_unstable"] = min(changes, key=lambda m: abs(m - start))
    folds = bifur.follow_pattern(model, "spots", 0.9 * onset, (0.9 * onset, 1)).events if gamma < 7 else []
    return limits | ({"spots_fold": folds[0].parameter} if folds else {})
