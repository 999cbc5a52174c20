"""What a phase diagram records beside its branches."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from bifur.continuation.points import Point
from bifur.diagrams.certificates import Certificate
from bifur.graph.contents import NodeData
from dynamics import Phase

__all__ = ["Coexistence", "CrossCheck", "Crossing", "PhaseRange", "Stretch", "Verdict"]


@dataclass(frozen=True)
class Crossing:
    """Two phases of equal energy.

    Attributes
    ----------
    phases : (str, str)
        The first is the lower one at smaller values of the parameter.
    parameter, m : float
        The value of the parameter, under both names. For a `Model` it is the mean.
    energy : float
    error : float
        An estimate of the error in the parameter.
    ground_state : bool
        Whether none of the phases `among` lies lower.
    limit : bool
        Whether it is only approached, as the period of its pattern diverges.
    prediction : float or None
        The amplitude theory's value of the parameter.
    coexistence : (float, float) or None
        The range in which these two are lower together than either alone, in a model whose phases can coexist.
        If the parameter is the mean, those are the two means of the common tangent.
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
        return self.phases[self.phases[0].split()[0] == Phase.UNIFORM] if self.limit else None

    @property
    def parameter(self) -> float:
        """The value of the parameter."""
        return self.m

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
    """A range of the parameter over which one phase is the lowest of those tracked, at equal means.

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


@dataclass(frozen=True)
class Coexistence:
    """A range of the parameter in which a sample is lowest if it splits into regions of different means.

    Attributes
    ----------
    phases : tuple of str
        Those that take part somewhere in the range. One that splits into two states of its own is named twice.
    lower, upper : float
        An edge that is a bound of the diagram may lie further out.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import PhaseFieldCrystal
    >>> mixture = bifur.track_patterns(PhaseFieldCrystal(-0.25)).coexistence[0]
    >>> print(*mixture.phases, round(mixture.lower, 6), round(mixture.upper, 6))
    stripes spots 0.093293 0.128951
    """

    phases: tuple[str, ...]
    lower: float
    upper: float


class Verdict(StrEnum):
    """How an annealed run compares with the lowest branch."""

    AGREES = "agrees"
    METASTABLE = "metastable"
    LOWER = "lower"


@dataclass(frozen=True)
class CrossCheck:
    """An annealed run beside the branch that was lowest at its value of the parameter.

    Attributes
    ----------
    parameter, m : float
        That value, under both names.
    pattern, energy : str, float
        What the run ended in.
    branch, branch_energy : str, float
    verdict : Verdict
    seed : int
        It repeats the run, which for a shipped model in the plane has the schedule `fast_schedule(descent=60)`.
    points : (Point,)
        That of the branch there.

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
    def parameter(self) -> float:
        """The value of the parameter."""
        return self.m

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
    """A range of the parameter in which two phases differ by less than the error of their energies."""

    phases: tuple[str, str]
    lower: float
    upper: float
