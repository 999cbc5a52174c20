"""Where a family of cycles meets another branch: at a Hopf point, or at the doubling of a family of half the period.

At both, the part of the orbit that changes sign after half a turn shrinks to nothing, and past them the same cycles
would come again. No step can begin or end right there. So the nearest cycle must be so near that nothing lies between.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from bifur.continuation.corrector import Corrector, parameter_axis
from bifur.continuation.ends import StopReason
from bifur.continuation.guards import Guard
from bifur.continuation.monitors import Finding, Monitor
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.continuation.start import null_direction
from bifur.continuation.tolerances import NEGLIGIBLE, NONLINEAR, SOLVED, VANISHING
from bifur.cycles.floquet import LARGEST_LOGARITHM
from bifur.cycles.locating import Place, Stretch
from bifur.cycles.mesh import LEAST_INTERVALS, Mesh, mesh_of
from bifur.cycles.problem import Collocation
from bifur.cycles.products import doubling_test, noise_of
from bifur.equations.equation import Equation
from bifur.linalg.eigenvalues import EigenSolver
from bifur.linalg.vectors import Array, ComplexArray, norm, rms
from dynamics.errors import ConvergenceError

__all__ = [
    "EVEN_MESH",
    "CorrectorFor",
    "HopfPoint",
    "Junction",
    "NoPassing",
    "at_doubling",
    "at_hopf_point",
    "ellipse",
    "hopf_point_near",
    "junction_ahead",
    "odd_part",
    "twice",
]

EVEN_MESH = Mesh(np.linspace(0, 1, LEAST_INTERVALS + 1))  # for an ellipse
HARMONIC = 0.03  # the share of its amplitude by which a cycle near a Hopf point may differ from an ellipse
#: With p = c a² + d a⁴ in the amplitude a, (p − p₀) / (a p′ / 2) is 1 at the junction, and under 1/2 past a fold.
PARABOLIC = 0.55
#: A critical multiplier that is nearer to 1 than so many times its noise can show no fold on the way to the junction.
RESOLVED = 300


PASSED = Guard("junction", "a step passes a junction", overrulable=False)

#: The corrector for the family through an x on a mesh, in given units or else in the orbit's own.
CorrectorFor = Callable[[Mesh, Array, Array | None], Corrector]


@dataclass(frozen=True)
class HopfPoint:
    """x = (u, p), the critical eigenvector and frequency, and the other eigenvalues."""

    x: Array
    vector: ComplexArray
    frequency: float
    others: ComplexArray


def hopf_point_near(equation: Equation, guess: Array, frequency: float, step: float) -> HopfPoint | None:
    """By the secant method in p, with a first `step`, on the eigenvalue that is nearest to i times the frequency."""
    settings = equation.options.settings
    corrector, solver = Corrector(equation, settings), EigenSolver(settings.eigenvalues, settings)
    x, trail = guess, list[tuple[float, float]]()
    with suppress(ConvergenceError):
        equation.move_to(x[:-1], float(x[-1]))
        for _ in range(20):
            x = corrector.newton(x, parameter_axis(x))
            spectrum = solver(equation.jacobian(x[:-1], float(x[-1])), equation.units, equation.residual_precision)
            k = int(abs(spectrum.values - 1j * frequency).argmin())
            value = complex(spectrum.values[k])
            if value.imag <= 0 or spectrum.vectors is None:
                return None
            if abs(value.real) <= max(10 * spectrum.noise, 1e-11 * value.imag):
                pair = [k, int(abs(spectrum.values - value.conjugate()).argmin())]
                return HopfPoint(x, spectrum.vectors[:, k], value.imag, np.delete(spectrum.values, pair))
            trail.append((float(x[-1]), value.real))
            if len(trail) > 1:
                (p, before), (q, after) = trail[-2:]
                step = after * (p - q) / (after - before or np.inf)
            x = np.append(x[:-1], x[-1] + step)
    return None


def ellipse(vector: ComplexArray) -> Array:
    """The linear oscillation along an eigenvector, on the `EVEN_MESH`."""
    return (np.exp(2j * np.pi * EVEN_MESH.times)[:, :, None] * vector).real


class OddPart(NamedTuple):
    """The scaled size of the part of an orbit that changes sign after half a turn, and its rate along the branch."""

    amplitude: float
    rate: float


def _odd(problem: Collocation, point: Point) -> tuple[Array, Array]:
    """The odd part of an orbit, scaled, and the same with the weights of the norm."""
    values = problem.values(point.u)
    odd = (values - problem.mesh.half_a_turn_later(values)) / (2 * problem.units)
    return odd.ravel(), (odd * problem.mesh.weights[:, :, None]).ravel() / problem.size


def odd_part(problem: Collocation, point: Point) -> OddPart:
    """That of a point."""
    odd, weighted = _odd(problem, point)
    amplitude = math.sqrt(weighted @ odd) + 1e-300
    return OddPart(
        amplitude, float(weighted @ (problem.values(point.tangent[:-1]) / problem.units).ravel()) / amplitude
    )


class NoPassing(Monitor):
    """Refuses a step that has passed a junction, or has fallen onto the branch that the family meets there."""

    def scan(self, segment: Segment) -> list[Finding]:
        problem = cast(Collocation, segment.corrector.problem)
        odd, weighted = _odd(problem, segment.start)
        is_near = NEGLIGIBLE**2 < (square := weighted @ odd) < (3 * segment.length) ** 2
        if is_near and weighted @ _odd(problem, segment.end)[0] < 0.1 * square:
            PASSED.refuse(segment)
        return []


@dataclass(frozen=True)
class Junction:
    """The junction as a cycle of the family that meets it, facing into that family, and why the family ends there."""

    point: Point
    reason: StopReason

    def margin(self, problem: Collocation, point: Point) -> float:
        """How many times its noise the critical multiplier of a nearby cycle is away from 1."""
        found = problem.floquet(point.u, point.parameter)
        return float(abs(found.others - 1).min()) / noise_of(found, problem)

    def is_next_to(self, problem: Collocation, point: Point) -> bool:
        """Whether a cycle is so near that no event lies between it and the junction."""
        found, own = problem.floquet(point.u, point.parameter), self.point.multipliers
        assert own is not None
        others = own if found.trivial is None else np.delete(own, abs(own - 1).argmin())
        # Only the rightmost eigenvalues of a large system are known. Far from the unit circle, size does not matter.
        count = min(len(others), len(found.others))
        before, after = (np.log(abs(each[:count]) + 1e-300).clip(-2, 2) for each in (others, found.others))
        allowed = np.where(abs(before) < VANISHING, NONLINEAR, NONLINEAR * abs(before))
        if (abs(after - before) > allowed).any() or abs(found.others - 1).min() > NONLINEAR:
            return False
        amplitude, rate = odd_part(problem, point)
        gone, expected = point.parameter - self.point.parameter, amplitude * point.tangent[-1] / (2 * rate)
        is_flat = abs(expected) < SOLVED * problem.scale(point.u, point.parameter)[-1]
        return bool(is_flat or gone * expected > PARABOLIC * expected**2) or self.margin(problem, point) < RESOLVED


def at_hopf_point(corrector: Corrector, hopf: HopfPoint) -> Junction:
    """A Hopf point as a cycle of no size."""
    wave, period = ellipse(hopf.vector), 2 * np.pi / hopf.frequency
    x = np.append(0 * wave + hopf.x[:-1], [period, hopf.x[-1]])
    corrector, tangent = corrector.on(EVEN_MESH.key), np.append(wave, [0.0, 0.0])
    exponents = np.append([0.0, 0.0], period * hopf.others.astype(complex))
    sizes = np.minimum(exponents.real, LARGEST_LOGARITHM)
    multipliers = np.exp(sizes + 1j * exponents.imag)[np.argsort(-exponents.real, kind="stable")]
    point = corrector.as_point(x, tangent / norm(tangent / corrector.scale(x)))
    unstable = float(np.count_nonzero(exponents.real > VANISHING**2))
    return Junction(corrector.measured(replace(point, multipliers=multipliers, unstable=unstable)), StopReason.HOPF)


def twice(vector: Array) -> Array:
    """An x or a tangent, for two turns of the same orbit."""
    return np.concatenate([vector[:-2], vector[:-2], [2 * vector[-2], vector[-1]]])


def at_doubling(corrector: Corrector, half: Point, nearest: Point) -> Junction:
    """A period doubling, with its multipliers, as a cycle of two turns. `nearest` faces into the doubled family."""
    assert half.multipliers is not None
    corrector = corrector.on(mesh_of(half.discretisation).twice().key)
    point = replace(
        corrector.as_point(twice(half.x), corrector.transferred(nearest, corrector.discretisation).tangent),
        multipliers=half.multipliers**2,
        unstable=float(np.count_nonzero(abs(half.multipliers) > 1 + VANISHING)),
    )
    return Junction(corrector.measured(point), StopReason.JOINS_BRANCH)


def junction_ahead(corrector_for: CorrectorFor, problem: Collocation, point: Point, size: float) -> Junction | None:
    """The junction that a family is heading for, from a point with a small odd part. `size` is that of p."""
    mesh, (amplitude, rate), values = problem.mesh, odd_part(problem, point), problem.values(point.u)
    # All but the odd part go with the square of that.
    guess = point.x + point.tangent * (amplitude / (-2 * rate))
    even = (problem.values(guess[:-1]) + mesh.half_a_turn_later(problem.values(guess[:-1]))) / 2
    corrector = corrector_for(mesh, point.x, problem.units)
    if not problem.is_forced and abs((even - mesh.mean(even)) / problem.units).max() < HARMONIC * amplitude:
        step, frequency = float(guess[-1]) - point.parameter, 2 * np.pi / point.u[-1]
        centre = np.append(mesh.mean(values), point.parameter)
        hopf = hopf_point_near(problem.field.equation, centre, frequency, max(step, 1e-9 * size, key=abs))
        is_it = hopf and abs(hopf.frequency / frequency - 1) < HARMONIC
        return (
            at_hopf_point(corrector, hopf)
            if hopf and is_it and rms((hopf.x - centre)[:-1] / problem.units) < amplitude
            else None
        )
    if abs((even - mesh.mean(even)) / problem.units).max() < 10 * amplitude:
        return None  # not yet an ellipse, and not two turns of anything
    halved = mesh.first_half()
    x = np.append(mesh.evaluate(even, halved.times / 2), [guess[-2] / 2, guess[-1]])
    with suppress(ConvergenceError):
        if half := _doubling_near(corrector_for(halved, x, problem.units), x, amplitude):
            return at_doubling(corrector, half, point.reversed())
    return None


def _doubling_near(corrector: Corrector, guess: Array, reach: float) -> Point | None:
    """A period doubling within `reach` of a guess, with its multipliers."""
    centre = corrector.resolved(corrector.point(guess, null_direction(corrector, guess), reach=reach))
    corrector = corrector.on(centre.discretisation)
    first, last = (
        corrector.resolved(corrector.point(centre.x + side * reach * centre.tangent, centre.tangent, reach=reach))
        for side in (-1, 1)
    )
    stretch = Stretch(Segment(corrector, first, last))
    if doubling_test(Place(stretch, 0.0)) * doubling_test(Place(stretch, 1.0)) > 0:
        return None
    place = stretch.zero(doubling_test)
    return replace(place.point, multipliers=place.floquet.finished().multipliers)
