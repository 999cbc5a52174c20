"""Where the energies of two patterns cross, by Newton's method in the parameter."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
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
DEAD = 3e-3  # of the unit of amplitude; weaker patterns are at their onset, where Newton's method is singular
CLOSE = 1e-3  # of the energy
CLOSE_POINTS = 3  # so many in a row whose order the splines cannot tell are solved for

#: Says whether a crossing anywhere between the first and the last of some places could be one of ground states.
Matters = Callable[[Array], bool]


class _Sample(NamedTuple):
    """The difference of two energies at m, and whether its sign is sure."""

    m: float
    gap: float
    clear: bool
    solved: bool = False
    slope: float = 0.0


@dataclass
class Meetings:
    """The crossings of two arms, where their order is not resolved, and why some place could not be looked into."""

    crossings: list[Crossing] = field(default_factory=list)
    unresolved: list[Stretch] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


@contextmanager
def _noting(errors: list[str]) -> Iterator[None]:
    """A solve that fails at one place leaves the others alone."""
    try:
        yield
    except ConvergenceError as error:
        errors.append(str(error))


def _samples(first: Arm, second: Arm, matters: Matters, found: Meetings) -> list[_Sample]:
    """The gap at each point of either arm where it has a sign: from the splines, or solved for if they are close."""
    places = np.union1d(first.places, second.places)
    places = places[(max(first.lower, second.lower) <= places) & (places <= min(first.upper, second.upper))]
    one, other = first.estimate(places), second.estimate(places)
    gap, doubt = one - other, first.estimate.doubt(places) + second.estimate.doubt(places)
    # Where branches meet, energies and slopes agree, and the sign of the gap is only that of their truncation.
    slope = abs(first.estimate.slope(places) - second.estimate.slope(places))
    # A weak pattern is judged by its own energy, since the range may reach far stronger ones.
    size = np.minimum(abs(gap).max(), WEAK * np.maximum(abs(one), abs(other)))
    amplitudes = [
        np.interp(places, arm.places, [x.measures["amplitude"] for x in arm.points]) for arm in (first, second)
    ]
    is_alive = (np.max(amplitudes, axis=0) > DEAD * first.family.scales.amplitude) | (
        not (first.pattern or second.pattern)
    )
    kept = is_alive & (
        abs(gap) > np.where(slope < TOUCHING * slope.max(), TOUCHING**2 * size, ROUNDING * abs(gap).max())
    )
    clear = abs(gap) > doubt + TOUCHING * size
    samples = {m: _Sample(m, *rest) for m, *rest in zip(places[kept].tolist(), gap[kept], clear[kept], strict=True)}
    for run in _close_runs(first, second, places, is_alive & (abs(gap) < np.maximum(10 * doubt, CLOSE * abs(one)))):
        with _noting(found.errors):
            solved = _solved_run(first, second, places[run]) if matters(places[run]) else []
            samples = {m: sample for m, sample in samples.items() if not (solved and m in places[run])}
            for is_known, group in itertools.groupby(solved, key=lambda s: s.clear):
                own = list(group)
                if is_known:
                    samples |= {sample.m: sample for sample in own}
                elif len(own) > 1:
                    found.unresolved.append(Stretch((first.name, second.name), own[0].m, own[-1].m))
    return sorted(samples.values())


def _crossing_in(first: Arm, second: Arm, samples: list[_Sample], i: int) -> Crossing | None:
    """The one between a sample and the next, whose gaps differ in sign."""
    a, b = samples[i : i + 2]
    # Far-apart patterns differ by less than the splines' error, so such a change of sign is confirmed by solving.
    pairs = (a, b), (samples[max(i - 1, 0)], samples[min(i + 2, len(samples) - 1)])
    is_clear = any(x.clear and y.clear and x.gap * y.gap < 0 for x, y in pairs)
    if not (is_clear or any(_crosses(first, second, (x.m, y.m)) for x, y in pairs)):
        return None
    limits = (a.m, b.m) if a.solved and b.solved else (max(first.lower, second.lower), min(first.upper, second.upper))
    if a.solved or b.solved:
        start = a.m + (b.m - a.m) * a.gap / (a.gap - b.gap)
    else:
        start = find_root(lambda m: float(first.estimate(m) - second.estimate(m)), a.m, b.m, 1e-12 * first.family.unit)
    return _solve(*((first, second) if a.gap < 0 else (second, first)), float(start), limits)


def find_crossings(first: Arm, second: Arm, matters: Matters) -> Meetings:
    """Every crossing of two arms in the stretches that matter. Each is added to both branches."""
    found = Meetings()
    if not max(first.lower, second.lower) < min(first.upper, second.upper):
        return found
    samples = _samples(first, second, matters, found)
    for i, (a, b) in enumerate(itertools.pairwise(samples)):
        with _noting(found.errors):
            own = a.gap * b.gap < 0 and matters(np.array([a.m, b.m])) and _crossing_in(first, second, samples, i)
            if own and all(abs(own.m - known.m) > own.error + known.error for known in found.crossings):
                found.crossings.append(own)
    return found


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


def _crosses(first: Arm, second: Arm, means: tuple[float, float]) -> bool:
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
