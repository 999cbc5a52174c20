"""Uniform states as branches.

With every field conserved there is one, in closed form. Otherwise there may be several.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifur.continuation.driver import follow_problem
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.points import Point
from bifur.graph.contents import unused_name
from bifur.models.families import MeanFamily
from bifur.models.family import Family
from bifur.patterns.folds import SafeFolds
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.problem import SETTINGS, UniformProblem
from bifur.patterns.stability import BlochEvent
from dynamics import Phase
from dynamics.models import neutral_means

__all__ = ["softest_mode", "uniform_branches"]

SAMPLES = 21
#: The problem is tiny, so its steps can be short enough for splines to follow it closely.
UNIFORM_SETTINGS = replace(SETTINGS, step=0.02, max_step=0.05, angle=0.1, tolerance=1e-11, max_steps=2000)
SAME_LEVEL = 1e-11  # of an energy, relative to its terms; mirror images of one state differ by less
PAST_THE_END = 1e-6  # of the range: where another state is sought beyond the end of a branch
MOST_BRANCHES = 12


def _wave_cost(branch: PhaseBranch, point: Point) -> tuple[float, float]:
    """That of the softest wave of finite length, and its wavenumber."""
    wave = branch.family.softest_wave(point.parameter, branch.means(point))
    return (wave.cost, wave.wavenumber) if wave else (math.inf, 0.0)


def softest_mode(branch: PhaseBranch, point: Point) -> tuple[float, float]:
    """The lowest eigenvalue of a uniform state, and its wavenumber, which is 0 for the limit of long waves."""
    model = branch.family.model_at(point.parameter)
    short = np.flatnonzero(np.logical_not(model.is_long_ranged))
    hessian = model.uniform_hessian(branch.means(point))[np.ix_(short, short)]
    return min(_wave_cost(branch, point), (float(np.linalg.eigvalsh(hessian).min(initial=math.inf)), 0.0))


def uniform_branches(family: Family, stability: bool = False) -> list[PhaseBranch]:
    """Each uniform state that is the lowest one somewhere, with the branch points at which waves start to grow."""
    branches = [_held(family)] if all(family.model.conserved) else _open(family)
    for branch in branches:
        _mark(branch, stability)
    return branches


def _held(family: Family) -> PhaseBranch:
    """Its states are empty."""
    places = set(np.linspace(*family.bounds, SAMPLES).tolist())
    if not isinstance(family, MeanFamily):
        places |= {s.p for s in family.samples if min(abs(s.p - p) for p in places) > 1e-9 * family.unit}
    problem = UniformProblem(family)
    points = [Point(np.array([p]), np.ones(1), problem.measures(np.empty(0), p)) for p in sorted(places)]
    ends = StopReason.BOUND, StopReason.BOUND
    return PhaseBranch(
        Phase.UNIFORM, points, [], ends, parameter_name=family.name, model=family.model, known_family=family
    )


def _open(family: Family) -> list[PhaseBranch]:
    """Wherever no branch so far is the lowest uniform state, that one is followed to its folds."""
    problem, branches = UniformProblem(family), list[PhaseBranch]()
    lower, upper = family.bounds
    # The state that patterns grow out of comes first, and gets the plain name.
    waiting = [sample.p for sample in sorted(family.samples, key=lambda sample: abs(sample.cost))]
    while waiting and len(branches) < MOST_BRANCHES:
        p = waiting.pop(0)
        model = family.model_at(p)
        means = model.uniform_state
        level = model.uniform_energy(means)
        level += SAME_LEVEL * (abs(level) + model.expansion_at(means).cancelled + family.scales.energy)
        if any(own.covers(p) and own.at(p).measures["energy"] <= level for own in branches):
            continue
        name, state = (
            unused_name(Phase.UNIFORM, [own.name for own in branches]),
            problem.cell.state(np.empty(0), 1, means),
        )
        found = follow_problem(
            problem, state, p, family.bounds, events=[SafeFolds(terminal=True)], settings=UNIFORM_SETTINGS, name=name
        )
        branches.append(PhaseBranch.promoted(found, family.model, None, None, family=family))
        reach = PAST_THE_END * (upper - lower)
        waiting += [q for q in (found.parameters[0] - reach, found.parameters[-1] + reach) if lower < q < upper]
    return branches


def _zeros(
    branch: PhaseBranch, costs: list[float], cost: Callable[[PhaseBranch, Point], tuple[float, float]]
) -> list[float]:
    """Each p at which a function of the points changes sign."""
    pairs = zip(itertools.pairwise(branch.parameters.tolist()), itertools.pairwise(costs), strict=True)
    return [
        branch.family.root(lambda p: math.atan(cost(branch, branch.at(p))[0] / branch.family.scales.curvature), a, b)
        for (a, b), (before, after) in pairs
        if (before < 0) != (after < 0)
    ]


def _mark(branch: PhaseBranch, stability: bool) -> None:
    """Add the branch points and, if asked for, the stability."""
    family = branch.family
    if isinstance(family, MeanFamily):  # they are the roots of a polynomial, however close together
        neutral = neutral_means(family.model, family.model.critical_wavenumber)
        onsets = changes = [m for m in neutral if (m or not family.model.is_even) and branch.covers(m)]
    else:
        for sample in family.samples:
            if branch.covers(sample.p) and abs(branch.parameters - sample.p).min() > 1e-6 * family.unit:
                branch.record(branch.at(sample.p))
        onsets = _zeros(branch, [_wave_cost(branch, point)[0] for point in branch.points], _wave_cost)
        changes = (
            _zeros(branch, [softest_mode(branch, point)[0] for point in branch.points], softest_mode)
            if stability
            else []
        )
        changes = [next((p for p in onsets if abs(p - own) < 1e-10 * family.unit), own) for own in changes]
    for p in {*onsets, *changes}:
        branch.record(branch.at(p))
    if stability:
        noise = 1e-12 * family.scales.curvature
        branch.points[:] = [
            replace(point, unstable=float(point.parameter not in changes and softest_mode(branch, point)[0] < -noise))
            for point in branch.points
        ]
    places = branch.parameters.tolist()
    for p in sorted({*onsets, *changes}):
        if p in onsets:
            branch.place(Event(EventKind.BRANCH_POINT), places.index(p), (p, p))
        if stability and p in changes:
            k = softest_mode(branch, branch.points[places.index(p)])[1]
            event = BlochEvent(EventKind.STABILITY_CHANGE, wavevector=np.array([k or 1.0]), long_wave=not k)
            branch.place(event, places.index(p), (p, p))
