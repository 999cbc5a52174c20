"""Guards refuse a step that may hide something. None of them can do so for ever.

Each refusal goes to the logger `bifur`, at the level INFO. A guard has a bounded number of tries at one place. After
those the branch goes on with a doubt, or ends and says why.
"""

import logging
from collections import Counter
from dataclasses import dataclass
from typing import Protocol

from dynamics.errors import ConvergenceError

__all__ = ["LOG", "SOLVER", "Guard", "StepTooLongError", "Tries"]

LOG = logging.getLogger("bifur")

#: Refusals by one guard at one place. Twenty take a step from the longest to the shortest, so a guard that needs three
#: times as many is not closing in on anything.
MOST_TRIES = 60
#: Steps in a row with no objection, after which a place is left behind. They have then grown thirtyfold.
RECOVERED = 5


class _Judged(Protocol):
    """A step, as far as a guard needs to know."""

    overruled: frozenset[str]
    objections: "list[tuple[float, Guard]]"


@dataclass(frozen=True)
class Guard:
    """One reason to refuse a step.

    `sign` says in words what it has seen. If it is `overrulable`, the points are still right without it, and only
    events may be missing. The branch then says so.
    """

    name: str
    sign: str
    overrulable: bool = True

    def refuse(self, step: _Judged, s: float = 0.5, share: float | None = None) -> None:
        """Ask for a shorter step, of this `share` if that is known. Once overruled, only object at s."""
        if self.name not in step.overruled:
            raise StepTooLongError(self.sign, share, self)
        step.objections.append((s, self))


#: It stands for any failure of Newton's method or of a linear solver.
SOLVER = Guard("solver", "a point could not be solved for", overrulable=False)


class StepTooLongError(ConvergenceError):
    """A step hides events, or may have jumped to another branch. The driver tries a shorter one.

    `share` is the part of the step that is worth trying, if that is known.
    """

    def __init__(self, message: str, share: float | None = None, guard: Guard = SOLVER) -> None:
        super().__init__(message)
        self.share, self.guard = share, guard


class Tries:
    """Counts the refusals of each guard at one place, which is a stretch of the branch of this `length`.

    Units shrink where steps are short, so that a crawl looks like any other walk. The stretch is therefore measured in
    the units that held where it began.
    """

    def __init__(self, length: float) -> None:
        self._length = length
        self.move_on()

    def move_on(self) -> None:
        """Begin a new place."""
        self._counts: Counter[str] = Counter()
        self._covered, self._unit, self._unrefused = 0.0, 1.0, 0
        #: The names of the guards that have used up their tries.
        self.overruled: frozenset[str] = frozenset()

    def advance(self, length: float, stretch: float, is_objected: bool) -> None:
        """Note a step, after which all lengths count `stretch` times as much."""
        self._covered += length * self._unit
        self._unit /= stretch
        self._unrefused = 0 if is_objected else self._unrefused + 1
        if self._covered > self._length or self._unrefused > RECOVERED:
            self.move_on()

    def allows(self, guard: Guard) -> bool:
        """Count a refusal. Returns whether the branch can go on."""
        self._counts[guard.name] += 1
        self._unrefused = 0
        if self._counts[guard.name] < MOST_TRIES:
            return True
        return self.overrule(guard)

    def overrule(self, guard: Guard) -> bool:
        """End the tries of a guard. Returns whether the branch can go on without it."""
        if not guard.overrulable or guard.name in self.overruled:
            return False
        LOG.info("the guard %r has used up its tries, and is overruled", guard.name)
        self.overruled |= {guard.name}
        return True
