"""The common tangent of two energies. Without a long-range term, phases coexist between its two means."""

from collections.abc import Callable

import numpy as np

from bifur.diagrams.arms import Arm
from bifur.linalg.vectors import Array
from dynamics import ConvergenceError

__all__ = ["common_tangent"]

TOLERANCE = 1e-10


def common_tangent(first: Arm, second: Arm, m: float) -> tuple[float, float]:
    """The means, on either side of a crossing at m, at which chemical potential and pressure are both equal."""
    from scipy.optimize import root

    model, arms = first.model, (first, second)
    uniform, onset = model.uniform_polynomial, model.critical_mean

    def mismatch(offsets: Array, excess: Callable[[Arm, float], tuple[float, float]]) -> list[float]:
        means = [float(np.clip(m + x, arm.lower, arm.upper)) for arm, x in zip(arms, offsets, strict=True)]
        (a, a_slope), (b, b_slope) = (excess(arm, mean) for arm, mean in zip(arms, means, strict=True))
        # The uniform part is expanded about m, since near onset it would cancel almost entirely.
        local = uniform(np.polynomial.Polynomial([m, 1]))
        local = local - local.cutdeg(1)
        (x, y), slope = np.array(means) - m, local.deriv()
        potentials = a_slope + slope(x), b_slope + slope(y)
        pressures = a + local(x) - x * potentials[0], b + local(y) - y * potentials[1]
        return [(potentials[0] - potentials[1]) / width, (pressures[0] - pressures[1]) / width**2]

    def estimated(arm: Arm, mean: float) -> tuple[float, float]:
        return float(arm.estimate(mean)), float(arm.estimate.slope(mean))

    def solved(arm: Arm, mean: float) -> tuple[float, float]:
        measures = arm.solve(mean).measures
        return measures["excess"], measures["excess_slope"]

    # For two parabolas of the uniform state's curvature, the tangent touches this far to either side.
    width = (estimated(first, m)[1] - estimated(second, m)[1]) / (2 * uniform.deriv(2)(m))
    for share in (1, 0.5, 0.2):
        offsets = share * np.array([-width, width])
        for excess in (estimated, solved):
            offsets = root(mismatch, offsets, args=(excess,), tol=1e-11, options={"eps": 1e-10, "factor": 0.5}).x
        inside = all(arm.covers(m + x) for arm, x in zip(arms, offsets, strict=True)) and offsets[0] < 0 < offsets[1]
        if inside and np.abs(mismatch(offsets, solved)).max() * width < TOLERANCE * onset:
            return m + float(offsets[0]), m + float(offsets[1])
    raise ConvergenceError("no common tangent was found")
