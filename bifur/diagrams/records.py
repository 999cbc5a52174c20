"""What a phase diagram records beside its branches."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from bifur.continuation.points import Point
from bifur.diagrams.certificates import Certificate
from bifur.graph.contents import NodeData

__all__ = ["CrossCheck", "Crossing", "PhaseRange", "Stretch", "Verdict"]


@dataclass(frozen=True)
class Crossing:
    """Two phases of equal energy.

    Attributes
    ----------
    phases : (str, str)
        The first is the lower one at smaller m.
    m, energy : float
    error : float
        An estimate of the error in m.
    ground_state : bool
        Whether none of the phases `among` lies lower.
    limit : bool
        Whether it is only approached, as the period of the first phase diverges.
    prediction : float or None
        The amplitude theory's m.
    coexistence : (float, float) or None
        The two means of the common tangent, in a model whose phases can coexist.
    points : tuple of Point
        Those of the branches at the crossing. A limit has only that of the uniform state.
    among : tuple of str
        The phases that were compared.
    proof : Certificate or None
        From `prove`. Its `m` is an interval that provably holds the crossing.
    no_proof : str or None
        Why `prove` could give none.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> crossing = bifur.track_patterns(OhtaKawasaki(2.1)).crossings[0]
    >>> print(*crossing.phases, round(crossing.m, 8), crossing.ground_state)
    stripes spots 0.04859339 True
    """

    phases: tuple[str, str]
    m: float
    energy: float
    error: float
    ground_state: bool = False
    limit: bool = False
    prediction: float | None = None
    coexistence: tuple[float, float] | None = None
    points: tuple[Point, ...] = field(default=(), repr=False, compare=False)
    among: tuple[str, ...] = field(default=(), repr=False, compare=False)
    proof: Certificate | None = field(default=None, repr=False, compare=False)
    no_proof: str | None = field(default=None, repr=False, compare=False)

    @property
    def limit_of(self) -> str | None:
        """The phase that drifts apart, if this is a limit."""
        return self.phases[0] if self.limit else None

    def node_data(self) -> NodeData:
        """The attributes of its node in the network."""
        own: NodeData = {name: getattr(self, name) for name in ("energy", "error", "ground_state", "limit")}
        return {
            "kind": "crossing",
            "parameter": self.m,
            "phases": "/".join(self.phases),
            "among": " ".join(self.among),
            **own,
        }


@dataclass(frozen=True)
class PhaseRange:
    """A range of m over which one phase is the lowest of those tracked.

    Attributes
    ----------
    phase : str
    lower, upper : float

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> [str(span.phase) for span in bifur.track_patterns(OhtaKawasaki(2.1)).ranges]
    ['stripes', 'spots', 'uniform']
    """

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
    """An annealed run beside the branch that was lowest at its m.

    Attributes
    ----------
    m : float
    pattern, energy : str, float
        What the run ended in.
    branch, branch_energy : str, float
    verdict : Verdict
    seed : int
        It repeats the run, which in the plane has the schedule `fast_schedule(descent=60)`.
    points : (Point,)
        That of the branch at m.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> diagram = bifur.track_patterns(OhtaKawasaki(1.5))
    >>> diagram.cross_check()
    >>> print(diagram.cross_checks[0].pattern, diagram.cross_checks[0].verdict)
    uniform agrees
    """

    m: float
    pattern: str
    energy: float
    branch: str
    branch_energy: float
    verdict: Verdict
    seed: int
    points: tuple[Point, ...] = field(default=(), repr=False, compare=False)

    @property
    def agrees(self) -> bool:
        """Whether the run ended at the energy of the branch."""
        return self.verdict == Verdict.AGREES

    @property
    def limit_of(self) -> None:
        """A run is compared with a point that the branch does reach."""

    def node_data(self) -> NodeData:
        """The attributes of its node in the network."""
        words = {name: str(getattr(self, name)) for name in ("branch", "pattern", "verdict")}
        return {"kind": "cross_check", "annealed_energy": self.energy, **words}


class Stretch(NamedTuple):
    """A range of m in which two phases differ by less than the error of their energies."""

    phases: tuple[str, str]
    lower: float
    upper: float
