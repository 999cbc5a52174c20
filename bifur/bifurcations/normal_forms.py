"""The type of a simple branch point or Hopf point, from the flow on its centre manifold.

Each coefficient is one of the Taylor series of F along a curve in that manifold. None needs the transpose of the
Jacobian, nor depends on how F is scaled.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifur.bifurcations.axis_crossings import SpectrumAt
from bifur.continuation.corrector import Corrector
from bifur.continuation.events import Criticality, Event, NormalForm
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.tolerances import SOLVED, UNRESOLVED
from bifur.linalg.solvers import KrylovLimits, bordered_solver, shifted_solver
from bifur.linalg.taylor import taylor_coefficient
from bifur.linalg.vectors import Array, ComplexArray, is_finite, norm
from dynamics.errors import ConvergenceError

__all__ = ["classified_branch_point", "classified_hopf_point", "hopf_coefficient"]

DETUNING = 1e-5  # of the frequency; the error is its square, and rounding grows as its inverse
TURNS = np.exp(0.25j * np.pi * np.arange(4))  # half a turn is enough, since the other half follows by parity
_FIRST_HARMONIC, _SECOND_HARMONIC, _TWICE_ROUND = TURNS**-1 / 4, TURNS**-2 / 4, 2 * TURNS[:, None] ** 2


def _taylor(
    problem: Problem, x: Array, v: Array, w: Array, order: int, reduce: Callable[[Array], ComplexArray]
) -> tuple[ComplexArray, float]:
    """`reduce` of the coefficients of t to the `order` in F(u + t v + t² w), for rows v and w; and its error."""
    u, p = x[:-1], float(x[-1])
    if (exact := problem.exact_taylor(u, p, v, w)) and is_finite(exact[order - 2].ravel()):
        return reduce(exact[order - 2]), 0.0

    def curve(t: float) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.array([problem.residual(state, p) for state in u + t * v + t * t * w])
        except Exception:  # the longer steps lead far from any solution
            return np.full(v.shape, np.nan)

    return taylor_coefficient(curve, order, reduce, problem.residual_precision)


def _criticality(cubic: float, error: float) -> Criticality:
    if abs(cubic) <= error:
        return Criticality.DEGENERATE
    return Criticality.SUPERCRITICAL if cubic < 0 else Criticality.SUBCRITICAL


def classified_branch_point(segment: Segment, s: float, event: Event, at: SpectrumAt, side: float = 0.0) -> Event:
    """With its form, from ξ′ = λ ξ + a ξ² + c ξ³. A pitchfork is supercritical if its side branch is stable to ξ.

    If this is the side branch, `side` is the growth of ξ on it.
    """
    if side:
        return replace(event, normal_form=NormalForm.PITCHFORK, criticality=_criticality(side, 0.0))
    corrector, point, scale = segment.corrector, segment.interpolated(s), segment.scale
    problem, kernel = corrector.problem, np.asarray(event.kernel).ravel()
    v = kernel / norm(kernel / scale[:-1])
    jacobian = problem.jacobian(point.u, point.parameter)
    # With M v for a border, a solve splits a vector into a multiple of that and an image of the Jacobian.
    bordered, units = replace(jacobian, by_parameter=jacobian.weigh(v)), np.append(scale[:-1], 1.0)
    solve = bordered_solver(bordered, units, np.append(v, 0.0) / units, corrector.settings, corrector.work)

    def along_kernel(rows: Array) -> Array:
        return np.array([solve(row, 1e-10)[-1] for row in rows])

    try:
        one, none = v[None], np.zeros((1, len(v)))
        (a,) = _taylor(problem, point.x, one, none, 2, along_kernel)[0]
        w = (
            -scale[:-1]
            * _taylor(problem, point.x, one, none, 2, lambda rows: solve(rows[0], 1e-10)[:-1] / scale[:-1])[0]
        )
        (c, direct), error = _taylor(problem, point.x, np.array([v, v]), np.array([w, 0 * w]), 3, along_kernel)
    except ConvergenceError:
        return event
    ends = (abs(at(end).values).min() for end in (0.0, 1.0))
    speed = sum(ends) / (abs(segment.chord[-1] / scale[-1]) + 1e-300)  # of λ, by p
    # A transcritical branch turns back a little way off. If p cannot tell that from here, it is a pitchfork.
    resolution = max(SOLVED, (10 * corrector.settings.tolerance) ** 2)
    if a * a > 4 * resolution * speed * abs(c) and abs(a) > UNRESOLVED * speed:
        return replace(event, normal_form=NormalForm.TRANSCRITICAL)
    criticality = _criticality(c, (UNRESOLVED + 3 * error) * max(abs(c), abs(direct)))
    return replace(event, normal_form=NormalForm.PITCHFORK, criticality=criticality)


def hopf_coefficient(
    problem: Problem, x: Array, vector: ComplexArray, frequency: float, limits: KrylovLimits
) -> tuple[float, float]:
    """The first Lyapunov coefficient for an eigenvector of length 1, and its error.

    It is that of Kuznetsov's Elements of Applied Bifurcation Theory, with its factor 1 / (2ω). The terms are
    harmonics of the Taylor coefficients round the circle u + 2 Re(q exp(iθ)), for which four angles are enough.
    """
    u, p = x[:-1], float(x[-1])
    jacobian, units = problem.jacobian(u, p), problem.scale(u, p)[:-1]
    length = norm(abs(vector / units))
    size, q = 2 * length / norm(abs(vector)), vector / (2 * length)
    v = 2 * (TURNS[:, None] * q).real
    steady, double = (shifted_solver(jacobian, shift, limits, units) for shift in (0.0, 2j * frequency))
    # Just off the eigenvalue, the resolvent picks out the part of a vector along q. Two sides cancel the rest.
    detuning = DETUNING * frequency * (problem.residual_precision / 2e-16) ** 0.35
    right, left = (shifted_solver(jacobian, 1j * frequency + side * detuning, limits, units) for side in (1, -1))
    dual = 4 * (q / units**2).conj()

    def bend(second: Array) -> Array:
        mean, harmonic = steady(np.add.reduce(second) / 4), double(_SECOND_HARMONIC.dot(second))
        return -(mean + (_TWICE_ROUND * harmonic).real) / units

    def resonant(third: Array) -> ComplexArray:
        forcing = _FIRST_HARMONIC.dot(third)
        return np.array([detuning / 2 * dual @ (left(forcing) - right(forcing))])

    w, bend_error = _taylor(problem, x, v, 0 * v, 2, bend)
    (c,), error = _taylor(problem, x, v, w * units, 3, resonant)
    error += bend_error if w.any() else 0.0
    factor = size**2 / frequency
    return float(c.real) * factor, (UNRESOLVED + 3 * error) * float(abs(c)) * factor


def classified_hopf_point(corrector: Corrector, point: Point, event: Event) -> Event:
    """With its first Lyapunov coefficient, and the criticality that follows."""
    vector, frequency = np.asarray(event.kernel).ravel(), event.frequency or 0.0
    try:
        coefficient, error = hopf_coefficient(corrector.problem, point.x, vector, frequency, corrector.settings)
    except ConvergenceError:
        return event
    criticality = _criticality(coefficient, error)
    return replace(event, normal_form=NormalForm.HOPF, criticality=criticality, lyapunov_coefficient=coefficient)
