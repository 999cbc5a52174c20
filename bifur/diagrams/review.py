"""What is still open about the ground states of a diagram.

Each doubt is derived anew from what the diagram holds, so one that a further branch has settled leaves `failures`
again.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from bifur.continuation.branches import FIRST, LAST
from bifur.continuation.points import Point
from bifur.diagrams.arms import Arm, compared_arms, envelope
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.records import PhaseRange, Verdict
from bifur.patterns.uniform import softest_mode
from dynamics import ConvergenceError
from dynamics.anneal.screening import area

__all__ = ["agreement", "arm_of", "is_too_large", "review"]

#: Energies that differ by less than this share of the gain make no jump, and a blind run within it agrees.
LEVEL = {1: 2e-7, 2: 2e-7, 3: 1e-6}
WEAKEST = 1e-3  # of the model's unit of energy: a smaller gain counts as this
#: Blind runs try every kind of cell up to 8 square wavelengths. If one of over half that size wins, it may be one of a
#: series of ever larger and lower cells, as the approximants of a quasicrystal are.
LARGEST_CELL = 5.0
NEARLY = 3e-3  # of the lowest gain; the further stars of a quasicrystal gain about so much
BEHIND = 0.02  # of the lowest gain; a branch that is cut short further above that does not matter
INSIDE = 1e-6  # in the unit of the parameter; nearer to the edge of a range, a stability is marginal


def agreement(diagram: DiagramContents, excess: float) -> float:
    """The least difference from an energy that counts."""
    return LEVEL[diagram.dim] * max(abs(excess), WEAKEST * diagram.family.scales.energy)


def arm_of(arms: Sequence[Arm], span: PhaseRange) -> Arm:
    """The arm that is the lowest in a range."""
    p, own = (span.lower + span.upper) / 2, [arm for arm in arms if arm.name == span.phase]
    return min(own, key=lambda arm: (not arm.covers(p), float(arm.estimate(min(max(p, arm.lower), arm.upper)))))


def is_too_large(arm: Arm, point: Point) -> bool:
    """Whether a cell of the plane is about as large as the largest that blind runs try."""
    if not arm.pattern or arm.pattern.dim != 2 or not arm.branch.attributes.get("rival"):
        return False
    cell = arm.pattern.space.lattice(*arm.branch.problem().cell.split(point.u)[:2])
    return area(cell, arm.family.wavenumbers(point.parameter)) > LARGEST_CELL


def _excess(arm: Arm, p: float) -> float:
    p = min(max(p, arm.lower), arm.upper)
    try:
        return arm.solve(p).measures["excess"]
    except ConvergenceError:  # as where one branch leaves another
        return float(arm.estimate(p))


def _boundaries(diagram: DiagramContents, arms: Sequence[Arm]) -> Iterator[str]:
    """A change of phase must be a crossing, or a place where one branch leaves the other at equal energy."""
    place, ranges, (lower, upper) = diagram.family.place, diagram.ranges, diagram.family.bounds
    edges = [lower, *(edge for span in ranges for edge in (span.lower, span.upper)), upper]
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if start != end:
            yield f"no phase was followed from {place(start)} to {end:.6g}"
    located = {crossing.m for crossing in diagram.crossings if crossing.ground_state}
    for a, b in itertools.pairwise(ranges):
        if (p := a.upper) in located or p != b.lower or diagram.is_mixture(p):
            continue
        before, after = arm_of(arms, a), arm_of(arms, b)
        jump = _excess(after, p) - (excess := _excess(before, p))
        if abs(jump) <= agreement(diagram, excess):
            continue
        slack = INSIDE * diagram.family.unit
        if jump > 0 and before.upper <= p + slack:
            yield f"{a.phase} ends at {place(p)} while still the lowest, so the next boundary is not known"
        elif jump < 0 and after.lower >= p - slack:
            yield f"{b.phase} starts at {place(p)} as the lowest already, so the boundary before is not known"
        else:
            yield f"the boundary between {a.phase} and {b.phase} near {place(p)} could not be located"


def _undercut(diagram: DiagramContents, arms: Sequence[Arm]) -> Iterator[str]:
    """No point of any arm may lie below the phase whose range it is in, as one would if two crossings were missed."""
    for span in diagram.ranges:
        own = arm_of(arms, span)
        for arm in arms:
            inside = (max(span.lower, own.lower) < arm.places) & (arm.places < min(span.upper, own.upper))
            places, excess = arm.places[inside], np.array([x.measures["excess"] for x in arm.points])[inside]
            depths = own.estimate(places) - own.estimate.doubt(places) - excess
            if arm is not own and len(places) and depths.max() > 0:
                p, level = float(places[depths.argmax()]), float(excess[depths.argmax()])
                if _excess(own, p) - level > agreement(diagram, level) and not diagram.is_mixture(p):
                    place = diagram.family.place(p)
                    yield f"{arm.name} is lower than {span.phase} at {place}, but their crossing was not located"


def _unstable_points(diagram: DiagramContents, arm: Arm) -> Iterator[float]:
    found = cast(list[tuple[str, float]], diagram.settings.get("unstable_at", []))
    yield from (p for name, p in found if name == arm.name)
    if arm.branch.has_stability:
        yield from (point.parameter for point in arm.points if point.unstable == 1)
    elif arm.pattern is None and diagram.has_default_rivals and not diagram.family.has_known_phases:
        noise = INSIDE * diagram.family.scales.curvature
        yield from (point.parameter for point in arm.points if softest_mode(arm.branch, point)[0] < -noise)


def _ground_states(diagram: DiagramContents, arms: Sequence[Arm]) -> Iterator[str]:
    """A state that is known to be unstable is no ground state, and one in a very large cell may not be."""
    place = diagram.family.place
    for span in diagram.ranges:
        arm = arm_of(arms, span)
        for p in _unstable_points(diagram, arm):
            if span.lower <= p <= span.upper and not diagram.is_mixture(p):
                yield f"{span.phase} is the lowest found at {place(p)}, but is unstable, so a lower state exists"
                break
        inside = [
            x for x in arm.points if span.lower <= x.parameter <= span.upper and not diagram.is_mixture(x.parameter)
        ]
        if inside and is_too_large(arm, inside[0]):
            yield (
                f"{span.phase}, the lowest from {place(span.lower)} to {span.upper:.6g}, has a very large cell, "
                "so a still larger one or a quasicrystal may be lower"
            )


def _lower_runs(diagram: DiagramContents, arms: Sequence[Arm]) -> Iterator[str]:
    """Every blind run that ended lower must since have been matched by a branch."""
    reasons = cast(dict[str, str], diagram.settings.get("not_continued", {}))
    for check in diagram.cross_checks:
        if check.verdict == Verdict.LOWER and not diagram.is_mixture(p := check.m):
            excess, lowest = check.energy - diagram.family.uniform_energy(p), float(envelope(arms, p, sure=10))
            near = (arm for arm in arms if arm.covers(p) and arm.estimate(p) - arm.estimate.doubt(p) <= lowest)
            if min((_excess(arm, p) for arm in near), default=0.0) > excess + 2 * agreement(diagram, excess):
                reason = reasons.get(repr(p), "no branch through it was found")
                yield f"a blind run at {diagram.family.place(p)} is lower than every branch, but {reason}"


def _quasicrystals(diagram: DiagramContents, arms: Sequence[Arm]) -> Iterator[str]:
    """Only a bound on their energies is known, so one that is nearly as low as the branches may well be lower."""
    low: dict[int, list[float]] = {}
    for order, p, excess in cast(list[tuple[int, float, float]], diagram.settings.get("quasicrystals", [])):
        if excess < (1 - NEARLY) * envelope(arms, p) and not diagram.is_mixture(p):
            low.setdefault(order, []).append(p)
    for order, places in low.items():
        where = diagram.family.place(min(places)) + f" to {max(places):.6g}" * (len(places) > 1)
        yield f"a quasicrystal of {order}-fold symmetry is as low as any periodic phase at {where}, and is not followed"


def _short_branches(diagram: DiagramContents, arms: Sequence[Arm]) -> Iterator[str]:
    """A branch that bifur chose itself may be cut short, unless it might have gone on to be the lowest."""
    for branch, side in itertools.product(diagram.phases, (FIRST, LAST)):
        if branch.attributes.get("optional") and branch.compared and (reason := branch.stop_reasons[side]).failed:
            end, rest = branch.points[side], [arm for arm in arms if arm.branch is not branch]
            lowest, excess = float(envelope(rest, p := end.parameter)), end.measures["excess"]
            near = (arm for arm in rest if arm.covers(p) and abs(arm.estimate(p) - excess) < BEHIND * abs(excess))
            has_joined = any(abs(_excess(arm, p) - excess) <= agreement(diagram, excess) for arm in near)
            is_past_a_fold = end not in branch.points[branch.first_arm]
            if excess <= (1 - BEHIND * (not is_past_a_fold)) * lowest and not has_joined and not diagram.is_mixture(p):
                yield f"{branch.name}: cut short at {diagram.family.place(p)} ({reason})"


def review(diagram: DiagramContents) -> None:
    """Bring the `failures` of a diagram up to date with its branches, its ranges and its checks."""
    arms, before = compared_arms(diagram), cast(list[str], diagram.settings.get("doubts", []))
    checks = (_boundaries, _undercut, _ground_states, _lower_runs, _quasicrystals, _short_branches)
    doubts = list(dict.fromkeys(doubt for check in checks for doubt in check(diagram, arms)))
    diagram.failures[:] = [*(failure for failure in diagram.failures if failure not in (*before, *doubts)), *doubts]
    diagram.settings["doubts"] = doubts
