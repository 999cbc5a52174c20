"""Following the patterns of a diagram, and the further ones that a survey shows may be the lowest."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from bifur.continuation.branches import FIRST, LAST
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, grow, monitors_of
from bifur.continuation.ends import StopReason
from bifur.continuation.monitors import Monitor
from bifur.diagrams.arms import compared_arms, envelope
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.contest import Contest
from bifur.diagrams.field_branches import FieldStart, add_rival, folds_of
from bifur.diagrams.survey import FAINTEST, Seed
from bifur.linalg.vectors import Array
from bifur.patterns.catalog import SQUARES, Pattern
from bifur.patterns.guesses import descended, found_state, preferred_place
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.problem import SETTINGS, PatternProblem
from bifur.patterns.seeding import follow_state, join_to_uniform, walked
from dynamics import ConvergenceError, Model

__all__ = ["add_surveyed", "follow_chosen", "follow_past_folds", "is_followed_whole"]

NEAR_THE_BEST = 0.98  # of the best gain at its place, which a seed needs to be followed
#: A seed is on a known branch if its rough energy is within this share of that one's.
ROUGH_ERROR = 1e-3
STEPS_PAST_A_FOLD = 60


def is_followed_whole(diagram: DiagramContents, pattern: Pattern) -> bool:
    """Whether a branch is followed to its own ends, whatever the others do. In a plain model that is cheap and sure."""
    is_usual = pattern.space is not SQUARES.space
    return diagram.family.is_plain and (is_usual or diagram.family.has_known_phases)


def _seed(problem: PatternProblem, seeds: Sequence[Seed]) -> tuple[Array, float]:
    """A resolved state of a pattern, and its place: from the survey, or else from its sites or its shells."""
    family = problem.family
    for seed in [seed for seed in seeds if seed.pattern == problem.pattern][:3]:
        with suppress(ConvergenceError):
            state = descended(problem, seed.state, seed.p)
            if problem.first_shell(state) > FAINTEST * problem.unit:
                return state, seed.p
    state, p = found_state(problem, preferred_place(problem))
    if not family.bounds[0] <= p <= family.bounds[1]:  # it is only found safely outside the range
        inside = min(max(p, family.bounds[0]), family.bounds[1])
        state, p = walked(problem, state, p, inside), inside
    return state, p


def follow_chosen(
    diagram: DiagramContents, pattern: Pattern, seeds: Sequence[Seed], progress: Progress | None
) -> PhaseBranch:
    """The branch of a pattern that the diagram was asked for, from the lowest of its `seeds`."""
    family, cell = diagram.family, pattern.cell(diagram.family.reference)
    is_safe = family.is_plain and isinstance(family.model, Model)  # the theory of β holds
    state, p = _seed(PatternProblem(cell, pattern, family), [] if is_safe else seeds)
    problem = PatternProblem(cell, pattern, family, stability_dim=diagram.dim if diagram.has_stability else None)
    folds: Monitor = folds_of(pattern)
    if not is_followed_whole(diagram, pattern) and pattern.dim < 3:
        folds = Contest(problem, compared_arms(diagram), usual=True)
    return follow_state(problem, state, p, family.bounds, events=[folds], progress=progress)


def add_surveyed(diagram: DiagramContents, seeds: Sequence[Seed], progress: Progress | None) -> None:
    """Follow each seed that is about the best at its place, and lies on no branch so far."""
    family = diagram.family
    for seed in sorted((seed for seed in seeds if seed.share > NEAR_THE_BEST), key=lambda seed: -seed.share):
        arms = compared_arms(diagram)
        alike = [float(arm.estimate(seed.p)) for arm in arms if arm.pattern == seed.pattern and arm.covers(seed.p)]
        is_known = min(alike, default=0.0) < (1 - ROUGH_ERROR) * seed.excess
        if is_known or seed.excess > NEAR_THE_BEST * envelope(arms, seed.p):
            continue
        problem = PatternProblem(seed.pattern.cell(family.reference), seed.pattern, family)
        with suppress(ConvergenceError):  # a blind run finds it again if it matters
            state = descended(problem, seed.state, seed.p)
            if problem.first_shell(state) > FAINTEST * problem.unit:
                add_rival(diagram, FieldStart(problem, state, seed.p), progress)


def follow_past_folds(diagram: DiagramContents, progress: Progress | None) -> None:
    """Go on from each first fold at which a branch was left though it is lower there than the rest."""
    for branch in diagram.phases:
        rest = [arm for arm in compared_arms(diagram) if arm.branch is not branch]
        for side in (LAST, FIRST):
            end = branch.points[side]
            is_lowest = end.measures["excess"] < (1 + ROUGH_ERROR) * envelope(rest, end.parameter, sure=-1)
            if (
                branch.pattern
                and branch.pattern.operations
                and branch.stop_reasons[side] == StopReason.FIRST_FOLD
                and is_lowest
            ):
                problem = branch.problem(diagram.dim if diagram.has_stability else None)
                monitors = monitors_of(problem, [Contest(problem, rest, past_a_fold=end)])
                branch.end(side, StopReason.INTERRUPTED)
                corrector = Corrector(problem, replace(SETTINGS, max_steps=STEPS_PAST_A_FOLD), branch.work)
                grow(corrector, branch, diagram.family.bounds, monitors, sides=[side], progress=progress)
                join_to_uniform(branch, problem, diagram.family.bounds)
