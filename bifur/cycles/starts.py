"""The first cycle of a family: near a Hopf point, or across a branch point or a doubling."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from bifur.bifurcations.branch_switching import point_across
from bifur.continuation.corrector import MAX_REFINEMENTS, Corrector
from bifur.continuation.points import Point
from bifur.continuation.tolerances import ALIKE, NEGLIGIBLE, NONLINEAR, VANISHING
from bifur.cycles.events import null_response
from bifur.cycles.field import Field
from bifur.cycles.junctions import (
    EVEN_MESH,
    RESOLVED,
    CorrectorFor,
    HopfPoint,
    Junction,
    at_doubling,
    at_hopf_point,
    ellipse,
    odd_part,
)
from bifur.cycles.locating import collocation_at
from bifur.cycles.products import noise_of
from bifur.linalg.vectors import Array, ComplexArray, generic_direction, unit
from dynamics.errors import ConvergenceError

__all__ = [
    "FirstCycle",
    "across_branch_point",
    "across_doubling",
    "from_hopf_point",
    "from_several_pairs",
    "least_units",
]

STILL = 0.02  # an unknown that hardly moves has this share of the unit that the others suggest
#: The size of a first cycle, as a share of that at which it is no longer small. The second is for weak nonlinearity.
FIRST_AMPLITUDE, LARGER_AMPLITUDE = 2e-2, 0.1
FIRST_RADIUS = 3e-3  # from an event of cycles to the other family, scaled
SHRINK, MOST_SHRINKS = 0.2, 6  # of either, while an event may lie in between; then rounding would decide p
TRIALS = 12  # directions for each pair that crosses. Each kind of wave in a ring attracts about a third of them.


class FirstCycle(NamedTuple):
    """A cycle, the junction that it leaves if there is one, and whether nothing can lie between the two."""

    corrector: Corrector
    point: Point
    junction: Junction | None = None
    is_next: bool = True


def least_units(ranges: Array, natural: Array) -> Array:
    """The units of the unknowns, from their ranges round an orbit."""
    if not (shares := np.minimum(ranges / natural, 1.0)).any():  # a natural unit that is read in a trough is too small
        return natural
    return np.maximum(ranges, STILL * natural * np.sort(shares[shares > NEGLIGIBLE * shares.max()])[0])


def _nonlinear_size(field: Field, hopf: HopfPoint) -> float:
    """The multiple of the `ellipse` at which the nonlinear terms begin to rival the rotation."""
    wave, u, p = ellipse(hopf.vector).reshape(-1, field.size)[::3], hopf.x[:-1], float(hopf.x[-1])
    units, times = least_units(abs(hopf.vector), field.equation.units), np.zeros(len(wave))
    product = field.equation.jacobian(u, p).product
    linear = np.array([product(v) for v in wave])
    # A fast unknown that follows the others is measured against its own rate.
    own = abs(product(units * generic_direction(field.size) * np.sqrt(field.size)))
    rotation = hopf.frequency * units * (field.equation.mass is None)
    rates = np.maximum(np.maximum(abs(linear).max(axis=0), rotation), 1e-3 * own)
    natural = size = 1 / float((abs(hopf.vector) / field.equation.units).max())
    # An unknown that only the nonlinear terms drive has nothing to be measured against.
    moving = abs(hopf.vector) > NEGLIGIBLE * field.equation.units / natural
    size /= 3**9
    while size < 30 * natural:
        with np.errstate(all="ignore"):
            excess = abs(field(u + size * wave, p, times) / size - linear).max(axis=0)
        if not (excess <= NONLINEAR * rates)[moving].all() and size > natural / 3**9:
            return size
        size *= 3
    return natural


def _nearest(attempt: Callable[[float], FirstCycle], size: float, bounds: tuple[float, float]) -> FirstCycle:
    """The cycle of a size, or a smaller one if that is not next to its junction or lies outside the bounds."""
    found, failure = None, ConvergenceError()
    for _ in range(MOST_SHRINKS + 1):
        try:
            found = attempt(size)
        except ConvergenceError as error:
            failure = error
        else:
            junction = cast(Junction, found.junction)
            problem = collocation_at(found.corrector, found.point)
            found = found._replace(is_next=junction.is_next_to(problem, found.point))
            is_inside = bounds[0] <= found.point.parameter <= bounds[1]
            if found.is_next and (is_inside or junction.margin(problem, found.point) < RESOLVED):
                break
        size *= SHRINK
    if not found:
        raise failure
    return found


def from_hopf_point(
    corrector_for: CorrectorFor, field: Field, hopf: HopfPoint, bounds: tuple[float, float]
) -> FirstCycle:
    """A small cycle, which is still large enough for its multipliers to stand above rounding."""
    size, wave = _nonlinear_size(field, hopf), ellipse(hopf.vector)
    units = least_units(2 * size * abs(hopf.vector), field.equation.units)

    def attempt(amplitude: float) -> FirstCycle:
        guess = np.append(hopf.x[:-1] + amplitude * size * wave, [2 * np.pi / hopf.frequency, hopf.x[-1]])
        corrector = corrector_for(EVEN_MESH, guess, units)
        point = corrector.resolved(corrector.point(guess, np.append(wave, [0.0, 0.0]), reach=0.1))
        return FirstCycle(corrector, point, at_hopf_point(corrector, hopf))

    found = _nearest(attempt, FIRST_AMPLITUDE, bounds)
    if found.junction and found.junction.margin(collocation_at(found.corrector, found.point), found.point) < 10:
        return _nearest(attempt, LARGER_AMPLITUDE, bounds)
    return found


def from_several_pairs(
    corrector_for: CorrectorFor, field: Field, hopf: HopfPoint, kernel: ComplexArray, bounds: tuple[float, float]
) -> list[FirstCycle]:
    """One family of each kind that leaves a Hopf point, where the rows of `kernel` all have its frequency.

    A symmetry makes such a point, and gives each family copies. They have the same period at the same p, and only one
    is returned. The kinds that are most stable come first.
    """
    found: list[tuple[Array, FirstCycle]] = []
    for vector in _waves(corrector_for, field, hopf, kernel):
        with suppress(ConvergenceError):
            first = from_hopf_point(corrector_for, field, replace(hopf, vector=vector), bounds)
            marks = _marks(first)
            if all(abs(marks - known).max() > ALIKE for known, _ in found):
                found.append((marks, first))
    return [first for marks, first in sorted(found, key=lambda pair: (np.count_nonzero(pair[0] > 0), *pair[0]))]


def _marks(first: FirstCycle) -> Array:
    """The signs of the critical exponents, and their shares of the largest. They tell kinds of waves apart."""
    assert first.junction and first.junction.point.multipliers is not None
    count = np.count_nonzero(abs(first.junction.point.multipliers - 1) < VANISHING) - 1
    problem = collocation_at(first.corrector, first.point)
    others = (floquet := problem.floquet(first.point.u, first.point.parameter)).others
    exponents = np.sort(np.log(abs(others[abs(others - 1).argsort()[:count]])))
    signs = np.sign(exponents) * (abs(exponents) > noise_of(floquet, problem))
    return np.append(signs, signs * abs(exponents) / (abs(exponents).max() + 1e-300))


def _waves(corrector_for: CorrectorFor, field: Field, hopf: HopfPoint, kernel: ComplexArray) -> Iterator[ComplexArray]:
    """Eigenvectors along which cycles leave. The directions are not known beforehand, so many are tried."""
    spread = np.sqrt((abs(kernel) ** 2).sum(axis=0))
    mixes = np.random.default_rng(0).normal(size=(TRIALS * len(kernel), 2 * len(kernel))).view(complex)
    size = _nonlinear_size(field, replace(hopf, vector=mixes[0] @ kernel / np.linalg.norm(mixes[0])))
    units = least_units(2 * size * spread, field.equation.units)
    rest = np.append(np.tile(hopf.x[:-1], EVEN_MESH.times.size), [2 * np.pi / hopf.frequency, hopf.x[-1]])
    seen: list[Array] = []
    for mix in mixes:
        wave = np.append(ellipse(mix @ kernel), [0.0, 0.0])
        corrector = corrector_for(EVEN_MESH, rest + FIRST_AMPLITUDE * size * wave, units)
        scale = corrector.scale(rest)
        plane = np.linalg.qr(np.array([np.append(ellipse(v), [0, 0]) / scale for v in (*kernel, *1j * kernel)]).T)[0]
        x = point_across(corrector, corrector.as_point(rest, wave), unit(wave / scale), FIRST_AMPLITUDE / 2, plane.T)
        if x is None:
            continue
        cycle = corrector.as_point(x, x - rest)
        problem = collocation_at(corrector, cycle)
        vector = 2 * EVEN_MESH.mean(problem.values(cycle.u) * np.exp(-2j * np.pi * EVEN_MESH.times)[:, :, None])
        # Copies of one family move p and the period alike, and have the same amplitudes in another order.
        shifts = ((x - rest) / scale)[-2:] / odd_part(problem, cycle).amplitude ** 2
        marks = np.append(unit(shifts), unit(np.sort(abs(vector) / units)))
        if all(abs(marks - known).max() > ALIKE for known in seen):
            seen.append(marks)
            yield vector / np.linalg.norm(vector)


def _across(corrector: Corrector, point: Point, direction: Array, radius: float) -> Point:
    if (x := point_across(corrector, point, direction, radius)) is None:
        raise ConvergenceError("the other branch was not found")
    # On each finer mesh it is held at the same distance. Across its own tangent it could slide back to the event.
    held = corrector.as_point(x, direction * corrector.scale(x))
    for _ in range(MAX_REFINEMENTS):
        found = replace(held, tangent=corrector.tangent(held.x, held.tangent))
        if (target := corrector.problem.finer_discretisation(found)) is None:
            return found
        held, corrector = corrector.transferred(held, target), corrector.on(target)
        held = replace(held, x=corrector.newton(held.x, held.tangent, reach=corrector.settings.max_step))
    raise ConvergenceError("the other branch was not resolved")


def across_branch_point(corrector: Corrector, point: Point) -> FirstCycle:
    """A cycle of the other family through a branch point. That family is followed back through the point too."""
    direction = unit(null_response(corrector, point, point.tangent))
    for radius in FIRST_RADIUS * SHRINK ** np.arange(2):
        with suppress(ConvergenceError):
            return FirstCycle(corrector, _across(corrector, point, direction, radius))
    return FirstCycle(corrector, _across(corrector, point, direction, FIRST_RADIUS * SHRINK**2))


def across_doubling(corrector: Corrector, doubled: Point, half: Point, bounds: tuple[float, float]) -> FirstCycle:
    """A cycle of the doubled family. The doubling is given as two turns and as one, with its multipliers."""
    direction = unit(null_response(corrector, doubled, doubled.tangent))

    def attempt(radius: float) -> FirstCycle:
        point = _across(corrector, doubled, direction, radius)
        return FirstCycle(corrector, point, at_doubling(corrector, half, point))

    # Kinks that have moved off their mesh points pull harder than the doubling itself does on a very small cycle.
    found = _nearest(attempt, FIRST_RADIUS, bounds)
    return _nearest(attempt, 10 * FIRST_RADIUS, bounds) if collocation_at(corrector, doubled).is_kinked else found
