"""Following one pattern in m."""

import math
from collections.abc import Sequence

import numpy as np

import amplitude
from bifur.continuation import Branch, Point, Settings, StopReason, follow_problem
from bifur.continuation.driver import Progress, checked_bounds
from bifur.continuation.monitors import Monitor
from bifur.continuation.results import Array
from bifur.patterns.catalog import SPOTS, STRIPES, Pattern, branch_pattern, find_pattern
from bifur.patterns.one_shell import best_amplitude
from bifur.patterns.problem import DEAD_AMPLITUDE, PatternProblem
from bifur.patterns.stability import BlochStability
from bifur.patterns.uniform import uniform_measures
from dynamics import ConvergenceError, Field, InputError, Model
from dynamics.cells import Cell, descend

__all__ = ["SETTINGS", "branch_problem", "describe", "follow_pattern", "follow_state", "pattern_field"]

#: Descent from the amplitude theory's guess finds the low-energy pattern up to this β, at any γ.
SAFE_BETA = 0.6

SETTINGS = Settings(step=0.05, max_steps=500, tolerance=1e-11)


def follow_pattern(
    model: Model,
    pattern: str | Pattern,
    m: float,
    bounds: tuple[float, float],
    wavenumber: float | None = None,
    *,
    stability: bool = False,
    dim: int = 2,
    harmonics: float = 0,
    events: Sequence[Monitor] = (),
    settings: Settings = SETTINGS,
    progress: Progress | None = None,
) -> Branch:
    """Follow a pattern both ways from its low-energy state at `m`.

    Parameters
    ----------
    pattern : the name of a phase, such as "spots" or "gyroid", or a `Pattern`
    wavenumber : |k| of the first shell, or None to keep the period at its optimum
    stability : whether to find where it is stable, in a space of `dim` dimensions. That adds the measure
        `unstable` (0, 1, or NaN where unknown) and `stability_change` events.
    harmonics : the least resolution, as a multiple of the wavenumber; more is added where it is needed
    events : further events to locate, such as a `Condition`

    The branch has the measures `energy`, `excess` (over the uniform state), `excess_slope` (by m),
    `amplitude` (half the range of u), `wavenumber` and `unknowns`. `pattern_field` turns a point into a field.
    """
    pattern = find_pattern(pattern)
    bounds = checked_bounds(bounds, m, "m")
    if model.critical_mean == 0:
        raise InputError(f"{model} has no patterns: its uniform state is the minimiser for every m")
    if wavenumber is not None and not 0 < wavenumber < math.inf:
        raise InputError(f"the wavenumber must be positive and finite, or None, not {wavenumber!r}")
    problem = PatternProblem(pattern.cell(model, wavenumber, harmonics), pattern)
    if stability:
        events = [*events, BlochStability(model, pattern, wavenumber, dim)]
    state = _state_at(problem, pattern, float(m), settings)
    return follow_state(problem, state, m, bounds, events=events, settings=settings, progress=progress)


def follow_state(
    problem: PatternProblem,
    state: Array,
    m: float,
    bounds: tuple[float, float],
    *,
    name: str | None = None,
    events: Sequence[Monitor] = (),
    settings: Settings = SETTINGS,
    progress: Progress | None = None,
) -> Branch:
    """Follow a pattern from a state that is at hand."""
    name = name or problem.pattern.name
    branch = follow_problem(problem, state, m, bounds, events=events, settings=settings, name=name, progress=progress)
    describe(branch, problem.pattern, problem.cell.wavenumber)
    return _joined_to_uniform(branch, problem, bounds)


def describe(branch: Branch, pattern: Pattern, wavenumber: float | None) -> None:
    """Record in a branch what is needed to read its states."""
    branch.attributes.update(pattern=pattern.to_json(), wavenumber=wavenumber)


def _onset(cell: Cell) -> float:
    """The m at which the first shell grows out of the uniform state."""
    return cell.model.neutral_mean(cell.wavenumber) if cell.wavenumber else cell.model.critical_mean


def _state_at(problem: PatternProblem, pattern: Pattern, m: float, settings: Settings) -> Array:
    """Seed by descent at a moderate m, and walk from there if `m` is further out."""
    cell = problem.cell
    reach = SAFE_BETA * _onset(cell)
    seed_m = float(np.clip(m, -reach, reach))
    state = descend(cell, _theory_guess(cell, pattern, seed_m), seed_m)
    if problem.first_shell(state) < 10 * DEAD_AMPLITUDE * problem.unit:
        raise ConvergenceError(
            f"no {pattern.name} found at m = {seed_m:.6g}: the guess decays; "
            f"try a wavenumber nearer {cell.model.critical_wavenumber:.4g}"
        )
    if seed_m == m:
        return state
    approach = follow_problem(problem, state, seed_m, (min(seed_m, m), max(seed_m, m)), settings=settings)
    end = approach.points[-1 if m > seed_m else 0]
    if end.parameter != m:
        furthest = max(approach.parameters, key=abs)
        raise ConvergenceError(
            f"the branch of {pattern.name} was not found beyond m = {furthest:.6g}; start nearer 0 than m = {m:g}"
        )
    return end.u


def _theory_guess(cell: Cell, pattern: Pattern, m: float) -> Array:
    """The amplitude theory's fixed point. Beyond its three modes, the same idea: the best first shell alone."""
    model, count = cell.model, cell.size(0) - cell.free
    if pattern in (STRIPES, SPOTS):
        point = next(p for p in amplitude.fixed_points(m / model.critical_mean) if p.family == pattern.name)
        return cell.state(pattern.space.project(amplitude.seed_field(model, point), count), model.critical_wavenumber)
    size = model.critical_mean * best_amplitude(pattern, m / model.critical_mean)[0]
    return cell.state(size * np.eye(1, count, pattern.first_function)[0], model.critical_wavenumber)


def _joined_to_uniform(branch: Branch, problem: PatternProblem, bounds: tuple[float, float]) -> Branch:
    """Carry each end that has all but reached the uniform state to the branch point itself."""
    cell, model = problem.cell, problem.cell.model
    k = cell.wavenumber or model.critical_wavenumber
    for side, reason in zip((0, -1), branch.stop_reasons, strict=True):
        near = branch.points[side]
        m = math.copysign(_onset(cell), near.parameter)
        if reason != StopReason.UNIFORM_STATE or not bounds[0] <= m <= bounds[1]:
            continue
        x = np.append(cell.state(np.zeros(len(near.u) - cell.free), k), m)
        end = Point(x, near.tangent, near.measures | uniform_measures(model, m) | {"wavenumber": k})
        branch.insert(len(branch) if side else 0, end)
    return branch


def branch_problem(model: Model, branch: Branch) -> PatternProblem:
    """The problem that the points of a pattern's branch solve."""
    pattern = branch_pattern(branch)
    return PatternProblem(pattern.cell(model, branch.attributes["wavenumber"]), pattern)


def pattern_field(branch: Branch, index: int) -> Field:
    """The field on one cell at a point of a pattern's branch, which may come from a store."""
    space = branch_pattern(branch).space
    point = branch.points[index]
    free = 0 if branch.attributes["wavenumber"] else 1 + space.strains
    strain = point.u[1:free] if free else np.zeros(space.strains)
    return space.field(point.parameter, branch.attributes["wavenumber"] or math.exp(point.u[0]), strain, point.u[free:])
