"""Where the ground states of a diagram are put to the test."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bifur.diagrams.arms import compared_arms
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.records import Crossing, PhaseRange
from bifur.diagrams.review import arm_of, is_too_large

__all__ = ["few_places", "places_for_intergrowths", "places_for_runs", "places_for_stability"]

#: In the unit of the parameter: how far into its range the uniform state is tested, where it is weakest, and how far
#: from a place where one branch leaves another, since the two are as good as equal nearer to it.
PAST_THE_EDGE, OFF_THE_JUNCTION = 0.05, 0.015
SPACING = 0.22  # the widest gap between the places in a range of patterns, in that unit
SAME_PLACE = 0.004
LEVEL = 1e-3  # a relative difference of two slopes


def few_places(diagram: DiagramContents) -> list[float]:
    """Two in the range of each pattern and one beside them, for models whose phases are known, and in space."""
    places = []
    for span in diagram.ranges:
        width = span.upper - span.lower
        if diagram.branch(span.phase).pattern is None:
            reach = min(PAST_THE_EDGE * (diagram.family.unit if diagram.family.window else 0.0), width / 2)
            places.append(
                span.upper - reach if span is diagram.ranges[0] and len(diagram.ranges) > 1 else span.lower + reach
            )
        else:
            places += [span.lower + share * width for share in (0.25, 0.75)]
    return places


def _alone(diagram: DiagramContents) -> Iterator[PhaseRange]:
    """The parts of the ranges in which one phase is the ground state by itself, and may be settled."""
    arms = compared_arms(diagram)
    for span in diagram.ranges:
        arm = arm_of(arms, span)
        if is_too_large(arm, arm.points[int(abs(arm.places - span.lower).argmin())]):
            continue
        edges = {
            edge for own in diagram.coexistence for edge in (own.lower, own.upper) if span.lower < edge < span.upper
        }
        for lower, upper in itertools.pairwise(sorted({span.lower, span.upper, *edges})):
            if not diagram.is_mixture((lower + upper) / 2):
                yield PhaseRange(span.phase, lower, upper)


def _is_sharp(crossing: Crossing) -> bool:
    """Whether two different states cross, and not two that are about to meet."""
    slopes = [point.measures["excess_slope"] for point in crossing.points]
    return not crossing.limit and np.ptp(slopes) > LEVEL * np.abs(slopes).max()


def _spread(diagram: DiagramContents, span: PhaseRange) -> list[float]:
    """The ends of a range, or places just inside them where a branch ends, and enough between. The ends are first."""
    family, width = diagram.family, span.upper - span.lower
    sharp = {*family.bounds, *(crossing.m for crossing in diagram.crossings if _is_sharp(crossing))}
    sharp |= {edge for own in diagram.coexistence for edge in (own.lower, own.upper)}
    inward = min(OFF_THE_JUNCTION * family.unit, width / 4)
    places = [edge if edge in sharp else edge + sign * inward for edge, sign in ((span.lower, 1), (span.upper, -1))]
    if diagram.branch(span.phase).pattern:
        return [
            *places,
            *np.linspace(span.lower, span.upper, math.ceil(width / (SPACING * family.unit)) + 1)[1:-1].tolist(),
        ]
    # Patterns that no branch leads to are most likely where the uniform state is softest.
    inside = [] if family.is_plain else [s for s in family.samples if span.lower <= s.p <= span.upper]
    costs = [math.inf, *(sample.cost for sample in family.samples), math.inf] if inside else []
    dips = [s.p for i, s in enumerate(family.samples if inside else []) if s.cost < min(costs[i], costs[i + 2])]
    soft = [sample.p for sample in inside if sample.has_pattern or sample.p in dips]
    return [
        *(p for p in places if p not in family.bounds or not family.has_one_length or len(diagram.ranges) == 1),
        *soft,
    ]


def _new(diagram: DiagramContents, wanted: list[tuple[float, float]], done: list[float]) -> list[float]:
    """Those of some places that are further than their own reach from any that is done, or comes before."""
    new: list[float] = []
    for p, reach in wanted:
        if all(abs(p - known) > reach for known in (*done, *new)):
            new.append(p)
    return sorted(new)


def _with_reaches(diagram: DiagramContents, span: PhaseRange) -> list[tuple[float, float]]:
    unit = diagram.family.unit
    at_an_end = min(SAME_PLACE * unit, (span.upper - span.lower) / 3)
    return [(p, at_an_end if number < 2 else SPACING * unit / 2) for number, p in enumerate(_spread(diagram, span))]


def places_for_runs(diagram: DiagramContents, done: list[float], with_mixtures: bool) -> list[float]:
    """A phase that was missed is most likely lowest where two others meet, so every boundary is among them."""
    wanted = [own for span in _alone(diagram) for own in _with_reaches(diagram, span)]
    for own in diagram.coexistence if with_mixtures else ():
        # There a phase that was missed may hide below the tangent, or be the lowest at equal means.
        spacing = SPACING * diagram.family.unit
        inside = [span.upper for span in diagram.ranges if own.lower < span.upper < own.upper]
        wanted += [(p, min(SAME_PLACE * diagram.family.unit, (own.upper - own.lower) / 4)) for p in inside]
        places = np.linspace(own.lower, own.upper, math.ceil((own.upper - own.lower) / spacing) + 1).tolist()
        wanted += [(p, spacing / 2) for p in places]
    return _new(diagram, sorted(wanted, key=lambda own: own[1]), done)


def places_for_intergrowths(diagram: DiagramContents) -> list[float]:
    """Where two patterns cross as ground states. Inside a mixture, thick layers of them are always lower."""
    alone = list(_alone(diagram))
    edges = {a.upper for a, b in itertools.pairwise(alone) if a.upper == b.lower}
    sharp = (crossing for crossing in diagram.crossings if crossing.m in edges and _is_sharp(crossing))
    return [c.m for c in sharp if c.ground_state and all(diagram.branch(name).pattern for name in c.phases)]


def places_for_stability(diagram: DiagramContents, done: list[tuple[str, float]]) -> list[tuple[PhaseRange, float]]:
    """The places at which each lowest pattern is tested for stability.

    One that is known to be unstable is among them.
    """
    arms, places = compared_arms(diagram), []
    for span in _alone(diagram):
        if (arm := arm_of(arms, span)).pattern:
            wanted = _with_reaches(diagram, span)
            if arm.branch.has_stability:
                unstable = [
                    x.parameter for x in arm.points if x.unstable == 1 and span.lower <= x.parameter <= span.upper
                ]
                wanted = [(p, SAME_PLACE * diagram.family.unit) for p in unstable[:1] + unstable[-1:]]
            own = [p for name, p in done if name == span.phase]
            places += [(span, p) for p in _new(diagram, [(p, reach) for p, reach in wanted if arm.covers(p)], own)]
    return places
