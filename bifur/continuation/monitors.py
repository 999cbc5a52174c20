"""Monitors look at each step for events, and locate them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bifur.continuation.corners import Corner
from bifur.continuation.corrector import Corrector
from bifur.continuation.ends import End, StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.guards import Guard
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.linalg.vectors import Array

__all__ = ["Condition", "Finding", "Folds", "Monitor", "changes_sign"]

LEFT_AT_A_FOLD = 1e-2  # of dp/ds at the ends of its step; with more, the turn is a corner
#: A scaled dp/ds this small is within the error of a tangent, and has no sign.
VERTICAL = 2e-9
NEARLY_LEVEL = 0.3  # of dp/ds at the less steep end of a step
SAMPLES = np.linspace(0, 1, 21)  # at which a cubic's slope is looked at; a dip between them is under 1% of it

CORNER = Guard("corner", "the branch turns without becoming level", overrulable=False)
TWO_FOLDS = Guard("two folds", "two folds may lie within one step")


@dataclass(frozen=True)
class Finding:
    """What happens at the position `s` of a segment: an event, a reason to stop, or a doubt, in words."""

    s: float
    point: Point
    event: Event | None = None
    stop: End | None = None
    doubt: str = ""


class Monitor(ABC):
    """Finds one family of events."""

    #: Whether folds are among them. The driver adds `Folds` unless some monitor says so.
    finds_folds = False

    @abstractmethod
    def scan(self, segment: Segment) -> list[Finding]:
        """The events with 0 < s ≤ 1."""

    def at_corner(self, corrector: Corrector, corner: Corner) -> list[Finding]:
        """The events at a corner of the branch."""
        return []

    def measures(self, point: Point) -> dict[str, float]:
        """Numbers to record at each point."""
        return {}

    def described(self, problem: Problem, point: Point) -> Point:
        """The point with any further fields that this monitor knows."""
        return point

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
        ends = max(abs(end.tangent[-1]) for end in (segment.start, segment.end))
        if segment.corrector.problem.may_have_corners and abs(point.tangent[-1]) > LEFT_AT_A_FOLD * ends:
            CORNER.refuse(segment)
        return [self._finding(segment.corrector, s, point)]

    def at_corner(self, corrector: Corrector, corner: Corner) -> list[Finding]:
        return [self._finding(corrector, 0.5, corner.tip)] if corner.turns else []

    def _finding(self, corrector: Corrector, s: float, point: Point) -> Finding:
        kernel, shape = point.tangent[:-1] / np.linalg.norm(point.tangent[:-1]), corrector.problem.shape
        kernel = (kernel if shape is None else kernel.reshape(shape))[None]
        return Finding(s, point, Event(self.kind, kernel=kernel) if self.kind else None, self.stop)

    def turns(self, segment: Segment) -> bool:
        """Whether the branch turns once in a segment. A step that may hold two turns is refused."""
        before, after = (float(segment.velocity(point)[-1]) for point in (segment.start, segment.end))
        if max(abs(before), abs(after)) < VERTICAL * segment.length * segment.scale[-1]:
            return False
        if changes_sign(before, after):
            return True
        # Two folds in one step leave the signs alone, but show in the cubic through its ends.
        if abs(before + after) <= 2.2 * np.sign(before) * segment.chord[-1] and max(abs(before), abs(after)) < 3 * min(
            abs(before), abs(after)
        ):
            return False  # its slope is then nearly linear
        t = SAMPLES
        slope = before * (1 - t) + after * t + 6 * t * (1 - t) * (segment.chord[-1] - (before + after) / 2)
        noise = 100 * segment.corrector.settings.tolerance * segment.scale[-1]
        # The cubic is least to be trusted where its slope nearly vanishes between two steep ends.
        if (np.sign(before) * slope).min() < NEARLY_LEVEL * min(abs(before), abs(after)) - noise:
            TWO_FOLDS.refuse(segment)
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

    def _test(self, corrector: Corrector, point: Point) -> float:
        u, shape = point.u.copy(), corrector.problem.shape
        return float(self.function(u if shape is None else u.reshape(shape), point.parameter))

    def _finding(self, s: float, point: Point) -> Finding:
        return Finding(s, point, Event(self.kind, name=self.name), StopReason.EVENT if self.terminal else None)

    def scan(self, segment: Segment) -> list[Finding]:
        test = partial(self._test, segment.corrector)
        if not changes_sign(test(segment.start), test(segment.end)):
            return []
        return [self._finding(*segment.locate_safely(test))]

    def at_corner(self, corrector: Corrector, corner: Corner) -> list[Finding]:
        found = []
        for s, a, b in ((0.0, corner.before, corner.tip), (0.5, corner.tip, corner.after)):
            if changes_sign(first := self._test(corrector, a), last := self._test(corrector, b)):
                share = first / (first - last)
                found.append(self._finding(s + share / 2, corrector.as_point(a.x + share * (b.x - a.x), b.tangent)))
        return found
