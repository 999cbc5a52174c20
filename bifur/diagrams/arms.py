"""The stretches of the branches on which energies are compared. Each runs from one fold to the next."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bifur.continuation.branches import FIRST, LAST
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.diagrams.contents import DiagramContents
from bifur.linalg.cubics import Cubics
from bifur.linalg.vectors import Array
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.problem import PRECISE, CellProblem

__all__ = ["Arm", "compared_arms", "envelope", "lies_below", "refined_excess"]

SURE_SHARE = 0.1  # of a spline's `doubt`, which is many times its error


def refined_excess(problem: CellProblem, point: Point) -> float:
    """E − E_uniform at the parameter of `point`, with more modes.

    The solve runs across the tangent, which also works at a fold, and dE/dp undoes the slight change in p.
    """
    corrector = Corrector(problem, PRECISE)
    finer = corrector.transferred(point, problem.cell.finer_size(point.u))
    x = corrector.newton(finer.x, finer.tangent)
    levels = problem.levels(x[:-1], float(x[-1]))
    return levels["excess"] + levels["excess_slope"] * (point.parameter - float(x[-1]))


class Arm:
    """A stretch on which the energy is a function of the parameter, from `lower` to `upper`. By default the seed's."""

    def __init__(self, branch: PhaseBranch, span: slice | None = None) -> None:
        self.family, self.branch, self.name, self.pattern = branch.family, branch, branch.name, branch.pattern
        span = span or branch.first_arm
        own = branch.points[span]
        self._first, self._sign = own[0], 1 if own[-1].parameter >= own[0].parameter else -1
        #: By growing parameter.
        self.points = own[:: self._sign]
        self.places = np.array([point.parameter for point in self.points])
        self.lower, self.upper = float(self.places.min()), float(self.places.max())
        self._solved: list[Point] = []
        ends = [side for side, is_end in ((FIRST, span.start == 0), (LAST, span.stop == len(branch))) if is_end]
        #: The side of the branch at which the pattern drifts apart, if that is an end of this arm.
        self.drifting_side = next((s for s in ends[::-1] if branch.stop_reasons[s] == StopReason.PERIOD_DIVERGES), None)

    @cached_property
    def estimate(self) -> Cubics:
        """E − E_uniform as a spline. It only brackets and starts the solves."""
        return PhaseBranch.spline(self.points)

    def covers(self, p: float) -> bool:
        """Whether the arm has a point at p."""
        return self.lower <= p <= self.upper

    def solve(self, p: float) -> Point:
        """The point of the arm at p, with its measures."""
        point = self.branch.between([*self.points, *self._solved], p)
        self._solved.append(point)
        return point

    def refined_excess(self, point: Point) -> float:
        """E − E_uniform at a point of the arm, with more modes."""
        return refined_excess(self.branch.problem(), point) if self.pattern else point.measures["excess"]

    def rounding(self, point: Point) -> float:
        """The rounding error of the energy at a point of the arm."""
        return self.branch.any_problem().energy(point.u, point.parameter).rounding

    def truncation(self, point: Point) -> float:
        """The most by which more modes could lower the energy at a point of the arm."""
        scales, tail = self.family.scales, self.branch.any_problem().cell.tail_tolerance
        return (tail * point.measures["amplitude"] / scales.amplitude) ** 2 * scales.curvature

    def record(self, point: Point) -> Point:
        """Make a point of the arm a point of the branch, and return the one that stands there."""
        return self.branch.record(point, self._first, self._sign)


def envelope(arms: Sequence[Arm], places: Array | float, sure: float = 0.0) -> Array:
    """The estimate of the lowest energy of some arms and the uniform state, moved by `sure` times its error."""
    lowest = np.zeros(np.shape(places))
    for arm in arms:
        own = arm.estimate(places) + sure * SURE_SHARE * arm.estimate.doubt(places)
        lowest = np.where((arm.lower <= places) & (places <= arm.upper), np.minimum(lowest, own), lowest)
    return lowest


def lies_below(arm: Arm, others: Sequence[Arm]) -> bool:
    """Whether some point of an arm is surely lower than all the others."""
    excess = np.array([point.measures["excess"] for point in arm.points])
    errors = np.array([arm.truncation(arm.points[int(excess.argmin())])])
    return bool((excess < envelope(others, arm.places, sure=-1) - 10 * errors - 1e-7 * abs(excess)).any())


def compared_arms(diagram: DiagramContents) -> list[Arm]:
    """The arm of each seed, and each arm past a fold that is the lowest somewhere. The uniform states are last."""
    branches = [branch for branch in diagram.phases if branch.compared and np.ptp(branch.parameters)]
    arms = [arm for arm in map(Arm, branches) if arm.lower < arm.upper]
    later = (Arm(branch, span) for branch in branches for span in branch.arms if span != branch.first_arm)
    arms += [arm for arm in later if arm.lower < arm.upper and lies_below(arm, arms)]
    return sorted(arms, key=lambda arm: arm.pattern is None)
