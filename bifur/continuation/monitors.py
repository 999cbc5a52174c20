"""Monitors look at each step for events, and locate them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bifur.continuation.ends import End, StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.linalg.vectors import Array
from dynamics.errors import ConvergenceError

__all__ = ["Condition", "Finding", "Folds", "Monitor", "StepTooLongError", "changes_sign"]

SAMPLES = np.linspace(0, 1, 21)
VERTICAL = 2e-9  # a scaled dp/ds this small at both ends of a step has no sign


class StepTooLongError(ConvergenceError):
    """A step hides events, or may have jumped to another branch. The driver tries a shorter one."""


@dataclass(frozen=True)
class Finding:
    """What happens at the position `s` of a segment: an event to record, a reason to stop, or both."""

    s: float
    point: Point
    event: Event | None = None
    stop: End | None = None


class Monitor(ABC):
    """Finds one family of events."""

    #: Whether folds are among them. The driver adds `Folds` unless some monitor says so.
    finds_folds = False

    @abstractmethod
    def scan(self, segment: Segment) -> list[Finding]:
        """The events with 0 < s ≤ 1."""

    def measures(self, point: Point) -> dict[str, float]:
        """Numbers to record at each point."""
        return {}

    def unstable_modes(self, problem: Problem, point: Point) -> float | None:
        """The number of growing modes at a point, if this is the monitor of stability."""
        return None

    def step_limit(self, point: Point) -> float:
        """The longest step from a point that will not hide an event."""
        return np.inf


def changes_sign(before: float, after: float) -> bool:
    """Whether a zero lies in a step, counting its end but not its start."""
    return before < 0 <= after or before > 0 >= after


class Folds(Monitor):
    """Points at which the branch turns back in p, recorded as `kind`. If `terminal`, the first one ends it."""

    finds_folds = True

    def __init__(self, kind: EventKind | None = EventKind.FOLD, terminal: bool = False) -> None:
        self.kind, self.stop = kind, StopReason.FIRST_FOLD if terminal else None

    def scan(self, segment: Segment) -> list[Finding]:
        if not self.turns(segment):
            return []
        guess, slack = segment.turning_point(), segment.corrector.problem.truncation_error
        s = segment.locate(lambda point: point.tangent[-1], guess=guess, slack=slack)
        point = segment.near(s)
        kernel = point.tangent[:-1] / np.linalg.norm(point.tangent[:-1])
        shape = segment.corrector.problem.shape
        kernel = (kernel if shape is None else kernel.reshape(shape))[None]
        return [Finding(s, point, Event(self.kind, kernel=kernel) if self.kind else None, self.stop)]

    def turns(self, segment: Segment) -> bool:
        """Whether the branch turns once in a segment. A step that may hold two turns is refused."""
        before, after = (float(segment.velocity(point)[-1]) for point in (segment.start, segment.end))
        if max(abs(before), abs(after)) < VERTICAL * segment.length * segment.scale[-1]:
            return False
        if changes_sign(before, after):
            return True
        # Two folds in one step leave the signs alone, but show in the cubic through its ends.
        t = SAMPLES
        slope = before * (1 - t) + after * t + 6 * t * (1 - t) * (segment.chord[-1] - (before + after) / 2)
        noise = 100 * segment.corrector.settings.tolerance * segment.scale[-1]
        if (np.sign(before) * slope).min() < -noise:
            raise StepTooLongError("two folds may lie within one step")
        return False


@dataclass(frozen=True)
class Condition(Monitor):
    """An event of your own: a change of sign of a function along the branch.

    Parameters
    ----------
    name : str
        The `name` of its events.
    function : callable
        (u, p) → float.
    terminal : bool
        Whether the branch ends there.
    kind : str
        The `kind` of its events, for a `Problem` that has kinds of its own.

    Examples
    --------
    >>> import bifur
    >>> half = bifur.Condition("half", lambda u, p: u - 0.5, terminal=True)
    >>> branch = bifur.follow(lambda u, p: p - u**2, 1.0, 1.0, (0, 1), events=[half])
    >>> branch.events[0].name, round(branch.events[0].parameter, 9)
    ('half', 0.25)
    """

    name: str
    function: Callable[[Array, float], float]
    terminal: bool = False
    kind: str = field(default=EventKind.USER, kw_only=True)

    def scan(self, segment: Segment) -> list[Finding]:
        shape = segment.corrector.problem.shape

        def test(point: Point) -> float:
            u = point.u.copy()
            return float(self.function(u if shape is None else u.reshape(shape), point.parameter))

        if not changes_sign(test(segment.start), test(segment.end)):
            return []
        s, point = segment.locate_safely(test)
        return [Finding(s, point, Event(self.kind, name=self.name), StopReason.EVENT if self.terminal else None)]
