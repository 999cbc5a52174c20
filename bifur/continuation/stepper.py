"""One pseudo-arclength step at a time (Keller, 1977), with step control by curvature."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifur.continuation.corners import Corner, find_corner
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import End, StopReason, as_end
from bifur.continuation.guards import LOG, SOLVER, Guard, StepTooLongError, Tries
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.points import Discretisation, Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment, factors
from bifur.linalg.differences import NotFiniteError
from bifur.linalg.vectors import Array, norm
from dynamics.errors import ConvergenceError, InputError, ResolutionError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["Step", "Stepper", "measured"]

MAX_GROWTH = 2.0  # of a step over the last; a cubic that is carried further is no good guess
SHRINK = 0.4  # after a refusal. It is not 1/2, so that growth does not lead back to the very step that failed.
#: A start on a bound is a fold if its scaled dp/ds is below this, which is how well a guess at a fold can be solved.
FOLD_ON_A_BOUND = 1e-7
#: A step that is this short, in the largest units so far, needs no solve: its error is the square of that.
AT_THE_BOUND = 1e-6
#: A corner is sought after this many failures, of which each success forgives half. So a lone failure costs no search.
FAILURES_BEFORE_A_CORNER = 1.2

TURN = Guard("turn", "the branch turns too far within one step", overrulable=False)


@dataclass(frozen=True)
class Step:
    """The events of a step in order, the point that it ends on, and the range of p that it covered."""

    findings: list[Finding]
    end: Point
    bracket: tuple[float, float]


def measured(corrector: Corrector, monitors: Sequence[Monitor], point: Point) -> Point:
    """A point with its stability, and with the measures of the problem and of the monitors."""
    problem = corrector.on(point.discretisation).problem
    measures = problem.measures(point.u, point.parameter)
    unstable = point.unstable
    for monitor in monitors:
        measures, point = measures | monitor.measures(point), monitor.described(problem, point)
        if unstable is None:
            unstable = monitor.unstable_modes(problem, point)
            if unstable is not None and "unstable" in measures:
                raise InputError("the measure 'unstable' holds the computed stability; give yours another name")
    measures = point.measures | measures | ({} if unstable is None else {"unstable": unstable})
    other = measures.get("other_parameter") if point.other_parameter is None else point.other_parameter
    return point._with(measures=measures, unstable=measures.get("unstable"), other_parameter=other)


def _place(finding: Finding) -> float:
    return finding.s


class Stepper:
    """Walks from `start` along its tangent.

    `stop_reason` is set once the branch has ended. `last_refusal` says in words what last made a step shorter.
    """

    point: Point

    def __init__(
        self, corrector: Corrector, start: Point, bounds: tuple[float, float], monitors: Sequence[Monitor]
    ) -> None:
        self.corrector, self.bounds, self.monitors = corrector, bounds, monitors
        self.settings = corrector.settings
        self.stop_reason: End | None = None
        self._length = self.settings.step
        self._bending = (np.zeros_like(start.x),) * 2, start.discretisation
        self._tries, self.last_refusal = Tries(self.settings.max_step), ""
        #: A length of 1 in the present units, in the largest units so far.
        self._stretches = 1.0
        self._leave_from(start)
        self._length, self._stretches = self.settings.step, 1.0
        self._corner: Corner | None = None
        self._failures = 0.0
        # At a fold on a bound, both directions may lead inside.
        slope = self.point.tangent[-1] / corrector.on(start.discretisation).scale(start.x)[-1]
        if abs(slope) > FOLD_ON_A_BOUND and (
            start.parameter <= bounds[0] if slope < 0 else start.parameter >= bounds[1]
        ):
            self.stop_reason = StopReason.BOUND

    def step(self) -> Step | None:
        """Take one step, as long a one as succeeds. Returns None if none does."""
        with one_blas_thread:
            return self._step()

    def _step(self) -> Step | None:
        problem = self.corrector.on(self.point.discretisation).problem
        if self._corner and self._corner.before.x is self.point.x:
            return self._round(self._corner)
        while True:
            limits = [monitor.step_limit(self.point) for monitor in self.monitors]
            self._length = min(self._length, self.settings.max_step, problem.step_limit(self.point), *limits)
            try:
                return self._attempt(problem.next_discretisation(self.point))
            except ConvergenceError as error:
                guard = self._note_refusal(error)
                if guard is SOLVER and (step := self._onto_bound()):
                    return step
                seek = problem.may_have_corners and self._failures > FAILURES_BEFORE_A_CORNER and not self._corner
                self._corner = self._corner_ahead() if seek else None
                if self._corner and self._corner.before.x is self.point.x:
                    return self._round(self._corner)
                self._shorten(guard, error)
                if self.stop_reason:
                    return None

    def _note_refusal(self, error: ConvergenceError) -> Guard:
        guard = error.guard if isinstance(error, StepTooLongError) else SOLVER
        self.corrector.work.rejected_steps += 1
        self._failures += 1
        self.last_refusal, name = str(error), self.corrector.problem.parameter_name
        message = "a step of %.3g from %s = %.9g is refused by the guard %r: %s"
        LOG.info(message, self._length, name, self.point.parameter, guard.name, error)
        return guard

    def _shorten(self, guard: Guard, error: ConvergenceError) -> None:
        """Set the length of the next try, or else the reason to stop."""
        if isinstance(error, ResolutionError):
            self.stop_reason = StopReason.RESOLUTION_LIMIT
            return
        shorter = self._length * (1.0 if self._corner else getattr(error, "share", None) or SHRINK)
        if shorter >= self.settings.min_step and self._tries.allows(guard):
            self._length = shorter
        elif not self._tries.overrule(guard):
            self.stop_reason = StopReason.NOT_FINITE if isinstance(error, NotFiniteError) else StopReason.NO_CONVERGENCE

    def _onto_bound(self) -> Step | None:
        """The last, tiny step onto a bound at which the equations are singular, as they often are at 0."""
        point, corrector = self.point, self.corrector.on(self.point.discretisation)
        bound, slope = self.bounds[int(point.tangent[-1] > 0)], float(point.tangent[-1])
        if not slope or not 0 < (length := (bound - point.parameter) / slope) * self._stretches < AT_THE_BOUND:
            return None
        end = corrector.as_point(np.append(point.u + length * point.tangent[:-1], bound), point.tangent)
        # Its stability is that of the last point, since a mode is neutral right on the bound.
        measures = point.measures | corrector.problem.measures(end.u, bound)
        end = replace(end, measures=measures, multipliers=point.multipliers)
        self.point, self.stop_reason = end, StopReason.BOUND
        return Step([], end, (min(point.parameter, bound), max(point.parameter, bound)))

    def _corner_ahead(self) -> Corner | None:
        corner = find_corner(self.corrector.on(self.point.discretisation), self.point, self._length)
        inside = corner and all(self.bounds[0] <= p.parameter <= self.bounds[1] for p in (corner.before, corner.after))
        return corner if inside else None

    def _round(self, corner: Corner) -> Step:
        """The tiny step past a corner."""
        corrector = self.corrector.on(self.point.discretisation)
        self._corner, self._failures = None, 0.0
        self._tries.move_on()
        self._bending = (np.zeros_like(corner.after.x),) * 2, corner.after.discretisation
        findings = sorted((f for monitor in self.monitors for f in monitor.at_corner(corrector, corner)), key=_place)
        for count, found in enumerate(findings):
            if found.stop:
                return self._accept(corrector, findings[: count + 1], found.point, found.stop)
        return self._accept(corrector, findings, corner.after, None)

    def _attempt(self, discretisation: Discretisation) -> Step:
        start = self.corrector.transferred(self.point, discretisation)
        corrector = self.corrector.on(start.discretisation)
        if self._corner:
            end, on_bound = self._corner.before, False
        else:
            guess, direction, on_bound = self._predict(start, corrector.problem)
            end = corrector.point(guess, direction, fixed=on_bound, reach=self._length / 2)
        segment = Segment(corrector, self.point, end, self._tries.overruled)
        turn = self._turn(segment)  # refuses a bad step before its resolution is paid for
        if (resolved := corrector.resolved(end, fixed=on_bound)) is not end:
            segment = Segment(corrector, self.point, resolved, self._tries.overruled)
            turn = self._turn(segment)
        findings = [finding for monitor in self.monitors for finding in monitor.scan(segment)]
        findings += [Finding(s, segment.interpolated(s), doubt=g.sign) for s, g in segment.objections]
        outcome = self._cut(segment, sorted(findings, key=_place))
        self._bending = segment.bending(), segment.end.discretisation
        self._length *= min(MAX_GROWTH, self.settings.angle / max(turn, 1e-12))
        self._failures /= 2
        return self._accept(corrector, *outcome, segment)

    def _accept(
        self, corrector: Corrector, findings: list[Finding], end: Point, reason: str | None, step: Segment | None = None
    ) -> Step:
        findings = [replace(f, point=measured(corrector, self.monitors, f.point)) for f in findings]
        end = next((f.point for f in findings if f.point.x is end.x), None) or measured(corrector, self.monitors, end)
        corrector = corrector.on(end.discretisation)
        reason = reason or corrector.problem.stop_reason(self.point, end)
        visited = [self.point.parameter, end.parameter, *(f.point.parameter for f in findings)]
        margin = self.settings.tolerance * float(corrector.scale(end.x)[-1])
        if reason:
            self.point, self.stop_reason = end, as_end(reason)
        else:
            self._tries.advance(step.length if step else 0.0, self._leave_from(end), bool(step and step.objections))
        corrector.work.steps += 1
        return Step(findings, end, (min(visited) - margin, max(visited) + margin))

    def _leave_from(self, point: Point) -> float:
        """The problem may now change its scale. Returns how much that stretches all lengths."""
        point = self.corrector.accepted(point)
        stretch = norm(point.tangent / self.corrector.on(point.discretisation).scale(point.x))
        if abs(stretch - 1) > 1e-6:
            (second, third), source = self._bending
            self._bending = (second / stretch**2, third / stretch**3), source
            self._length, self._stretches = self._length * stretch, min(self._stretches / stretch, 1.0)
            point = point._with(tangent=point.tangent / stretch)
        self.point = point
        return stretch

    def _predict(self, start: Point, problem: Problem) -> tuple[Array, Array, bool]:
        """A guess to third order, its tangent, and whether it was drawn back onto a bound."""
        derivatives, source = self._bending
        h, series = self._length, [self.corrector.carried(d, source, start.discretisation) for d in derivatives]
        advance, turn = np.array([[h, h**2 / 2, h**3 / 6], [0.0, h, h**2 / 2]]).dot([start.tangent, *series])
        p = start.parameter + float(advance[-1])
        bound = min(max(p, self.bounds[0]), self.bounds[1])
        if on_bound := bound not in (p, start.parameter):
            # F may not be defined beyond a bound, so the step is aimed at it.
            share = (bound - start.parameter) / advance[-1]
            h, advance, turn = share * h, share * advance, share * turn
        guess = start.x + advance
        guess[-1] = bound if on_bound else p
        if (entries := problem.logarithmic_entries(start.x)) is not None:
            guess[entries] = start.x[entries] * factors(h * start.tangent[entries] / start.x[entries])
        return guess, start.tangent + turn, on_bound

    def _turn(self, segment: Segment) -> float:
        """How far the branch turns in a segment. A jump shows as a chord that strays from the tangents."""
        if segment.length <= 100 * self.settings.tolerance:
            return 0.0
        lines = np.array([segment.chord, segment.start.tangent, segment.end.tangent]) / segment.scale
        (chord, *along), (_, before, _), (_, _, after) = lines.dot(lines.T).tolist()
        cosines = along[0] / math.sqrt(chord * before), along[1] / math.sqrt(chord * after)
        turn = math.sqrt(abs(2 - 2 * cosines[0])) + math.sqrt(abs(2 - 2 * cosines[1]))
        if turn > 2 * self.settings.angle:
            TURN.refuse(segment)
        return turn

    def _cut(self, segment: Segment, findings: list[Finding]) -> tuple[list[Finding], Point, End | None]:
        """End the step at its first bound or terminal event."""
        lower, upper = self.bounds
        slack = self.settings.tolerance * segment.scale[-1]  # an event on a bound is kept

        def on_bound(beyond: Point, inside: float, outside: float) -> Point:
            return segment.at_parameter(lower if beyond.parameter < lower else upper, inside, min(outside, 1.0))

        inside = 0.0
        for count, found in enumerate(findings):
            if not lower - slack <= found.point.parameter <= upper + slack:
                return findings[:count], on_bound(found.point, inside, found.s), StopReason.BOUND
            if found.stop:
                return findings[: count + 1], found.point, found.stop
            inside = found.s
        if not lower <= segment.end.parameter <= upper:
            return findings, on_bound(segment.end, inside, 1.0), StopReason.BOUND
        return findings, segment.end, StopReason.BOUND if segment.end.parameter in self.bounds else None
