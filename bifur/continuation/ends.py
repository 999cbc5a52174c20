"""Why a branch ends."""

from enum import StrEnum
from typing import Self

__all__ = ["End", "Stop", "StopReason", "as_end"]


class StopReason(StrEnum):
    """Why a branch ends. A problem may also give a reason of its own, as a `Stop`."""

    BOUND = "bound"
    EVENT = "event"
    FIRST_FOLD = "first fold"
    CLOSED_LOOP = "closed loop"
    # Ends that the shipped problems recognise for themselves. The driver treats them as it does any `Stop`.
    UNSTABLE = "becomes unstable"
    JOINS_BRANCH = "joins a branch"
    DIVERGES = "diverges"
    HOPF = "hopf"
    HOMOCLINIC = "homoclinic"
    UNIFORM_STATE = "uniform state"
    FIRST_SHELL_DIES = "first shell dies"
    PERIOD_DIVERGES = "period diverges"
    # Failures: the branch goes on, but was not followed further
    STEP_LIMIT = "step limit"
    NO_CONVERGENCE = "no convergence"
    NOT_FINITE = "not finite"
    RESOLUTION_LIMIT = "resolution limit"
    INTERRUPTED = "interrupted"

    @property
    def failed(self) -> bool:
        """Whether the branch was cut short."""
        return self in _FAILURES


_FAILURES = {
    StopReason.STEP_LIMIT,
    StopReason.NO_CONVERGENCE,
    StopReason.NOT_FINITE,
    StopReason.RESOLUTION_LIMIT,
    StopReason.INTERRUPTED,
}


class Stop(str):
    """A problem's own reason to end a branch. It is a string, and is stored with the branch.

    Parameters
    ----------
    reason : str
        The reason, in a few words.
    failed : bool
        Whether the branch goes on, but could not be followed. It is then not `complete`.

    Examples
    --------
    >>> import bifur
    >>> reason = bifur.Stop("mesh tangled", failed=True)
    >>> reason == "mesh tangled", reason.failed
    (True, True)
    """

    failed: bool

    def __new__(cls, reason: str, failed: bool = False) -> Self:
        stop = super().__new__(cls, reason)
        stop.failed = bool(failed)
        return stop


End = StopReason | Stop

_KNOWN = {reason.value: reason for reason in StopReason}


def as_end(reason: object) -> End:
    """The end that a problem means by a string, or by a member of its own enum. It is a failure if that says so."""
    if isinstance(reason, End):
        return reason
    words, failed = str(getattr(reason, "value", reason)), getattr(reason, "failed", None)
    return _KNOWN[words] if words in _KNOWN and failed is None else Stop(words, bool(failed))
