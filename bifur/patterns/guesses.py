"""Finding a pattern for the first time: guesses from its sites or its leading shells, and then a descent.

Where to look is said in β, which for a quartic potential is m/m*. For any model, β² = w₃²/(w₃² − 2 λ w₄), from the
cost λ of the softest wave and the third and fourth derivatives of W along it.
"""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np

from bifur.linalg.vectors import Array, unit
from bifur.models.families import MeanFamily
from bifur.models.family import Family
from bifur.patterns.catalog import CYLINDERS, Pattern, is_classical
from bifur.patterns.problem import DEAD_AMPLITUDE, PatternProblem
from dynamics import ConvergenceError, Energy, InputError, classify
from dynamics.cells import descend
from dynamics.cells.cell import MIN_CUTOFF
from dynamics.cells.descent import descend_once
from dynamics.models.dispersion import Wave, wave_at
from dynamics.models.resolution import needed_wavenumber
from dynamics.models.shells import Shape, shape_of, shell_minimum
from dynamics.naming.classifying import PACKING
from dynamics.naming.space_groups import group_of
from dynamics.spectral.grids import dual_basis

__all__ = ["check_size", "descended", "found_state", "from_one_shell", "preferred_place"]

#: Descent from the amplitude theory's guess finds the low-energy pattern up to this β, at any γ.
SAFE_BETA = 0.6
#: Spheres are sought first near m*, and networks first near the edge of the lamellae.
SPHERE_BETAS, NETWORK_BETAS = (0.95, 0.8, 1.1), (0.37, 0.5, 0.25, 0.7, 0.95)
FURTHEST_BETA = 2.0
BETA_SAMPLES = 41  # values of the parameter among which a β is sought
SEED_TOLERANCE = 1e-4  # Newton's method does the rest
NEARBY = 1.25  # modes whose length is within this factor of the first shell's join it
MOST_JOINED = 4
COMPETITIVE = 0.9  # of the best gain in energy
#: Harmonics at the end of a branch, over the least that resolves its start. They grow as its spheres drift apart.
GROWTH, MOST_GROWTH = 2.5, 6
DRIFTING = 0.45  # the width of the band of soft waves, which is m*, from which they do
SPHERE_RADIUS = 1.6  # of the Gaussian that stands for one, over the packing's wavenumber


def _beta(family: Family, p: float) -> float:
    """With the sign of w₃. Far on the stable side, it is as large as any that is asked for."""
    means = family.lowest_uniform(p)
    wave = wave_at(model := family.model_at(p), means, family.wavenumbers(p)[0])
    third, fourth = (
        reduce(np.dot, [model.expansion_at(means).tensor(order), *[wave.direction] * order]) for order in (3, 4)
    )
    square = third**2 - 2 * wave.cost * abs(fourth)
    return (
        float(third / math.sqrt(square))
        if square > (third / FURTHEST_BETA) ** 2
        else math.copysign(FURTHEST_BETA, third)
    )


def _place(problem: PatternProblem, beta: float, near: float) -> float:
    """The value of the parameter at which |β| is nearest to this one. Of several, that on the side of `near`."""
    family, k = problem.family, problem.cell.wavenumber
    if isinstance(family, MeanFamily) and family.model.is_even_quartic:
        return math.copysign(beta * (family.model.neutral_mean(k) if k else family.model.critical_mean), near)
    places = np.linspace(*(family.window or family.bounds), BETA_SAMPLES)
    misses = np.array([abs(abs(_beta(family, p)) - beta) for p in places.tolist()])
    return float(places[(misses + 1e-2 * abs(places - near) / np.ptp(places)).argmin()])


def check_size(model: Energy, pattern: Pattern, growth: float | None = None) -> None:
    """Refuse a cell that would pass the limit of its grid, by default anywhere along its branch."""
    growth = growth or (MOST_GROWTH if model.scales.band > DRIFTING else GROWTH)
    cutoff = max(growth * needed_wavenumber(model) / model.critical_wavenumber, MIN_CUTOFF)
    if pattern.dim == 3 and cutoff > pattern.space.max_cutoff:
        side = math.ceil(4 * cutoff / np.linalg.norm(pattern.space.reciprocal, axis=1).prod() ** (1 / 3))
        raise InputError(
            f"{pattern.name} in {model} needs a grid of about {side}^3 points and {side**3 * 250 / 1e9:.3g} GB, "
            "which is past the limit of 2^23 points"
        )


def preferred_place(problem: PatternProblem) -> float:
    """The value of the parameter at which a pattern is most surely found."""
    pattern, (lower, upper) = problem.pattern, problem.family.bounds
    beta = SPHERE_BETAS[0] if pattern.sites else NETWORK_BETAS[0] if pattern.group else 0.5
    return _place(problem, beta, upper if upper > -lower else lower)


