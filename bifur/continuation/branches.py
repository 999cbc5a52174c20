"""What a continuation returns: a branch of points, with its events and its two ends."""

import os
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import cast

import numpy as np
from numpy.typing import NDArray

from bifur.continuation.ends import End, as_end
from bifur.continuation.events import Event, events_html
from bifur.continuation.points import Point
from bifur.linalg.solvers import Work
from bifur.linalg.vectors import Array
from bifur.systems.system import System

__all__ = ["FIRST", "LAST", "Branch", "write"]

#: The two sides of a branch, as indices of its points and of its stop reasons.
FIRST, LAST = 0, -1
REFUSALS = "last_refusals"  # their key among the attributes, with which they are stored


@singledispatch
def write(result: object, path: "str | os.PathLike[str]") -> None:
    """Store a result. The store is a layer above this one, and registers itself here."""
    raise TypeError(f"{type(result).__name__} cannot be stored")


@dataclass(eq=False, repr=False)
class Branch:
    """A curve of solutions, in order along the curve. Its events are among its points.

    Attributes
    ----------
    name : str
    points : list of Point
    events : list of Event
        In the order of the points.
    stop_reasons : (StopReason or Stop, StopReason or Stop)
        Why it ends at its first point, and at its last.
    seed : int
        The index of the point from which it was followed.
    parameter_name : str
    shape : tuple of int or None
        The shape of a state, where it is not a flat vector.
    work : Work
        The steps and solves that it cost.
    attributes : dict
        Whatever else describes the branch, as JSON data. It is stored with it.
    other_name : str or None
        For a curve in two parameters, the name of `other_parameters`.
    doubts : list of str
        What could not be checked along it, in words. Events may be missing or wrong there.
    system : System or None
        The equations, if they were given as one. A function is not stored, so a loaded branch then has none.
    is_complex : bool
        Whether states are complex. `shape`, the points and the kernels then have a last axis for the two parts.

    Examples
    --------
    >>> import bifur
    >>> branch = bifur.follow(lambda u, p: p - u**2, 1.0, 1.0, (-1, 1))
    >>> branch.complete, branch.states[[0, -1]].round(9), branch.stable[[0, -1]]
    (True, array([-1.,  1.]), array([False,  True]))
    """

    name: str
    points: list[Point]
    events: list[Event]
    stop_reasons: tuple[End, End]
    seed: int = 0
    parameter_name: str = "p"
    shape: tuple[int, ...] | None = None
    work: Work = field(default_factory=Work)
    attributes: dict[str, object] = field(default_factory=dict)
    other_name: str | None = field(default=None, kw_only=True)
    doubts: list[str] = field(default_factory=list, kw_only=True)
    system: System | None = field(default=None, kw_only=True)
    is_complex: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self.stop_reasons = as_end(self.stop_reasons[FIRST]), as_end(self.stop_reasons[LAST])

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        p = self.parameters
        return (
            f"<Branch {str(self.name)!r}: {len(self)} points, {self.parameter_name} in [{p.min():.6g}, {p.max():.6g}], "
            f"{len(self.events)} events, stopped by {self.stop_reasons[0]} and {self.stop_reasons[1]}"
            f"{''.join(f'; last refused: {refusal}' for refusal in self.last_refusals if refusal)}"
            f"{''.join(f'; in doubt: {doubt}' for doubt in self.doubts)}>"
        )

    def _repr_html_(self) -> str:
        return events_html(repr(self)[1:-1], self.events)

    @property
    def parameters(self) -> Array:
        """p at each point."""
        return np.array([point.parameter for point in self.points])

    @property
    def other_parameters(self) -> Array:
        """On a curve in two parameters, the one that is solved for, at each point. Elsewhere it is NaN."""
        return np.array([point.other_parameter for point in self.points], dtype=float)

    @property
    def states(self) -> Array | list[Array]:
        """u at each point: an array of shape (points, *state), or a list if the resolution changes."""
        states = [self.state(index) for index in range(len(self))]
        return np.array(states) if len({state.shape for state in states}) == 1 else states

    @property
    def measures(self) -> dict[str, Array]:
        """Each measure at each point."""
        names = dict.fromkeys(name for point in self.points for name in point.measures)
        return {name: np.array([point.measures.get(name, np.nan) for point in self.points]) for name in names}

    @property
    def has_stability(self) -> bool:
        """Whether stability was asked for."""
        return any(point.unstable is not None for point in self.points)

    @property
    def unstable(self) -> Array:
        """The number of growing modes at each point, or NaN where that is not known."""
        return np.array([point.unstable for point in self.points], dtype=float)

    @property
    def stable(self) -> NDArray[np.bool_]:
        """Whether each point is known to have no growing mode."""
        return self.unstable == 0

    @property
    def complete(self) -> bool:
        """Whether both ends are true ends and not failures, and there are no `doubts`."""
        return not self.doubts and not any(reason.failed for reason in self.stop_reasons)

    def state(self, index: int) -> Array:
        """u at one point, in the shape of the start."""
        u = self.points[index].u
        if self.shape is None:
            return u
        return (
            np.ascontiguousarray(u).view(complex).reshape(self.shape[:-1]) if self.is_complex else u.reshape(self.shape)
        )

    def note_doubt(self, doubt: str, parameter: float) -> None:
        """Record the first place at which something could not be checked."""
        if not any(known.startswith(doubt) for known in self.doubts):
            self.doubts.append(f"{doubt}, first at {self.parameter_name} = {parameter:.9g}")

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Store the branch as a graph of one branch, so that `bifur.load(path).branches[0]` gives it back."""
        write(self, path)

    def insert(self, index: int, point: Point) -> None:
        """Put a further point of the curve before the one at `index`."""
        self.points.insert(index, point)
        self.seed += index <= self.seed
        self.events = [replace(e, index=e.index + 1) if index <= e.index else e for e in self.events]

    def append(self, side: int, point: Point) -> int:
        """Add a point beyond the first one (side 0) or the last (side −1), and return its index."""
        index = 0 if side == FIRST else len(self)
        self.insert(index, point)
        return index

    def end(self, side: int, reason: End, refusal: str = "") -> None:
        """Say why the branch ends at its first point (side 0) or its last (side −1), and what last refused a step."""
        first, last = self.stop_reasons
        self.stop_reasons = (reason, last) if side == FIRST else (first, reason)
        refusals = list(self.last_refusals)
        refusals[side] = refusal if reason.failed else ""
        self.attributes = {name: value for name, value in self.attributes.items() if name != REFUSALS}
        self.attributes |= {REFUSALS: refusals} if any(refusals) else {}

    @property
    def last_refusals(self) -> tuple[str, str]:
        """For each end at which it was cut short, the last reason to refuse a step there. Otherwise it is empty."""
        first, last = cast(list[str], self.attributes.get(REFUSALS, ["", ""]))
        return first, last

    def why_it_ends(self, side: int) -> str:
        """The stop reason of its first point (side 0) or its last (side −1), with any last refusal."""
        return ": ".join(filter(None, (str(self.stop_reasons[side]), self.last_refusals[side])))

    def place(self, event: Event, index: int, bracket: tuple[float, float]) -> None:
        """Record an event at one of the points. Events stay in the order of the branch."""
        parameter, state = self.points[index].parameter, self.state(index)
        event = replace(event, branch=self.name, parameter_name=self.parameter_name, index=index, bracket=bracket)
        self.events.append(replace(event, parameter=parameter, state=state))
        self.events.sort(key=lambda event: event.index)

    def mark(
        self,
        kind: str,
        index: int,
        bracket: tuple[float, float],
        name: str = "",
        details: dict[str, object] | None = None,
    ) -> None:
        """`place` an event that is given by its parts."""
        self.place(Event.from_details(kind, name, details or {}), index, bracket)
