"""Following a user's own equation."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.branches import Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, checked_bounds, grow, monitors_of, trace
from bifur.continuation.monitors import Condition, Monitor
from bifur.continuation.points import Point
from bifur.continuation.settings import Settings
from bifur.continuation.start import start_point
from bifur.equations.by_name import chosen_parameter, named_options
from bifur.equations.complex_states import as_complex, real_form
from bifur.equations.deflation import deflated_solutions
from bifur.equations.equation import Equation, Parameter
from bifur.equations.linearization import DENSE
from bifur.equations.options import (
    Conserved,
    Events,
    Function,
    JacobianFunction,
    Jvp,
    Mass,
    Measures,
    Options,
    Preconditioner,
    Start,
    Symmetries,
    refuses_unknown_keywords,
)
from bifur.equations.user_function import check_arguments
from bifur.linalg.vectors import Array
from bifur.systems.system import TIME, System
from dynamics.errors import ConvergenceError, InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["StartError", "SteadyStates", "deflate", "follow"]

#: Half the usual step, since a mode that gives no warning is only seen if a point falls within its window.
STEADY_SETTINGS = Settings(max_step=0.05)


class StartError(ConvergenceError):
    """No solution was found near the start."""


class SteadyStates:
    """One equation with its bounds and options, on which any number of branches can be followed."""

    def __init__(
        self,
        f: Callable[..., ArrayLike] | System,
        u0: Start,
        p0: float | str,
        bounds: tuple[float, float],
        options: Options,
        *,
        size: float | None = None,
        second: tuple[str, Parameter] | None = None,
        tuned: Settings = STEADY_SETTINGS,
    ) -> None:
        """`size` is that of the changes of p, where the bounds are infinite. f also takes any `second` parameter.

        The `tuned` settings hold wherever the options give none.
        """
        options = replace(options, settings=options.settings.over(tuned))
        self.system = f if isinstance(f, System) else None
        if isinstance(f, System):
            if f.period and not (second and second[0] == TIME):
                raise InputError("a forced system has no steady states; start from bifur.find_cycle")
            name, p0 = chosen_parameter(f, p0, options.parameter_name)
            u0, options = f.state(u0), named_options(f, name, options)
            f = f.function_of(name, *(second[:1] if second else ()))
        elif not callable(f) or isinstance(p0, str) or isinstance(u0, Mapping):
            raise InputError("f must be a function of (u, p), or a bifur.System if anything is given by name")
        else:
            check_arguments(f, ("u", "p", "q") if second else ("u", "p"))
        self.bounds = checked_bounds(bounds, p0, options.parameter_name)
        self.is_complex = np.iscomplexobj(u0)
        if self.is_complex:
            f, u0, options = real_form(f, np.asarray(u0), options)
        self.equation = Equation(f, u0, Parameter(p0, self.bounds, size), options, second[1] if second else None)
        if self.equation.tolerance != options.settings.tolerance:
            options = replace(options, settings=replace(options.settings, tolerance=self.equation.tolerance))
        self.options, self.guess = options, np.append(self.equation.start, p0)
        events = options.events
        self._events = [Condition(*item) for item in events.items()] if isinstance(events, Mapping) else list(events)
        functions = [
            *(options.measures or {}).values(),
            *(e.function for e in self._events if isinstance(e, Condition)),
        ]
        if not all(map(callable, functions)):
            raise InputError("each measure and event must be a function of (u, p); formulas need a bifur.System")
        if not all(isinstance(event, Monitor) for event in self._events):
            raise InputError("events must be a dict of functions of (u, p), or a list of bifur.Condition")

    def corrector(self) -> Corrector:
        """A corrector with its own count of work."""
        return Corrector(self.equation, self.options.settings)

    def start(self, guess: Array | None = None) -> Point:
        """The solution at the user's start, or at another guess."""
        guess, corrector = self.guess if guess is None else guess, self.corrector()
        self.equation.move_to(guess[:-1], guess[-1])
        try:
            return start_point(corrector, self.equation.off_the_edge(guess))
        except ConvergenceError as error:
            # Damping stops at a local minimum of the residual. A small problem can afford other guesses.
            with suppress(ConvergenceError):
                if self.equation.size <= DENSE and (found := list(deflated_solutions(corrector, guess, [], 1))):
                    return start_point(corrector, found[0])
            raise StartError(
                f"no solution was found near the start ({error}); try a better u0 or another starting parameter, "
                "a preconditioner for a large problem, or declare what is `conserved` and any `symmetries`"
            ) from None

    def trace(self, start: Point, name: str) -> Branch:
        """The branch through a point."""
        corrector, monitors = self.corrector().on(start.discretisation), monitors_of(self.equation, self._events)
        return trace(
            corrector,
            start,
            self.bounds,
            monitors,
            name=name,
            progress=self.options.progress,
            system=self.system,
            is_complex=self.is_complex,
        )

    def grow(self, branch: Branch) -> None:
        """Take a branch further, from each end that is at a bound or was cut short."""
        corrector = Corrector(self.equation, self.options.settings, branch.work)
        monitors = monitors_of(self.equation, self._events)
        grow(corrector, branch, self.bounds, monitors, progress=self.options.progress)


