"""The boundary with the uniform state of a pattern that drifts apart.

It is the m at which one spot or stripe, alone in an infinite background, costs no energy. That is a radial
problem. It is solved in ever larger balls until m stops changing.
"""

from collections.abc import Callable

import numpy as np

from bifur.continuation.branches import LAST
from bifur.continuation.driver import follow_problem
from bifur.continuation.ends import StopReason
from bifur.continuation.monitors import Condition
from bifur.continuation.points import Point
from bifur.diagrams.arms import Arm, refined_excess
from bifur.diagrams.records import Crossing
from bifur.linalg.vectors import Array
from bifur.patterns.problem import SETTINGS, CellProblem
from dynamics import ConvergenceError, Field, Model, topology
from dynamics.cells import Cell, RadialSpace, descend
from dynamics.lattices import primitive_cell

__all__ = ["ball_at", "falls_apart", "isolated_limit"]

#: u − m against the distance from the centre
Profile = Callable[[Array], Array]

ROUGH_SHARE = 0.85  # of the cutoff of the cell, to start a ball with
RADIUS_GROWTH = 1.35
MAX_BALLS = 10
LARGE_RADIUS = 12.0  # tails decay at a rate above 1/√2, so the surface then shifts m by less than 1e-8
RUN_UP = 2e-3  # each search starts this far below the last m, where the energy is surely negative
SETTLED = 2e-7
#: A fold and a crossing can lie at a period beyond the branch's end, but then they are this near the limit.
UNSEEN_INTERACTION = 2e-9


def falls_apart(arm: Arm) -> bool:
    """Whether an arm ends as separate drops or layers, far from each other. A network never does."""
    return arm.drifts_apart and topology(_last_cell(arm)).spans == 0


def _last_cell(arm: Arm) -> Field:
    """The pattern at the end of an arm, in its smallest cell and fewest dimensions, whatever it was given in."""
    return primitive_cell(arm.branch.field(LAST))


def isolated_limit(arm: Arm, uniform: Arm) -> Crossing:
    """The limit that an arm tends to as its period diverges."""
    dim, profile, radius, cutoff = _last_feature(arm)
    m, changes = arm.upper, []
    for _ in range(MAX_BALLS):
        problem, point, profile = _solve_in_ball(arm.model, dim, radius, cutoff, profile, m)
        changes.append(abs(point.parameter - m))
        m, radius = point.parameter, RADIUS_GROWTH * radius
        if (remaining := _remaining(changes[1:])) < SETTLED:
            break
    else:
        raise ConvergenceError(f"the limit of isolated {arm.name} did not settle")
    shift = -refined_excess(problem, point) / point.measures["excess_slope"]
    error = remaining + abs(shift) + UNSEEN_INTERACTION
    m += shift
    points = (uniform.record(uniform.solve(m)),)
    return Crossing((arm.name, uniform.name), m, arm.model.uniform_energy(m), error, limit=True, points=points)


def ball_at(arm: Arm, m: float) -> tuple[Cell, Array]:
    """The isolated pattern of zero energy near m, in a ball that is large enough at any γ."""
    dim, profile, radius, cutoff = _last_feature(arm)
    problem, point, _ = _solve_in_ball(arm.model, dim, max(radius, LARGE_RADIUS), cutoff, profile, m)
    return problem.cell, point.u


def _last_feature(arm: Arm) -> tuple[int, Profile, float, float]:
    """The dimension, profile, spacing and rough cutoff of the pattern at the end of an arm."""
    field, last = _last_cell(arm), arm.points[LAST]
    spacing = min(field.lengths) / topology(field).components ** (1 / field.dim)
    cutoff = ROUGH_SHARE * float(arm.branch.problem().energy(last.u, last.parameter).wavenumbers[-1])
    return field.dim, _central_profile(field, spacing), spacing, cutoff


def _remaining(changes: list[float]) -> float:
    """A bound on all later changes. They fall exponentially in the radius, so faster than geometrically."""
    if len(changes) < 2 or changes[-1] >= changes[-2] / 2:
        return changes[-1] if changes else np.inf
    return changes[-1] ** 2 / (changes[-2] - changes[-1])


def _central_profile(field: Field, spacing: float) -> Profile:
    """The field from its strongest point to halfway to the next one, over the level there."""
    centre = np.array(np.unravel_index(abs(field.values - field.mean).argmax(), field.shape)) / field.shape
    distances = np.linspace(0, spacing / 2, 2 * max(field.shape))
    values = field.sample(centre @ field.cell + np.outer(distances, field.cell[0] / field.lengths[0]))
    return lambda r: np.interp(r, distances, values - values[-1])


def _solve_in_ball(
    model: Model, dim: int, radius: float, cutoff: float, profile: Profile, m: float
) -> tuple[CellProblem, Point, Profile]:
    """Relax a profile just below m, and follow it to where its energy is that of the uniform state."""
    space = RadialSpace(dim)
    problem = CellProblem(Cell(model, space, np.pi / radius))
    basis = space.basis(problem.cell.size(cutoff * radius / np.pi), model.potential.degree())
    start = m - RUN_UP * problem.unit
    state = descend(problem.cell, basis.analyze(profile(radius * basis.nodes)), start)
    free = Condition("no cost", lambda u, p: problem.energy(u, p).excess, terminal=True)
    branch = follow_problem(problem, state, start, (start, 1.0), events=[free], settings=SETTINGS)
    if branch.stop_reasons[1] != StopReason.EVENT:
        raise ConvergenceError(f"no isolated pattern of zero energy was found from m = {m:.6g}")
    point = branch.points[-1]
    basis = space.basis(len(point.u), model.potential.degree())
    distances, values = radius * basis.nodes, basis.synthesize(point.u)
    return problem, point, lambda r: np.interp(r, distances, values, right=0.0)
