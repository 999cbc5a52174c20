"""Exploring every branch that can be reached from a start, and taking stored results further."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation import Branch, EventKind, Point
from bifur.continuation.deflation import deflated_solutions
from bifur.continuation.driver import keep_partial
from bifur.continuation.following import Function, Options, Session
from bifur.continuation.revisiting import SAME, distance, lies_on
from bifur.continuation.switching import points_around
from bifur.graph.model import BranchGraph
from dynamics.errors import ConvergenceError, InputError

__all__ = ["explore", "extend"]

MAX_BRANCHES = 100
DEFLATION_SHARES = (0.03, 0.27, 0.52, 0.74, 0.97)  # of the bounds
DEFLATED_SOLUTIONS = 30

Result = TypeVar("Result", Branch, BranchGraph)


class _Explorer:
    """Adds branches to a graph until no branch point has an unknown one through it."""

    def __init__(self, session: Session, graph: BranchGraph, max_branches: int) -> None:
        self.session, self.graph, self.max_branches = session, graph, max_branches
        self._corrector = session.corrector()
        self._visited: list[Point] = []
        self._full = False

    def add(self, start: Point) -> None:
        """Follow the branch through a point, unless it is known."""
        if self._full or any(lies_on(self._corrector, branch, start.x) for branch in self.graph.branches):
            return
        if len(self.graph.branches) >= self.max_branches:
            self._full = True
            self.graph.failures.append(f"there are more than {self.max_branches} branches; raise max_branches")
        else:
            self.graph.add(self.session.trace(start, f"branch {len(self.graph.branches) + 1}"))

    def switch(self) -> None:
        """Visit the branch points, including those of the branches that this adds."""
        for branch in self.graph.branches:
            for event in branch.events:
                if event.kind == EventKind.BRANCH_POINT and event.kernel is not None:
                    self._visit(branch.points[event.index], event.kernel.reshape(len(event.kernel), -1).T)

    def _visit(self, point: Point, kernel: Any) -> None:
        for known in self._visited:
            if known is point:
                return
            if distance(self._corrector, known.x, point.x) < 10 * SAME:
                self.graph.join(known, point)
                return
        self._visited.append(point)
        for start in points_around(self._corrector, point, kernel, self.session.bounds):
            self.add(start)

    def deflate(self, parameters: Iterable[float]) -> None:
        """Look for solutions off the graph at each p, and explore from them."""
        for p in parameters:
            guess = np.append(self.session.guess[:-1], p)
            for x in deflated_solutions(self._corrector, guess, [], DEFLATED_SOLUTIONS):
                with suppress(ConvergenceError):
                    self.add(self.session.start(x))
                    self.switch()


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


def explore(
    f: Function,
    u0: ArrayLike,
    p0: float,
    bounds: tuple[float, float],
    *,
    deflation: bool | Iterable[float] = False,
    max_branches: int = MAX_BRANCHES,
    **options: Any,
) -> BranchGraph:
    """The graph of all steady branches of du/dt = f(u, p) that are connected to a start.

    A branch is a whole curve, so the two arms of a pitchfork are one branch. With `deflation`, disconnected
    branches are sought too, at five values of p or at those given. The options are those of `follow`.
    If f raises, or the run is interrupted, the exception's `partial` is the graph so far.
    """
    session = Session(f, u0, p0, bounds, Options.of(options))
    lower, upper = session.bounds
    if isinstance(deflation, bool):
        deflation = [lower + share * (upper - lower) for share in DEFLATION_SHARES if deflation]
    parameters = [float(p) for p in deflation]
    if not all(lower <= p <= upper and np.isfinite(p) for p in parameters):
        raise InputError(f"deflation needs finite values of the parameter within the bounds, not {parameters}")
    start, graph = session.start(), BranchGraph(settings={"bounds": session.bounds})
    explorer = _Explorer(session, graph, max_branches)
    with _keeping(graph):
        explorer.add(start)
        explorer.switch()
        explorer.deflate(parameters)
    return graph


def extend(
    f: Function, result: Result, bounds: tuple[float, float], *, max_branches: int = MAX_BRANCHES, **options: Any
) -> Result:
    """A copy of a branch or a graph, perhaps a loaded one, taken on to wider bounds or past an interruption.

    Functions are not stored, so f and the options of `follow` are given again. A graph is also explored further.
    """
    result = copy.deepcopy(result)
    branches = [result] if isinstance(result, Branch) else result.branches
    if not branches or any("pattern" in branch.attributes for branch in branches):
        raise InputError("only the results of follow and explore can be extended")
    first = branches[0]
    options = {"parameter_name": first.parameter_name} | options
    session = Session(f, first.state(first.seed), first.points[first.seed].parameter, bounds, Options.of(options))
    if not all(session.bounds[0] <= p <= session.bounds[1] for branch in branches for p in branch.parameters):
        raise InputError(f"the new bounds {bounds!r} must hold all that was computed")
    if isinstance(result, Branch):
        session.grow(result)
        return result
    result.failures, result.settings["bounds"] = [], session.bounds
    with _keeping(result):
        for branch in branches:
            session.grow(branch)
            result.note_failures(branch)
        _Explorer(session, result, max_branches).switch()
    return result
