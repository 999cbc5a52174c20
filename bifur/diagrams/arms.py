"""The stretch of a branch on which energies are compared: from its seed to the first fold on either side."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bifur.continuation.branches import LAST
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.cubics import Cubics
from bifur.patterns.phase_branch import PhaseBranch, known_model
from bifur.patterns.problem import PRECISE, CellProblem

__all__ = ["Arm", "compared_arms", "refined_excess"]


def refined_excess(problem: CellProblem, point: Point) -> float:
    """E − E_uniform at the m of `point`, with more modes.

    The solve runs across the tangent, which also works at a fold, and dE/dm undoes the slight change in m.
    """
    corrector = Corrector(problem, PRECISE)
    finer = corrector.transferred(point, problem.cell.finer_size(point.u))
    x = corrector.newton(finer.x, finer.tangent)
    energy = problem.energy(x[:-1], float(x[-1]))
    return energy.excess + energy.excess_slope * (point.parameter - float(x[-1]))


class Arm:
    """A stretch on which m grows, so that the energy is a function of m from `lower` to `upper`."""

    def __init__(self, branch: PhaseBranch) -> None:
        self.model, self.branch, self.name = known_model(branch.model), branch, branch.name
        self.pattern, span = branch.pattern, branch.first_arm
        self.points = branch.points[span]
        self.means = np.array([point.parameter for point in self.points])
        self.lower, self.upper = float(self.means[0]), float(self.means[-1])
        self._solved: list[Point] = []
        #: Whether the pattern drifts apart as m grows, with no fold on the way.
        self.drifts_apart = span.stop == len(branch) and branch.stop_reasons[LAST] == StopReason.PERIOD_DIVERGES

    @cached_property
    def estimate(self) -> Cubics:
        """E − E_uniform as a spline in m. It only brackets and starts the solves."""
        means, first = np.unique(self.means, return_index=True)
        values, slopes = ([self.points[i].measures[name] for i in first] for name in ("excess", "excess_slope"))
        return Cubics(means, np.array(values), np.array(slopes))

    def covers(self, m: float) -> bool:
        """Whether the arm has a point at m."""
        return self.lower <= m <= self.upper

    def solve(self, m: float) -> Point:
        """The point of the arm at m, with its measures."""
        point = self.branch.at(m, self._solved)
        self._solved.append(point)
        return point

    def refined_excess(self, point: Point) -> float:
        """E − E_uniform at a point of the arm, with more modes."""
        return refined_excess(self.branch.problem(), point) if self.pattern else 0.0

    def record(self, point: Point) -> Point:
        """Make a point of the arm a point of the branch, and return the one that stands there."""
        points = self.branch.points
        index = points.index(self.points[0])
        while points[index].parameter < point.parameter:
            index += 1
        if points[index].parameter != point.parameter:
            if self.branch.has_stability:
                point = replace(point, unstable=float(self.branch.unstable[index - 1 : index + 1].max()))
            self.branch.insert(index, point)
        return points[index]


def compared_arms(diagram: DiagramContents) -> list[Arm]:
    """The arms whose energies are compared, with the uniform state last."""
    arms = [Arm(branch) for branch in diagram.phases if len(branch) > 1 and branch.compared]
    return sorted(arms, key=lambda arm: arm.pattern is None)
