"""Where the energies of two patterns cross, by Newton's method in the parameter."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifur.diagrams.arms import Arm
from bifur.diagrams.records import Crossing, Stretch
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array
from bifur.patterns.problem import PRECISE
from dynamics import ConvergenceError

__all__ = ["find_crossings"]

MAX_ITERATIONS = 30
TOUCHING = 3e-3  # a difference of slopes, relative to the greatest
ROUNDING = 20 * np.finfo(float).eps  # of an energy, relative to the size of its terms
WEAK = 10  # times the energy of a weak pattern, which stands in for the greatest gap
CLOSE = 1e-3  # of the energy
CLOSE_POINTS = 3  # so many in a row whose order the splines cannot tell are solved for


class _Sample(NamedTuple):
    """The difference of two energies at m, and whether its sign is sure."""

    m: float
    gap: float
    clear: bool
    solved: bool = False
    slope: float = 0.0


def find_crossings(first: Arm, second: Arm, matters: Callable[[Array], bool]) -> tuple[list[Crossing], list[Stretch]]:
    """Every crossing of two arms, and where their order is not resolved. Crossings are added to both branches.

    A stretch is only looked into if it `matters`.
    """
    lower, upper = max(first.lower, second.lower), min(first.upper, second.upper)
    if not lower < upper:
        return [], []
    means = np.union1d(first.places, second.places)
    means = means[(lower <= means) & (means <= upper)]
    gap, doubt = (
        first.estimate(means) - second.estimate(means),
        first.estimate.doubt(means) + second.estimate.doubt(means),
    )
    # Where branches meet, energies and slopes agree, and the sign of the gap is only that of their truncation.
    slope = abs(first.estimate.slope(means) - second.estimate.slope(means))
    # A weak pattern is judged by its own energy, since the range may reach far stronger ones.
    size = np.minimum(abs(gap).max(), WEAK * np.maximum(abs(first.estimate(means)), abs(second.estimate(means))))
    kept = abs(gap) > np.where(slope < TOUCHING * slope.max(), TOUCHING**2 * size, ROUNDING * abs(gap).max())
    clear = abs(gap) > doubt + TOUCHING * abs(gap).max()
    samples = {m: _Sample(m, *rest) for m, *rest in zip(means[kept].tolist(), gap[kept], clear[kept], strict=True)}
    unresolved = []
    for run in _close_runs(first, second, means, abs(gap) < np.maximum(10 * doubt, CLOSE * abs(first.estimate(means)))):
        if not matters(means[run]):
            continue
        samples = {m: sample for m, sample in samples.items() if m not in means[run]}
        for is_known, group in itertools.groupby(_solved_run(first, second, means[run]), key=lambda s: s.clear):
            own = list(group)
            if is_known:
                samples |= {sample.m: sample for sample in own}
            elif len(own) > 1:
                unresolved.append(Stretch((first.name, second.name), own[0].m, own[-1].m))
    means, gap, clear, solved, _ = np.array(sorted(samples.values())).reshape(-1, len(_Sample._fields)).T
    crossings: list[Crossing] = []
    for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
        if not matters(means[i : i + 2]):
            continue
        # Far-apart patterns differ by less than the splines' error, so such a change of sign is confirmed by solving.
        around = [max(i - 1, 0), min(i + 2, len(means) - 1)]
        is_clear = any(clear[pair].all() and gap[pair].prod() < 0 for pair in ([i, i + 1], around))
        if not (is_clear or any(_crosses(first, second, means[pair]) for pair in ([i, i + 1], around))):
            continue
        if solved[i : i + 2].any():
            start = means[i] + (means[i + 1] - means[i]) * gap[i] / (gap[i] - gap[i + 1])
            limits = (float(means[i]), float(means[i + 1])) if solved[i : i + 2].all() else (lower, upper)
        else:
            start = find_root(
                lambda m: float(first.estimate(m) - second.estimate(m)),
                means[i],
                means[i + 1],
                1e-12 * first.family.unit,
            )
            limits = lower, upper
        found = _solve(*((first, second) if gap[i] < 0 else (second, first)), float(start), limits)
        if all(abs(found.m - known.m) > found.error + known.error for known in crossings):
            crossings.append(found)
    return crossings, unresolved


def _close_runs(first: Arm, second: Arm, means: Array, close: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The indices of stretches in which two patterns stay close, as two packings of the same spheres do."""
    if not (first.pattern and second.pattern and first.pattern.dim == second.pattern.dim):
        return []
    close = close & (means > means[0]) & (means < means[-1])  # an end may be a fold, or the uniform state
    runs = np.split(np.arange(len(close)), np.flatnonzero(np.diff(close)) + 1)
    return [run for run in runs if close[run[0]] and len(run) >= CLOSE_POINTS]


