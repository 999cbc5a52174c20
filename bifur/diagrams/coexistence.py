"""Phases that coexist. If S(0) is finite on a conserved field, a sample can split into regions of different means.

A state A is the ground state only if no state B, at any mean, lies below the tangent to A's energy as a function of its
means. The `depth` of B is its least height above that tangent. It is found by a descent in which B's cell may trade
with a reservoir at A's chemical potentials. Where a depth is 0, the tangent is common to both.
"""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.continuation.points import Point
from bifur.diagrams.arms import Arm
from bifur.diagrams.lowest import Span
from bifur.diagrams.records import Coexistence, Crossing
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array
from bifur.models.family import Family
from dynamics import ConvergenceError
from dynamics.cells import descend
from dynamics.cells.descent import descend_once
from dynamics.models import Means
from dynamics.models.uniform import lowest_uniform, settled_uniform, tilted

__all__ = ["can_split", "coexistence_ranges", "common_tangent", "splits_off"]

TOLERANCE = 1e-11  # of an edge, in the unit of the parameter
#: A rough descent decides the sign of a depth that is not within the last share of the energy of zero.
ROUGH, FINE, UNDECIDED = 1e-3, 1e-7, 1e-3
PROBES = 5  # in each range of one phase, with its two ends
#: A pattern is at least this share as hard to compress as the uniform state, unless it is about to fall apart.
SOFTEST = 0.05
SAME_MEAN = 1e-5  # of the unit of amplitude; a descent that ends this near A has found A itself
ALIKE = 0.02  # two rough depths that agree to this share are taken for one
PUSH = 0.1  # of the unit of amplitude
MOST_STEPS = 60


def can_split(family: Family) -> bool:
    """Whether some conserved field has no long-range term."""
    model = family.reference
    return any(held and not long for held, long in zip(model.conserved, model.is_long_ranged, strict=True))


class _Tangent(NamedTuple):
    """To an arm at p: the state's means, and its energy and chemical potentials less those of the background."""

    arm: Arm
    p: float
    means: Array
    excess: float
    potentials: Array


def _tangent(arm: Arm, point: Point) -> _Tangent:
    problem = arm.branch.any_problem()
    energy = problem.energy(point.u, point.parameter)
    return _Tangent(
        arm, point.parameter, np.ravel(problem.cell.means(point.u, energy.m)), energy.excess, energy.potentials
    )