def _wave(problem: PatternProblem, p: float) -> Wave:
    family = problem.family
    return wave_at(family.model_at(p), family.lowest_uniform(p), problem.cell.wavenumber or family.wavenumbers(p)[0])


def _guess(problem: PatternProblem, p: float, coefficients: Array, wavenumber: float, wave: Wave) -> Array:
    """The state in which each field has its part of a wave's direction times one function."""
    return problem.cell.state(
        np.outer(coefficients, wave.direction).ravel(), wavenumber, problem.family.lowest_uniform(p)
    )


def descended(problem: PatternProblem, state: Array, p: float) -> Array:
    """The resolved minimum below a state, as a guess for Newton's method."""
    family = problem.family
    return descend(problem.cell, state, family.background(p), SEED_TOLERANCE, model=family.model_at(p))


def _from_sites(problem: PatternProblem, p: float) -> Array:
    cell, space, sites = problem.cell, problem.pattern.space, np.array(problem.pattern.sites)
    volume = abs(np.linalg.det(dual_basis(space.reciprocal)))
    packing = PACKING / (volume / len(sites)) ** (1 / 3)
    count, stars = cell.functions(cell.size(0)), space.stars
    own = stars.owner < min(stars.radii.searchsorted(2.5 * packing), count)
    factors = np.exp(2j * np.pi * stars.index[own] @ sites.T).sum(axis=1)
    coefficients = np.bincount(stars.owner[own], (factors * stars.coefficient[own]).real, count).astype(float)
    radii = stars.radii[:count] / packing
    # Long waves cost much energy, so the spheres are given a halo that cancels them.
    coefficients *= radii**2 * np.exp(-((SPHERE_RADIUS * radii) ** 2) / 2)
    size, wave = -math.copysign(0.9 * problem.unit, _beta(problem.family, p)), _wave(problem, p)
    return _guess(problem, p, size * unit(coefficients), wave.wavenumber / packing, wave)


@lru_cache(maxsize=32)
def _shape(pattern: Pattern) -> Shape:
    shell = np.eye(pattern.first_function + 1)[-1]
    return shape_of(pattern.space.basis(len(shell), 12).values(shell))


def from_one_shell(problem: PatternProblem, p: float, wave: Wave | None = None) -> list[tuple[float, Array]]:
    """The first shell alone, with each sign that gives another pattern, at its best amplitude. The lower is first.

    Each comes with its energy over the uniform state, which is infinite if it has no minimum.
    """
    cell, family, shape = problem.cell, problem.family, _shape(problem.pattern)
    wave, guesses = wave or _wave(problem, p), []
    shell = np.eye(1, cell.functions(cell.size(0)), problem.pattern.first_function)[0]
    for sign in (-1, 1) if abs(shape.shares.dot(shape.values**3)) > 1e-2 else (1,):
        own = Shape(sign * shape.values, shape.shares)
        found = shell_minimum(family.model_at(p), family.lowest_uniform(p), wave, own)
        size, energy = found or (problem.unit, math.inf)
        guesses.append((energy, _guess(problem, p, sign * size * shell, wave.wavenumber, wave)))
    # Mirror images differ by rounding. The sign that is first then is that of spots at a positive mean.
    return sorted(guesses, key=lambda guess: np.float32(guess[0]))


def _leading_shells(pattern: Pattern, count: int) -> list[int]:
    """Those functions, of so many, that are about as long as the first shell."""
    distances = abs(np.log(pattern.space.stars.radii[:count]))
    distances[pattern.first_function] = -1
    return [k for k in np.argsort(distances, kind="stable")[:MOST_JOINED] if distances[k] < math.log(NEARBY)]


def _from_shells(problem: PatternProblem, p: float) -> Iterator[Array]:
    """Ever more of the leading shells, with waves of equal size and the signs that give the lowest energies."""
    cell, pattern, wave = problem.cell, problem.pattern, _wave(problem, p)
    count = cell.functions(cell.size(0))
    stars, leading = pattern.space.stars, _leading_shells(pattern, count)
    for size in range(min(2, len(leading)), len(leading) + 1):
        joined, guesses = leading[:size], []
        if size < len(leading) and math.isclose(*stars.radii[leading[size - 1 : size + 1]], rel_tol=1e-3):
            continue
        weights = unit(np.sqrt(np.bincount(stars.owner)[joined]))
        wavenumber = wave.wavenumber / float(weights**2 @ stars.radii[joined])
        for signs in itertools.product((1, -1), repeat=size):
            coefficients = np.zeros(count)
            coefficients[joined] = 1.2 * problem.unit * weights * signs
            guess = _guess(problem, p, coefficients, wavenumber, wave)
            guesses.append(cell.inside(guess, problem.family.background(p), problem.family.model_at(p)))
        yield from sorted(guesses, key=lambda guess: problem.energy(guess, p).excess)[:3]


