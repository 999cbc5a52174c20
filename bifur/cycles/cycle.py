"""One periodic orbit."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bifur.cycles.mesh import DEGREE, Mesh
from bifur.linalg.vectors import Array, ComplexArray
from dynamics.errors import InputError

__all__ = ["Cycle"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cycle:
    """A periodic orbit. Call it with a time, or an array of times, for the state.

    Attributes
    ----------
    period, parameter : float
    multipliers : ndarray
        Floquet's, the largest first. Unless the system is forced one of them is trivial, and its distance from 1 shows
        their accuracy.
    unstable : float
        The number of the others that lie outside the unit circle, or NaN where that is not known.
    states : ndarray
        The state at each of the `times`.
    mesh : ndarray
        The ends of the intervals, as shares of the period. On each the orbit is a polynomial.
    parameter_name : str
    variables : tuple of str
        The names of the entries of a state, for a `System`.

    Examples
    --------
    >>> import bifur
    >>> circle = bifur.System({"x": "(a - x^2 - y^2)*x - y", "y": "(a - x^2 - y^2)*y + x"}, {"a": 4})
    >>> cycle = bifur.find_cycle(circle, [1, 0], "a")
    >>> round(cycle.period, 6), cycle.stable, round(float(cycle(1.0) @ cycle(1.0)), 6)
    (6.283185, True, 4.0)
    """

    period: float
    parameter: float
    states: Array
    mesh: Array
    multipliers: ComplexArray = field(default_factory=lambda: np.empty(0, dtype=complex))
    unstable: float = np.nan
    parameter_name: str = "p"
    variables: tuple[str, ...] = ()

    def __repr__(self) -> str:
        word = "stable" if self.stable else "unstable" if self.unstable > 0 else "stability unknown"
        return f"<Cycle: period {self.period:.9g} at {self.parameter_name} = {self.parameter:.9g}, {word}>"

    @property
    def stable(self) -> bool:
        """Whether nearby orbits are known to approach it."""
        return self.unstable == 0

    @property
    def times(self) -> Array:
        """Those of the `states`. The last is the period."""
        return self.period * Mesh(self.mesh).times.ravel()

    @property
    def values(self) -> Array:
        """The states as real numbers, by interval and node."""
        states = np.ascontiguousarray(self.states)
        return states.view(float).reshape(len(self.mesh) - 1, DEGREE, -1)

    def __call__(self, t: ArrayLike) -> Array:
        """The state at a time. For an array of times, the result has their shape and then that of a state."""
        times = np.asarray(t, dtype=float)
        if not np.isfinite(times).all():
            raise InputError("a time must be finite")
        flat = np.ascontiguousarray(Mesh(self.mesh).evaluate(self.values, times / self.period))
        return flat.view(self.states.dtype).reshape((*times.shape, *self.states.shape[1:]))
