"""Comparing the branches of a diagram: their crossings, and which is lowest where."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import cast

import numpy as np

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.ends import StopReason
from bifur.continuation.events import EventKind
from bifur.diagrams.arms import Arm, compared_arms, envelope
from bifur.diagrams.coexistence import can_split, coexistence_ranges, common_tangent, splits_off
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.crossings import find_crossings
from bifur.diagrams.isolated_limits import falls_apart, isolated_limit
from bifur.diagrams.lowest import Span, lowest_spans
from bifur.diagrams.predictions import prediction
from bifur.diagrams.records import Crossing, PhaseRange, Stretch
from bifur.diagrams.review import review
from bifur.linalg.vectors import Array
from bifur.models.families import MeanFamily
from dynamics import ConvergenceError

__all__ = ["compare"]

NEAR_THE_LOWEST = 2e-3  # of its gain, beyond the doubt of the splines
SAME_PLACE = 1e-9  # in the unit of the parameter


def compare(diagram: DiagramContents, new: Sequence[Branch]) -> None:
    """Add the crossings of the `new` branches of a diagram, and redo its ranges. Failures are noted in it."""
    arms, family = compared_arms(diagram), diagram.family
    crossings = [c for c in diagram.crossings if not any(branch.name in c.phases for branch in new)]
    for first, second in itertools.combinations(arms, 2):
        if first.branch in new or second.branch in new:
            crossings += _crossings_of(diagram, first, second, arms)
    crossings.sort(key=lambda crossing: crossing.m)
    spans = lowest_spans(arms, crossings, family.bounds)
    diagram.ranges[:] = [PhaseRange(span.arm.name, span.lower, span.upper) for span in spans]
    boundaries = {(a.arm.name, b.arm.name, a.upper) for a, b in itertools.pairwise(spans)}
    among = tuple(dict.fromkeys(arm.name for arm in arms))
    ranked = [replace(c, ground_state=(*c.phases, c.m) in boundaries, among=among) for c in crossings]
    diagram.crossings[:] = [_completed(crossing, arms, new) for crossing in ranked]
    if can_split(family):
        _note_coexistence(diagram, spans, arms)
    _join_to_uniform(diagram)
    review(diagram)


def _is_near_the_lowest(first: Arm, second: Arm, arms: Sequence[Arm], places: Array) -> bool:
    """Whether both of two arms may be the lowest somewhere between the first and the last of some places."""
    places = np.linspace(places[0], places[-1], 8 * len(places))
    ceiling = (1 - NEAR_THE_LOWEST) * envelope(arms, places, sure=10)
    floor = np.maximum(*(arm.estimate(places) - arm.estimate.doubt(places) for arm in (first, second)))
    return bool((floor <= ceiling + abs(np.diff(first.estimate(places) - second.estimate(places))).max()).any())


def _crossings_of(diagram: DiagramContents, first: Arm, second: Arm, arms: Sequence[Arm]) -> list[Crossing]:
    """All of two phases that were asked for. With a rival that bifur has added, only those that may matter."""
    is_rival = any(arm.branch.attributes.get("rival") for arm in (first, second))
    matters = partial(_is_near_the_lowest, first, second, arms) if is_rival else lambda places: True
    found = find_crossings(first, second, matters)
    if second.pattern is None and not found.crossings and first.drifting_side is not None:
        end = first.branch.points[first.drifting_side]
        is_alone = second.covers(end.parameter) and abs(second.estimate(end.parameter)) <= abs(end.measures["excess"])
        try:
            # Drops that part inside a range of coexistence only show that the sample splits.
            if is_alone and falls_apart(first) and not splits_off(first, arms, end.parameter):
                found.crossings.append(isolated_limit(first, second))
        except ConvergenceError as error:
            found.errors.append(str(error))
    if found.unresolved:
        cast(list[Stretch], diagram.settings.setdefault("unresolved", [])).extend(found.unresolved)
    # Between phases that bifur chose, the review tells whether a crossing that is missing matters.
    if not any(arm.branch.attributes.get("optional") for arm in (first, second) if arm.pattern):
        diagram.failures += [f"{first.name}/{second.name}: {error}" for error in found.errors[:1]]
    return found.crossings


def _completed(crossing: Crossing, arms: Sequence[Arm], new: Sequence[Branch]) -> Crossing:
    """A crossing with its prediction and, if the model's phases can coexist, its common tangent."""
    own = [
        next(
            (
                arm
                for arm in arms
                if arm.name == name
                and (crossing.limit or any(x in arm.branch.points for x in crossing.points))
                and (crossing.limit or arm.covers(crossing.m))
            ),
            None,
        )
        for name in crossing.phases
    ]
    first, second = own
    if first is None or second is None or first is second:
        return crossing
    family = first.family
    if first.branch in new or second.branch in new:
        crossing = replace(crossing, prediction=prediction(first, second, crossing.m))
    is_wanted = crossing.ground_state or (isinstance(family, MeanFamily) and family.is_plain)
    if can_split(family) and is_wanted and not (crossing.coexistence or crossing.limit):
        crossing = replace(crossing, coexistence=common_tangent(first, second, crossing.m))
    return crossing


def _note_coexistence(diagram: DiagramContents, spans: Sequence[Span], arms: Sequence[Arm]) -> None:
    """Inside a mixture, a change from one arm of a branch to another is no boundary of anything."""
    diagram.settings["coexistence"] = [asdict(own) for own in coexistence_ranges(spans, arms, diagram.crossings)]
    ranges = diagram.ranges
    for i in reversed(range(1, len(ranges))):
        if ranges[i - 1].phase == ranges[i].phase and diagram.is_mixture(ranges[i].lower):
            ranges[i - 1 : i + 1] = [replace(ranges[i], lower=ranges[i - 1].lower)]


def _join_to_uniform(diagram: DiagramContents) -> None:
    """Tie the ends that reached a uniform state to its branch point."""
    ends = [
        branch.points[side]
        for branch in diagram.branches
        for side in (FIRST, LAST)
        if branch.stop_reasons[side] == StopReason.UNIFORM_STATE
    ]
    for uniform in (branch for branch in diagram.phases if branch.pattern is None):
        for event, end in itertools.product(uniform.events, ends):
            own, is_there = (
                uniform.points[event.index],
                abs(end.parameter - event.parameter) <= SAME_PLACE * diagram.family.unit,
            )
            level = abs(end.measures["excess"] - own.measures["excess"]) <= SAME_PLACE * diagram.family.scales.energy
            if event.kind == EventKind.BRANCH_POINT and is_there and level:
                diagram.join(own, end)
