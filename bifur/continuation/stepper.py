"""One pseudo-arclength step at a time (Keller, 1977), with step control by curvature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import End, StopReason, as_end
from bifur.continuation.monitors import Finding, Monitor, StepTooLongError
from bifur.continuation.points import Discretisation, Point
from bifur.continuation.segment import Segment
from bifur.linalg.differences import NotFiniteError
from bifur.linalg.vectors import Array, norm, unit
from dynamics.errors import ConvergenceError, InputError, ResolutionError
from dynamics.threads import one_blas_thread

__all__ = ["Step", "Stepper", "measured"]

MAX_GROWTH = 2.0
SHRINK = 0.4
LEVEL = 1e-7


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
        measures = measures | monitor.measures(point)
        if unstable is None:
            unstable = monitor.unstable_modes(problem, point)
            if unstable is not None and "unstable" in measures:
                raise InputError("the measure 'unstable' holds the computed stability; give yours another name")
    return replace(point, measures=point.measures | measures, unstable=unstable)


class Stepper:
    """Walks from `start` along its tangent. `stop_reason` is set once the branch has ended."""

    def __init__(
        self, corrector: Corrector, start: Point, bounds: tuple[float, float], monitors: Sequence[Monitor]
    ) -> None:
        self.corrector, self.bounds, self.monitors = corrector, bounds, monitors
        self.settings = corrector.settings
        self.point = corrector.accepted(start)
        self.stop_reason: End | None = None
        self._length = self.settings.step
        self._bending = (np.zeros_like(start.x),) * 2, start.discretisation
        # At a fold on a bound, both directions may lead inside.
        slope = start.tangent[-1] / corrector.on(start.discretisation).scale(start.x)[-1]
        if (start.parameter <= bounds[0] and slope < -LEVEL) or (start.parameter >= bounds[1] and slope > LEVEL):
            self.stop_reason = StopReason.BOUND

    @one_blas_thread
    def step(self) -> Step | None:
        """Take one step, as long a one as succeeds. Returns None if none does."""
        problem = self.corrector.on(self.point.discretisation).problem
        while True:
            limits = [monitor.step_limit(self.point) for monitor in self.monitors]
            self._length = min(self._length, self.settings.max_step, problem.step_limit(self.point), *limits)
            try:
                return self._attempt(problem.next_discretisation(self.point))
            except ConvergenceError as error:
                self.corrector.work.rejected_steps += 1
                self._length *= SHRINK
                if isinstance(error, ResolutionError):
                    self.stop_reason = StopReason.RESOLUTION_LIMIT
                elif self._length < self.settings.min_step:
                    finite = not isinstance(error, NotFiniteError)
                    self.stop_reason = StopReason.NO_CONVERGENCE if finite else StopReason.NOT_FINITE
                if self.stop_reason:
                    return None

    def _attempt(self, discretisation: Discretisation) -> Step:
        start = self.corrector.transferred(self.point, discretisation)
        corrector = self.corrector.on(start.discretisation)
        guess, direction, on_bound = self._predict(start)
        end = corrector.point(guess, direction, fixed=on_bound, reach=self._length / 2)
        segment = Segment(corrector, self.point, end)
        turn = self._turn(segment)  # refuses a bad step before its resolution is paid for
        if (resolved := corrector.resolved(end, fixed=on_bound)) is not end:
            segment = Segment(corrector, self.point, resolved)
            turn = self._turn(segment)
        findings = sorted((f for monitor in self.monitors for f in monitor.scan(segment)), key=lambda f: f.s)
        reason: str | None
        findings, end, reason = self._cut(segment, findings)

        findings = [replace(f, point=measured(corrector, self.monitors, f.point)) for f in findings]
        end = next((f.point for f in findings if f.point.x is end.x), None) or measured(corrector, self.monitors, end)
        reason = reason or corrector.on(end.discretisation).problem.stop_reason(self.point, end)
        self.point = end if reason else corrector.accepted(end)
        self.stop_reason = as_end(reason) if reason else None
        self._bending = segment.bending(), segment.end.discretisation
        self._length *= min(MAX_GROWTH, self.settings.angle / max(turn, 1e-12))
        corrector.work.steps += 1
        visited = [start.parameter, end.parameter, *(f.point.parameter for f in findings)]
        margin = self.settings.tolerance * float(segment.scale[-1])
        return Step(findings, end, (min(visited) - margin, max(visited) + margin))

    def _predict(self, start: Point) -> tuple[Array, Array, bool]:
        """A guess to third order, its tangent, and whether it was drawn back onto a bound."""
        derivatives, source = self._bending
        second, third = (self.corrector.carried(d, source, start.discretisation) for d in derivatives)
        h = self._length
        advance = h * start.tangent + h**2 / 2 * second + h**3 / 6 * third
        turn = h * second + h**2 / 2 * third
        p = start.parameter + advance[-1]
        bound = min(max(p, self.bounds[0]), self.bounds[1])
        if bound == p or bound == start.parameter:
            return start.x + advance, start.tangent + turn, False
        # F may not be defined beyond a bound, so the step is aimed at it.
        share = (bound - start.parameter) / advance[-1]
        guess = start.x + share * advance
        guess[-1] = bound
        return guess, start.tangent + share * turn, True

    def _turn(self, segment: Segment) -> float:
        """How far the branch turns in a segment. A jump shows as a chord that strays from the tangents."""
        if segment.length <= 100 * self.settings.tolerance:
            return 0.0
        chord, before, after = (
            unit(v / segment.scale) for v in (segment.chord, segment.start.tangent, segment.end.tangent)
        )
        turn = norm(chord - before) + norm(after - chord)
        if turn > 2 * self.settings.angle:
            raise StepTooLongError("the branch turns too far within one step")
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
