"""How far a branch is followed: past a fold while it is below the rest, and no further than it may matter."""

from collections.abc import Sequence

from bifur.continuation.ends import Stop, StopReason
from bifur.continuation.monitors import Finding, Folds, Monitor
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.diagrams.arms import Arm, envelope
from bifur.patterns.folds import SafeFolds
from bifur.patterns.problem import PatternProblem

__all__ = ["OUTRANKED", "Contest"]

OUTRANKED = Stop("above the rest")
HOPELESS = 0.04  # a branch that lacks this share of the lowest one's gain, and falls further behind, has lost
CLEARLY = 1e-4  # of that gain: a state that is lower by less may be where two branches meet
#: A usual pattern is still drawn where it has lost, until its period is this much longer than the model's longest.
DRAWN_PERIOD = 1.6


class Contest(Monitor):
    """Finds the folds of a pattern's branch, and ends it once it has lost against the arms that are known.

    A `usual` pattern is followed further, for the sake of its folds and its figure. A branch may be taken up again at
    the fold at which it was left, which is then `past_a_fold`.
    """

    finds_folds = True

    def __init__(
        self, problem: PatternProblem, rest: Sequence[Arm], usual: bool = False, past_a_fold: Point | None = None
    ) -> None:
        self._problem, self._rest, self._usual = problem, rest, usual
        self._folds = Folds() if usual else SafeFolds()
        self._seed: Point | None = None
        self._heading, self._fold = 0.0, past_a_fold

    def _standing(self, point: Point) -> tuple[float, float]:
        """How far a point is above the rest, and the gain of the lowest."""
        excess = self._problem.levels(point.u, point.parameter)["excess"]
        lowest = float(envelope(self._rest, point.parameter, sure=-1))
        return excess - lowest, max(-lowest, -excess)

    def _has_lost(self, start: Point, end: Point, has_turned: bool) -> bool:
        problem, (gap, gain) = self._problem, self._standing(end)
        if gap < -CLEARLY * gain:
            return False
        if self._usual and problem.pattern.dim < 3:
            return DRAWN_PERIOD * problem.wavenumber(end.u, end.parameter) < min(
                problem.family.wavenumbers(end.parameter)
            )
        return has_turned or (not self._usual and gap > max(HOPELESS * gain, self._standing(start)[0], 0.0))

    def scan(self, segment: Segment) -> list[Finding]:
        self._seed = self._seed or segment.origin
        if segment.origin.x is self._seed.x:
            self._heading = -segment.chord[-1] if self._fold else segment.origin.tangent[-1]
        findings = [] if self._fold and segment.origin.x is self._fold.x else self._folds.scan(segment)
        if findings and self._has_lost(segment.start, (fold := findings[0]).point, has_turned=True):
            return [Finding(fold.s, fold.point, fold.event, StopReason.FIRST_FOLD)]
        if self._has_lost(segment.start, segment.end, has_turned=self._heading * segment.end.tangent[-1] < 0):
            findings.append(Finding(1.0, segment.end, stop=OUTRANKED))
        return findings
