"""Folds, branch points, Hopf points and energy crossings, followed in a second parameter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from bifur.bifurcations.curve_events import curve_monitors
from bifur.bifurcations.extended_systems import (
    BranchPointSystem,
    ConditionSystem,
    ExtendedSystem,
    FoldSystem,
    HopfSystem,
)
from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, checked_bounds, trace
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Condition, Folds
from bifur.continuation.points import Point
from bifur.continuation.settings import Settings
from bifur.continuation.start import start_point
from bifur.equations.by_name import chosen_parameter
from bifur.equations.equation import Parameter
from bifur.equations.options import (
    Conserved,
    Events,
    JacobianFunction,
    Jvp,
    Mass,
    Measures,
    Options,
    Preconditioner,
    Symmetries,
    refuses_unknown_keywords,
)
from bifur.equations.steady_states import StartError, SteadyStates
from bifur.equations.user_function import check_arguments, real_array
from bifur.linalg.vectors import Array, Matrix
from bifur.systems.system import System
from dynamics.errors import ConvergenceError, InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["follow_crossing", "follow_event"]

#: f(u, p, q)
Family = Callable[[Array, float, float], ArrayLike]

SYSTEMS: dict[str, type[ExtendedSystem]] = {
    EventKind.FOLD: FoldSystem,
    EventKind.BRANCH_POINT: BranchPointSystem,
    EventKind.HOPF: HopfSystem,
}


@refuses_unknown_keywords
@one_blas_thread
def follow_event(
    f: Family | System,
    event: Event,
    q0: float | str,
    bounds: tuple[float, float],
    *,
    p_bounds: tuple[float, float] | None = None,
    names: tuple[str, str] = ("p", "q"),
    jvp: Callable[[Array, float, float, Array], ArrayLike] | None = None,
    jacobian: "Callable[[Array, float, float], ArrayLike | Matrix] | None" = None,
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
    """Follow a fold, a simple branch point, a Hopf point or your own event of du/dt = f(u, p, q) as q changes.

    Parameters
    ----------
    f : callable or System
        (u, p, q) → an array of the shape of u, or equations by name.
    event : Event
        From a branch in p.
    q0 : float or str
        The q of that branch. For a `System`, the name of the second parameter.
    bounds : (float, float)
        The range of q.
    p_bounds : (float, float), optional
        The range of p.
    names : (str, str)
        The labels of p and q.
    jvp, jacobian : callable, optional
        As in `follow`, with q after p in their arguments.
    preconditioner, mass, conserved, scale, parameter_name, settings, progress : optional
        As in `follow`.
    stability : bool, optional
        Whether to compute eigenvalues and Lyapunov coefficients, with the events that need them. By default they
        are computed, except matrix-free.
    measures, events, symmetries : None
        These have no meaning on a curve, and are refused.

    Returns
    -------
    Branch
        Its `parameters` are q, and its `other_parameters` p. A curve of Hopf points has the measures `frequency` and
        `lyapunov_coefficient`. Events are of the kinds `cusp`, `bogdanov_takens`, `generalized_hopf`, `zero_hopf` and
        `double_hopf`. A curve of Hopf points ends at a Bogdanov-Takens point.

    Raises
    ------
    InputError
        If the event is of another kind, or its kernel has several dimensions.
    StartError
        If f has no such event at q0.

    Examples
    --------
    >>> import bifur
    >>> def f(u, p, q):
    ...     return p + q * u - u**3
    >>> fold = bifur.follow(lambda u, p: f(u, p, 1), -1.0, 0.0, (-1, 1)).events[0]
    >>> [str(event.kind) for event in bifur.follow_event(f, fold, 1.0, (-1, 2)).events]
    ['cusp']
    """
    options = Options.among(locals())
    condition = _condition_of(event, options.events) if event.kind == EventKind.USER else None
    options = replace(options, events=()) if condition is not None else options
    if meaningless := [name for name in ("events", "measures", "symmetries") if getattr(options, name)]:
        raise InputError(f"{meaningless[0]} is not an option in two parameters")
    if condition is None and (event.kind not in SYSTEMS or event.kernel is None or len(event.kernel) != 1):
        raise InputError(
            "only a fold, a branch point or a Hopf point with a kernel of one dimension can be followed, or an event "
            "of your own on a branch of steady states"
        )
    if isinstance(f, System):
        names = event.parameter_name, chosen_parameter(f, q0, names[1])[0]
        f.value_of(names[0])
        if names[0] == names[1]:
            raise InputError(f"the event is from a branch in {names[0]}; name another parameter")
        q0, options = chosen_parameter(f, q0, names[1])[1], replace(options, parameter_name=names[0])
    elif isinstance(q0, str):
        raise InputError("only a bifur.System has parameters by name; give the value of q")
    bounds = checked_bounds(bounds, q0, names[1])
    states = SteadyStates(
        f,
        event.state,
        event.parameter,
        p_bounds or (-np.inf, np.inf),
        options,
        size=max(abs(event.parameter), 20 * (event.bracket[1] - event.bracket[0])),
        second=(names[1], Parameter(q0, bounds)),
        tuned=Settings(),
    )
    equation, settings = states.equation, states.options.settings
    if not equation.function.exact:
        settings = replace(settings, tolerance=max(settings.tolerance, 100 * equation.residual_precision**0.7))
    if condition is None:
        system, kernel = SYSTEMS[event.kind](equation, names[1], settings), np.ravel(cast(Array, event.kernel))
    else:
        test = _in_two_parameters(condition, states, names)
        system, kernel = ConditionSystem(equation, names[1], settings, test), np.empty(0)
    corrector = Corrector(system, settings)
    try:
        guess = system.guess(equation.start, event.parameter, kernel, event.frequency or 0.0)
        start = start_point(corrector, guess)
    except ConvergenceError as error:
        raise StartError(f"the {event.kind} is not one of f at {names[1]} = {q0:g} ({error})") from None
    edges = [Condition("bound", partial(_beyond, p), terminal=True) for p in p_bounds or ()]
    monitors = [Folds(kind=None), *(curve_monitors(system, settings) if condition is None else ()), *edges]
    curve = trace(corrector, start, bounds, monitors, name=f"{event.kind} curve", progress=options.progress)
    curve.system, curve.is_complex = states.system, states.is_complex
    return _reduced(curve, equation.shape or (), names[0])


def _condition_of(event: Event, given: Events) -> object:
    """The formula or function of a user's event. It is None for an event of cycles."""
    if "period" in event.details:
        return None
    by_name = given if isinstance(given, Mapping) else {c.name: c.function for c in given if isinstance(c, Condition)}
    if (condition := by_name.get(event.name, event.details.get("formula"))) is None:
        raise InputError(f"an event does not keep its function; give it again, as events={{{event.name!r}: function}}")
    return condition


