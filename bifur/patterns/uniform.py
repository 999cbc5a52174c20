"""The uniform state, u = m, as a branch. It is known in closed form."""

import numpy as np

from bifur.continuation import Branch, EventKind, Point, StopReason
from dynamics import Model, Phase

__all__ = ["uniform_branch", "uniform_measures"]

SAMPLES = 21


def uniform_measures(model: Model, m: float) -> dict[str, float]:
    """The measures of the uniform state."""
    return {"energy": model.uniform_energy(m), "excess": 0.0, "excess_slope": 0.0, "amplitude": 0.0}


def uniform_branch(model: Model, bounds: tuple[float, float], stability: bool = False) -> Branch:
    """The uniform state between the bounds, with its branch points at ±m*. Its states are empty."""
    onsets = [m for m in (-model.critical_mean, model.critical_mean) if m and bounds[0] <= m <= bounds[1]]
    means = sorted({*np.linspace(*bounds, SAMPLES).tolist(), *onsets})
    points = [Point(np.array([m]), np.ones(1), uniform_measures(model, m)) for m in means]
    branch = Branch(Phase.UNIFORM, points, [], (StopReason.BOUND, StopReason.BOUND), parameter_name="m")
    for m in onsets:
        branch.mark(EventKind.BRANCH_POINT, means.index(m), (m, m))
        if stability:
            details = {"wavevector": np.array([model.critical_wavenumber]), "long_wave": False}
            branch.mark(EventKind.STABILITY_CHANGE, means.index(m), (m, m), details=details)
    if stability:
        for point in points:
            point.measures["unstable"] = float(abs(point.parameter) < model.critical_mean)
    return branch
