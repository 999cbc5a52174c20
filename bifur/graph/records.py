"""What a graph records beside its branches."""

from dataclasses import dataclass, field
from enum import StrEnum

from bifur.continuation import Point

__all__ = ["CrossCheck", "Crossing", "PhaseRange", "Verdict"]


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
    #: The two means of the common tangent, in a model whose phases can coexist.
    coexistence: tuple[float, float] | None = None
    #: The points of the branches at the crossing. A limit has only that of the uniform state.
    points: tuple[Point, ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True)
class PhaseRange:
    """A range of m over which one phase is the lowest of those tracked."""

    phase: str
    lower: float
    upper: float


class Verdict(StrEnum):
    """How an annealed run compares with the lowest branch."""

    AGREES = "agrees"
    METASTABLE = "metastable"
    LOWER = "lower"


@dataclass(frozen=True)
class CrossCheck:
    """An annealed run beside the branch that was lowest at its m. Its `seed` repeats it."""

    m: float
    pattern: str
    energy: float
    branch: str
    branch_energy: float
    verdict: Verdict
    seed: int
    #: The one point of the branch at m.
    points: tuple[Point, ...] = field(default=(), repr=False, compare=False)

    @property
    def agrees(self) -> bool:
        """Whether the run ended at the energy of the branch."""
        return self.verdict == Verdict.AGREES
