"""The stretch of a branch on which energies are compared: from its seed to the first fold on either side."""

from functools import cached_property
from typing import Any

import numpy as np

from bifur.continuation import Branch, EventKind, Point, StopReason
from bifur.continuation.corrector import Corrector
from bifur.continuation.segment import Segment
from bifur.graph import BranchGraph
from bifur.patterns.following import SETTINGS, branch_problem
from bifur.patterns.problem import CellProblem
from bifur.patterns.uniform import uniform_measures
from dynamics import InputError, Model, Phase

__all__ = ["Arm", "compared_arms", "first_arm", "pattern_at", "refined_excess"]


def first_arm(branch: Branch) -> slice:
    """The points from the seed to the first fold on either side."""
    folds = [event.index for event in branch.events if event.kind == EventKind.FOLD]
    first = max((index for index in folds if index < branch.seed), default=0)
    last = min((index for index in folds if index > branch.seed), default=len(branch) - 1)
    return slice(first, last + 1)


def refined_excess(problem: CellProblem, point: Point) -> float:
    """E − E_uniform at the m of `point`, with more modes.

    The solve runs across the tangent, which also works at a fold, and dE/dm undoes the slight change in m.
    """
    corrector = Corrector(problem, SETTINGS)
    finer = corrector.resized(point, problem.cell.finer_size(point.u))
    x = corrector.newton(finer.x, finer.tangent)
    energy = problem.energy(x[:-1], float(x[-1]))
    return energy.excess + energy.excess_slope * (point.parameter - float(x[-1]))


class Arm:
    """A stretch on which m grows, so that the energy is a function of m from `lower` to `upper`."""

    def __init__(self, model: Model, branch: Branch) -> None:
        self.model, self.branch, self.name = model, branch, branch.name
        span = first_arm(branch)
        self.points = branch.points[span]
        self.means = np.array([point.parameter for point in self.points])
        self.lower, self.upper = float(self.means[0]), float(self.means[-1])
        #: Whether the pattern drifts apart as m grows, with no fold on the way.
        self.drifts_apart = span.stop == len(branch) and branch.stop_reasons[1] == StopReason.PERIOD_DIVERGES
        self.problem = None if branch.name == Phase.UNIFORM else branch_problem(model, branch)

    @cached_property
    def estimate(self) -> Any:
        """E − E_uniform as a spline in m. It only brackets and starts the solves."""
        from scipy.interpolate import CubicHermiteSpline

        means, first = np.unique(self.means, return_index=True)
        values, slopes = ([self.points[i].measures[name] for i in first] for name in ("excess", "excess_slope"))
        return CubicHermiteSpline(means, values, slopes)

    def covers(self, m: float) -> bool:
        """Whether the arm has a point at m."""
        return self.lower <= m <= self.upper

    def solve(self, m: float) -> Point:
        """The point of the arm at m, with its measures."""
        if self.problem is None:
            return Point(np.array([m]), np.ones(1), uniform_measures(self.model, m))
        right = int(np.searchsorted(self.means, m))
        if self.means[right] == m:
            return self.points[right]
        corrector = Corrector(self.problem, SETTINGS)
        return corrector.measured(Segment(corrector, *self.points[right - 1 : right + 1]).at_parameter(m))

    def refined_excess(self, point: Point) -> float:
        """E − E_uniform at a point of the arm, with more modes."""
        return refined_excess(self.problem, point) if self.problem else 0.0

    def record(self, point: Point) -> Point:
        """Make a point of the arm a point of the branch, and return the one that stands there."""
        points = self.branch.points
        index = points.index(self.points[0])
        while points[index].parameter < point.parameter:
            index += 1
        if points[index].parameter != point.parameter:
            if "unstable" in points[index].measures:
                point.measures["unstable"] = float(
                    np.max([p.measures["unstable"] for p in points[index - 1 : index + 1]])
                )
            self.branch.insert(index, point)
        return points[index]


def compared_arms(model: Model, graph: BranchGraph) -> list[Arm]:
    """The arms whose energies are compared, with the uniform state last."""
    branches = [branch for branch in graph.branches if len(branch) > 1 and branch.attributes.get("compared", True)]
    return sorted((Arm(model, branch) for branch in branches), key=lambda arm: arm.name == Phase.UNIFORM)


def pattern_at(model: Model, branch: Branch, m: float) -> Point:
    """The point of a pattern's branch at m, solved for, on the stretch between the seed's nearest folds."""
    arm = Arm(model, branch)
    if not arm.covers(m):
        raise InputError(f"m = {m:g} is outside {arm.lower:.6g} to {arm.upper:.6g}, the range of {branch.name}")
    return arm.solve(m)
