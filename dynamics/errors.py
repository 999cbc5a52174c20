"""The exceptions of the whole toolkit. Each message names the cause and, where there is one, the remedy."""

__all__ = ["BifurError", "ConvergenceError", "InputError", "ResolutionError"]


class BifurError(Exception):
    """Base of every error that the toolkit raises on purpose.

    Examples
    --------
    >>> from dynamics import BifurError, Field
    >>> try:
    ...     Field([0.0, 1.0])
    ... except BifurError as error:
    ...     print(error)
    give a field either its lengths or its cell
    """


class InputError(BifurError, ValueError):
    """An argument or a file is not acceptable. It is also a `ValueError`.

    Examples
    --------
    >>> from dynamics import InputError, OhtaKawasaki
    >>> try:
    ...     OhtaKawasaki(-1)
    ... except InputError as error:
    ...     print(error)
    gamma must be a positive, finite number, not -1
    """


class ConvergenceError(BifurError, RuntimeError):
    """A solver did not reach its tolerance. It is also a `RuntimeError`.

    Examples
    --------
    >>> from dynamics import ConvergenceError, ResolutionError
    >>> issubclass(ResolutionError, ConvergenceError)
    True
    """


class ResolutionError(ConvergenceError):
    """A solution needs more modes than it has, or than it may have.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, OhtaKawasaki, ResolutionError, evolve
    >>> coarse = Field(0.5 * np.cos(2 * np.pi * np.arange(6) / 6), 3.0)
    >>> try:
    ...     evolve(OhtaKawasaki(10), coarse, 1.0)
    ... except ResolutionError as error:
    ...     print(error)
    the grid is too coarse: ...
    """
