"""The three-mode amplitude theory in numbers. The tests hold every form here against `derivation`.

Near onset, with m = β m*, the field is u = m + m* √2 (a cos k₁·x + b cos k₂·x + c cos k₃·x), where
k₁ + k₂ + k₃ = 0, and E − E_uniform = m*⁴ V(a, b, c)/2. The ODE is d(a, b, c)/dτ = −∇V, with τ = m*² t.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from dynamics.errors import ConvergenceError, InputError
from dynamics.spectral.transforms import Array

__all__ = [
    "THRESHOLDS",
    "Family",
    "FixedPoint",
    "fixed_points",
    "hessian",
    "integrate",
    "lyapunov",
    "velocity",
]

ROOT2 = math.sqrt(2)
MAX_BETA = 1e6

#: The values of β at which the picture changes, in growing order.
THRESHOLDS = {
    "spots_unstable": 1 / math.sqrt(17),
    "stripes_spots": math.sqrt(551 - 174 * math.sqrt(6)) / 29,
    "stripes_unstable": 1 / math.sqrt(5),
    "uniform_unstable": 1.0,
    "spots_uniform": 3 * math.sqrt(5 / 37),
    "spots_fold": math.sqrt(5) / 2,
}


class Family(StrEnum):
    """The five families of fixed points. Triangles are fixed points at β = 0 only.

    Examples
    --------
    >>> from amplitude import Family
    >>> [str(family) for family in Family]
    ['uniform', 'stripes', 'triangles', 'spots', 'mixed']
    """

    UNIFORM = "uniform"
    STRIPES = "stripes"
    TRIANGLES = "triangles"
    SPOTS = "spots"
    MIXED = "mixed"


@dataclass(frozen=True)
class FixedPoint:
    """One fixed point of the amplitude ODE. Its images under translation and rotation are not listed.

    Attributes
    ----------
    family : Family
        Its kind of pattern.
    beta : float
        β = m/m*.
    amplitudes : tuple of three floats
        (a, b, c), the amplitudes of the three modes.

    Examples
    --------
    >>> from amplitude import fixed_points
    >>> stripes = fixed_points(0.0)[1]
    >>> print(stripes.family, round(stripes.lyapunov, 6), stripes.stable)
    stripes -3.0 True
    """

    family: Family
    beta: float
    amplitudes: tuple[float, float, float]

    @property
    def lyapunov(self) -> float:
        """V at the fixed point."""
        return lyapunov(self.amplitudes, self.beta)

    @property
    def eigenvalues(self) -> Array:
        """Eigenvalues of the Hessian of V, in growing order."""
        return np.linalg.eigvalsh(hessian(self.amplitudes, self.beta))

    @property
    def stable(self) -> bool:
        """Whether V has a strict minimum here."""
        return bool(self.eigenvalues[0] > 1e-12)


def _three(amplitudes: ArrayLike) -> Array:
    x = np.asarray(amplitudes, dtype=float)
    if x.shape != (3,):
        raise InputError(f"the theory has three amplitudes (a, b, c), not an array of shape {x.shape}")
    return x


def lyapunov(amplitudes: ArrayLike, beta: float) -> float:
    """The Lyapunov function V of the amplitude ODE. Near onset, E − E_uniform = m*⁴ V/2.

    Parameters
    ----------
    amplitudes : array_like, shape (3,)
        (a, b, c), the amplitudes of the three modes.
    beta : float
        β = m/m*.

    Returns
    -------
    float
        V(a, b, c).

    Raises
    ------
    InputError
        Unless there are three amplitudes.

    Examples
    --------
    >>> from amplitude import lyapunov
    >>> lyapunov([1, 0, 0], beta=0.0)
    -2.25
    """
    x = _three(amplitudes)
    power = x @ x
    return float(-3 * (1 - beta**2) * power + 6 * ROOT2 * beta * x.prod() + 1.5 * power**2 - 0.75 * sum(x**4))


def velocity(amplitudes: ArrayLike, beta: float) -> Array:
    """The right-hand side of the amplitude ODE, −∇V.

    Parameters
    ----------
    amplitudes : array_like, shape (3,)
        (a, b, c), the amplitudes of the three modes.
    beta : float
        β = m/m*.

    Returns
    -------
    ndarray, shape (3,)
        d(a, b, c)/dτ, with τ = m*² t.

    Raises
    ------
    InputError
        Unless there are three amplitudes.

    Examples
    --------
    >>> from amplitude import velocity
    >>> velocity([1, 0, 0], beta=0.0).tolist()
    [3.0, 0.0, 0.0]
    """
    x = _three(amplitudes)
    resonance = 6 * ROOT2 * beta * x[[1, 2, 0]] * x[[2, 0, 1]]
    return 6 * (1 - beta**2 - x @ x) * x + 3 * x**3 - resonance


def hessian(amplitudes: ArrayLike, beta: float) -> Array:
    """The Hessian of the Lyapunov function V.

    Parameters
    ----------
    amplitudes : array_like, shape (3,)
        (a, b, c), the amplitudes of the three modes.
    beta : float
        β = m/m*.

    Returns
    -------
    ndarray, shape (3, 3)
        The second derivatives of V in a, b and c.

    Raises
    ------
    InputError
        Unless there are three amplitudes.

    Examples
    --------
    The uniform state is unstable for |β| < 1.

    >>> from amplitude import hessian
    >>> hessian([0, 0, 0], beta=0.5).diagonal().tolist()
    [-4.5, -4.5, -4.5]
    """
    a, b, c = x = _three(amplitudes)
    resonance = 6 * ROOT2 * beta * np.array([[0, c, b], [c, 0, a], [b, a, 0]])
    return resonance + 12 * np.outer(x, x) - np.diag(6 * (1 - beta**2 - x @ x) + 9 * x**2)


def fixed_points(beta: float) -> list[FixedPoint]:
    """List the fixed points of the amplitude ODE.

    Parameters
    ----------
    beta : float
        β = m/m*.

    Returns
    -------
    list of FixedPoint
        Those that exist at β, in the order of `Family`. Of the two kinds of spots, the lower comes first.

    Raises
    ------
    InputError
        Unless `beta` is a number of size at most 1e6.

    Examples
    --------
    >>> from amplitude import fixed_points
    >>> [str(point.family) for point in fixed_points(0.3) if point.stable]
    ['stripes', 'spots']
    """
    if not abs(beta) <= MAX_BETA:
        raise InputError(f"beta must be a number of size at most {MAX_BETA:g}, not {beta}")
    found = [(Family.UNIFORM, (0.0, 0.0, 0.0))]
    if abs(beta) < 1:
        found.append((Family.STRIPES, (math.sqrt(2 * (1 - beta**2)), 0.0, 0.0)))
    if beta == 0:
        found.append((Family.TRIANGLES, (math.sqrt(2 / 3), math.sqrt(2 / 3), 0.0)))
    if 4 * beta**2 <= 5:
        root = math.sqrt(5 - 4 * beta**2) * (-1 if beta < 0 else 1)
        found += [(Family.SPOTS, (a, a, a)) for a in (-ROOT2 / 5 * (beta + root), -ROOT2 / 5 * (beta - root))]
    if 0 < 5 * beta**2 < 1:
        a = math.sqrt(2 * (1 - 5 * beta**2) / 3)
        found.append((Family.MIXED, (a, a, -2 * ROOT2 * beta)))
    return [FixedPoint(family, beta, amplitudes) for family, amplitudes in found]


def integrate(amplitudes: ArrayLike, beta: float, times: ArrayLike) -> Array:
    """Solve the amplitude ODE.

    Parameters
    ----------
    amplitudes : array_like, shape (3,)
        (a, b, c) at τ = 0.
    beta : float
        β = m/m*.
    times : array_like, shape (n,)
        Growing values of τ = m*² t, from 0 or later to a positive, finite end.

    Returns
    -------
    ndarray, shape (n, 3)
        The amplitudes at each time.

    Raises
    ------
    InputError
        Unless there are three finite amplitudes, a finite `beta`, and such times.
    ConvergenceError
        If the integrator fails.

    Examples
    --------
    A weak wave grows into stripes, of amplitude √2 at β = 0.

    >>> from amplitude import integrate
    >>> integrate([0.1, 0, 0], 0.0, times=[0, 5])[:, 0].round(6).tolist()
    [0.1, 1.414214]
    """
    from scipy.integrate import solve_ivp

    start, at = np.array(amplitudes, dtype=float), np.atleast_1d(np.asarray(times, dtype=float))
    if start.shape != (3,) or not np.isfinite([*start, beta]).all():
        raise InputError("the amplitude ODE needs three finite amplitudes and a finite beta")
    if not (at.size and at[0] >= 0 and 0 < at[-1] < np.inf and (np.diff(at) > 0).all()):
        raise InputError("times must grow, from 0 or later to a positive, finite end")
    solution = solve_ivp(lambda _, x: velocity(x, beta), (0, at[-1]), start, "LSODA", t_eval=at, rtol=1e-11, atol=1e-13)
    if not solution.success:
        raise ConvergenceError(f"the amplitude ODE could not be integrated: {solution.message}")
    return solution.y.T
