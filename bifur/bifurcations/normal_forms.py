"""The type of a simple branch point or Hopf point. Neither needs the transpose of the Jacobian."""

from dataclasses import replace

import numpy as np

from bifur.bifurcations.branch_switching import point_across, transverse_directions
from bifur.continuation.corrector import Corrector
from bifur.continuation.events import Criticality, Event, NormalForm
from bifur.continuation.points import Point
from bifur.linalg.solvers import shifted_solver
from bifur.linalg.vectors import Array, ComplexArray
from dynamics.errors import ConvergenceError

__all__ = ["classified_branch_point", "classified_hopf_point"]

RADIUS = 3e-3
TILT = 3e-4  # dp/ds of the other branch, scaled, above which it is transcritical
FLAT = 1e-5  # a cubic coefficient below this, scaled, is zero
STEP = 2e-3  # of the differences for second and third derivatives
DETUNING = 1e-6


def _criticality(cubic: float) -> Criticality:
    if abs(cubic) < FLAT:
        return Criticality.DEGENERATE
    return Criticality.SUPERCRITICAL if cubic < 0 else Criticality.SUBCRITICAL


def classified_branch_point(corrector: Corrector, point: Point, event: Event, before: float, after: float) -> Event:
    """With its form, from the shape of the other branch and the critical growth rates on this one to either side.

    A pitchfork is supercritical if its side branch is stable to the critical mode.
    """
    if before * after > 0:
        return replace(event, normal_form=NormalForm.PITCHFORK, criticality=_criticality(np.sign(after)))
    direction = transverse_directions(corrector, point, np.asarray(event.kernel).reshape(-1, 1))[0]
    ends = [point_across(corrector, point, side * direction, RADIUS) for side in (1, -1)]
    if ends[0] is None or ends[1] is None:
        return event
    unit = corrector.scale(point.x)[-1]
    up, down = (ends[0][-1] - point.parameter) / unit, (ends[1][-1] - point.parameter) / unit
    if abs(up - down) / (2 * RADIUS) > TILT:
        return replace(event, normal_form=NormalForm.TRANSCRITICAL)
    unstable_side = np.sign(after * point.tangent[-1])
    criticality = _criticality(-unstable_side * (up + down) / RADIUS**2)
    return replace(event, normal_form=NormalForm.PITCHFORK, criticality=criticality)


def classified_hopf_point(corrector: Corrector, point: Point, event: Event) -> Event:
    """With its first Lyapunov coefficient for |q| = 1, as in Kuznetsov's Elements of Applied Bifurcation Theory."""
    q, frequency = np.asarray(event.kernel).ravel(), event.frequency or 0.0
    problem, u, p = corrector.problem, point.u, point.parameter
    scale, jacobian = corrector.scale(point.x)[:-1], problem.jacobian(u, p)

    def along(v: Array, order: int) -> Array:
        """The second or third derivative of F along a real vector."""
        if not (length := np.linalg.norm(v / scale)):
            return np.zeros_like(u)
        h = STEP / length
        weights = {2: {-2: -1 / 12, -1: 4 / 3, 0: -2.5, 1: 4 / 3, 2: -1 / 12}, 3: {-2: -0.5, -1: 1, 1: -1, 2: 0.5}}[
            order
        ]
        return np.sum([w * corrector.residual(np.append(u + n * h * v, p)) for n, w in weights.items()], 0) / h**order

    def real_second(v: Array, w: Array) -> Array:
        ratio = np.linalg.norm(v) / np.linalg.norm(w) if v.any() and w.any() else 1.0
        return (along(v + ratio * w, 2) - along(v - ratio * w, 2)) / (4 * ratio)

    def second(v: ComplexArray, w: ComplexArray) -> ComplexArray:
        parts = ((1, np.real), (1j, np.imag))
        return np.sum([i * j * real_second(a(v), b(w)) for i, a in parts for j, b in parts], axis=0)

    try:
        a, b = q.real, q.imag
        plus, minus = along(a + b, 3), along(a - b, 3)
        third = (4 * along(a, 3) + plus + minus + 1j * (4 * along(b, 3) + plus - minus)) / 6  # C(q, q, q̄)
        mean = shifted_solver(jacobian, 0.0, corrector.settings)(second(q, q.conj()).real)
        double = shifted_solver(jacobian, 2j * frequency, corrector.settings)(second(q, q))
        forcing = third - 2 * second(q, mean) - second(q.conj(), double)
        # Just off the eigenvalue, the resolvent picks out the part of the forcing along q.
        detuning = DETUNING * frequency
        response = shifted_solver(jacobian, 1j * frequency + detuning, corrector.settings)(forcing)
    except ConvergenceError:
        return event
    coefficient = float((-detuning * np.vdot(q, response)).real / (2 * frequency))
    criticality = _criticality(coefficient / float(np.linalg.norm(q / scale)) ** 2)
    return replace(event, normal_form=NormalForm.HOPF, criticality=criticality, lyapunov_coefficient=coefficient)
