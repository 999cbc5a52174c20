"""One pseudo-arclength step at a time (Keller, 1977), with step control by curvature."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bifur.continuation.corrector import Corrector, NotFiniteError, unit
from bifur.continuation.monitors import Finding, Monitor, StepTooLongError
from bifur.continuation.results import Array, Point, StopReason
from bifur.continuation.segment import Segment
from dynamics.errors import ConvergenceError, ResolutionError

__all__ = ["Step", "Stepper"]

MAX_GROWTH = 2.0
SHRINK = 0.4
LEVEL = 1e-7


@dataclass(frozen=True)
class Step:
    """The events of a step in order, the point that it ends on, and the range of p that it covered."""

    findings: list[Finding]
    end: Point
    bracket: tuple[float, float]


class Stepper:
    """Walks from `start` along its tangent. `stop_reason` is set once the branch has ended."""

    def __init__(
        self, corrector: Corrector, start: Point, bounds: tuple[float, float], monitors: Sequence[Monitor]
    ) -> None:
        self.corrector, self.bounds, self.monitors = corrector, bounds, monitors
        self.problem, self.settings = corrector.problem, corrector.settings
        self.point = start
        self.stop_reason: StopReason | None = None
        self._length = self.settings.step
        self._curvature = np.zeros_like(start.x)
        # At a fold on a bound, both directions may lead inside.
        slope = start.tangent[-1] / corrector.scale(start.x)[-1]
        if (start.parameter <= bounds[0] and slope < -LEVEL) or (start.parameter >= bounds[1] and slope > LEVEL):
            self.stop_reason = StopReason.BOUND

    def step(self) -> Step | None:
        """Take one step, as long a one as succeeds. Returns None if none does."""
        while True:
            limits = [source.step_limit(self.point) for source in self.monitors]
            self._length = min(self._length, self.settings.max_step, self.problem.step_limit(self.point), *limits)
            try:
                return self._attempt()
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

    def measured(self, point: Point) -> Point:
        """A point with the measures of the problem and of the monitors."""
        if point is self.point and point.measures:
            return point
        point = self.corrector.measured(point)
        for monitor in self.monitors:
            point.measures.update(monitor.measures(point))
        return point

    def _attempt(self) -> Step:
        corrector = self.corrector
        start = corrector.resized(self.point, self.problem.resolution(self.point.u, self.point.parameter))
        guess, direction, on_bound = self._predict(start)
        end = corrector.point(guess, direction, fixed=on_bound, reach=self._length / 2)
        self._turn(Segment(corrector, start, end))  # refuse a bad step before paying for its resolution
        segment = Segment(corrector, self.point, corrector.resolved(end, fixed=on_bound))
        turn = self._turn(segment)
        findings = sorted((f for monitor in self.monitors for f in monitor.scan(segment)), key=lambda f: f.s)
        findings, end, reason = self._cut(segment, findings)

        end = self.measured(end)
        self.stop_reason = reason or self.problem.stop_reason(self.point, end)
        self.point = end
        self._curvature = (segment.end.tangent - segment.start.tangent) / segment.length
        self._length *= min(MAX_GROWTH, self.settings.angle / max(turn, 1e-12))
        corrector.work.steps += 1
        visited = [start.parameter, end.parameter, *(f.point.parameter for f in findings)]
        margin = self.settings.tolerance * float(segment.scale[-1])
        return Step(findings, end, (min(visited) - margin, max(visited) + margin))

    def _predict(self, start: Point) -> tuple[Array, Array, bool]:
        """A guess to second order, its tangent, and whether it was drawn back onto a bound."""
        curvature = self.corrector.resized(Point(self._curvature, self._curvature), len(start.u)).x
        h = self._length
        advance = h * start.tangent + h**2 / 2 * curvature
        p = start.parameter + advance[-1]
        bound = min(max(p, self.bounds[0]), self.bounds[1])
        if bound == p or bound == start.parameter:
            return start.x + advance, start.tangent + h * curvature, False
        # F may not be defined beyond a bound, so the step is aimed at it.
        share = (bound - start.parameter) / advance[-1]
        guess = start.x + share * advance
        guess[-1] = bound
        return guess, start.tangent + share * h * curvature, True

    def _turn(self, segment: Segment) -> float:
        """How far the branch turns in a segment. A jump shows as a chord that strays from the tangents."""
        if segment.length <= 100 * self.settings.tolerance:
            return 0.0
        chord, before, after = (
            unit(v / segment.scale) for v in (segment.chord, segment.start.tangent, segment.end.tangent)
        )
        turn = float(np.linalg.norm(chord - before) + np.linalg.norm(after - chord))
        if turn > 2 * self.settings.angle:
            raise StepTooLongError("the branch turns too far within one step")
        return turn

    def _cut(self, segment: Segment, findings: list[Finding]) -> tuple[list[Finding], Point, StopReason | None]:
        """End the step at its first bound or terminal event."""
        lower, upper = self.bounds
        inside = 0.0
        for count, (s, point) in enumerate([*((f.s, f.point) for f in findings), (1.0, segment.end)]):
            slack = self.settings.tolerance * segment.scale[-1] * (count < len(findings))
            if not lower - slack <= point.parameter <= upper + slack:
                bound = lower if point.parameter < lower else upper
                return findings[:count], segment.at_parameter(bound, inside, min(s, 1.0)), StopReason.BOUND
            if count < len(findings) and findings[count].stop:
                return findings[: count + 1], point, findings[count].stop
            inside = s
        return findings, segment.end, StopReason.BOUND if segment.end.parameter in self.bounds else None