class _Partner:
    """A phase that may split off. It remembers its last state, from which the next descent starts.

    To find a phase that splits into two states of its own, its traded means are first moved by `push`.
    """

    def __init__(self, arm: Arm, push: float = 0.0) -> None:
        self.arm, self.family, self._push = arm, arm.family, push
        self._state: Array | None = None
        model = self.family.reference
        self._traded = np.flatnonzero(np.logical_and(model.conserved, np.logical_not(model.is_long_ranged)))

    def _start(self, tangent: _Tangent) -> Point | None:
        """The point of the arm that comes nearest to the tangent. None if it is too far above to get below it."""
        arm, family, traded = self.arm, self.family, self._traded
        model, background = family.model_at(tangent.p), family.background(tangent.p)
        potentials = model.uniform_gradient(background) + tangent.potentials
        level = model.uniform_energy(background) + tangent.excess
        if family.is_mean:  # the arm holds the phase at other means already
            rates = family.rates(tangent.p)[1]
            heights = [
                x.measures["energy"] - level - potentials.dot(rates) * (x.parameter - tangent.p) for x in arm.points
            ]
            number, height = int(np.argmin(heights)), min(heights)
        else:
            number = int(abs(arm.places - tangent.p).argmin())
            lowest = family.uniform_energy(tangent.p)
            height = lowest + float(arm.estimate(min(max(tangent.p, arm.lower), arm.upper))) - level
        point = arm.points[number]
        if not point.measures["amplitude"]:
            return None
        if arm is tangent.arm:
            return point
        own = _tangent(arm, point)
        other = family.model_at(own.p)
        pull = (other.uniform_gradient(family.background(own.p)) + own.potentials - potentials)[traded]
        stiffness = (
            SOFTEST * np.linalg.eigvalsh(other.uniform_hessian(other.as_means(own.means))[np.ix_(traded, traded)])[0]
        )
        return point if 2 * height * stiffness < pull.dot(pull) or stiffness <= 0 else None

    def _pattern_depth(self, tangent: _Tangent, afresh: bool) -> float:
        family, p, own = self.family, tangent.p, self.arm.branch.problem().cell
        cell, model, background = replace(own, reservoir=tangent.potentials), family.model_at(p), family.background(p)
        state = None if afresh else self._state
        if state is None:
            if (point := self._start(tangent)) is None:
                return math.inf
            means = np.array(self.arm.branch.means(point), float)
            means = np.where(model.is_long_ranged, np.asarray(background), means)
            means[self._traded] += self._push * family.scales.amplitude
            state = np.concatenate([point.u[: own.free], means[cell.layout.open], point.u[own.head :]])
        state = descend_once(cell, state, background, ROUGH, model=model)
        energy = cell.at(state, background, model)
        if np.linalg.norm(energy.coefficients) < 10 * ROUGH * family.scales.amplitude:
            return math.inf  # it has become a uniform state, which is a partner of its own
        if self._is_itself(cell.means(state, background), tangent, 10 * ROUGH) and afresh and self.arm is tangent.arm:
            return math.inf
        if not afresh or abs(energy.excess - tangent.excess) < UNDECIDED * (abs(energy.excess) + abs(tangent.excess)):
            state = descend(cell, state, background, FINE, model=model)
        return self._depth_of(state, cell.at(state, background, model).excess, cell.means(state, background), tangent)

    def _uniform_depth(self, tangent: _Tangent, afresh: bool) -> float:
        model, background = self.family.model_at(tangent.p), self.family.background(tangent.p)
        grand = tilted(model, (model.uniform_gradient(background) + tangent.potentials) * np.array(model.conserved))
        if afresh or self._state is None:
            means = lowest_uniform(grand, np.ravel(background))
        elif (
            means := settled_uniform(grand, model.as_means(np.where(grand.conserved, background, self._state)))
        ) is None:
            return math.inf
        cell = replace(self.arm.branch.any_problem().cell, reservoir=tangent.potentials)
        excess = cell.at(cell.state(np.empty(0), 1.0, means), background, model).excess
        return self._depth_of(np.ravel(means), excess, means, tangent)

    def _is_itself(self, means: Means, tangent: _Tangent, tolerance: float) -> bool:
        return bool(abs(np.ravel(means) - tangent.means)[self._traded].max() < tolerance * self.family.scales.amplitude)

    def _depth_of(self, state: Array, excess: float, means: Means, tangent: _Tangent) -> float:
        if self._is_itself(means, tangent, SAME_MEAN * min(self.family.scales.band, 1.0) ** 2):
            return math.inf
        if excess < tangent.excess or self._state is None:
            self._state = state
        return excess - tangent.excess

    def forget(self) -> None:
        """Start the next descent afresh."""
        self._state = None

    def depth(self, tangent: _Tangent, afresh: bool = False) -> float:
        """It is infinite if there is no such state at these potentials, or it is surely above the tangent."""
        with suppress(ConvergenceError):
            return (self._pattern_depth if self.arm.pattern else self._uniform_depth)(tangent, afresh)
        return math.inf


def _edge(arm: Arm, partner: _Partner, inside: float, outside: float) -> float | None:
    """Where a partner stops splitting off an arm, going from `inside` to at most `outside`."""
    depths: dict[float, float] = {}

    def depth(p: float) -> float:
        if p not in depths:
            depths[p] = partner.depth(_tangent(arm, arm.solve(p)))
        return depths[p]

    tolerance, step = TOLERANCE * arm.family.unit, 0.03 * arm.family.unit * min(arm.family.scales.band, 1.0)
    partner.forget()
    if not depth(inside) < 0:
        return inside
    while depth(far := inside + math.copysign(step, outside - inside) if step < abs(outside - inside) else outside) < 0:
        if far == outside:
            return None
        inside, step = far, 2.5 * step
    for _ in range(MOST_STEPS):
        if abs(far - inside) <= tolerance:
            break
        if math.isfinite(depth(far)):
            return find_root(lambda p: min(depth(p), depth(far) - 10 * depth(inside)), inside, far, tolerance)  # noqa: B023
        middle = (inside + far) / 2
        inside, far = (middle, far) if depth(middle) < 0 else (inside, middle)
    return far


def common_tangent(first: Arm, second: Arm, p: float) -> tuple[float, float] | None:
    """The range about a crossing in which its two phases are lower together than either alone.

    It is None if an arm ends before the tangent touches it.
    """
    with suppress(ConvergenceError):
        lower = _edge(first, _Partner(second), p, first.lower)
        if lower is not None and (upper := _edge(second, _Partner(first), p, second.upper)) is not None:
            return (lower, upper) if lower < p < upper else None
    return None


