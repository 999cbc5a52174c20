"""Folds, branch points, Hopf points and energy crossings, followed in a second parameter."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bifur.bifurcations.extended_systems import BranchPointSystem, ExtendedSystem, FoldSystem, HopfSystem
from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, trace
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Condition, Finding, Folds, Monitor, changes_sign
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.continuation.settings import Settings
from bifur.continuation.start import start_point
from bifur.equations.equation import real_array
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
from bifur.linalg.vectors import Array, Matrix
from dynamics.errors import ConvergenceError, InputError
from dynamics.threads import one_blas_thread

__all__ = ["follow_crossing", "follow_event"]

#: f(u, p, q)
Family = Callable[[Array, float, float], ArrayLike]

SYSTEMS: dict[str, type[ExtendedSystem]] = {
    EventKind.FOLD: FoldSystem,
    EventKind.BRANCH_POINT: BranchPointSystem,
    EventKind.HOPF: HopfSystem,
}
TOLERANCE = 1e-9  # the extended systems hold derivatives, which finite differences give to about 1e-11


class _Zeros(Monitor):
    """The zeros of `test(segment, point)` at which `size`, by default the same, vanishes too."""

    def __init__(
        self,
        kind: EventKind,
        test: Callable[[Segment, Point], float],
        stop: StopReason | None = None,
        size: Callable[[Segment, Point], float] | None = None,
    ) -> None:
        self.kind, self.test, self.stop, self.size = kind, test, stop, size or test

    def scan(self, segment: Segment) -> list[Finding]:
        if not changes_sign(self.test(segment, segment.start), self.test(segment, segment.end)):
            return []
        s = segment.locate(lambda point: self.test(segment, point))
        start, here, end = (abs(self.size(segment, segment.at(t))) for t in (0.0, s, 1.0))
        # A sign also changes at a pole.
        return [Finding(s, segment.at(s), Event(self.kind), self.stop)] if here < 1e-4 * max(start, end) else []


def _planar_velocity(segment: Segment, point: Point) -> Array:
    """(dp, dq)/ds, which vanishes at a cusp as the curve turns back on itself."""
    return point.tangent[-2:] / segment.scale[-2:]


def _monitors(system: ExtendedSystem) -> list[Monitor]:
    if isinstance(system, HopfSystem):
        return [_Zeros(EventKind.BOGDANOV_TAKENS, lambda _, point: float(point.u[-2]), StopReason.EVENT)]
    if isinstance(system, FoldSystem):
        cusp = _Zeros(
            EventKind.CUSP,
            lambda segment, point: float(_planar_velocity(segment, point) @ _planar_velocity(segment, segment.start)),
            size=lambda segment, point: float(np.linalg.norm(_planar_velocity(segment, point))),
        )
        return [cusp, _Zeros(EventKind.BOGDANOV_TAKENS, lambda segment, point: system.double_zero(point, segment))]
    return []


@refuses_unknown_keywords
@one_blas_thread
def follow_event(
    f: Family,
    event: Event,
    q0: float,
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
    """Follow a fold, a simple branch point or a Hopf point of du/dt = f(u, p, q) as q changes.

    Parameters
    ----------
    f : callable
        (u, p, q) → an array of the shape of u.
    event : Event
        From a branch in p.
    q0 : float
        The q of that branch.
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
    measures, events, symmetries, stability : None
        These have no meaning on a curve, and are refused.

    Returns
    -------
    Branch
        Its `parameters` are q, and its `other_parameters` p. A curve of Hopf points has the measure `frequency`.
        Its events are cusps and Bogdanov-Takens points. A curve of Hopf points ends at one of the latter.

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
    if meaningless := [name for name in ("events", "measures", "symmetries", "stability") if getattr(options, name)]:
        raise InputError(f"{meaningless[0]} is not an option in two parameters")
    if event.kind not in SYSTEMS or event.kernel is None or len(event.kernel) != 1:
        raise InputError("only a fold, a branch point or a Hopf point with a kernel of one dimension can be followed")
    q = [float(q0)]
    chosen = replace(
        options,
        jvp=None if jvp is None else lambda u, p, v: jvp(u, p, q[0], v),
        jacobian=None if jacobian is None else lambda u, p: jacobian(u, p, q[0]),
    )
    reach = max(abs(event.parameter), 20 * (event.bracket[1] - event.bracket[0]))
    p_range = p_bounds or (event.parameter - reach, event.parameter + reach)
    states = SteadyStates(lambda u, p: f(u, p, q[0]), event.state, event.parameter, p_range, chosen)
    system = SYSTEMS[event.kind](states.equation, q, bounds, names[1])
    corrector = Corrector(system, replace(chosen.settings, tolerance=max(chosen.settings.tolerance, TOLERANCE)))
    try:
        start = start_point(corrector, system.guess(event))
    except ConvergenceError as error:
        raise StartError(f"the {event.kind} is not one of f at {names[1]} = {q0:g} ({error})") from None
    edges = [Condition("bound", partial(_beyond, p), terminal=True) for p in p_bounds or ()]
    monitors = [Folds(kind=None), *_monitors(system), *edges]
    curve = trace(corrector, start, system.bounds, monitors, name=f"{event.kind} curve", progress=chosen.progress)
    return _reduced(curve, event.state.shape, names[0])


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
