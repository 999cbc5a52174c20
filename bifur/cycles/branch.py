"""A family of periodic orbits, and its special points."""

from dataclasses import dataclass, field
from typing import TypedDict, cast

import numpy as np

from bifur.continuation.branches import Branch
from bifur.continuation.events import Event
from bifur.continuation.points import Point
from bifur.cycles.cycle import Cycle
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["CycleBranch", "CycleEvent", "Layout", "cycle_at"]


class Layout(TypedDict):
    """What the `cycles` attribute of a branch holds."""

    variables: list[str]
    accuracy: float
    #: How many period doublings lie between it and the family that was explored first.
    doublings: int


def _shaped(u: Array, shape: tuple[int, ...], is_complex: bool) -> Array:
    states = np.ascontiguousarray(u[:-1]).reshape(-1, *shape)
    return states.view(complex)[..., 0] if is_complex else states


def cycle_at(point: Point, shape: tuple[int, ...], is_complex: bool, name: str, variables: tuple[str, ...]) -> Cycle:
    """The orbit that a point holds. Its u is the states and then the period."""
    return Cycle(
        period=float(point.u[-1]),
        parameter=point.parameter,
        states=_shaped(point.u, shape, is_complex),
        mesh=np.array(point.discretisation),
        multipliers=np.empty(0, dtype=complex) if point.multipliers is None else point.multipliers,
        unstable=np.nan if point.unstable is None else point.unstable,
        parameter_name=name,
        variables=variables,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleEvent(Event, known_by="period"):
    """An event on a branch of cycles. `follow_cycles` can start from it. Its `state` is the `states` of its cycle.

    Attributes
    ----------
    period : float
    multipliers : ndarray
    angle : float or None
        At a torus point, the argument of the multiplier that is on the unit circle.
    mesh, tangent : ndarray
        The mesh of its cycle, and the direction of its branch.

    Examples
    --------
    >>> import bifur
    >>> rates = {"x": "g*x - y", "y": "g*y + x"}
    >>> bautin = bifur.System(rates, {"a": -1}, definitions={"r": "x^2 + y^2", "g": "a + 2*r - r^2"})
    >>> (hopf,) = bifur.follow(bautin, [0, 0], "a", (-2, 1)).events
    >>> (fold,) = bifur.follow_cycles(bautin, hopf, (-2, 1)).events
    >>> print(fold.kind, round(fold.parameter, 8), round(fold.period, 6))
    fold -1.0 6.283185
    """

    period: float = field(default=None, repr=False)  # type: ignore[assignment]
    multipliers: ComplexArray = field(default=None, repr=False)  # type: ignore[arg-type]
    angle: float | None = field(default=None, repr=False)
    mesh: Array = field(default=None, repr=False)  # type: ignore[arg-type]
    tangent: Array = field(default=None, repr=False)  # type: ignore[arg-type]

    @property
    def description(self) -> str:
        angle = "" if self.angle is None else f"angle {self.angle:.6g}"
        return ", ".join(filter(None, (self.name, f"period {self.period:.9g}", angle)))


class CycleBranch(Branch):
    """A branch whose points are periodic orbits. A state is the `states` of one, so there is a list of them.

    Its measures are `period`, `norm`, and `max NAME` and `min NAME` for each variable and each measure of yours. The
    name of a variable alone gives its mean. `unstable` counts the multipliers outside the unit circle.

    Examples
    --------
    >>> import bifur
    >>> circle = bifur.System({"x": "(a - x^2 - y^2)*x - y", "y": "(a - x^2 - y^2)*y + x"}, {"a": -1})
    >>> cycles = bifur.explore(circle, [0, 0], "a", (-1, 4), cycles=True).branches[1]
    >>> print(*cycles.stop_reasons, cycles.measures["max x"][-1].round(6), cycles.cycle(-1).stable)
    hopf bound 2.0 True
    """

    @property
    def layout(self) -> Layout:
        """What it takes to read its points."""
        return cast(Layout, self.attributes["cycles"])

    def state(self, index: int) -> Array:
        return _shaped(self.points[index].u, self.shape or (), self.is_complex)

    def cycle(self, index: int) -> Cycle:
        """The orbit at one point."""
        variables = tuple(self.layout["variables"])
        return cycle_at(self.points[index], self.shape or (), self.is_complex, self.parameter_name, variables)

    def place(self, event: Event, index: int, bracket: tuple[float, float]) -> None:
        point = self.points[index]
        own = {"period": float(point.u[-1]), "multipliers": point.multipliers, "tangent": point.tangent}
        details = event.details | own | {"mesh": np.array(point.discretisation)}
        super().place(CycleEvent(event.kind, name=event.name, details=details), index, bracket)
