"""The settings of a continuation."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

from dynamics.errors import InputError

__all__ = ["Settings"]


class _DefaultNumber(float):
    """Its type says that it was not given, also after `dataclasses.replace`."""


class _DefaultCount(int):
    """The same for a whole number."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Steps and tolerances. Lengths are in the problem's scaled norm, in which a branch is about 1 long.

    Only those that you give are changed. The others keep the values that are tuned to each kind of problem, which
    for `follow_problem` are the defaults here.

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

    step: float = _DefaultNumber(0.02)
    min_step: float = _DefaultNumber(1e-9)
    max_step: float = _DefaultNumber(0.1)
    max_steps: int = _DefaultCount(2000)
    angle: float = _DefaultNumber(0.15)
    tolerance: float = _DefaultNumber(1e-10)
    max_newton: int = _DefaultCount(10)
    max_krylov: int = _DefaultCount(1000)
    restart: int = _DefaultCount(200)
    eigenvalues: int = _DefaultCount(16)

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), _DefaultNumber | _DefaultCount):
                continue
            number = float(value) if isinstance(value, Real) else math.nan
            if not 0 < number < math.inf or (field.type is int and number % 1):
                kind = "whole number" if field.type is int else "number"
                raise InputError(f"{field.name} must be a positive {kind}, not {value!r}")
            object.__setattr__(self, field.name, int(number) if field.type is int else number)
        if self.min_step > self.max_step:
            raise InputError(f"min_step ({self.min_step}) must not exceed max_step ({self.max_step})")

    def over(self, tuned: "Settings") -> "Settings":
        """The `tuned` settings, with those that were given here in their place.

        A tuned step gives way to a given one that it would contradict.
        """
        given: dict[str, Any] = {
            k: v for k, v in vars(self).items() if not isinstance(v, _DefaultNumber | _DefaultCount)
        }
        shortest, longest = min(tuned.min_step, self.max_step), max(tuned.max_step, self.min_step)
        return replace(replace(tuned, min_step=shortest, max_step=longest), **given)
