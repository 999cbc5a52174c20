"""What a continuation returns: points, events and branches."""

import os
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifur.continuation.display import html_table

__all__ = [
    "Array",
    "Branch",
    "Criticality",
    "Event",
    "EventKind",
    "NormalForm",
    "Point",
    "StopReason",
    "Work",
    "events_html",
    "write",
]

Array = NDArray[np.floating]


class EventKind(StrEnum):
    """What happens at an event. A `user` event also has the name that its user gave it."""

    FOLD = "fold"
    BRANCH_POINT = "branch_point"
    HOPF = "hopf"
    STABILITY_CHANGE = "stability_change"
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov_takens"
    USER = "user"


class NormalForm(StrEnum):
    """The type of a simple branch point or Hopf point."""

    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    HOPF = "hopf"


class Criticality(StrEnum):
    """Whether what is born is stable to the critical mode. If the cubic term vanishes, it is `degenerate`."""

    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    DEGENERATE = "degenerate"


class StopReason(StrEnum):
    """Why a branch ends."""

    BOUND = "bound"
    EVENT = "event"
    FIRST_FOLD = "first fold"
    CLOSED_LOOP = "closed loop"
    # Ends that a problem recognises for itself
    UNSTABLE = "becomes unstable"
    JOINS_BRANCH = "joins a branch"
    DIVERGES = "diverges"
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


@dataclass(frozen=True, eq=False)
class Point:
    """A solution x = (u, p) as one flat vector, and the tangent of its branch, of the same shape."""

    x: Array
    tangent: Array
    measures: dict[str, float] = field(default_factory=dict)

    @property
    def u(self) -> Array:
        """The state, flat."""
        return self.x[:-1]

    @property
    def parameter(self) -> float:
        """p."""
        return float(self.x[-1])

    def reversed(self) -> "Point":
        """The same point, facing the other way."""
        return replace(self, tangent=-self.tangent)


@dataclass(frozen=True, eq=False)
class Event:
    """A located special point. `index` is its place in its branch, and `bracket` the step in p that held it."""

    kind: EventKind
    branch: str
    parameter: float
    state: Array = field(repr=False)
    index: int
    bracket: tuple[float, float]
    name: str = ""
    details: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def kernel(self) -> Any:
        """The critical eigenvectors, of shape (dimension, *state). They are complex at a Hopf point."""
        return self.details.get("kernel")

    @property
    def frequency(self) -> float | None:
        """The angular frequency at a Hopf point."""
        return self.details.get("frequency")

    @property
    def normal_form(self) -> NormalForm | None:
        """The type of a branch point or Hopf point whose kernel has one dimension."""
        return NormalForm(self.details["normal_form"]) if "normal_form" in self.details else None

    @property
    def criticality(self) -> Criticality | None:
        """Of a pitchfork or a Hopf point."""
        return Criticality(self.details["criticality"]) if "criticality" in self.details else None

    @property
    def description(self) -> str:
        """What is known beyond the kind, in a few words."""
        words = [self.name, " ".join(filter(None, (self.criticality, self.normal_form)))]
        if self.kernel is not None and len(self.kernel) > 1:
            words.append(f"kernel of dimension {len(self.kernel)}")
        if "wavevector" in self.details:
            q = ", ".join(f"{abs(x):.4f}" for x in self.details["wavevector"])
            words.append("long waves" if self.details["long_wave"] else f"Bloch vector ({q})")
        if self.frequency is not None:
            words.append(f"frequency {self.frequency:.9g}")
        return ", ".join(filter(None, words))


def events_html(caption: str, events: list[Event]) -> str:
    """A table of events for a notebook."""
    rows = [(e.branch, e.kind, f"{e.parameter:.10g}", e.description) for e in events]
    return html_table(caption, ("branch", "event", "parameter", ""), rows)


@singledispatch
def write(result: object, path: "str | os.PathLike[str]") -> None:
    """Store a result. The store is a layer above this one, and registers itself here."""
    raise TypeError(f"{type(result).__name__} cannot be stored")


@dataclass
class Work:
    """What a branch cost."""

    steps: int = 0
    rejected_steps: int = 0
    newton_steps: int = 0
    linear_solves: int = 0
    krylov_iterations: int = 0


@dataclass(eq=False, repr=False)
class Branch:
    """A curve of solutions, in order along the curve. Its events are among its points.

    `stop_reasons` belong to the first and the last point, and `seed` is the index of the starting point.
    """

    name: str
    points: list[Point]
    events: list[Event]
    stop_reasons: tuple[StopReason, StopReason]
    seed: int = 0
    parameter_name: str = "p"
    #: The shape of a state, where it is not a flat vector.
    shape: tuple[int, ...] | None = None
    work: Work = field(default_factory=Work)
    #: Whatever else describes the branch, as JSON data. It is stored with it.
    attributes: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        p = self.parameters
        return (
            f"<Branch {str(self.name)!r}: {len(self)} points, {self.parameter_name} in [{p.min():.6g}, {p.max():.6g}], "
            f"{len(self.events)} events, stopped by {self.stop_reasons[0]} and {self.stop_reasons[1]}>"
        )

    def _repr_html_(self) -> str:
        return events_html(repr(self)[1:-1], self.events)

    @property
    def parameters(self) -> Array:
        """p at each point."""
        return np.array([point.parameter for point in self.points])

    @property
    def states(self) -> Any:
        """u at each point: an array of shape (points, *state), or a list if the resolution changes."""
        states = [self.state(index) for index in range(len(self))]
        return np.array(states) if len({state.shape for state in states}) == 1 else states

    @property
    def measures(self) -> dict[str, Array]:
        """Each measure at each point."""
        names = dict.fromkeys(name for point in self.points for name in point.measures)
        return {name: np.array([point.measures.get(name, np.nan) for point in self.points]) for name in names}

    @property
    def stable(self) -> NDArray[np.bool_]:
        """Whether each point is known to have no growing mode. The measure `unstable` is NaN where unknown."""
        return self.measures.get("unstable", np.full(len(self), np.nan)) == 0

    @property
    def complete(self) -> bool:
        """Whether both ends are true ends, and not failures."""
        return not any(reason.failed for reason in self.stop_reasons)

    def state(self, index: int) -> Array:
        """u at one point, in the shape of the start."""
        u = self.points[index].u
        return u if self.shape is None else u.reshape(self.shape)

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Store the branch as a graph of one branch, so that `bifur.load(path).branches[0]` gives it back."""
        write(self, path)

    def insert(self, index: int, point: Point) -> None:
        """Put a further point of the curve before the one at `index`."""
        self.points.insert(index, point)
        self.seed += index <= self.seed
        self.events = [replace(e, index=e.index + 1) if index <= e.index else e for e in self.events]

    def mark(
        self,
        kind: EventKind,
        index: int,
        bracket: tuple[float, float],
        name: str = "",
        details: dict[str, Any] | None = None,
    ) -> None:
        """Record an event at one of the points. Events stay in the order of the branch."""
        parameter, state = self.points[index].parameter, self.state(index)
        self.events.append(Event(kind, self.name, parameter, state, index, bracket, name, details or {}))
        self.events.sort(key=lambda event: event.index)
