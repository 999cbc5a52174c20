"""Where the energies of two patterns cross, by Newton's method in m."""

import numpy as np

from bifur.diagrams.arms import Arm
from bifur.diagrams.records import Crossing
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array
from bifur.patterns.problem import PRECISE
from dynamics import ConvergenceError

__all__ = ["find_crossings"]

MAX_ITERATIONS = 30
TOUCHING = 3e-3  # a difference of slopes, relative to the greatest
ROUNDING = 20 * np.finfo(float).eps  # of an energy, relative to the size of its terms


def find_crossings(first: Arm, second: Arm) -> list[Crossing]:
    """Every crossing of two arms. The points at which they cross are added to both branches."""
    lower, upper = max(first.lower, second.lower), min(first.upper, second.upper)
    if not lower < upper:
        return []
    means = np.union1d(first.means, second.means)
    means = means[(lower <= means) & (means <= upper)]
    gap = first.estimate(means) - second.estimate(means)
    # Where branches meet, energies and slopes agree, and the sign of the gap is only that of their truncation.
    slope = abs(first.estimate.slope(means) - second.estimate.slope(means))
    apart = abs(gap) > np.where(slope < TOUCHING * slope.max(), TOUCHING**2, ROUNDING) * abs(gap).max()
    means, gap = means[apart], gap[apart]
    clear = abs(gap) > first.estimate.doubt(means) + second.estimate.doubt(means) + TOUCHING * abs(gap).max()
    crossings = []
    for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
        # Far-apart patterns differ by less than the splines' error, so such a change of sign is confirmed by solving.
        around = [max(i - 1, 0), min(i + 2, len(means) - 1)]
        is_clear = any(clear[pair].all() and gap[pair].prod() < 0 for pair in ([i, i + 1], around))
        if not (is_clear or any(_crosses(first, second, means[pair]) for pair in ([i, i + 1], around))):
            continue
        start = find_root(lambda m: float(first.estimate(m) - second.estimate(m)), means[i], means[i + 1], 1e-12)
        before, after = (first, second) if gap[i] < 0 else (second, first)
        crossings.append(_solve(before, after, float(start), (lower, upper)))
    return crossings


def _crosses(first: Arm, second: Arm, means: Array) -> bool:
    before, after = (first.solve(m).measures["excess"] - second.solve(m).measures["excess"] for m in means)
    return before * after < 0


def _solve(before: Arm, after: Arm, m: float, limits: tuple[float, float]) -> Crossing:
    """Newton's method, with dE/dm = avg W′(u). A last step with more modes corrects m and gives its error."""
    tolerance = PRECISE.tolerance * before.model.critical_mean
    for _ in range(MAX_ITERATIONS):
        a, b = before.solve(m), after.solve(m)
        slope = a.measures["excess_slope"] - b.measures["excess_slope"]
        step = (b.measures["excess"] - a.measures["excess"]) / slope
        noise = ROUNDING * (a.measures["amplitude"] ** 2 + b.measures["amplitude"] ** 2) / abs(slope)
        if abs(step) <= tolerance + noise:
            break
        # An arm is not defined past its ends.
        m = min(max(m + step, (m + 9 * limits[0]) / 10), (m + 9 * limits[1]) / 10)
    else:
        raise ConvergenceError(f"the crossing of {before.name} and {after.name} near m = {m:.6g} did not converge")
    excess = before.refined_excess(a)
    shift = (after.refined_excess(b) - excess) / slope
    return Crossing(
        phases=(before.name, after.name),
        m=m + shift,
        energy=before.model.uniform_energy(m + shift) + excess + shift * a.measures["excess_slope"],
        error=abs(shift - step) + tolerance + noise,
        points=(before.record(a), after.record(b)),
    )
