"""Where a family of cycles ends: at a junction, or where its period diverges. Each claim is checked by other means."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bifur.continuation.corrector import Corrector, parameter_axis
from bifur.continuation.ends import End, Stop, StopReason
from bifur.continuation.points import Point
from bifur.continuation.start import null_direction
from bifur.continuation.tolerances import FARTHEST, NEGLIGIBLE, NONLINEAR, SHORT_OF, VERY_FAR
from bifur.cycles.junctions import CorrectorFor, Junction, junction_ahead, odd_part
from bifur.cycles.problem import Collocation
from bifur.equations.equation import Parameter
from bifur.linalg.eigenvalues import EigenSolver, UnknownStabilityError
from bifur.linalg.vectors import Array, rms
from dynamics.errors import ConvergenceError

__all__ = ["Ends"]

SMALL_AMPLITUDE = 5e-3  # an odd part, scaled, from which the junction can be extrapolated well enough to solve for it
#: The shares by which an amplitude may grow in one step: the first until the critical multiplier is well away
#: from 1, and the second from then on. The norm alone would allow more where the units are too large.
FIRST_GROWTH, STEADY_GROWTH = 3.0, 0.4
SETTLED = 2e-7  # of p, while the period grows by a fifth; that leaves a homoclinic end six digits
STRETCH = 1.2  # that fifth
#: Towards a saddle-focus, p swings without end. It has settled once a swing is under so many times `SETTLED`.
SWINGING = 25
SWING = 1.2  # radians of that swing in one step, so that no fold is stepped over
LINGERING = 0.03  # an orbit is nearly at rest where its speed is under this share of the mean
#: The share by which the ranges of the unknowns may still change, and by which the orbit may still miss its saddle.
SAME_SHAPE = 0.02
#: With no saddle, p is extrapolated from two stretches, over each of which the period has grown by this factor.
LONG_STRETCH = 4.0
REPELLED = 1e100  # a multiplier that only a canard has; a family near a saddle settles long before it


class _Seen(NamedTuple):
    period: float
    parameter: float
    ranges: Array
    #: The state at which the orbit is slowest.
    slowest: Array


class Ends:
    """Watches the points of one family. With a forcing it has so many `turns` of that, and else 0."""

    def __init__(self, corrector_for: CorrectorFor, parameter: Parameter, turns: int) -> None:
        self._corrector_for, self._parameter, self.can_halve = corrector_for, parameter, turns % 2 == 0
        #: The points since the period last fell, and the x of the latest.
        self._trail = list[_Seen]()
        self._latest: Array | None = None
        self._first_units: Array | None = None
        self._sizes: list[tuple[float, float]] = []
        self._growth = FIRST_GROWTH
        self._ahead: Junction | None = None
        #: By the x of the last point of a walk, the junction that it ended at, and whether nothing can lie between.
        self.junctions: dict[bytes, tuple[Junction, bool]] = {}

    def step_limit(self, problem: Collocation, point: Point) -> float:
        """A step stops short of a junction, and leaves one no faster than the search can follow."""
        if not self.can_halve:
            return np.inf
        amplitude, rate = odd_part(problem, point)
        if self._growth > STEADY_GROWTH:
            # The critical multiplier leaves 1 with the square of the amplitude, and shows when that is no longer small.
            others = problem.floquet(point.u, point.parameter).others
            self._growth = min(self._growth, math.sqrt(NONLINEAR / 2 / (abs(others - 1).min(initial=1.0) + 1e-300)) - 1)
        growth = max(self._growth, STEADY_GROWTH)
        limit = (
            amplitude * (SHORT_OF / -rate if rate < 0 else growth / (rate + 1e-300))
            if amplitude > NEGLIGIBLE / 100
            else np.inf
        )
        speeds, weights = _speeds(problem, point), problem.mesh.weights.ravel()
        if problem.is_forced or weights @ (speeds < LINGERING * (weights @ speeds)) < 0.4:
            return limit
        # Near a saddle-focus, p swings with the period at its frequency, by too little for the norm to see.
        matrix = problem.slopes(point).by_state[int(speeds.argmin())]
        rates = np.linalg.eigvals(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
        sides = rates[rates.real < 0], rates[rates.real >= 0]
        frequency = max(abs(side[abs(side.real).argmin()].imag) for side in sides if len(side))
        return min(limit, SWING / (frequency * abs(point.tangent[-2]) + 1e-300))

    def reason(self, problem: Collocation, previous: Point, point: Point) -> End | None:
        """Why the family ends at a point, if it does."""
        if self._diverges(problem, point):
            return StopReason.DIVERGES
        if self.can_halve and (reason := self._at_junction(problem, point)):
            return reason
        if previous.x is not self._latest or point.u[-1] < previous.u[-1]:
            self._trail = []
        states, self._latest = point.u[:-1].reshape(-1, problem.size).T.copy(), point.x
        speeds = _speeds(problem, point)
        ranges, slowest = states.max(axis=1) - states.min(axis=1), states[:, speeds.argmin()]
        self._trail.append(_Seen(float(point.u[-1]), point.parameter, ranges, slowest))
        allowed = max(SETTLED, 10 * problem.residual_precision) * max(abs(point.parameter), self._parameter.size / 100)
        may_rest = not problem.is_forced and speeds.min() < LINGERING * (problem.mesh.weights.ravel() @ speeds)
        if not problem.is_forced and self._is_endless_canard(problem, point, allowed):
            return StopReason.HOMOCLINIC
        has_settled, converges = self._has_settled(problem, allowed), self._converges(problem, allowed)
        if may_rest and (has_settled or converges) and _nears_saddle(problem, self._since(STRETCH), allowed):
            return StopReason.HOMOCLINIC if has_settled else None
        return StopReason.PERIOD_DIVERGES if converges else None

    def _diverges(self, problem: Collocation, point: Point) -> bool:
        """Whether p is very far away, or the orbit has grown hugely while p has all but stopped."""
        if self._first_units is None:
            self._first_units = np.maximum(problem.units, problem.field.equation.units)
        size, p = float((problem.units / self._first_units).max()), point.parameter
        self._sizes.append((size, p))
        if abs(p - self._parameter.value) > VERY_FAR * self._parameter.size or size > FARTHEST:
            return True
        if size < VERY_FAR:
            return False
        earlier = next((then for smaller, then in reversed(self._sizes) if smaller < size / 10), np.inf)
        return abs(p - earlier) < 1e-3 * max(abs(p), self._parameter.size / 100)

    def _at_junction(self, problem: Collocation, point: Point) -> End | None:
        amplitude, rate = odd_part(problem, point)
        if amplitude > SMALL_AMPLITUDE or rate >= 0:
            self._ahead = None
            return None
        self._ahead = self._ahead or junction_ahead(self._corrector_for, problem, point, self._parameter.size)
        junction, (lower, upper) = self._ahead, self._parameter.bounds
        if not junction and amplitude < NEGLIGIBLE:
            return Stop("a junction that could not be solved for", failed=True)
        if not junction or not lower <= junction.point.parameter <= upper:
            return None
        if (is_next := junction.is_next_to(problem, point)) or amplitude < NEGLIGIBLE:
            self._ahead = None
            self.junctions[point.x.tobytes()] = junction, is_next
            return junction.reason
        return None

    def _since(self, factor: float, problem: Collocation | None = None) -> list[_Seen]:
        """The points since the period was shorter by a factor, or none. With a problem, its shape must be the same."""
        trail = self._trail
        start = next((k for k in range(len(trail) - 1, -1, -1) if factor * trail[k].period < trail[-1].period), None)
        if start is None or (
            problem and abs((trail[start].ranges - trail[-1].ranges) / problem.units).max() > SAME_SHAPE
        ):
            return []
        return trail[start:]

    def _has_settled(self, problem: Collocation, allowed: float) -> bool:
        """Whether p has stood still while the period grew, or passes the limit of a swing that has died down.

        In a canard explosion p stands still too, but the orbit grows.
        """
        if not (recent := [seen.parameter for seen in self._since(STRETCH, problem)]):
            return False
        if max(recent) - min(recent) < allowed:
            return True
        parameters = np.array([seen.parameter for seen in self._trail])
        changes = np.diff(parameters)
        if len(turns := parameters[1:-1][changes[:-1] * changes[1:] < 0]) < 3:
            return False
        before, after = np.diff(turns[-3:])
        limit = turns[-1] - after**2 / (after - before)  # Aitken's
        return bool(abs(after) < min(SWINGING * allowed, abs(before)) and abs(recent[-1] - limit) < 2 * allowed)

    def _is_endless_canard(self, problem: Collocation, point: Point, allowed: float) -> bool:
        """Whether the orbit creeps along a repelling slow manifold that leads to a saddle, and p has long stood still.

        Its growth would take ever more intervals, long before it got there.
        """
        recent = [seen.parameter for seen in self._since(1.5)]
        if not recent or max(recent) - min(recent) > allowed:
            return False
        is_repelled = abs(problem.floquet(point.u, point.parameter).others).max(initial=0.0) > REPELLED
        return is_repelled and _creeps_to_saddle(problem, self._since(1.5))

    def _converges(self, problem: Collocation, allowed: float) -> bool:
        """Whether p is within a millionth of a limit that it nears like a power of the period, or faster."""
        if not (self._since(LONG_STRETCH, problem) and (trail := self._since(LONG_STRETCH**2))):
            return False
        logarithms, parameters = np.log([seen.period for seen in trail]), [seen.parameter for seen in trail]
        first, middle, last = np.interp(np.linspace(logarithms[0], logarithms[-1], 3), logarithms, parameters)
        ratio = (last - middle) / (middle - first or np.inf)
        if not 0 < ratio < 0.8:
            return bool(abs(last - middle) < allowed)
        left, (lower, upper) = (last - middle) * ratio / (1 - ratio), self._parameter.bounds
        # A bound short of the limit must be reached. One on the limit cannot be.
        is_inside = lower <= last + 0.9 * left <= upper
        return bool(is_inside and abs(left) < max(5 * allowed, 5 * SETTLED * self._parameter.size * (ratio > 0.15)))


def _speeds(problem: Collocation, point: Point) -> Array:
    """At each node, scaled."""
    velocities = problem.mesh.velocities(problem.values(point.u)) / problem.units
    return np.sqrt(np.einsum("jka,jka->jk", velocities, velocities)).ravel()


def _nears_saddle(problem: Collocation, trail: list[_Seen], allowed: float) -> bool:
    """Whether the last orbit passes close by a steady state, and closer than the first. A canard only does the one.

    A saddle-node lies just past the end of its family, so p may move that far.
    """
    equation, (first, last) = problem.field.equation, (trail[0], trail[-1])
    equation.move_to(last.slowest, last.parameter)
    corrector, x = Corrector(equation, equation.options.settings), np.append(last.slowest, last.parameter)
    motion = equation.residual(last.slowest, last.parameter)
    for is_fold in (False, True):
        with suppress(ConvergenceError):
            steady = corrector.newton(x, np.append(motion, 0.0) if is_fold and motion.any() else parameter_axis(x))
            then, now = (rms((seen.slowest - steady[:-1]) / problem.units) for seen in (first, last))
            is_nearing = is_fold or now < max(then / 2, corrector.settings.tolerance)
            if now < SAME_SHAPE and is_nearing and abs(steady[-1] - last.parameter) < SWINGING * allowed:
                return not is_fold or _is_fold(corrector, steady)
    return False


def _creeps_to_saddle(problem: Collocation, trail: list[_Seen]) -> bool:
    """Whether the slowest state has come half of the way to a saddle, with the same modes growing all along."""
    equation, (first, last) = problem.field.equation, (trail[0], trail[-1])
    equation.move_to(last.slowest, last.parameter)
    corrector, x = Corrector(equation, equation.options.settings), np.append(last.slowest, last.parameter)
    solver = EigenSolver(corrector.settings.eigenvalues, corrector.settings)
    with suppress(ConvergenceError, UnknownStabilityError):
        saddle = corrector.newton(x, parameter_axis(x))[:-1]
        then, now = (rms((seen.slowest - saddle) / problem.units) for seen in (first, last))
        way = np.linspace(last.slowest, saddle, 9)
        counts = {solver(equation.jacobian(u, last.parameter), equation.units).unstable for u in way}
        return now < then / 2 and len(counts) == 1 and 0 not in counts
    return False


def _is_fold(corrector: Corrector, x: Array) -> bool:
    return bool(abs(null_direction(corrector, x)[-1]) < SAME_SHAPE * corrector.scale(x)[-1])