def _solved_run(first: Arm, second: Arm, means: Array) -> list[_Sample]:
    """At every other m, and wherever the gap comes nearest to zero between two, since it could cross twice there."""
    samples = [_solved(first, second, m) for m in np.unique([*means[::2], means[-1]]).tolist()]
    for a, b in list(itertools.pairwise(samples)):
        if a.gap * b.gap > 0 and a.gap * a.slope < 0 < b.gap * b.slope:
            samples.append(_solved(first, second, a.m + (b.m - a.m) * a.slope / (a.slope - b.slope)))
    return sorted(samples)


def _solved(first: Arm, second: Arm, m: float) -> _Sample:
    """More modes are only added if the sign could depend on them."""
    points = [arm.solve(m) for arm in (first, second)]
    coarse, slopes = (np.array([point.measures[name] for point in points]) for name in ("excess", "excess_slope"))
    pairs, fine, error = list(zip((first, second), points, strict=True)), coarse, 0.0
    if abs(coarse[0] - coarse[1]) <= sum(arm.truncation(point) for arm, point in pairs):
        fine = np.array([arm.refined_excess(point) for arm, point in pairs])
        error = abs(fine - coarse).sum() + sum(arm.rounding(point) for arm, point in pairs)
    gap = float(fine[0] - fine[1])
    return _Sample(m, gap, bool(abs(gap) > error), True, float(slopes[0] - slopes[1]))


def _crosses(first: Arm, second: Arm, means: Array) -> bool:
    before, after = (first.solve(m).measures["excess"] - second.solve(m).measures["excess"] for m in means)
    return before * after < 0


def _solve(before: Arm, after: Arm, m: float, limits: tuple[float, float]) -> Crossing:
    """Newton's method, with the exact dE/dp. A last step with more modes corrects the place and gives its error."""
    tolerance = PRECISE.tolerance * before.family.unit
    for _ in range(MAX_ITERATIONS):
        a, b = before.solve(m), after.solve(m)
        slope = a.measures["excess_slope"] - b.measures["excess_slope"]
        if not slope:
            raise ConvergenceError(f"{before.name} and {after.name} run level at {before.family.place(m)}")
        step = (b.measures["excess"] - a.measures["excess"]) / slope
        noise = (before.rounding(a) + after.rounding(b)) / abs(slope)
        if abs(step) <= tolerance + noise:
            break
        # An arm is not defined past its ends.
        m = min(max(m + step, (m + 9 * limits[0]) / 10), (m + 9 * limits[1]) / 10)
    else:
        raise ConvergenceError(
            f"the crossing of {before.name} and {after.name} near {before.family.place(m)} did not converge"
        )
    excess, other = before.refined_excess(a), after.refined_excess(b)
    shift = (other - excess) / slope
    # The two changes could cancel by chance, so each counts in full.
    changes = abs(excess - a.measures["excess"]) + abs(other - b.measures["excess"])
    if slope < 0:
        before, after, a, b, excess = after, before, b, a, other
    return Crossing(
        phases=(before.name, after.name),
        m=float(m + shift),
        energy=before.family.uniform_energy(m + shift) + excess + shift * a.measures["excess_slope"],
        error=changes / abs(slope) + tolerance + noise,
        points=(before.record(a), after.record(b)),
    )
