"""Monitors look at each step for events, and locate them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bifur.continuation.results import Array, EventKind, Point
from bifur.continuation.segment import Segment
from dynamics.errors import ConvergenceError

__all__ = ["Condition", "Finding", "Folds", "Monitor", "StepTooLongError"]


class StepTooLongError(ConvergenceError):
    """A step hides events, or may have jumped to another branch. The driver tries a shorter one."""


@dataclass(frozen=True)
class Finding:
    """An event at the position `s` of a segment."""

    kind: EventKind
    s: float
    point: Point
    name: str = ""
    terminal: bool = False
    details: dict[str, Any] = field(default_factory=dict)


class Monitor(ABC):
    """Finds one family of events."""

    @abstractmethod
    def scan(self, segment: Segment) -> list[Finding]:
        """The events with 0 < s ≤ 1."""


def changes_sign(before: float, after: float) -> bool:
    """Whether a zero lies in a step, counting its end but not its start."""
    return before < 0 <= after or before > 0 >= after


@dataclass(frozen=True)
class Folds(Monitor):
    """Points at which the branch turns back in p. If `terminal`, the first one on either side ends it."""

    terminal: bool = False

    def scan(self, segment: Segment) -> list[Finding]:
        before, after = (float(segment.velocity(point)[-1]) for point in (segment.start, segment.end))
        if changes_sign(before, after):
            s = segment.locate(lambda point: point.tangent[-1])
            return [Finding(EventKind.FOLD, s, segment.at(s), terminal=self.terminal)]
        # Two folds in one step leave the signs alone, but show in the cubic through its ends.
        t = np.linspace(0, 1, 21)
        rise = segment.chord[-1]
        slope = before * (1 - t) + after * t + 6 * t * (1 - t) * (rise - (before + after) / 2)
        noise = 100 * segment.corrector.settings.tolerance * segment.scale[-1]
        if (np.sign(before) * slope).min() < -noise:
            raise StepTooLongError("two folds may lie within one step")
        return []


@dataclass(frozen=True)
class Condition(Monitor):
    """A user's event: a change of sign of `function(u, p)`. A `terminal` one ends the branch."""

    name: str
    function: Callable[[Array, float], float]
    terminal: bool = False

    def scan(self, segment: Segment) -> list[Finding]:
        shape = segment.corrector.problem.shape

        def test(point: Point) -> float:
            u = point.u.copy()
            return float(self.function(u if shape is None else u.reshape(shape), point.parameter))

        if not changes_sign(test(segment.start), test(segment.end)):
            return []
        s = segment.locate(test)
        return [Finding(EventKind.USER, s, segment.at(s), self.name, self.terminal)]
