"""Folds, branch points, Hopf points and energy crossings, followed in a second parameter."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.corrector import Corrector
from bifur.continuation.defining import BranchPointSystem, DefiningSystem, FoldSystem, HopfSystem
from bifur.continuation.driver import trace
from bifur.continuation.equation import real_array
from bifur.continuation.following import Function, Options, Session, StartError, follow
from bifur.continuation.monitors import Condition, Finding, Folds, Monitor, changes_sign
from bifur.continuation.results import Array, Branch, Event, EventKind, Point, StopReason
from bifur.continuation.segment import Segment
from bifur.continuation.starting import start_point
from dynamics.errors import ConvergenceError, InputError

__all__ = ["follow_crossing", "follow_event"]

SYSTEMS: dict[EventKind, type[DefiningSystem]] = {
    EventKind.FOLD: FoldSystem,
    EventKind.BRANCH_POINT: BranchPointSystem,
    EventKind.HOPF: HopfSystem,
}
TOLERANCE = 1e-9  # the defining systems hold derivatives, which finite differences give to about 1e-11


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
        return [Finding(self.kind, s, segment.at(s), stop=self.stop)] if here < 1e-4 * max(start, end) else []


def _planar_velocity(segment: Segment, point: Point) -> Array:
    """(dp, dq)/ds, which vanishes at a cusp as the curve turns back on itself."""
    return point.tangent[-2:] / segment.scale[-2:]


def _monitors(system: DefiningSystem) -> list[Monitor]:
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


def _two_parameter_options(options: dict[str, Any], q: list[float]) -> Options:
    """The options for f(u, p) at the q that the list holds."""
    bound = dict(options)
    if jvp := options.get("jvp"):
        bound["jvp"] = lambda u, p, v: jvp(u, p, q[0], v)
    if jacobian := options.get("jacobian"):
        bound["jacobian"] = lambda u, p: jacobian(u, p, q[0])
    if unknown := [name for name in ("events", "measures", "symmetries", "stability") if options.get(name)]:
        raise InputError(f"{unknown[0]} is not an option in two parameters")
    return Options.of(bound)


def follow_event(
    f: Function,
    event: Event,
    q0: float,
    bounds: tuple[float, float],
    *,
    p_bounds: tuple[float, float] | None = None,
    names: tuple[str, str] = ("p", "q"),
    **options: Any,
) -> Branch:
    """Follow a fold, a simple branch point or a Hopf point of du/dt = f(u, p, q) as q changes.

    `event` is from a branch in p at q = q0, and `bounds` are those of q. The result is a branch whose
    `parameters` are q, with the measure `other_parameter` for p, and `frequency` for a Hopf point.
    Its events are cusps and Bogdanov-Takens points. A curve of Hopf points ends at one of the latter.
    The options are those of `follow`, with q after p in the arguments of `jvp` and `jacobian`.
    """
    if event.kind not in SYSTEMS or event.kernel is None or len(event.kernel) != 1:
        raise InputError("only a fold, a branch point or a Hopf point with a kernel of one dimension can be followed")
    q = [float(q0)]
    chosen = _two_parameter_options(options, q)
    reach = max(abs(event.parameter), 20 * (event.bracket[1] - event.bracket[0]))
    p_range = p_bounds or (event.parameter - reach, event.parameter + reach)
    session = Session(lambda u, p: f(u, p, q[0]), event.state, event.parameter, p_range, chosen)
    system = SYSTEMS[event.kind](session.equation, q, bounds, names[1])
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
    curve.attributes["labels"] = {"other_parameter": name}
    for event in events:
        if event.kind == EventKind.USER:
            first, last = curve.stop_reasons
            curve.stop_reasons = (first, StopReason.BOUND) if event.index else (StopReason.BOUND, last)
        else:
            other = curve.points[event.index].measures["other_parameter"]
            curve.mark(event.kind, event.index, event.bracket, details={"other_parameter": other})
    return curve


def follow_crossing(
    f: Function,
    energy: Callable[[Array, float, float], float],
    states: tuple[ArrayLike, ArrayLike],
    p0: float,
    q0: float,
    bounds: tuple[float, float],
    *,
    names: tuple[str, str] = ("p", "q"),
    **options: Any,
) -> Branch:
    """Follow, as q changes, the p at which two solutions of f(u, p, q) = 0 have equal `energy(u, p, q)`.

    `states` and p0 are guesses for the crossing at q0. The result's `parameters` are q, its states stack the
    two solutions, and it has the measures `other_parameter` for p, and `energy`.
    """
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
    measures = {"other_parameter": lambda z, q: split(z)[2], "energy": lambda z, q: energy(*split(z)[1:], q)}
    chosen = {"scale": size} | options | {"measures": measures, "stability": False, "parameter_name": names[1]}
    curve = follow(system, np.append(pair, p0 / p_unit), q0, bounds, **chosen)
    curve.name, curve.events = "crossing curve", []
    return _reduced(curve, pair.shape, names[0])
