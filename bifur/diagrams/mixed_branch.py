"""The mixed branch: from where stripes lose stability to where it meets the spots."""

from dataclasses import dataclass, replace

import numpy as np

from bifur.bifurcations.branch_switching import point_across
from bifur.continuation.branches import FIRST, LAST
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, monitors_of, trace
from bifur.continuation.ends import StopReason
from bifur.continuation.events import EventKind
from bifur.continuation.monitors import Condition
from bifur.continuation.points import Point
from bifur.diagrams.arms import Arm, compared_arms, lies_below
from bifur.diagrams.comparison import compare
from bifur.diagrams.contents import DiagramContents
from bifur.graph.contents import unused_name
from bifur.linalg.vectors import Array, unit
from bifur.patterns.catalog import Pattern
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.problem import SETTINGS, PatternProblem
from bifur.patterns.stability import BlochEvent
from dynamics import ConvergenceError, Phase
from dynamics.cells import Cell, Operation
from dynamics.naming.lattices import Modes, Parts
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Spectrum

__all__ = ["MixedBranch", "add_mixed_branch", "trace_mixed_branch"]

FIRST_STEP = 0.03
DEAD_SIDE = 0.02  # the side waves alone fix the shape of the cell, so it is lost long before they vanish
ON_THE_EDGE = 1e-3
SAME_PLACE = 1e-5  # in the unit of the parameter
INVERSION = Operation(((-1, 0), (0, -1)))
STRIPE, SIDE = (1, 0), (0, 1)


@dataclass(frozen=True)
class MixedBranch:
    """The branch before it is joined to the others. Its end on the side `near` is towards the stripes."""

    branch: PhaseBranch
    near: int


def _first_change(branch: PhaseBranch) -> BlochEvent | None:
    """Where stripes first fail, if that is to a wave of finite length."""
    changes = [event for event in branch.events if isinstance(event, BlochEvent)]
    return changes[0] if branch.pattern and branch.pattern.dim == 1 and changes and not changes[0].long_wave else None


def trace_mixed_branch(stripes: PhaseBranch, progress: Progress | None) -> MixedBranch | None:
    """The branch that leaves a phase in the plane, if that is one of stripes and fails to a wave of finite length."""
    if (change := _first_change(stripes)) is None:
        return None
    problem, origin, kernel = _cell_of_the_mode(stripes, change)
    corrector = Corrector(problem, SETTINGS).on(origin.discretisation)
    direction = unit(np.append(kernel, 0.0) / corrector.scale(origin.x))
    if (x := point_across(corrector, origin, direction, FIRST_STEP)) is None:
        raise ConvergenceError(f"no branch was found beside the stripes at {stripes.family.place(origin.parameter)}")
    start = corrector.resolved(Point(x, corrector.tangent(x, x - origin.x)))
    # With the Bloch vector on the edge of the zone, the cell is hexagonal when its three waves are equal.
    meets = Condition("spots", lambda u, m: _size(problem, u, SIDE) - _size(problem, u, STRIPE), True)
    # The branch is ordered by a growing parameter at its start.
    rises = start.tangent[-1] > 0
    near, name = FIRST if rises else LAST, Phase.MIXED
    monitors = monitors_of(problem, [meets])
    family = stripes.family
    bounds = (-family.bounds[1], family.bounds[1]) if family.is_mirrored else family.bounds
    traced = trace(corrector, start if rises else start.reversed(), bounds, monitors, name=name, progress=progress)
    # It meets both patterns with equal energy and slope, so it is only compared if it turns out lower.
    mixed = PhaseBranch.promoted(traced, family.model, problem.pattern, None, compared=False, family=family)
    if mixed.stop_reasons[near] == StopReason.FIRST_SHELL_DIES:
        tangent = (1 if rises else -1) * direction * problem.unit
        mixed.append(near, corrector.measured(replace(origin, tangent=tangent)))
    return MixedBranch(mixed, near)