def _partners(own: Arm, arms: Sequence[Arm]) -> list[_Partner]:
    """One for all uniform states, and then every pattern, the more symmetric first, and an arm's `own`."""
    uniform = [arm for arm in arms if arm.pattern is None][:1]
    patterns = [
        (arm.pattern.dim, -len(arm.pattern.space.rotations), arm) for arm in arms if arm.pattern and arm is not own
    ]
    others = [
        _Partner(arm) for arm in (*uniform, *(entry[2] for entry in sorted(patterns, key=lambda entry: entry[:2])))
    ]
    return [*others, *(_Partner(own, push) for push in (PUSH, -PUSH) if own.pattern)]


def _deepest(arm: Arm, partners: Sequence[_Partner], p: float) -> _Partner | None:
    """The partner that lies furthest below the tangent to an arm at p, if any does by more than the error."""
    try:
        point = arm.solve(p)
    except ConvergenceError:  # where the arm leaves another, Newton's method is singular
        point = arm.points[int(abs(arm.places - p).argmin())]
    tangent, error = _tangent(arm, point), 10 * (arm.truncation(point) + arm.rounding(point))
    depths = [partner.depth(tangent, afresh=True) for partner in partners]
    # A pattern may have fallen into one of more symmetry, which is listed earlier.
    return next(
        (own for own, depth in zip(partners, depths, strict=True) if depth < min(-error, (1 - ALIKE) * min(depths))),
        None,
    )


def splits_off(arm: Arm, arms: Sequence[Arm], p: float) -> bool:
    """Whether the state of an arm at p is lower once part of it has become another phase."""
    return can_split(arm.family) and _deepest(arm, _partners(arm, arms), p) is not None


def _within(span: Span, arms: Sequence[Arm], crossings: Sequence[Crossing]) -> list[Coexistence]:
    """The parts of a span in which its phase is not alone."""
    arm, partners = span.arm, _partners(span.arm, arms)
    places = np.linspace(max(span.lower, arm.lower), min(span.upper, arm.upper), PROBES).tolist()
    deepest = {p: _deepest(arm, partners, p) for p in places}
    pieces = []
    for a, b in itertools.pairwise(places):
        ends, names = {a: a, b: b}, []
        for inside, outside in ((a, b), (b, a)):
            partner = deepest[inside]
            for _ in partners if partner and not deepest[outside] else ():
                assert partner is not None
                names.append(partner.arm.name)
                pair = {arm.name, partner.arm.name}
                edges = (edge for c in crossings if set(c.phases) == pair for edge in c.coexistence or ())
                edge = next((edge for edge in edges if min(inside, outside) < edge < max(inside, outside)), None)
                with suppress(ConvergenceError):  # it then lies so near the end of the arm that that serves
                    edge = _edge(arm, partner, inside, outside) if edge is None else edge
                ends[outside] = inside = outside if edge is None else edge
                others = [other for other in partners if other is not partner]
                if not others or (partner := _deepest(arm, others, inside)) is None:
                    break
        if names := names[-1:] or [partner.arm.name for partner in (deepest[a], deepest[b]) if partner]:
            lower, upper = (
                (span.lower if a == places[0] == ends[a] else ends[a]),
                (span.upper if b == places[-1] == ends[b] else ends[b]),
            )
            pieces.append(Coexistence((arm.name, *dict.fromkeys(names)), lower, upper))
    return pieces


def coexistence_ranges(spans: Sequence[Span], arms: Sequence[Arm], crossings: Sequence[Crossing]) -> list[Coexistence]:
    """The ranges in which the ground state is a mixture, by growing parameter. The `crossings` know some edges."""
    ranges: list[Coexistence] = []
    for piece in (piece for span in spans for piece in _within(span, arms, crossings)):
        if ranges and ranges[-1].upper == piece.lower:
            before = ranges.pop()
            piece = Coexistence((*before.phases, *piece.phases), before.lower, piece.upper)
        ranges.append(piece)
    # Two states of one name, as when a uniform state demixes, are named twice.
    distinct = (tuple(dict.fromkeys(own.phases)) for own in ranges)
    return [
        replace(own, phases=names * (3 - len(names)) if len(names) < 2 else names)
        for own, names in zip(ranges, distinct, strict=True)
    ]
