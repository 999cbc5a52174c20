"""The one continuation driver: it loops a stepper from each end of a branch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.corrector import Corrector
from bifur.continuation.monitors import Finding, Folds, Monitor
from bifur.continuation.problem import Problem
from bifur.continuation.results import Branch, Point, StopReason
from bifur.continuation.revisiting import SAME, ClosedLoop, distance
from bifur.continuation.settings import Settings
from bifur.continuation.starting import start_point
from bifur.continuation.stepper import Stepper
from dynamics.errors import InputError

__all__ = ["Progress", "checked_bounds", "follow_problem", "grow", "keep_partial", "trace"]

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


def keep_partial(error: BaseException, result: object) -> None:
    """Hand what was computed to whoever catches an exception."""
    if not hasattr(error, "partial"):
        error.add_note("What was computed so far is this exception's `partial`; at a prompt, sys.last_value.partial.")
    error.__dict__["partial"] = result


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
    start = start_point(corrector, np.append(np.asarray(u0, dtype=float), p0))
    folds = [] if any(isinstance(monitor, Folds) for monitor in events) else [Folds()]
    return trace(corrector, start, bounds, [*folds, *events], name=name, progress=progress)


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
    problem, unfinished = corrector.problem, (StopReason.INTERRUPTED, StopReason.INTERRUPTED)
    points = [Stepper(corrector, start, bounds, monitors).measured(start)]
    branch = Branch(name, points, [], unfinished, 0, problem.parameter_name, problem.shape, corrector.work)
    grow(corrector, branch, bounds, monitors, progress=progress)
    return branch


def grow(
    corrector: Corrector,
    branch: Branch,
    bounds: tuple[float, float],
    monitors: Sequence[Monitor],
    *,
    sides: Sequence[int] = (-1, 0),
    progress: Progress | None = None,
) -> None:
    """Add to each end of a branch that can go on. It is whole after every step, so an exception loses nothing."""
    try:
        for side in sides:
            if branch.stop_reasons[side] == StopReason.BOUND or branch.stop_reasons[side].failed:
                _walk(corrector, branch, side, bounds, monitors, progress)
    except BaseException as error:
        keep_partial(error, branch)
        raise


def _walk(
    corrector: Corrector,
    branch: Branch,
    side: int,
    bounds: tuple[float, float],
    monitors: Sequence[Monitor],
    progress: Progress | None,
) -> None:
    def outward(point: Point) -> Point:
        return point if side else point.reversed()

    def append(point: Point) -> int:
        if point.x is not branch.points[side].x:
            branch.insert(len(branch) if side else 0, outward(stepper.measured(point)))
        return side % len(branch)

    def stop(reason: StopReason) -> None:
        first, last = (reason, reason) if reason == StopReason.CLOSED_LOOP else branch.stop_reasons
        branch.stop_reasons = (first, reason) if side else (reason, last)

    loop = ClosedLoop(outward(branch.points[-1 - side]))
    stepper = Stepper(corrector, outward(branch.points[side]), bounds, [*monitors, loop])
    stop(StopReason.INTERRUPTED)
    for _ in range(corrector.settings.max_steps):
        if stepper.stop_reason or not (step := stepper.step()):
            break
        for found in step.findings:
            if found.kind and not _is_known(corrector, branch, found):
                branch.mark(found.kind, append(found.point), step.bracket, found.name, found.details)
        append(step.end)
        if progress:
            progress(branch.name, step.end)
    stop(stepper.stop_reason or StopReason.STEP_LIMIT)


def _is_known(corrector: Corrector, branch: Branch, found: Finding) -> bool:
    """An event on the end of a step, such as the start, can show from both sides."""

    def same(point: Point) -> bool:
        there, here = (replace(p, x=p.x + 1e-3 * p.tangent) for p in (point, found.point))
        beyond = min(distance(corrector, there.x, x) for x in (here.x, 2 * found.point.x - here.x))
        return distance(corrector, point.x, found.point.x) < SAME / 4 and beyond < 1e-4

    return any(same(branch.points[e.index]) for e in branch.events if (e.kind, e.name) == (found.kind, found.name))
