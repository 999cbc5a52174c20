"""One solution on a branch."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np

from bifur.linalg.vectors import Array, ComplexArray
from dynamics.errors import InputError

__all__ = ["Discretisation", "Point", "plain"]

#: Names the mesh or the basis that a state refers to. It is plain data, so that it can be compared and stored.
Discretisation: TypeAlias = int | float | str | tuple["Discretisation", ...]


def plain(data: object) -> Discretisation:
    """Arrays and lists as tuples, however deep."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if type(data) is tuple and set(map(type, data)) <= {float, int, str}:
        return data
    if isinstance(data, list | tuple):
        return tuple(plain(item) for item in data)
    if not isinstance(data, int | float | str):
        raise InputError(f"a discretisation is a number, a string, or a tuple of those, not {type(data).__name__}")
    return data


@dataclass(frozen=True, eq=False)
class Point:
    """A solution on a branch.

    Attributes
    ----------
    x : ndarray
        u and then p, as one flat vector.
    tangent : ndarray
        The direction of the branch, of the shape of `x`.
    measures : dict of float
        Numbers to plot. `unstable` and `other_parameter` can be read there too.
    discretisation : number, str or tuple
        The mesh or basis that u refers to. Unless a `Problem` says more, it is the length of u.
    unstable : float or None
        The number of growing modes. It is NaN where that could not be decided, and None if it was not asked for.
    other_parameter : float or None
        On a curve in two parameters, the one that is solved for.
    multipliers : ndarray or None
        Those of a periodic orbit.

    Examples
    --------
    >>> import bifur
    >>> point = bifur.follow(lambda u, p: p - u, 0.0, 0.0, (0, 2)).points[-1]
    >>> point.parameter, point.u.round(9), point.unstable
    (2.0, array([2.]), 0.0)
    """

    x: Array
    tangent: Array
    measures: dict[str, float] = field(default_factory=dict)
    _: KW_ONLY
    discretisation: Discretisation = ()
    unstable: float | None = None
    other_parameter: float | None = None
    multipliers: ComplexArray | None = None

    def __post_init__(self) -> None:
        if self.discretisation == ():
            object.__setattr__(self, "discretisation", len(self.x) - 1)
        if not self.measures and self.unstable is None and self.other_parameter is None:
            return
        for name in ("unstable", "other_parameter"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, "measures", self.measures | {name: value})
            elif name in self.measures:
                object.__setattr__(self, name, self.measures[name])

    @property
    def u(self) -> Array:
        """The state, flat."""
        return self.x[:-1]

    @property
    def parameter(self) -> float:
        """p."""
        return float(self.x.item(-1))

    def reversed(self) -> "Point":
        """The same point, facing the other way."""
        return self._with(tangent=-self.tangent)

    def _with(self, **changes: object) -> "Point":
        """As `dataclasses.replace`, at a tenth of its cost. The caller keeps the measures in step with the fields."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, **changes)
        return other
