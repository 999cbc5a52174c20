"""Checks of the names and the values that a user gives with formulas."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from bifur.systems.symbolic import name_of
from dynamics.errors import InputError

__all__ = ["by_name", "parameter_values", "within"]


@contextmanager
def within(what: str) -> Iterator[None]:
    """Say in each `InputError` where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"in {what}: {error}") from None


def by_name(items: object, what: str) -> dict[str, Any]:
    """A dict whose keys are names or sympy symbols, with names as its keys."""
    if not isinstance(items, Mapping):
        raise InputError(f"{what} must be a dict by name, not {type(items).__name__}")
    return {name_of(key): value for key, value in items.items()}


def parameter_values(parameters: object) -> dict[str, float]:
    """A dict of finite numbers by name."""
    values = {}
    for name, value in by_name(parameters, "parameters").items():
        try:
            is_number = isinstance(value, Real) or getattr(value, "is_number", False) or np.ndim(value) == 0
            values[name] = float(value) if is_number and not isinstance(value, str) else math.nan
        except (TypeError, ValueError, OverflowError):
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f"the parameter {name} must be a finite real number, not {type(value).__name__}")
    return values
