"""Energy crossings of phases, followed in a second parameter of the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, checked_bounds, monitors_of, trace
from bifur.continuation.monitors import Folds, Monitor
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.continuation.settings import Settings
from bifur.continuation.start import start_point
from bifur.diagrams.arms import Arm
from bifur.diagrams.boundary_ends import SMALL_BALL, BallSize, Edge, Merging
from bifur.diagrams.boundary_problem import BoundaryProblem
from bifur.diagrams.contents import DiagramContents
from bifur.diagrams.isolated_limits import ball_at
from bifur.diagrams.planes import FormulaPlane, Plane
from bifur.diagrams.records import Crossing
from bifur.linalg.vectors import Array
from bifur.patterns.problem import SETTINGS, CellProblem
from dynamics import InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["BOUNDARY_SETTINGS", "Boundary", "trace_boundary"]

BOUNDARY_SETTINGS = replace(SETTINGS, step=0.05, angle=0.15, tolerance=1e-10, min_step=1e-4)
#: The radii of the balls in which a limit of isolated patterns is tried, relative to that which suits its diagram.
BALL_GROWTHS = (1.0, 1.6, 2.5, 4.0)


@dataclass(eq=False, repr=False)
class Boundary(Branch):
    """A `Branch` of crossings in a second parameter, as `follow_boundary` returns it.

    Its measures are the first parameter under its own name, `energy`, and `wavenumber_1` and `wavenumber_2` for its
    patterns. For a `FreeEnergy`, `slope_1` and `slope_2` are the derivatives of each phase's energy by the first
    parameter, which is also in `other_parameters`. The state of a point starts with the first parameter too.

    Examples
    --------
    >>> import bifur
    >>> model = bifur.FreeEnergy("(1 - k^2)^2 - r", "-q*u^3/3 + u^4/4", parameters={"r": 0.1, "q": 0.5})
    >>> diagram = bifur.track_patterns(model, ["stripes", "spots"], parameter="r", bounds=(-0.1, 0.3))
    >>> boundary = diagram.follow_boundary(diagram.crossings[0], (0, 0.6), "q")
    >>> print(boundary.name, round(boundary.other_parameters[-1], 6), *boundary.stop_reasons, sep=", ")
    uniform/spots, -0.026146, uniform state, bound
    """

    _corrector: Corrector | None = field(default=None, kw_only=True)
    _segments: dict[tuple[Point, Point], Segment] = field(default_factory=dict, kw_only=True)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_corrector": None, "_segments": {}}  # they hold functions

    @one_blas_thread
    def between(self, position: float, solved: bool = True) -> Point:
        """The point at a fractional index, such as 2.5 for halfway from the third point to the fourth.

        If it is not `solved` for, it is interpolated at almost no cost, and has no measures.
        """
        if not (len(self) > 1 and 0 <= position <= len(self) - 1):
            raise InputError(f"the position must be from 0 to {len(self) - 1} on a curve of several points")
        if (corrector := self._corrector) is None:
            raise InputError("a copy of a boundary has only its points; follow it again to solve between them")
        index = min(int(position), len(self) - 2)
        ends = self.points[index], self.points[index + 1]
        if (segment := self._segments.get(ends)) is None:
            segment = self._segments[ends] = Segment(corrector, *ends)
        if not solved:
            return segment.interpolated(position - index)
        corrector.problem.step_accepted(ends[0])  # a cell without symmetry is held where it lies there
        return corrector.measured(segment.at(position - index))


def _drifting_arm(diagram: DiagramContents, crossing: Crossing) -> Arm:
    """The arm whose period diverges at a limit."""
    branch = diagram.branch(str(crossing.limit_of))
    arms = [arm for arm in (Arm(branch, span) for span in (branch.first_arm, *branch.arms)) if arm.lower < arm.upper]
    ends = [(arm, branch.points[arm.drifting_side]) for arm in arms if arm.drifting_side is not None]
    return min(ends, key=lambda own: abs(own[1].parameter - crossing.m))[0]


def _start(diagram: DiagramContents, crossing: Crossing, plane: Plane, growth: float) -> tuple[BoundaryProblem, Array]:
    """The problem of a crossing, and a guess for its x. A limit gets a ball that has grown by that factor."""
    sides: list[tuple[CellProblem, int, Array]] = []
    points = iter(crossing.points)
    for name, sign in zip(crossing.phases, (1, -1), strict=True):
        if name == crossing.limit_of:
            cell, state = ball_at(_drifting_arm(diagram, crossing), crossing.m, growth)
            sides.append((CellProblem(cell, diagram.family), sign, state))
        elif len(state := next(points).u):
            sides.append((diagram.branch(name).any_problem(), sign, state))
    problems, signs, states = zip(*sides, strict=True)
    return BoundaryProblem(plane, problems, signs, tuple(map(len, states))), np.hstack(
        [crossing.m, *states, plane.start]
    )


def _edges(p_bounds: tuple[float, float] | None) -> list[Monitor]:
    return [Edge("bound", lambda u, q, bound=bound: u[0] - bound) for bound in p_bounds or ()]  # type: ignore[misc]


def _followed(
    problem: BoundaryProblem,
    guess: Array,
    crossing: Crossing,
    edges: Sequence[Monitor],
    settings: Settings,
    progress: Progress | None,
) -> Boundary:
    """The boundary of a `Model` stops at its first fold. That of a `FreeEnergy` goes on for as long as it exists."""
    corrector, plane = Corrector(problem, settings.over(BOUNDARY_SETTINGS)), problem.plane
    start = start_point(corrector, guess)
    merging = Merging(problem, start) if isinstance(plane, FormulaPlane) else None
    events = [merging, *[BallSize(problem)] * crossing.limit] if merging else [Folds(terminal=True)]
    monitors = monitors_of(problem, [*events, *edges])
    curve = trace(corrector, start, plane.bounds, monitors, name="/".join(crossing.phases), progress=progress)
    curve.attributes["limit"] = crossing.limit
    if merging:
        curve.other_name = plane.first
        for side, end in ((FIRST, curve.points[FIRST].reversed()), (LAST, curve.points[LAST])):
            curve.end(side, merging.explained(curve.stop_reasons[side], end))
    return Boundary(**{part.name: getattr(curve, part.name) for part in fields(Branch)}, _corrector=corrector)


@one_blas_thread
def trace_boundary(
    diagram: DiagramContents,
    crossing: Crossing,
    plane: Plane,
    settings: Settings,
    progress: Progress | None,
    p_bounds: tuple[float, float] | None = None,
) -> Boundary:
    """Follow a crossing of a diagram through a plane whose `start` is the model of the diagram."""
    known = [own for own in diagram.crossings if (own.phases, own.m) == (crossing.phases, crossing.m)]
    if not known:
        place = f"{diagram.parameter_name} = {crossing.m:.9g}"
        raise InputError(f"the crossing of {' and '.join(crossing.phases)} at {place} is not one of this diagram")
    plane.bounds = checked_bounds(plane.bounds, plane.start, plane.second)
    edges = _edges(None if p_bounds is None else checked_bounds(p_bounds, crossing.m, plane.first))
    for growth in BALL_GROWTHS:
        curve = _followed(*_start(diagram, known[0], plane, growth), crossing, edges, settings, progress)
        if SMALL_BALL not in curve.stop_reasons:
            break
    return curve
