"""The one continuation driver: it loops a stepper from each end of a branch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event
from bifur.continuation.loops import ClosedLoop, distance, same_distance
from bifur.continuation.monitors import Folds, Monitor
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.settings import Settings
from bifur.continuation.start import start_point
from bifur.continuation.stepper import Stepper, measured
from bifur.linalg.vectors import norm
from bifur.systems.system import System
from dynamics.errors import InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["Progress", "checked_bounds", "follow_problem", "grow", "keep_partial", "monitors_of", "trace"]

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


@one_blas_thread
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
    """Follow the branch of a `Problem` both ways from a guess, until each end stops.

    Parameters
    ----------
    problem : Problem
    u0 : array_like
        A guess for the state at p0, flat.
    p0 : float
        The parameter at the start.
    bounds : (float, float)
        The range of p.
    events : sequence of Condition
        Events to locate, besides folds and the problem's own.
    settings : Settings, optional
    name : str
        The name of the branch.
    progress : callable, optional
        Called after each step with the name of the branch and its newest `Point`.

    Returns
    -------
    Branch
        It is ordered so that p grows at the start.

    Raises
    ------
    InputError
        If p0 is not within the bounds.
    ConvergenceError
        If no solution is found near the start. A failure further on ends the branch instead.

    Examples
    --------
    >>> import numpy as np, bifur
    >>> class Circle(bifur.Problem):
    ...     def residual(self, u, p):
    ...         return u**2 + p**2 - 1
    ...     def jacobian(self, u, p):
    ...         return bifur.Jacobian(lambda v: 2 * u * v, np.array([2 * p]))
    >>> branch = bifur.follow_problem(Circle(), [1.0], 0.0, (-2, 2))
    >>> [round(fold.parameter, 9) for fold in branch.events]
    [1.0, -1.0]
    """
    bounds = checked_bounds(bounds, p0, problem.parameter_name)
    monitors = monitors_of(problem, events)
    corrector = Corrector(problem, settings)
    start = start_point(corrector, np.append(np.asarray(u0, dtype=float), p0))
    return trace(corrector, start, bounds, monitors, name=name, progress=progress)


def monitors_of(problem: Problem, events: Sequence[Monitor]) -> list[Monitor]:
    """All that watch one branch: for folds, for the problem's stability and own events, and the further `events`."""
    given = [watcher for watcher in (problem.stability_search(), *problem.event_monitors(), *events) if watcher]
    monitors = [monitor for monitor in given if isinstance(monitor, Monitor)]
    if len(monitors) < len(given):
        raise InputError("events must be given as a list of bifur.Condition")
    return monitors if any(monitor.finds_folds for monitor in monitors) else [Folds(), *monitors]


def trace(
    corrector: Corrector,
    start: Point,
    bounds: tuple[float, float],
    monitors: Sequence[Monitor],
    *,
    name: str,
    progress: Progress | None = None,
    system: System | None = None,
    is_complex: bool = False,
) -> Branch:
    """Follow the branch both ways from a point that is on it."""
    problem, unfinished = corrector.problem, (StopReason.INTERRUPTED, StopReason.INTERRUPTED)
    points = [measured(corrector, monitors, start)]
    branch = Branch(name, points, [], unfinished, 0, problem.parameter_name, problem.shape, corrector.work)
    branch.system, branch.is_complex = system, is_complex
    grow(corrector, branch, bounds, monitors, progress=progress)
    return branch


def grow(
    corrector: Corrector,
    branch: Branch,
    bounds: tuple[float, float],
    monitors: Sequence[Monitor],
    *,
    sides: Sequence[int] = (LAST, FIRST),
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
        return point if side == LAST else point.reversed()

    def index_of(point: Point) -> int:
        """Of the newest point, which is added unless it is there already."""
        is_there = point.x is branch.points[side].x
        return side % len(branch) if is_there else branch.append(side, outward(point))

    other_side = FIRST if side == LAST else LAST
    loop = ClosedLoop(outward(branch.points[other_side]))
    stepper = Stepper(corrector, outward(branch.points[side]), bounds, [*monitors, loop])
    branch.end(side, StopReason.INTERRUPTED)
    for _ in range(corrector.settings.max_steps):
        if stepper.stop_reason or not (step := stepper.step()):
            break
        for found in step.findings:
            if found.doubt:
                branch.note_doubt(found.doubt, found.point.parameter)
            if found.event and not _is_known(corrector, branch, found.event, found.point):
                branch.place(found.event, index_of(found.point), step.bracket)
        index_of(step.end)
        if progress:
            progress(branch.name, step.end)
    branch.end(side, stepper.stop_reason or StopReason.STEP_LIMIT, stepper.last_refusal)
    if stepper.stop_reason == StopReason.CLOSED_LOOP:
        branch.end(other_side, StopReason.CLOSED_LOOP)


def _is_known(corrector: Corrector, branch: Branch, event: Event, point: Point) -> bool:
    """An event on the end of a step, such as the start, can show from both sides.

    A branch can also pass through one point twice, but then along different lines.
    """

    def moved(point: Point, length: float) -> Point:
        scale = corrector.on(point.discretisation).scale(point.x)
        return replace(point, x=point.x + length * point.tangent / norm(point.tangent / scale))

    def same(known: Point) -> bool:
        if distance(corrector, known, point) >= same_distance(corrector) / 4:
            return False
        return min(distance(corrector, moved(known, 1e-3), moved(point, length)) for length in (1e-3, -1e-3)) < 1e-4

    return any(same(branch.points[e.index]) for e in branch.events if (e.kind, e.name) == (event.kind, event.name))
