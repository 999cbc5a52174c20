"""Finding a pattern for the first time: guesses from its sites or its leading shells, and then a descent."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bifur.linalg.vectors import Array, unit
from bifur.patterns.amplitude_theory import best_amplitude
from bifur.patterns.catalog import CYLINDERS, Pattern, is_classical
from bifur.patterns.problem import DEAD_AMPLITUDE, PatternProblem
from dynamics import ConvergenceError, InputError, Model, classify
from dynamics.cells import Cell, descend
from dynamics.cells.descent import descend_once
from dynamics.cells.energy import MIN_CUTOFF
from dynamics.classifying import PACKING
from dynamics.grids import dual_basis
from dynamics.resolution import needed_wavenumber
from dynamics.space_groups import group_of

__all__ = ["check_size", "found_state", "onset", "preferred_beta"]

#: Descent from the amplitude theory's guess finds the low-energy pattern up to this β, at any γ.
SAFE_BETA = 0.6
#: Spheres are sought first near m*, and networks first near the edge of the lamellae. All are in units of m*.
SPHERE_BETAS, NETWORK_BETAS = (0.95, 0.8, 1.1), (0.37, 0.5, 0.25, 0.7, 0.95)
SEED_TOLERANCE = 1e-4  # Newton's method does the rest
NEARBY = 1.25  # modes whose length is within this factor of the first shell's join it
MOST_JOINED = 4
COMPETITIVE = 0.9  # of the best gain in energy
#: Harmonics at the end of a branch, over the least that resolves its start. They grow as its spheres drift apart.
GROWTH, MOST_GROWTH = 2.5, 6
DRIFTING = 0.45  # the m* from which they do
SPHERE_RADIUS = 1.6  # of the Gaussian that stands for one, over the packing's wavenumber


def onset(cell: Cell) -> float:
    """The m at which the first shell grows out of the uniform state."""
    return cell.model.neutral_mean(cell.wavenumber) if cell.wavenumber else cell.model.critical_mean


def check_size(model: Model, pattern: Pattern, growth: float | None = None) -> None:
    """Refuse a cell that would pass the limit of its grid, by default anywhere along its branch."""
    growth = growth or (MOST_GROWTH if model.critical_mean > DRIFTING else GROWTH)
    cutoff = max(growth * needed_wavenumber(model) / model.critical_wavenumber, MIN_CUTOFF)
    if pattern.dim == 3 and cutoff > pattern.space.max_cutoff:
        side = math.ceil(4 * cutoff / np.linalg.norm(pattern.space.reciprocal, axis=1).prod() ** (1 / 3))
        raise InputError(
            f"{pattern.name} in {model} needs a grid of about {side}^3 points and {side**3 * 250 / 1e9:.3g} GB, "
            "which is past the limit of 2^23 points"
        )


def preferred_beta(pattern: Pattern) -> float:
    """The β at which a pattern is most surely found."""
    return SPHERE_BETAS[0] if pattern.sites else NETWORK_BETAS[0] if pattern.group else 0.5


def _from_sites(cell: Cell, pattern: Pattern, m: float) -> Array:
    model, space, sites = cell.model, pattern.space, np.array(pattern.sites)
    volume = abs(np.linalg.det(dual_basis(space.reciprocal)))
    packing = PACKING / (volume / len(sites)) ** (1 / 3)
    count, stars = cell.size(0) - cell.free, space.stars
    own = stars.owner < min(stars.radii.searchsorted(2.5 * packing), count)
    factors = np.exp(2j * np.pi * stars.index[own] @ sites.T).sum(axis=1)
    coefficients = np.bincount(stars.owner[own], (factors * stars.coefficient[own]).real, count).astype(float)
    radii = stars.radii[:count] / packing
    # Long waves cost much energy, so the spheres are given a halo that cancels them.
    coefficients *= radii**2 * np.exp(-((SPHERE_RADIUS * radii) ** 2) / 2)
    size = -math.copysign(0.9 * model.amplitude_unit, m)
    return cell.state(size * unit(coefficients), model.critical_wavenumber / packing)


def _from_one_shell(cell: Cell, pattern: Pattern, m: float) -> Array:
    """At the amplitude that the theory gives it."""
    model, count = cell.model, cell.size(0) - cell.free
    size = model.critical_mean * best_amplitude(pattern, m / model.critical_mean)[0]
    return cell.state(size * np.eye(1, count, pattern.first_function)[0], model.critical_wavenumber)


def _leading_shells(pattern: Pattern, count: int) -> list[int]:
    """Those functions, of so many, that are about as long as the first shell."""
    distances = abs(np.log(pattern.space.stars.radii[:count]))
    distances[pattern.first_function] = -1
    return [k for k in np.argsort(distances, kind="stable")[:MOST_JOINED] if distances[k] < math.log(NEARBY)]


def _from_shells(cell: Cell, pattern: Pattern, m: float) -> Iterator[Array]:
    """Ever more of the leading shells, with waves of equal size and the signs that give the lowest energies."""
    model, count = cell.model, cell.size(0) - cell.free
    stars, leading = pattern.space.stars, _leading_shells(pattern, count)
    for size in range(min(2, len(leading)), len(leading) + 1):
        joined, guesses = leading[:size], []
        if size < len(leading) and math.isclose(*stars.radii[leading[size - 1 : size + 1]], rel_tol=1e-3):
            continue
        weights = unit(np.sqrt(np.bincount(stars.owner)[joined]))
        wavenumber = model.critical_wavenumber / float(weights**2 @ stars.radii[joined])
        for signs in itertools.product((1, -1), repeat=size):
            coefficients = np.zeros(count)
            coefficients[joined] = 1.2 * model.amplitude_unit * weights * signs
            guesses.append(cell.state(coefficients, wavenumber))
        yield from sorted(guesses, key=lambda guess: cell.at(guess, m).excess)[:3]


def _attempts(cell: Cell, pattern: Pattern, m: float) -> Iterator[tuple[Array, float]]:
    """Guesses, each with its m, which is as near the one that is wanted as is safe."""
    edge, sign = onset(cell), math.copysign(1.0, m)
    if pattern.sites:
        own = [abs(m)] if min(SPHERE_BETAS) * edge <= abs(m) <= max(SPHERE_BETAS) * edge else []
        for mean in dict.fromkeys([*own, *(beta * edge for beta in SPHERE_BETAS)]):
            yield _from_sites(cell, pattern, sign * mean), sign * mean
        return
    if not pattern.group:
        safe = float(np.clip(m, -SAFE_BETA * edge, SAFE_BETA * edge))
        yield _from_one_shell(cell, pattern, safe), safe
    if pattern.dim == 3:
        for beta in NETWORK_BETAS:
            yield from ((guess, sign * beta * edge) for guess in _from_shells(cell, pattern, sign * beta * edge))


def _collapse(cell: Cell, pattern: Pattern, state: Array, m: float, strict: bool) -> str | None:
    """What a state has become, if it has lost a dimension or, if `strict`, has more symmetry than its pattern."""
    if pattern.dim < 3 or is_classical(pattern) or not pattern.operations:
        return None
    field = pattern.space.field(m, *cell.split(state))
    if found := group_of(field):
        group, primitive = found
        order = len(group.rotations) * abs(np.linalg.det(field.cell) / np.linalg.det(primitive.cell))
        if round(order) <= len(pattern.space.rotations) or not strict:
            return None
    return f"{classify(field)}{f' ({found[0].symbol})' if found else ''}"


def _rating(cell: Cell, state: Array, m: float) -> float:
    """The gain in energy over that of cylinders, by which states at different m can be compared."""
    plain = CYLINDERS.cell(cell.model)
    cylinders = descend(plain, _from_one_shell(plain, CYLINDERS, m), m, SEED_TOLERANCE)
    return cell.at(state, m).excess / min(plain.at(cylinders, m).excess, -np.finfo(float).eps)


def found_state(problem: PatternProblem, m: float, reach: float = np.inf) -> tuple[Array, float]:
    """A low state of the pattern, and its mean, which is m if that is safe.

    Operations and one of several leading shells do not say which pattern is meant. If that shell leads to a state
    above cylinders, others with just that symmetry are sought, at any |m| within `reach`. Of the low ones, that whose
    cell is most like the given one is taken.
    """
    cell, pattern, became = problem.cell, problem.pattern, []
    is_vague = pattern.dim == 3 and bool(pattern.operations) and not (pattern.group or is_classical(pattern))
    is_vague = is_vague and len(_leading_shells(pattern, cell.size(0) - cell.free)) > 1
    rated: list[tuple[float, Array, float]] = []
    least = 10 * DEAD_AMPLITUDE * problem.unit
    for guess, mean in _attempts(cell, pattern, m):
        if rated and abs(mean) > reach:
            continue
        state = descend_once(cell, guess, mean, SEED_TOLERANCE)
        if np.linalg.norm(cell.split(state)[2]) < least:
            continue
        # Generators that are written by hand may well leave some of the symmetry unsaid.
        if other := _collapse(cell, pattern, state, mean, strict=bool(pattern.group or rated)):
            became.append(other)
        elif problem.first_shell(state := descend(cell, state, mean, SEED_TOLERANCE)) >= least:
            if not is_vague or ((rating := _rating(cell, state, mean)) > 1 and not rated):
                return state, mean
            rated.append((rating, state, mean))
    if rated:
        good = [entry for entry in rated if entry[0] >= COMPETITIVE * max(rating for rating, *_ in rated)] or rated
        return min(good, key=lambda entry: (np.linalg.norm(entry[1][1 : cell.free]).round(2), -entry[0]))[1:]
    if became:
        others = " or ".join(dict.fromkeys(became))
        raise ConvergenceError(f"no {pattern.name} found: it falls into a higher symmetry, and becomes {others}")
    raise ConvergenceError(
        f"no {pattern.name} found at m = {mean:.6g}: the guess decays; "
        f"try a wavenumber nearer {cell.model.critical_wavenumber:.4g}"
    )