def add_mixed_branch(
    diagram: DiagramContents, traced: dict[str, MixedBranch | None], progress: Progress | None
) -> None:
    """Join the mixed branch to a diagram of the plane. It may be `traced` already, under its stripes."""
    stripes = next((branch for branch in diagram.phases if _first_change(branch)), None)
    if diagram.dim != 2 or not stripes or not (change := _first_change(stripes)):
        return
    found = traced.get(stripes.name) or trace_mixed_branch(stripes, progress)
    assert found is not None
    mixed, near, far = found.branch, found.near, LAST if found.near == FIRST else FIRST
    mixed.name = unused_name(Phase.MIXED, [branch.name for branch in diagram.branches])
    mixed.events = [replace(event, branch=mixed.name) for event in mixed.events]
    if mixed.stop_reasons[near] == StopReason.FIRST_SHELL_DIES:
        _join(diagram, mixed, near, stripes.points[change.index])
    if mixed.stop_reasons[far] == StopReason.EVENT and (joint := _change_at(diagram, mixed.points[far].parameter)):
        mixed.events = [event for event in mixed.events if event.kind != EventKind.USER]
        _join(diagram, mixed, far, joint)
    arms = compared_arms(diagram)
    own = (Arm(mixed, span) for span in mixed.arms)
    if any(arm.lower < arm.upper and lies_below(arm, arms) for arm in own):
        mixed.compared = mixed.attributes["compared"] = mixed.attributes["rival"] = True
    diagram.adopt(mixed, optional=not diagram.family.is_plain)
    if mixed.compared:
        compare(diagram, [mixed])


def _join(diagram: DiagramContents, mixed: PhaseBranch, side: int, joint: Point) -> None:
    """End the mixed branch on a point at which another branch changes stability."""
    mixed.points[side] = replace(mixed.points[side], unstable=0.0)
    mixed.end(side, StopReason.JOINS_BRANCH)
    diagram.join(joint, mixed.points[side])


def _cell_of_the_mode(stripes: PhaseBranch, event: BlochEvent) -> tuple[PatternProblem, Point, Array]:
    """The oblique cell that holds the stripes and their critical mode, and both of them in it."""
    layers, mode = Modes.of(stripes.field(event.index)), stripes.bloch_mode(event.index, np.asarray(event.wavevector))
    own_cell = stripes.problem().cell
    k, (names, means, columns) = float(layers.reciprocal[0, 0]), layers.parts
    # The mode's strongest wave is the second reciprocal vector. On the edge of the zone, the cell has a mirror.
    wave = mode.waves[abs(mode.coefficients).argmax()]
    halves = round(2 * wave[0] / k)
    mirrors = (
        (Operation(((-1, 0), (-halves, 1))),) if halves % 2 and abs(2 * wave[0] / k - halves) < ON_THE_EDGE else ()
    )
    reciprocal = np.array([[k, 0.0], [halves * k / 2 if mirrors else wave[0], wave[1]]])
    pattern = Pattern(Phase.MIXED, tuple(map(tuple, dual_basis(reciprocal).tolist())), (INVERSION, *mirrors), SIDE)
    cell, side = Cell(own_cell.model, pattern.space), float(np.linalg.norm(reciprocal[1]))
    cutoff = k * own_cell.basis(event.state).radii[-1]
    count = cell.functions(cell.size(0.9 * cutoff / side))

    def projected(indices: Array, coefficients: Spectrum, shift: float) -> Array:
        real = coefficients.reshape(len(indices), -1).real + 0j
        modes = Modes(0.0, reciprocal, np.rint(indices).astype(int), real[:, 0], Parts(names, 0 * means, real))
        return pattern.space.project(modes.shifted(np.array([shift, 0.0])).field(), count)

    # The mode is even about either the crests or the troughs of the stripes.
    kernels = {
        shift: projected(mode.waves[:: len(names)] @ np.linalg.inv(reciprocal), mode.coefficients, shift)
        for shift in (0.0, 0.5)
    }
    shift = max(kernels, key=lambda shift: kernels[shift] @ kernels[shift])
    state = cell.state(projected(np.pad(layers.indices, ((0, 0), (0, 1))), columns, shift), side, means)
    x = np.append(state, event.parameter)
    problem = PatternProblem(cell, pattern, stripes.family, stability_dim=2, dead_amplitude=DEAD_SIDE)
    return problem, Point(x, 0 * x), np.append(np.zeros(cell.head), kernels[shift])


def _size(problem: PatternProblem, u: Array, index: tuple[int, int]) -> float:
    """The modulus of one Fourier coefficient."""
    stars = problem.pattern.space.stars
    entry = (stars.index == index).all(axis=1).argmax()
    own = problem.cell.split(u)[2].reshape(-1, problem.cell.count)[stars.owner[entry]]
    return float(abs(stars.coefficient[entry]) * np.linalg.norm(own))


def _change_at(diagram: DiagramContents, m: float) -> Point | None:
    """The point at which a plane pattern changes stability, if that is at m."""
    for branch in diagram.phases:
        for event in branch.events if branch.pattern and branch.pattern.dim == 2 else []:
            if isinstance(event, BlochEvent) and abs(event.parameter - m) < SAME_PLACE * diagram.family.unit:
                return branch.points[event.index]
    return None
