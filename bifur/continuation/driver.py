"""The one continuation driver: it loops a stepper in each direction and assembles the branch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.corrector import Corrector
from bifur.continuation.monitors import Finding, Folds, Monitor
from bifur.continuation.problem import Problem
from bifur.continuation.results import Branch, Point, StopReason
from bifur.continuation.settings import Settings
from bifur.continuation.starting import start_point
from bifur.continuation.stepper import Stepper
from dynamics.errors import InputError

__all__ = ["Progress", "checked_bounds", "follow_problem", "trace"]

#: Called after each step with the name of the branch and its newest point.
Progress = Callable[[str, Point], None]


def checked_bounds(bounds: tuple[float, float], start: float, name: str) -> tuple[float, float]:
    """`bounds` as two floats in order, with `start` between them."""
    try:
        lower, upper = (float(bound) for bound in bounds)
        start = float(start)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number and bounds two numbers, not {start!r} and {bounds!r}") from None
    if not lower < upper:
        raise InputError(f"bounds must be (lower, upper) with lower < upper, not {bounds!r}")
    if not (lower <= start <= upper and np.isfinite(start)):
        raise InputError(f"the start {name} = {start:g} is outside the bounds; move it, or widen {bounds!r}")
    return lower, upper


def follow_problem(
    problem: Problem,
    u0: ArrayLike,
    p0: float,
    bounds: tuple[float, float],
    *,
    events: Sequence[Monitor] = (),
    settings: Settings | None = None,
    name: str = "branch",
    progress: Progress | None = None,
) -> Branch:
    """Follow the branch of a `Problem` through a guess u0 at p0, both ways, until each end stops.

    Folds are always located; `events` adds more. The branch is ordered so that p grows at the start.
    """
    bounds = checked_bounds(bounds, p0, problem.parameter_name)
    corrector = Corrector(problem, settings)
    guess = np.append(np.asarray(u0, dtype=float), p0)
    start = start_point(corrector, guess)
    folds = [] if any(isinstance(monitor, Folds) for monitor in events) else [Folds()]
    return trace(corrector, start, bounds, [*folds, *events], name=name, progress=progress)


@dataclass
class _Half:
    """The points on one side of the start, outward, each with the events on it and their brackets."""

    points: list[Point]
    marks: list[tuple[int, Finding, tuple[float, float]]] = field(default_factory=list)
    stop_reason: StopReason = StopReason.STEP_LIMIT


def trace(
    corrector: Corrector,
    start: Point,
    bounds: tuple[float, float],
    monitors: Sequence[Monitor],
    *,
    name: str,
    progress: Progress | None = None,
) -> Branch:
    """Follow the branch both ways from a point that is on it."""
    start = corrector.measured(start)
    halves = _Half([start.reversed()]), _Half([start])
    for half in reversed(halves):
        _walk(Stepper(corrector, half.points[0], bounds, monitors), half, name, progress)
    return _joined(corrector, *halves, name)


def _walk(stepper: Stepper, half: _Half, name: str, progress: Progress | None) -> None:
    for _ in range(stepper.settings.max_steps):
        if stepper.stop_reason or not (step := stepper.step()):
            break
        for finding in step.findings:
            if finding.point.x is not half.points[-1].x:
                half.points.append(stepper.corrector.measured(finding.point))
            half.marks.append((len(half.points) - 1, finding, step.bracket))
        if step.end.x is not half.points[-1].x:
            half.points.append(step.end)
        if progress:
            progress(name, step.end)
    half.stop_reason = stepper.stop_reason or StopReason.STEP_LIMIT


def _joined(corrector: Corrector, backward: _Half, forward: _Half, name: str) -> Branch:
    seed, problem = len(backward.points) - 1, corrector.problem
    points = [point.reversed() for point in backward.points[:0:-1]] + forward.points
    reasons = backward.stop_reason, forward.stop_reason
    branch = Branch(name, points, [], reasons, seed, problem.parameter_name, problem.shape, corrector.work)
    for sign, half in ((-1, backward), (1, forward)):
        for distance, found, bracket in half.marks:
            branch.mark(found.kind, seed + sign * distance, bracket, found.name, found.details)
    return branch