def _in_two_parameters(
    condition: Any, states: SteadyStates, names: tuple[str, str]
) -> Callable[[Array, float, float], float]:
    """A condition as a function of a flat u, p and q. It may be a formula, or a function that does not take q."""
    if not callable(condition) or hasattr(condition, "is_Symbol"):
        if states.system is None:
            raise InputError("a formula needs a bifur.System; give the event's function in `events`")
        return states.system.measure(condition, *names)
    try:
        check_arguments(condition, ("u", "p", "q"))
        count = 2
    except InputError:
        count = 1

    def test(u: Array, *parameters: float) -> float:
        state = states.equation.function.shaped(u)
        return float(condition(state.view(complex)[..., 0] if states.is_complex else state, *parameters[:count]))

    return test


def _beyond(bound: float, z: Array, q: float) -> float:
    return float(z[-1] - bound)


def _reduced(curve: Branch, shape: tuple[int, ...], name: str) -> Branch:
    """The curve with only u for its states, and with an end at a bound on p named as such."""
    keep = [*range(int(np.prod(shape))), -1]
    events, curve.events, curve.shape = curve.events, [], shape
    curve.points = [Point(point.x[keep], point.tangent[keep], point.measures) for point in curve.points]
    curve.other_name = name
    curve.attributes["labels"] = {"other_parameter": name}
    for event in events:
        if event.kind == EventKind.USER:
            curve.end(LAST if event.index else FIRST, StopReason.BOUND)
        else:
            other = curve.points[event.index].other_parameter
            curve.place(replace(event, other_parameter=other), event.index, event.bracket)
    return curve


@refuses_unknown_keywords
@one_blas_thread
def follow_crossing(
    f: Family,
    energy: Callable[[Array, float, float], float],
    states: tuple[ArrayLike, ArrayLike],
    p0: float,
    q0: float,
    bounds: tuple[float, float],
    *,
    names: tuple[str, str] = ("p", "q"),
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
    """Follow, as q changes, the p at which two solutions of f(u, p, q) = 0 have equal energy.

    Parameters
    ----------
    f : callable
        (u, p, q) → an array of the shape of u.
    energy : callable
        (u, p, q) → float.
    states : (array_like, array_like)
        Guesses for the two solutions at the crossing.
    p0, q0 : float
        A guess for p there, and its q.
    bounds : (float, float)
        The range of q.
    names : (str, str)
        The labels of p and q.
    scale, settings, progress : optional
        As in `follow`.
    jvp, jacobian, preconditioner, mass, events, conserved, symmetries : optional
        As in `follow`, for the joint system, whose unknowns are both states and then a multiple of p.
    measures, stability, parameter_name : optional
        These have no effect.

    Returns
    -------
    Branch
        Its `parameters` are q, and its `other_parameters` p. Its states stack the two solutions, and it has the
        measure `energy`.

    Raises
    ------
    InputError
        If the two states are the same.
    StartError
        If no crossing is found near the guess.

    Examples
    --------
    >>> import bifur
    >>> def energy(u, p, q):
    ...     return u**4 / 4 - u**2 / 2 - (p - q) * u
    >>> curve = bifur.follow_crossing(lambda u, p, q: p - q + u - u**3, energy, (-1.0, 1.0), 1.0, 1.0, (1, 2))
    >>> curve.other_parameters[[0, -1]].round(9)
    array([1., 2.])
    """
    options = Options.among(locals())
    pair = real_array(np.array(states), "the two states")

    def split(z: Array) -> tuple[Array, Array, float]:
        a, b = z[:-1].reshape(pair.shape)
        return a, b, float(z[-1]) * p_unit

    def system(z: Array, q: float) -> Array:
        a, b, p = split(z)
        return np.concatenate([np.ravel(f(a, p, q)), np.ravel(f(b, p, q)), [energy(a, p, q) - energy(b, p, q)]])

    # p is measured in units that make it as large as the difference between the states.
    size = float(abs(pair[0] - pair[1]).max())
    if not size:
        raise InputError("the two states are the same")
    p_unit = (abs(p0) or 1.0) / size
    options = replace(
        options,
        measures={"other_parameter": lambda z, q: split(z)[2], "energy": lambda z, q: energy(*split(z)[1:], q)},
        scale=size if scale is None else scale,
        stability=False,
        parameter_name=names[1],
    )
    joint = SteadyStates(system, np.append(pair, p0 / p_unit), q0, bounds, options)
    curve = joint.trace(joint.start(), "crossing curve")
    curve.events = []
    return _reduced(curve, pair.shape, names[0])