def _attempts(problem: PatternProblem, p: float) -> Iterator[tuple[Array, float]]:
    """Guesses, each with its value of the parameter, which is as near the one that is wanted as is safe."""
    pattern, beta = problem.pattern, abs(_beta(problem.family, p))
    if pattern.sites:
        own = [p] if min(SPHERE_BETAS) - 1e-9 <= beta <= max(SPHERE_BETAS) else []
        for place in dict.fromkeys([*own, *(_place(problem, beta, p) for beta in SPHERE_BETAS)]):
            yield _from_sites(problem, place), place
        return
    if not pattern.group:
        safe = _place(problem, SAFE_BETA, p)
        is_mean = isinstance(problem.family, MeanFamily) and problem.family.model.is_even_quartic
        for place in (
            [min(p, safe, key=abs)] if is_mean else dict.fromkeys([p, safe] if beta <= SAFE_BETA else [safe, p])
        ):
            yield from_one_shell(problem, place)[0][1], place
    if pattern.dim == 3:
        for place in dict.fromkeys(_place(problem, beta, p) for beta in NETWORK_BETAS):
            yield from ((guess, place) for guess in _from_shells(problem, place))


def _collapse(problem: PatternProblem, state: Array, p: float, strict: bool) -> str | None:
    """What a state has become, if it has lost a dimension or, if `strict`, has more symmetry than its pattern."""
    pattern = problem.pattern
    if pattern.dim < 3 or is_classical(pattern) or not pattern.operations:
        return None
    field = problem.cell.field(state, problem.family.background(p)).guide
    if found := group_of(field):
        group, primitive = found
        order = len(group.rotations) * abs(np.linalg.det(field.cell) / np.linalg.det(primitive.cell))
        if round(order) <= len(pattern.space.rotations) or not strict:
            return None
    return f"{classify(field)}{f' ({found[0].symbol})' if found else ''}"


def _rating(problem: PatternProblem, state: Array, p: float) -> float:
    """The gain in energy over that of cylinders, by which states at different p can be compared."""
    plain = PatternProblem(CYLINDERS.cell(problem.cell.model), CYLINDERS, problem.family)
    cylinders = plain.levels(descended(plain, from_one_shell(plain, p)[0][1], p), p)["excess"]
    return problem.levels(state, p)["excess"] / min(cylinders, -np.finfo(float).eps)


def found_state(problem: PatternProblem, m: float, reach: float = np.inf) -> tuple[Array, float]:
    """A low state of the pattern, and its value of the parameter, which is m if that is safe.

    Operations and one of several leading shells do not say which pattern is meant. If that shell leads to a state
    above cylinders, others with just that symmetry are sought, at any |m| within `reach`. Of the low ones, that whose
    cell is most like the given one is taken.
    """
    cell, pattern, family, became = problem.cell, problem.pattern, problem.family, []
    is_vague = pattern.dim == 3 and bool(pattern.operations) and not (pattern.group or is_classical(pattern))
    is_vague = is_vague and len(_leading_shells(pattern, cell.functions(cell.size(0)))) > 1
    rated: list[tuple[float, Array, float]] = []
    least = 10 * DEAD_AMPLITUDE * problem.unit
    for guess, mean in _attempts(problem, m):
        if rated and abs(mean) > reach:
            continue
        state = descend_once(cell, guess, family.background(mean), SEED_TOLERANCE, model=family.model_at(mean))
        if np.linalg.norm(cell.split(state)[2]) < least:
            continue
        # Generators that are written by hand may well leave some of the symmetry unsaid.
        if other := _collapse(problem, state, mean, strict=bool(pattern.group or rated)):
            became.append(other)
        elif problem.first_shell(state := descended(problem, state, mean)) >= least:
            if not is_vague or ((rating := _rating(problem, state, mean)) > 1 and not rated):
                return state, mean
            rated.append((rating, state, mean))
    if rated:
        good = [entry for entry in rated if entry[0] >= COMPETITIVE * max(rating for rating, *_ in rated)] or rated
        return min(good, key=lambda entry: (np.linalg.norm(entry[1][1 : cell.free]).round(2), -entry[0]))[1:]
    if became:
        others = " or ".join(dict.fromkeys(became))
        raise ConvergenceError(f"no {pattern.name} found: it falls into a higher symmetry, and becomes {others}")
    raise ConvergenceError(
        f"no {pattern.name} found at {family.place(mean)}: the guess decays; "
        f"try a wavenumber nearer {family.wavenumbers(mean)[0]:.4g}"
    )
