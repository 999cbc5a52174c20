"""Following a user's own equation."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.bifurcations import Bifurcations
from bifur.continuation.corrector import Corrector
from bifur.continuation.deflation import deflated_solutions
from bifur.continuation.driver import Progress, checked_bounds, grow, trace
from bifur.continuation.equation import DENSE, Equation, Extras
from bifur.continuation.monitors import Condition, Folds, Monitor
from bifur.continuation.results import Array, Branch, Point
from bifur.continuation.settings import Settings
from bifur.continuation.starting import start_point
from dynamics.errors import ConvergenceError, InputError

__all__ = ["Function", "Options", "Session", "StartError", "deflate", "follow"]

Function = Callable[..., ArrayLike]

LARGEST_FREE_STABILITY = 5000  # each matrix-free eigenvalue solve costs about a hundred linear solves
SETTINGS = Settings(max_step=0.05)


class StartError(ConvergenceError):
    """No solution was found near the start."""


@dataclass(frozen=True, kw_only=True)
class Options(Extras):
    """The keywords of `follow`."""

    events: Sequence[Monitor] | Mapping[str, Callable[[Array, float], float]] = ()
    stability: bool | None = None
    settings: Settings = SETTINGS
    progress: Progress | None = None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "Options":
        """Options from a user's keywords."""
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in keywords if name not in names]:
            raise InputError(f"unknown option {unknown[0]!r}; the known ones are {', '.join(names)}")
        return cls(**{name: value for name, value in keywords.items() if value is not None})


class Session:
    """One equation with its bounds and options, on which any number of branches can be followed."""

    def __init__(self, f: Function, u0: ArrayLike, p0: float, bounds: tuple[float, float], options: Options) -> None:
        self.options, self.bounds = options, checked_bounds(bounds, p0, options.parameter_name)
        self.equation = Equation(f, u0, float(p0), self.bounds, options)
        self.guess = np.append(self.equation.start, p0)
        events = options.events
        self._events = [Condition(*item) for item in events.items()] if isinstance(events, Mapping) else list(events)
        if not all(isinstance(event, Monitor) for event in self._events):
            raise InputError("events must be a dict of functions of (u, p), or a list of bifur.Condition")

    def corrector(self) -> Corrector:
        """A corrector with its own count of work."""
        return Corrector(self.equation, self.options.settings)

    def start(self, guess: Array | None = None) -> Point:
        """The solution at the user's start, or at another guess."""
        guess, corrector = self.guess if guess is None else guess, self.corrector()
        try:
            return start_point(corrector, guess)
        except ConvergenceError as error:
            # Damping stops at a local minimum of the residual. A small problem can afford other guesses.
            with suppress(ConvergenceError):
                if self.equation.size <= DENSE and (found := list(deflated_solutions(corrector, guess, [], 1))):
                    return start_point(corrector, found[0])
            raise StartError(
                f"no solution was found near the start ({error}); try a better u0 or another starting parameter, "
                "a preconditioner for a large problem, or declare what is `conserved` and any `symmetries`"
            ) from None

    def _monitors(self, corrector: Corrector, point: Point) -> list[Monitor]:
        stability = self.options.stability
        if stability is None:
            small = self.equation.size <= LARGEST_FREE_STABILITY
            stability = small or self.equation.jacobian(point.u, point.parameter).matrix is not None
        return [Bifurcations(corrector) if stability else Folds(), *self._events]

    def trace(self, start: Point, name: str) -> Branch:
        """The branch through a point."""
        corrector = self.corrector()
        monitors = self._monitors(corrector, start)
        return trace(corrector, start, self.bounds, monitors, name=name, progress=self.options.progress)

    def grow(self, branch: Branch) -> None:
        """Take a branch further, from each end that is at a bound or was cut short."""
        corrector = self.corrector()
        corrector.work = branch.work
        monitors = self._monitors(corrector, branch.points[0])
        grow(corrector, branch, self.bounds, monitors, progress=self.options.progress)


def follow(f: Function, u0: ArrayLike, p0: float, bounds: tuple[float, float], **options: Any) -> Branch:
    """Follow the steady states of du/dt = f(u, p) both ways from a guess, with their stability and events.

    Parameters
    ----------
    f : function of (u, p) that returns an array of the shape of u
    u0, p0 : the start. u0 may have any shape, and may be a rough guess.
    bounds : (lower, upper) for p

    Other Parameters
    ----------------
    jvp : function of (u, p, v) that returns f_u v
    jacobian : function of (u, p) that returns f_u for `u.ravel()`, dense or sparse
    preconditioner : an approximate inverse of f_u: a function of r or of (u, p, r), or a `LinearOperator`.
        With it, a problem of more than 200 unknowns is solved matrix-free.
    mass : M in M du/dt = f, as a matrix or its diagonal. It may be singular.
    measures : dict of functions of (u, p), recorded at each point
    events : dict of functions of (u, p) whose zeros are located, or a list of `Condition`
    conserved : functions of u that the flow keeps constant. Each is held at its value at u0.
    symmetries : functions of u that give the direction of a continuous symmetry, such as u_x
    scale : the typical change of u, or of each entry; by default it is read from f
    stability : whether to compute eigenvalues, without which only folds are found. By default they are
        computed, except matrix-free with more than 5000 unknowns.
    parameter_name, settings, progress : the label of p, a `Settings`, and a function of (name, point)

    If f raises, or the run is interrupted, the exception's `partial` is the branch so far.
    """
    session = Session(f, u0, p0, bounds, Options.of(options))
    return session.trace(session.start(), "branch")


def deflate(f: Function, u0: ArrayLike, p: float, *, most: int = 20, **options: Any) -> list[Array]:
    """Distinct solutions of f(u, p) = 0 at one p, found by deflation from guesses around u0.

    It may miss some. The options are those of `follow`.
    """
    reach = abs(p) or 1.0
    session = Session(f, u0, p, (p - reach, p + reach), Options.of(options))
    solutions = deflated_solutions(session.corrector(), session.guess, [], most)
    return [x[:-1].reshape(np.shape(u0)) for x in solutions]
