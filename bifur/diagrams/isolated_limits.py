"""The boundary with the uniform state of a pattern that drifts apart.

It is the value of the parameter at which one spot or stripe, alone in an infinite background, costs no energy. That is
a radial problem. It is solved in ever larger balls until that stops changing.
"""

from collections.abc import Callable

import numpy as np

from bifur.continuation.driver import follow_problem
from bifur.continuation.ends import StopReason
from bifur.continuation.monitors import Condition
from bifur.continuation.points import Point
from bifur.diagrams.arms import Arm, refined_excess
from bifur.diagrams.records import Crossing
from bifur.linalg.vectors import Array
from bifur.patterns.problem import SETTINGS, CellProblem
from dynamics import ConvergenceError, Field, topology
from dynamics.cells import Cell, RadialSpace, descend
from dynamics.cells.stacked import stacked
from dynamics.naming.lattices import primitive_cell

__all__ = ["ball_at", "falls_apart", "isolated_limit"]

#: u − m against the distance from the centre, with a row for each field if there are several
Profile = Callable[[Array], Array]

ROUGH_SHARE = 0.85  # of the cutoff of the cell, to start a ball with
RADIUS_GROWTH = 1.35
MAX_BALLS = 10
#: The tails of Ohta-Kawasaki decay at a rate above 1/√2, so the surface of this ball shifts m by less than 1e-8.
LARGE_RADIUS = 12.0
LARGE_SPACINGS = 1.2  # the radius that serves other models, in the spacings at which their branches end
RUN_UP = 2e-3  # each search starts this far before the last place, where the energy is surely negative
SETTLED = 3.8e-7  # this and the next are in the unit of the parameter
#: A fold and a crossing can lie at a period beyond the branch's end, but then they are this near the limit.
UNSEEN_INTERACTION = 4e-9


def falls_apart(arm: Arm) -> bool:
    """Whether an arm ends as separate drops or layers, far from each other. A network never does."""
    return arm.drifting_side is not None and topology(_last_cell(arm)).spans == 0


def _side(arm: Arm) -> int:
    assert arm.drifting_side is not None
    return arm.drifting_side


def _heading(arm: Arm) -> int:
    """The sign of the change of the parameter as the pattern drifts apart."""
    return 1 if arm.branch.points[_side(arm)].parameter > (arm.lower + arm.upper) / 2 else -1


def _last_cell(arm: Arm) -> Field:
    """The pattern at the end of an arm, in its smallest cell and fewest dimensions, whatever it was given in."""
    return primitive_cell(arm.branch.field(_side(arm)))


def isolated_limit(arm: Arm, uniform: Arm) -> Crossing:
    """The limit that an arm tends to as its period diverges."""
    dim, profile, radius, cutoff = _last_feature(arm)
    m, changes, family = arm.branch.points[_side(arm)].parameter, [], arm.family
    for _ in range(MAX_BALLS):
        problem, point, profile = _solve_in_ball(arm, dim, radius, cutoff, profile, m)
        changes.append(abs(point.parameter - m))
        m, radius = point.parameter, RADIUS_GROWTH * radius
        if (remaining := _remaining(changes[1:])) < SETTLED * family.unit:
            break
    else:
        raise ConvergenceError(f"the limit of isolated {arm.name} did not settle")
    shift = -refined_excess(problem, point) / point.measures["excess_slope"]
    error = remaining + abs(shift) + UNSEEN_INTERACTION * family.unit
    m += shift
    if not uniform.covers(m):
        raise ConvergenceError(f"the limit of isolated {arm.name} lies outside the range")
    phases = (arm.name, uniform.name) if _heading(arm) > 0 else (uniform.name, arm.name)
    points = (uniform.record(uniform.solve(m)),)
    return Crossing(phases, m, family.uniform_energy(m), error, limit=True, points=points)


def ball_at(arm: Arm, m: float, growth: float = 1.0) -> tuple[Cell, Array]:
    """The isolated pattern of zero energy near m, in a ball that is large enough at any γ, times a `growth`."""
    dim, profile, radius, cutoff = _last_feature(arm)
    large = LARGE_RADIUS if arm.family.has_known_phases else LARGE_SPACINGS * radius
    problem, point, _ = _solve_in_ball(arm, dim, growth * max(radius, large), cutoff, profile, m)
    return problem.cell, point.u


def _last_feature(arm: Arm) -> tuple[int, Profile, float, float]:
    """The dimension, profile, spacing and rough cutoff of the pattern at the end of an arm."""
    field, last = _last_cell(arm), arm.branch.points[_side(arm)]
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
    centre = np.array(np.unravel_index(abs(field.guide.less(field.guide.mean)).argmax(), field.shape)) / field.shape
    distances = np.linspace(0, spacing / 2, 2 * max(field.shape))
    values = field.sample(centre @ field.cell + np.outer(distances, field.cell[0] / field.lengths[0]))
    return _interpolated(distances, values - values[..., -1:])


def _interpolated(distances: Array, values: Array) -> Profile:
    return lambda r: np.apply_along_axis(lambda own: np.interp(r, distances, own, right=0.0), -1, values)


def _solve_in_ball(
    arm: Arm, dim: int, radius: float, cutoff: float, profile: Profile, m: float
) -> tuple[CellProblem, Point, Profile]:
    """Relax a profile just before m, and follow it to where its energy is that of the uniform state."""
    family, space, heading = arm.family, RadialSpace(dim), _heading(arm)
    problem = CellProblem(cell := Cell(family.reference, space, np.pi / radius), family)
    basis = space.basis(cell.functions(cell.size(cutoff * radius / np.pi)), cell.layout.degree)
    start, values = m - heading * RUN_UP * family.unit, profile(radius * basis.nodes)
    means = family.lowest_uniform(start) + values.dot(basis.weights)
    state = cell.state(stacked(basis, cell.count).analyze(values), 1.0, means)
    state = descend(cell, state, family.background(start), model=family.model_at(start))
    free = Condition("no cost", lambda u, p: problem.levels(u, p)["excess"], terminal=True)
    bounds, side = ((start, family.bounds[1]), -1) if heading > 0 else ((family.bounds[0], start), 0)
    branch = follow_problem(problem, state, start, bounds, events=[free], settings=SETTINGS)
    if branch.stop_reasons[side] != StopReason.EVENT:
        raise ConvergenceError(f"no isolated pattern of zero energy was found from {family.place(m)}")
    point = branch.points[side]
    basis = space.basis(cell.functions(len(point.u)), cell.layout.degree)
    values = stacked(basis, cell.count).synthesize(point.u[cell.head :])
    return problem, point, _interpolated(radius * basis.nodes, values - values[..., -1:] * (cell.head > 0))