@refuses_unknown_keywords
@one_blas_thread
def follow(
    f: Function | System,
    u0: Start,
    p0: float | str,
    bounds: tuple[float, float],
    *,
    jvp: Jvp | None = None,
    jacobian: "JacobianFunction | None" = None,
    preconditioner: "Preconditioner | None" = None,
    mass: "Mass | None" = None,
    measures: Measures | None = None,
    events: Events | None = None,
    conserved: Conserved | None = None,
    symmetries: Symmetries | None = None,
    scale: ArrayLike | None = None,
    stability: bool | None = None,
    parameter_name: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Branch:
    """Follow the steady states of du/dt = f(u, p) both ways from a guess, with their stability and events.

    Parameters
    ----------
    f : callable or System
        (u, p) → an array of the shape of u, or equations by name.
    u0 : array_like or dict
        The state at the start. It may have any shape, may be complex, and may be a rough guess.
    p0 : float or str
        The parameter at the start. For a `System`, the name of the parameter, which starts at its value.
    bounds : (float, float)
        The range of p.
    jvp : callable, optional
        (u, p, v) → f_u v.
    jacobian : callable, optional
        (u, p) → f_u for `u.ravel()`, dense or sparse.
    preconditioner : callable, matrix or LinearOperator, optional
        An approximate inverse of f_u. A function takes r, or (u, p, r). With it, a problem of more than 200
        unknowns is solved matrix-free.
    mass : array_like or sparse array, optional
        M in M du/dt = f, as a matrix or its diagonal. It may be singular.
    measures : dict of callable, optional
        Functions of (u, p) to record at each point.
    events : dict of callable, or sequence of Condition, optional
        Functions of (u, p) whose zeros are located. With a `System`, these, the measures and what is conserved may
        be formulas.
    conserved : sequence of callable, optional
        Functions of u that the flow keeps constant. Each is held at its value at u0.
    symmetries : sequence of callable, optional
        Functions of u that give the direction of a continuous symmetry, such as u_x.
    scale : array_like, optional
        The typical change of u, or of each entry. By default it is read from f.
    stability : bool, optional
        Whether to compute eigenvalues, without which only folds are found. By default they are computed, except
        matrix-free with more than 5000 unknowns.
    parameter_name : str, optional
        The label of p.
    settings : Settings, optional
        Steps and tolerances.
    progress : callable, optional
        Called after each step with the name of the branch and its newest `Point`.

    Returns
    -------
    Branch
        It is ordered so that p grows at the start. It is not `complete` if it was cut short, or if any event or
        change of stability could not be checked. If f raises, or the run is interrupted, the exception's
        `partial` is the branch so far.

    Raises
    ------
    InputError
        If an argument is not acceptable, or a measure is named `unstable` while stability is computed.
    StartError
        If no solution is found near the start. A failure further on ends the branch instead.

    Examples
    --------
    >>> import bifur
    >>> branch = bifur.follow(lambda u, p: p + u - u**3, -1.0, 0.0, (-1, 1))
    >>> [(str(event.kind), round(event.parameter, 6)) for event in branch.events]
    [('fold', 0.3849), ('fold', -0.3849)]
    """
    states = SteadyStates(f, u0, p0, bounds, Options.among(locals()))
    return states.trace(states.start(), "branch")


@refuses_unknown_keywords
@one_blas_thread
def deflate(
    f: Function | System,
    u0: Start,
    p: float | str,
    *,
    most: int = 20,
    jvp: Jvp | None = None,
    jacobian: "JacobianFunction | None" = None,
    preconditioner: "Preconditioner | None" = None,
    mass: "Mass | None" = None,
    measures: Measures | None = None,
    events: Events | None = None,
    conserved: Conserved | None = None,
    symmetries: Symmetries | None = None,
    scale: ArrayLike | None = None,
    stability: bool | None = None,
    parameter_name: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> list[Array]:
    """Find distinct solutions of f(u, p) = 0 at one p, by deflation from guesses around u0. It may miss some.

    Parameters
    ----------
    f : callable or System
        (u, p) → an array of the shape of u, or equations by name.
    u0 : array_like
        The first guess.
    p : float or str
        The parameter, or for a `System` the name of any.
    most : int
        The search ends after so many solutions.
    jvp, jacobian, preconditioner, mass, measures, events, conserved, symmetries : optional
        As in `follow`.
    scale, stability, parameter_name, settings, progress : optional
        As in `follow`.

    Returns
    -------
    list of ndarray
        The solutions, each of the shape of u0.

    Raises
    ------
    InputError
        If an argument is not acceptable.

    Examples
    --------
    >>> import bifur
    >>> sorted(round(float(u), 9) for u in bifur.deflate(lambda u, p: p - u**2, 1.0, 4.0))
    [-2.0, 2.0]
    """
    states = SteadyStates(f, u0, p, (-np.inf, np.inf), Options.among(locals()))
    solutions = deflated_solutions(states.corrector(), states.guess, [], most)
    shaped = [x[:-1].reshape(states.equation.shape or ()) for x in solutions]
    return [as_complex(u) for u in shaped] if states.is_complex else shaped
