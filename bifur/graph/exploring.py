"""Exploring every branch that can be reached from a start, and taking stored results further."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from bifur.bifurcations.branch_switching import points_around
from bifur.continuation.branches import Branch
from bifur.continuation.driver import Progress, keep_partial
from bifur.continuation.events import EventKind
from bifur.continuation.loops import distance, lies_on, same_distance
from bifur.continuation.points import Point
from bifur.continuation.settings import Settings
from bifur.cycles.branch import CycleBranch
from bifur.cycles.cycle import Cycle
from bifur.cycles.following import Orbits
from bifur.equations.deflation import deflated_solutions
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
from bifur.equations.steady_states import SteadyStates
from bifur.graph.branch_graph import BranchGraph
from bifur.graph.cycle_search import EFFORT, CycleSearch
from bifur.linalg.vectors import Array, norm
from bifur.systems.system import System
from dynamics.errors import ConvergenceError, InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["explore", "extend"]

MAX_BRANCHES = 100
DOUBLINGS = 3
DEFLATION_SHARES = (0.03, 0.27, 0.52, 0.74, 0.97)  # of the bounds
DEFLATED_SOLUTIONS = 30
CHECKED_POINTS = 3  # of each branch that is extended

Result = TypeVar("Result", Branch, BranchGraph)


def _steady(branches: Iterable[Branch]) -> list[Branch]:
    return [branch for branch in branches if not isinstance(branch, CycleBranch)]


class _Explorer:
    """Adds branches to a graph until no branch point has an unknown one through it."""

    def __init__(self, states: SteadyStates, graph: BranchGraph, max_branches: int) -> None:
        self.states, self.graph, self.max_branches = states, graph, max_branches
        self._corrector = states.corrector()
        self._visited: list[Point] = []
        self._full = False

    def _has_room(self) -> bool:
        if len(self.graph.branches) >= self.max_branches and not self._full:
            self._full = True
            self.graph.failures.append(f"there are more than {self.max_branches} branches; raise max_branches")
        return not self._full

    def add(self, start: Point) -> None:
        """Follow the branch through a point, unless it is known."""
        steady = _steady(self.graph.branches)
        if not (self._full or any(lies_on(self._corrector, branch, start) for branch in steady)) and self._has_room():
            self.graph.add(self.states.trace(start, f"branch {len(steady) + 1}"))

    def switch(self) -> None:
        """Visit the branch points, including those of the branches that this adds."""
        for branch in self.graph.branches:
            for event in branch.events:
                if event.kind == EventKind.BRANCH_POINT and event.kernel is not None:
                    self._visit(branch.points[event.index], event.kernel.real.reshape(len(event.kernel), -1).T)

    def from_guess(self, x: Array) -> None:
        """Explore from a solution, if there is one near x."""
        with suppress(ConvergenceError):
            self.add(self.states.start(x))
            self.switch()

    def cycles(self, orbits: Orbits, doublings: int, effort: float) -> CycleSearch:
        """What adds the cycles."""
        if not (isinstance(effort, int | float) and effort >= 0):
            raise InputError(f"effort must be a number that is not negative, not {effort!r}")
        return CycleSearch(orbits, self.graph, doublings, effort, self._has_room, self.from_guess)

    def _visit(self, point: Point, kernel: Array) -> None:
        self.states.equation.move_to(point.u, point.parameter)
        for known in self._visited:
            if known is point:
                return
            if distance(self._corrector, known, point) < 10 * same_distance(self._corrector):
                self.graph.join(known, point)
                return
        self._visited.append(point)
        starts = list(points_around(self._corrector.on(point.discretisation), point, kernel))
        if not starts and kernel.shape[1] == 1:
            place = f"{self.graph.parameter_name} = {point.parameter:.9g}"
            self.graph.failures.append(f"the other branch through the branch point at {place} was not found")
        for start in starts:
            if self.states.bounds[0] <= start.parameter <= self.states.bounds[1]:
                self.states.equation.move_to(point.u, point.parameter)
                self.add(start)

    def deflate(self, parameters: Iterable[float]) -> None:
        """Look for solutions off the graph at each p, and explore from them."""
        for p in parameters:
            guess = np.append(self.states.guess[:-1], p)
            self.states.equation.move_to(guess[:-1], p)
            for x in list(deflated_solutions(self._corrector, guess, [], DEFLATED_SOLUTIONS)):
                self.from_guess(x)


@contextmanager
def _keeping(graph: BranchGraph) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if isinstance(branch := getattr(error, "partial", None), Branch) and branch not in graph.branches:
            graph.add(branch)
        graph.failures.append(f"stopped by {type(error).__name__}")
        keep_partial(error, graph)
        raise


@refuses_unknown_keywords
@one_blas_thread
def explore(
    f: Function | System,
    u0: Start | Cycle,
    p0: float | str,
    bounds: tuple[float, float],
    *,
    deflation: bool | Iterable[float] = False,
    cycles: bool = False,
    doublings: int = DOUBLINGS,
    accuracy: float | None = None,
    max_branches: int = MAX_BRANCHES,
    effort: float = EFFORT,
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
) -> BranchGraph:
    """Find all branches of du/dt = f(u, p) that are connected to a start.

    A branch is a whole curve, so the two arms of a pitchfork are one branch.

    Parameters
    ----------
    f, u0, p0, bounds : callable or System, array_like, float or str, (float, float)
        The equation, the start and the range of p, as in `follow`. With `cycles`, the start may be a `Cycle`.
    deflation : bool or iterable of float
        Whether to seek disconnected branches too, at five values of p or at those given.
    cycles : bool
        Whether to follow periodic orbits too: from each Hopf point, and on through their own branch points and
        period doublings. Your `events` are not sought on those.
    doublings : int
        How many period doublings in a row are followed.
    accuracy : float, optional
        As in `follow_cycles`.
    max_branches : int
        If there are more, the graph says so in its `failures`.
    effort : float
        Families of cycles that are very unstable often lead to others without end. Those that leave a family with a
        multiplier above 100 are taken by rising period, until they have cost this many times as much as the families
        from Hopf points. `failures` names what was left.
    jvp, jacobian, preconditioner, mass, measures, events, conserved, symmetries : optional
        As in `follow`.
    scale, stability, parameter_name, settings, progress : optional
        As in `follow`.

    Returns
    -------
    BranchGraph
        If f raises, or the run is interrupted, the exception's `partial` is the graph so far.

    Raises
    ------
    InputError
        If an argument is not acceptable.
    StartError
        If no solution is found near the start.

    Examples
    --------
    >>> import bifur
    >>> graph = bifur.explore(lambda u, p: p * u - u**2, 0.0, -1.0, (-1, 1))
    >>> len(graph.branches), graph.events[0].description
    (2, 'transcritical')
    """
    options, orbits = Options.among(locals()), None
    if not isinstance(doublings, Integral) or doublings < 0:
        raise InputError(f"doublings must be a whole number, 0 or more, not {doublings!r}")
    cycle, state = (u0, u0.states[-1]) if isinstance(u0, Cycle) else (None, u0)
    if cycle:
        if not cycles:
            raise InputError("the start is a cycle, so give cycles=True")
        if isinstance(f, System):
            f = f.with_parameters(
                {cycle.parameter_name: cycle.parameter} if cycle.parameter_name in f.parameters else {}
            )
        cycle = replace(cycle, parameter=float(f.value_of(p0) if isinstance(f, System) and isinstance(p0, str) else p0))
    if cycles:
        orbits = Orbits(f, state, p0, bounds, options, accuracy)
    states = (
        orbits.states if orbits and cycle and orbits.field.is_forced else SteadyStates(f, state, p0, bounds, options)
    )
    lower, upper = states.bounds
    if isinstance(deflation, bool):
        deflation = [lower + share * (upper - lower) for share in DEFLATION_SHARES if deflation]
    parameters = [float(p) for p in deflation]
    if not all(lower <= p <= upper and np.isfinite(p) for p in parameters):
        raise InputError(f"deflation needs finite values of the parameter within the bounds, not {parameters}")
    graph = BranchGraph(settings={"bounds": states.bounds} | ({"doublings": int(doublings)} if cycles else {}))
    explorer, start = _Explorer(states, graph, max_branches), None if cycle else states.start()
    with _keeping(graph):
        if start:
            explorer.add(start)
            explorer.switch()
        elif orbits and cycle:
            explorer.cycles(orbits, doublings, effort).add(cycle)
        explorer.deflate([] if states.equation.others else parameters)
        if orbits:
            explorer.cycles(orbits, doublings, effort).complete()
    return graph


def _check_solves(states: SteadyStates, branch: Branch) -> None:
    """Refuse a branch of another equation: Newton's method must leave its regular points where they are."""
    corrector, special = states.corrector(), {event.index for event in branch.events}
    regular = [point for index, point in enumerate(branch.points) if index not in special]
    checked = regular[:: max(len(regular) // CHECKED_POINTS, 1)] + regular[-1:]
    moves = []
    for point in checked:
        states.equation.move_to(point.u, point.parameter)
        with suppress(ConvergenceError):  # one of them may be singular
            moves.append(norm((corrector.newton(point.x, point.tangent) - point.x) / corrector.scale(point.x)))
    if 2 * len(moves) < len(checked) or max(moves, default=0.0) > same_distance(corrector):
        raise InputError(f"{branch.name} does not solve f; give the f and the options that it came from")


@refuses_unknown_keywords
@one_blas_thread
def extend(
    f: Function | System,
    result: Result,
    bounds: tuple[float, float],
    *,
    max_branches: int = MAX_BRANCHES,
    effort: float = EFFORT,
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
) -> Result:
    """Take a branch or a graph, perhaps a loaded one, on to wider bounds or past an interruption.

    Parameters
    ----------
    f : callable or System
        The equation that the result came from, such as `result.system`. Functions and options are not stored, so
        they are given again.
    result : Branch or BranchGraph
        From `follow`, `follow_cycles` or `explore`. A graph is also explored further.
    bounds : (float, float)
        The new range of p. It must hold the old one.
    max_branches, effort : int, float
        As in `explore`.
    jvp, jacobian, preconditioner, mass, measures, events, conserved, symmetries : optional
        As in `follow`.
    scale, stability, parameter_name, settings, progress : optional
        As in `follow`.

    Returns
    -------
    Branch or BranchGraph
        A longer copy. The result that was given stays as it is.

    Raises
    ------
    InputError
        If the result is not one of f, or the bounds do not hold it.

    Examples
    --------
    >>> import bifur
    >>> def f(u, p):
    ...     return p - u**2
    >>> short = bifur.follow(f, 1.0, 1.0, (0.5, 1))
    >>> len(short.events), len(bifur.extend(f, short, (-1, 1)).events)
    (0, 1)
    """
    options = Options.among(locals())
    given = [result] if isinstance(result, Branch) else result.branches
    if not given or any(type(branch) not in (Branch, CycleBranch) or branch.other_name for branch in given):
        raise InputError("only the results of follow, follow_cycles and explore can be extended")
    result = copy.deepcopy(result)
    branches = [result] if isinstance(result, Branch) else result.branches
    first = branches[0]
    options = replace(options, parameter_name=parameter_name or first.parameter_name)
    if isinstance(f, System):
        f.value_of(options.parameter_name)
    state, p = first.state(first.seed), first.points[first.seed].parameter
    state = state[-1] if isinstance(first, CycleBranch) else state
    families = [branch for branch in branches if isinstance(branch, CycleBranch)]
    doublings = cast(int | None, None if isinstance(result, Branch) else result.settings.get("doublings"))
    orbits = None
    if families or doublings is not None:
        accuracy = families[0].layout["accuracy"] if families else None
        orbits = Orbits(f, state, p, bounds, options, accuracy, options.events if isinstance(result, Branch) else ())  # type: ignore[arg-type]
    states = orbits.states if orbits and orbits.field.is_forced else SteadyStates(f, state, p, bounds, options)
    if not all(states.bounds[0] <= p <= states.bounds[1] for branch in branches for p in branch.parameters):
        raise InputError(f"the new bounds {bounds!r} must hold all that was computed")
    for branch in _steady(branches):
        _check_solves(states, branch)

    def grow(branch: Branch) -> None:
        if orbits and isinstance(branch, CycleBranch):
            orbits.grow(branch)
        else:
            states.grow(branch)

    if isinstance(result, Branch):
        grow(result)
        return result
    result.failures, result.settings["bounds"] = [], states.bounds
    with _keeping(result):
        for branch in branches:
            grow(branch)
            result.note_failures(branch)
        explorer = _Explorer(states, result, max_branches)
        explorer.switch()
        if orbits and doublings is not None:
            explorer.cycles(orbits, doublings, effort).complete()
    return result
