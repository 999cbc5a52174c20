"""Getting onto a branch from a guess, which may be rough, or at a fold."""

from contextlib import suppress

import numpy as np

from bifur.continuation.corrector import NEWTON_FORCING, Corrector, parameter_axis
from bifur.continuation.points import Point, plain
from bifur.linalg.vectors import Array, generic_direction
from dynamics.errors import ConvergenceError

__all__ = ["null_direction", "start_point"]

MAX_DAMPED_STEPS = 100
LEAST_DAMPING = 1e-6
NEAR = 1e-7  # a start this near a fold in p counts as on it
STEEP = 1e-2


def start_point(corrector: Corrector, guess: Array) -> Point:
    """The resolved point at the p of `guess`, facing towards larger p."""
    corrector = corrector.on(plain(corrector.problem.start_discretisation(guess[:-1])))
    corrector.residual(guess)
    try:
        x = _polished(corrector, guess)
    except ConvergenceError:
        x = _polished(corrector, damped_newton(corrector, guess))
    tangent = null_direction(corrector, x)
    tangent[-1] = tangent[-1] or np.finfo(float).tiny  # so that a fold at the start shows as a change of sign
    point = corrector.as_point(x, tangent if tangent[-1] > 0 else -tangent)
    try:
        return corrector.resolved(point, fixed=True)
    except ConvergenceError:
        if abs(tangent[-1]) > STEEP * corrector.scale(x)[-1]:
            raise
        return corrector.resolved(point)  # at a fold, a finer mesh may have no solution at this very p


def _polished(corrector: Corrector, guess: Array) -> Array:
    """Newton's method at fixed p. That is singular at a fold, so there it runs across the branch instead."""
    try:
        return corrector.newton(guess, parameter_axis(guess), reach=1.0)
    except ConvergenceError as error:
        with suppress(ConvergenceError):
            x = corrector.newton(guess, null_direction(corrector, guess), reach=STEEP)
            if abs(x[-1] - guess[-1]) <= NEAR * corrector.scale(x)[-1]:
                return x
        raise error


def null_direction(corrector: Corrector, x: Array) -> Array:
    """The tangent at x, facing either way, with no guess to go by."""
    scale = corrector.scale(x)
    with suppress(ConvergenceError):
        tangent = corrector.tangent(x, parameter_axis(x))
        if abs(tangent[-1]) > STEEP * scale[-1]:
            return tangent
    return corrector.tangent(x, corrector.tangent(x, generic_direction(len(x)) * scale))


def damped_newton(corrector: Corrector, guess: Array) -> Array:
    """Get as near a solution at fixed p as possible, shortening each step until the next would be shorter still.

    That is Deuflhard's natural monotonicity test, which does not depend on how F is scaled.
    """
    x, damping = guess, 1.0
    for _ in range(MAX_DAMPED_STEPS):
        scale = corrector.scale(x)
        try:
            solve = corrector.linearize(x, scale, parameter_axis(x))[1]
            step = solve(-corrector.residual(x), NEWTON_FORCING)
        except ConvergenceError:
            x = x + STEEP * scale * np.append(generic_direction(len(x) - 1), 0.0)  # off a singular Jacobian
            continue
        step[-1] = 0.0
        length = np.linalg.norm(step / scale)
        if length < NEAR:
            break
        damping = min(1.0, 4 * damping)
        while damping > LEAST_DAMPING:
            with suppress(ConvergenceError):
                after = solve(-corrector.residual(x + damping * step), NEWTON_FORCING)
                if np.linalg.norm(after / scale) < (1 - damping / 4) * length:
                    break
            damping /= 2
        else:
            break
        x = x + damping * step
    return x
