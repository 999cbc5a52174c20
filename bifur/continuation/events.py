"""The special points of a branch."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields
from enum import StrEnum
from typing import ClassVar

import numpy as np

from bifur.continuation.html import html_table
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["Criticality", "Event", "EventKind", "NormalForm", "events_html"]


class EventKind(StrEnum):
    """What happens at an event. A `user` event also has the name that its user gave it. A problem may add kinds."""

    FOLD = "fold"
    BRANCH_POINT = "branch_point"
    HOPF = "hopf"
    STABILITY_CHANGE = "stability_change"
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov_takens"
    GENERALIZED_HOPF = "generalized_hopf"
    ZERO_HOPF = "zero_hopf"
    DOUBLE_HOPF = "double_hopf"
    PERIOD_DOUBLING = "period_doubling"
    TORUS = "torus"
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


_KINDS = {kind.value: kind for kind in EventKind}


@dataclass(frozen=True, eq=False)
class Event:
    """A located special point. A monitor gives its kind and what it knows, and the branch fills in its place.

    Attributes
    ----------
    kind : EventKind or str
        What happens. A string is a problem's own kind.
    branch : str
        The name of its branch.
    parameter, state : float, ndarray
        p and u.
    index : int
        Its place among the points of its branch.
    bracket : (float, float)
        The range of p in the step that held it.
    name : str
        Of a user's `Condition`.
    details : dict
        The attributes below by name, where they are known, and any others of the event's own kind.
    parameter_name : str
        The label of p.
    kernel : ndarray or None
        The critical eigenvectors, of shape (dimension, *state). They are complex at a Hopf point.
    frequency : float or None
        The angular frequency at a Hopf point.
    second_frequency : float or None
        That of the other pair at a double Hopf point.
    normal_form : NormalForm or None
        The type of a branch point or Hopf point whose kernel has one dimension.
    criticality : Criticality or None
        Of a pitchfork or a Hopf point.
    lyapunov_coefficient : float or None
        The first one at a Hopf point, for an eigenvector of length 1.
    other_parameter : float or None
        On a curve in two parameters, the one that is solved for.

    Examples
    --------
    >>> import bifur
    >>> (event,) = bifur.follow(lambda u, p: (p - 1) * u - u**3, 0.0, 0.0, (0, 2)).events
    >>> print(event.kind, round(event.parameter, 9), event.description)
    branch_point 1.0 supercritical pitchfork
    """

    kind: EventKind | str
    branch: str = ""
    parameter: float = math.nan
    state: Array = field(default_factory=lambda: np.empty(0), repr=False)
    index: int = 0
    bracket: tuple[float, float] = (math.nan, math.nan)
    name: str = ""
    details: dict[str, object] = field(default_factory=dict, repr=False)
    parameter_name: str = field(default="p", repr=False)
    _: KW_ONLY
    kernel: ComplexArray | None = field(default=None, repr=False)
    frequency: float | None = field(default=None, repr=False)
    second_frequency: float | None = field(default=None, repr=False)
    normal_form: NormalForm | None = field(default=None, repr=False)
    criticality: Criticality | None = field(default=None, repr=False)
    lyapunov_coefficient: float | None = field(default=None, repr=False)
    other_parameter: float | None = field(default=None, repr=False)

    #: For each field that a subclass adds, that subclass. It tells which class a stored event had.
    _owners: ClassVar[dict[str, type["Event"]]] = {}

    def __init_subclass__(cls, known_by: str = "") -> None:
        if known_by:
            Event._owners[known_by] = cls

    def __post_init__(self) -> None:
        known = {f.name: getattr(self, f.name) for f in fields(self) if f.kw_only}
        details = self.details | {name: value for name, value in known.items() if value is not None}
        for name, enum in (("normal_form", NormalForm), ("criticality", Criticality)):
            if name in details:
                details[name] = enum(str(details[name]))
        for name in known:
            object.__setattr__(self, name, details.get(name))
        object.__setattr__(self, "details", details)
        object.__setattr__(self, "kind", _KINDS.get(self.kind) or str(getattr(self.kind, "value", self.kind)))

    @staticmethod
    def from_details(kind: str, name: str, details: dict[str, object]) -> "Event":
        """An event of the class that these details belong to, not yet placed on a branch."""
        owner = next((owner for key, owner in Event._owners.items() if key in details), Event)
        return owner(kind, name=name, details=details)

    @property
    def description(self) -> str:
        """What is known beyond the kind, in a few words."""
        words = [self.name, " ".join(filter(None, (self.criticality, self.normal_form)))]
        if self.kernel is not None and len(self.kernel) > 1:
            words.append(f"kernel of dimension {len(self.kernel)}")
        if self.frequency is not None:
            words.append(f"frequency {self.frequency:.9g}")
        if self.second_frequency is not None:
            words[-1] += f" and {self.second_frequency:.9g}"
        return ", ".join(filter(None, words))


def events_html(caption: str, events: list[Event]) -> str:
    """A table of events for a notebook."""
    rows = [(e.branch, e.kind, f"{e.parameter:.10g}", e.description) for e in events]
    return html_table(caption, ("branch", "event", "parameter", ""), rows)
