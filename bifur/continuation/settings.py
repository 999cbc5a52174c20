"""The settings of a continuation."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from dynamics.errors import InputError

__all__ = ["Settings"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Steps and tolerances. Lengths are in the problem's scaled norm, in which a branch is about 1 long.

    Parameters
    ----------
    step, min_step, max_step : float
        The first, the shortest and the longest step.
    max_steps : int
        Steps in each direction.
    angle : float
        The turn of the tangent in one step that the step control aims at, in radians. Twice this is refused.
    tolerance : float
        The error that Newton's method may leave in a point.
    max_newton : int
        Newton's steps for one point.
    max_krylov, restart : int
        Krylov iterations in one solve, and between restarts.
    eigenvalues : int
        How many eigenvalues to start with, where not all are computed. More are added as needed.

    Raises
    ------
    InputError
        If a setting is not positive and finite, or `min_step` exceeds `max_step`.

    Examples
    --------
    >>> import bifur
    >>> short = bifur.Settings(max_steps=3)
    >>> print(bifur.follow(lambda u, p: p - u, 0.0, 0.0, (0, 1), settings=short).stop_reasons[1])
    step limit
    """

    step: float = 0.02
    min_step: float = 1e-9
    max_step: float = 0.1
    max_steps: int = 2000
    angle: float = 0.15
    tolerance: float = 1e-10
    max_newton: int = 10
    max_krylov: int = 1000
    restart: int = 200
    eigenvalues: int = 16

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            number = float(value) if isinstance(value, Real) else math.nan
            if not 0 < number < math.inf or (field.type is int and number % 1):
                kind = "whole number" if field.type is int else "number"
                raise InputError(f"{field.name} must be a positive {kind}, not {value!r}")
            object.__setattr__(self, field.name, int(number) if field.type is int else number)
        if self.min_step > self.max_step:
            raise InputError(f"min_step ({self.min_step}) must not exceed max_step ({self.max_step})")
