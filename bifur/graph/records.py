"""What a graph records beside its branches."""

from dataclasses import dataclass, field

from bifur.continuation import Point

__all__ = ["Crossing", "PhaseRange"]


@dataclass(frozen=True)
class Crossing:
    """Two phases of equal energy. The first of `phases` is the lower one at smaller m.

    `error` estimates the error in m, and `ground_state` says that no tracked branch lies lower.
    A `limit` is approached as the period diverges. `prediction` is the amplitude theory's m.
    """

    phases: tuple[str, str]
    m: float
    energy: float
    error: float
    ground_state: bool = False
    limit: bool = False
    prediction: float | None = None
    #: The points of the branches at the crossing. A limit has only that of the uniform state.
    points: tuple[Point, ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True)
class PhaseRange:
    """A range of m over which one phase is the lowest of those tracked."""

    phase: str
    lower: float
    upper: float
