"""The exceptions of the whole toolkit. Each message names the cause and, where there is one, the remedy."""

__all__ = ["BifurError", "ConvergenceError", "InputError", "ResolutionError"]


class BifurError(Exception):
    """Base of every error that the toolkit raises on purpose."""


class InputError(BifurError, ValueError):
    """An argument or a file is not acceptable."""


class ConvergenceError(BifurError, RuntimeError):
    """A solver did not reach its tolerance."""


class ResolutionError(ConvergenceError):
    """A solution needs more modes than it has, or than it may have."""
