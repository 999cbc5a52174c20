"""The mixed branch: from where stripes lose stability to where it meets the spots."""

from dataclasses import replace

import numpy as np

from bifur.continuation import Branch, Condition, Event, EventKind, Point, StopReason
from bifur.continuation.corrector import Corrector, unit
from bifur.continuation.driver import Progress, trace
from bifur.continuation.monitors import Folds
from bifur.continuation.results import Array
from bifur.continuation.switching import point_across
from bifur.graph import BranchGraph
from bifur.patterns.catalog import Pattern
from bifur.patterns.following import SETTINGS, branch_problem, describe, pattern_field
from bifur.patterns.problem import PatternProblem
from bifur.patterns.stability import BlochStability, bloch_mode
from dynamics import ConvergenceError, Model, Phase
from dynamics.cells import Cell, Operation
from dynamics.grids import dual_basis
from dynamics.lattices import Modes
from dynamics.transforms import Spectrum

__all__ = ["add_mixed_branch"]

FIRST_STEP = 0.03
DEAD_SIDE = 0.02  # the side waves alone fix the shape of the cell, so it is lost long before they vanish
ON_THE_EDGE = 1e-3
SAME_MEAN = 1e-5  # in units of m*
INVERSION = Operation(((-1, 0), (0, -1)))
STRIPE, SIDE = (1, 0), (0, 1)


def add_mixed_branch(model: Model, graph: BranchGraph, dim: int, progress: Progress | None = None) -> None:
    """Add the branch that leaves the stripes where they first fail to a wave of finite length, if they do."""
    stripes = next((branch for branch in graph.branches if branch.name == Phase.STRIPES), None)
    changes = [event for event in stripes.events if event.kind == EventKind.STABILITY_CHANGE] if stripes else []
    if not stripes or not changes or changes[0].details["long_wave"]:
        return
    problem, origin, kernel = _cell_of_the_mode(model, stripes, changes[0])
    pattern = problem.pattern
    corrector = Corrector(problem, SETTINGS)
    direction = unit(np.append(kernel, 0.0) / corrector.scale(origin.x))
    if (x := point_across(corrector, origin, direction, FIRST_STEP)) is None:
        raise ConvergenceError(f"no branch was found beside the stripes at m = {origin.parameter:.6g}")
    start = corrector.resolved(Point(x, corrector.tangent(x, x - origin.x)))
    # With the Bloch vector on the edge of the zone, the cell is hexagonal when its three waves are equal.
    meets = Condition("spots", lambda u, m: _size(problem, u, SIDE) - _size(problem, u, STRIPE), True)
    monitors = [Folds(), BlochStability(model, pattern, None, dim), meets]
    # The branch is ordered by growing m at its start.
    start, away = (start, -1) if start.tangent[-1] > 0 else (start.reversed(), 0)
    mixed = trace(corrector, start, (-1.0, 1.0), monitors, name=Phase.MIXED, progress=progress)
    describe(mixed, pattern, None)
    mixed.attributes["compared"] = False  # it meets both patterns with equal energy and slope, and crosses neither
    reasons = list(mixed.stop_reasons)
    if reasons[-1 - away] == StopReason.FIRST_SHELL_DIES:
        reasons[-1 - away] = StopReason.JOINS_BRANCH
        end = corrector.measured(replace(origin, tangent=(1 if away else -1) * direction * problem.unit))
        end.measures["unstable"] = 0.0
        mixed.insert(0 if away else len(mixed), end)
        graph.join(stripes.points[changes[0].index], end)
    if reasons[away] == StopReason.EVENT and (joint := _spots_limit(model, graph, mixed.points[away].parameter)):
        reasons[away] = StopReason.JOINS_BRANCH
        mixed.events = [event for event in mixed.events if event.kind != EventKind.USER]
        mixed.points[away].measures["unstable"] = 0.0
        graph.join(joint, mixed.points[away])
    mixed.stop_reasons = reasons[0], reasons[1]
    graph.add(mixed)


def _cell_of_the_mode(model: Model, stripes: Branch, event: Event) -> tuple[PatternProblem, Point, Array]:
    """The oblique cell that holds the stripes and their critical mode, and both of them in it."""
    q = np.asarray(event.details["wavevector"])
    layers, mode = Modes.of(pattern_field(stripes, event.index)), bloch_mode(model, stripes, event.index, q)
    k = float(layers.reciprocal[0, 0])
    # The mode's strongest wave is the second reciprocal vector. On the edge of the zone, the cell has a mirror.
    wave = mode.waves[abs(mode.coefficients).argmax()]
    halves = round(2 * wave[0] / k)
    mirrors = (
        (Operation(((-1, 0), (-halves, 1))),) if halves % 2 and abs(2 * wave[0] / k - halves) < ON_THE_EDGE else ()
    )
    reciprocal = np.array([[k, 0.0], [halves * k / 2 if mirrors else wave[0], wave[1]]])
    pattern = Pattern(Phase.MIXED, tuple(map(tuple, dual_basis(reciprocal).tolist())), (INVERSION, *mirrors), SIDE)
    cell, side = Cell(model, pattern.space), float(np.linalg.norm(reciprocal[1]))
    cutoff = k * branch_problem(model, stripes).cell.basis(event.state).radii[-1]
    count = cell.size(0.9 * cutoff / side) - cell.free

    def projected(indices: Array, coefficients: Spectrum, shift: float) -> Array:
        modes = Modes(0.0, reciprocal, np.rint(indices).astype(int), coefficients.real + 0j)
        return pattern.space.project(modes.shifted(np.array([shift, 0.0])).field(), count)

    # The mode is even about either the crests or the troughs of the stripes.
    kernels = {
        shift: projected(mode.waves @ np.linalg.inv(reciprocal), mode.coefficients, shift) for shift in (0.0, 0.5)
    }
    shift = max(kernels, key=lambda shift: kernels[shift] @ kernels[shift])
    state = cell.state(projected(np.pad(layers.indices, ((0, 0), (0, 1))), layers.coefficients, shift), side)
    x = np.append(state, event.parameter)
    problem = PatternProblem(cell, pattern, DEAD_SIDE)
    return problem, Point(x, 0 * x), np.append(np.zeros(cell.free), kernels[shift])


def _size(problem: PatternProblem, u: Array, index: tuple[int, int]) -> float:
    """The modulus of one Fourier coefficient."""
    stars = problem.pattern.space.stars
    entry = (stars.index == index).all(axis=1).argmax()
    return float(abs(stars.coefficient[entry] * problem.cell.split(u)[2][stars.owner[entry]]))


def _spots_limit(model: Model, graph: BranchGraph, m: float) -> Point | None:
    """The point at which the spots change stability, if that is at m."""
    for event in graph.events:
        if (event.branch, event.kind) == (Phase.SPOTS, EventKind.STABILITY_CHANGE) and abs(
            event.parameter - m
        ) < SAME_MEAN * model.critical_mean:
            return graph.branch(Phase.SPOTS).points[event.index]
    return None
