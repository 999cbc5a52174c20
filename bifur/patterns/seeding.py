"""From a seed to the branch of one pattern."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifur.continuation.branches import FIRST, LAST, Branch
from bifur.continuation.driver import Progress, checked_bounds, follow_problem
from bifur.continuation.ends import StopReason
from bifur.continuation.monitors import Folds, Monitor
from bifur.continuation.settings import Settings
from bifur.linalg.vectors import Array
from bifur.models.families import family_of
from bifur.patterns.catalog import Pattern, find_pattern
from bifur.patterns.guesses import check_size, found_state
from bifur.patterns.phase_branch import PhaseBranch, checked_dim
from bifur.patterns.problem import SETTINGS, PatternProblem
from dynamics import ConvergenceError, Energy, InputError, Model
from dynamics.runtime.threads import one_blas_thread

__all__ = ["AbsentError", "follow_pattern", "follow_state", "join_to_uniform", "walked"]


@one_blas_thread
def follow_pattern(
    model: Energy,
    pattern: str | Pattern,
    m: float,
    bounds: tuple[float, float],
    wavenumber: float | None = None,
    *,
    parameter: str | None = None,
    stability: bool = False,
    dim: int = 2,
    harmonics: float = 0,
    events: Sequence[Monitor] = (),
    settings: Settings = SETTINGS,
    progress: Progress | None = None,
) -> PhaseBranch:
    """Follow a pattern both ways from its low-energy state at `m`.

    Parameters
    ----------
    model : Model or FreeEnergy
        The energy.
    pattern : str or Pattern
        The name of a shipped phase, such as "spots" or "gyroid", or a pattern of your own.
    m : float
        The value of the parameter at the start. For a `Model` that is the mean.
    bounds : (float, float)
        The range of the parameter.
    wavenumber : float, optional
        |k| of the first shell. By default the cell is kept at its optimum.
    parameter : str, optional
        The parameter of a `FreeEnergy`, as for `track_patterns`.
    stability : bool
        Whether to find where it is stable. That sets `unstable` (0, 1, or NaN where unknown), and adds
        `stability_change` events.
    dim : int
        The dimension of the space in which stability is sought.
    harmonics : float
        The least resolution, as a multiple of the wavenumber. More is added where it is needed.
    events : sequence of Condition
        Further events to locate.
    settings : Settings
        Steps and tolerances.
    progress : callable, optional
        Called after each step with the name of the branch and its newest `Point`.

    Returns
    -------
    PhaseBranch
        It is ordered so that the parameter grows at the start.

    Raises
    ------
    InputError
        If the model has no patterns, or the phase is unknown.
    ConvergenceError
        If the pattern is not found at `m`.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> spots = bifur.follow_pattern(OhtaKawasaki(2.1), "spots", 0.1, (0.1, 0.2))
    >>> print(spots.events[0].kind, round(spots.events[0].parameter, 4))
    fold 0.1425
    """
    pattern, family = find_pattern(pattern), family_of(model, parameter, None if isinstance(model, Model) else bounds)
    bounds = checked_bounds(bounds, m, family.name)
    if not family.has_length or (isinstance(model, Model) and model.is_even_quartic and model.critical_mean == 0):
        raise InputError(f"{model} has no patterns: its uniform state is the minimiser for every {family.name}")
    if wavenumber is not None and not 0 < wavenumber < math.inf:
        raise InputError(f"the wavenumber must be positive and finite, or None, not {wavenumber!r}")
    check_size(family.reference, pattern, growth=1)
    cell = pattern.cell(family.reference, wavenumber, harmonics)
    problem = PatternProblem(cell, pattern, family, stability_dim=checked_dim(dim) if stability else None)
    settings = settings.over(SETTINGS)
    state = _state_at(PatternProblem(cell, pattern, family), float(m), settings)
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
) -> PhaseBranch:
    """Follow a pattern from a state that is at hand."""
    name, family = name or problem.pattern.name, problem.family
    branch = follow_problem(problem, state, m, bounds, events=events, settings=settings, name=name, progress=progress)
    phase = PhaseBranch.promoted(branch, family.model, problem.pattern, problem.cell.wavenumber, family=family)
    join_to_uniform(phase, problem, bounds)
    return phase


def _state_at(problem: PatternProblem, m: float, settings: Settings) -> Array:
    """Seed by descent where that is safe, and walk from there if `m` is further out."""
    state, seed_m = found_state(problem, m, abs(m))
    return state if seed_m == m else walked(problem, state, seed_m, m, settings)


class AbsentError(ConvergenceError):
    """A branch comes to a true end before the place at which it was sought."""


def walked(problem: PatternProblem, state: Array, seed_m: float, m: float, settings: Settings = SETTINGS) -> Array:
    """The state at m of the branch through a state at another value of the parameter."""
    folds = [Folds(terminal=problem.pattern.dim == 3)]  # past a fold, a cell in space soon grows very costly
    bounds = min(seed_m, m), max(seed_m, m)
    approach = follow_problem(problem, state, seed_m, bounds, events=folds, settings=settings)
    end = approach.points[-1 if m > seed_m else 0]
    if end.parameter != m:
        furthest = (max if m > seed_m else min)(approach.parameters)
        place, better = (
            problem.family.place,
            0 if isinstance(problem.family.model, Model) and abs(m) > abs(seed_m) else seed_m,
        )
        raise (AbsentError if approach.complete else ConvergenceError)(
            f"the branch of {problem.pattern.name} was not found beyond {place(furthest)}; "
            f"start nearer {better:.6g} than {place(m)}"
        )
    return end.u


def join_to_uniform(branch: Branch, problem: PatternProblem, bounds: tuple[float, float]) -> None:
    """Carry each end that has all but reached a uniform state to the branch point itself."""
    cell, family = problem.cell, problem.family
    for side, reason in zip((FIRST, LAST), branch.stop_reasons, strict=True):
        near = branch.points[side]
        if reason != StopReason.UNIFORM_STATE or not near.measures["amplitude"]:
            continue
        means = cell.means(near.u, family.background(near.parameter))
        onset = family.onset_near(near.parameter, means, near.measures["wavenumber"], cell.wavenumber is not None)
        if onset and bounds[0] <= (p := onset[0]) <= bounds[1]:
            state = cell.state(np.zeros(len(near.u) - cell.head), onset[2], onset[1])
            state[1 : cell.free] = near.u[1 : cell.free]
            own = problem.levels(state, p) | problem.open_means(state) | {"amplitude": 0.0, "wavenumber": onset[2]}
            branch.append(side, replace(near, x=np.append(state, p), measures=near.measures | own))
