"""Points on the other branches through a branch point."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bifur.continuation.corrector import NEWTON_FORCING, Corrector, parameter_axis
from bifur.continuation.points import Point
from bifur.continuation.tolerances import ALIKE
from bifur.linalg.vectors import Array, unit
from dynamics.errors import ConvergenceError

__all__ = ["point_across", "points_around"]

#: The distances at which the other branch is sought, in turn. It may turn back or meet a third one within the first.
RADII = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
MAX_ITERATIONS = 30  # of Newton's method, which is slow at first so near to a singular point
HELD_STEPS = 2  # after which p has settled, as it enters the equations linearly there
MAX_DISTANCE = 30  # in radii; a solution that is further away belongs to another branch
#: Directions for a kernel of two, three and more dimensions. The number of branches grows about threefold with each.
TRIALS = (60, 250, 800)


def transverse_directions(corrector: Corrector, point: Point, kernel: Array) -> Array:
    """An orthonormal scaled basis, as rows, of the directions in which other branches can leave.

    `kernel` has the null vectors of F_u as columns. On the side branch of a pitchfork the tangent is one of
    them, and the way across is then along p.
    """
    scale = corrector.scale(point.x)
    tangent = unit(point.tangent / scale)
    span = [unit(np.append(vector, 0.0) / scale) for vector in kernel.T]
    if abs(tangent[-1]) < 1e-4:
        span.append(parameter_axis(tangent))
    across = np.array([vector - (vector @ tangent) * tangent for vector in span])
    return np.linalg.svd(across, full_matrices=False)[2][: kernel.shape[1]]


def point_across(
    corrector: Corrector, point: Point, direction: Array, radius: float, held: Array | None = None
) -> Array | None:
    """A solution on the hyperplane at `radius` along a scaled direction. The known branch does not meet it.

    The first steps do not move along the rows of `held`. Until p has settled they would go anywhere.
    """
    scale = corrector.scale(point.x)
    x = point.x + radius * direction * scale
    try:
        # So near a singular point Newton's steps need not shrink at first, so they are only kept short.
        for iteration in range(MAX_ITERATIONS):
            step = corrector.linearize(x, scale, direction)[1](-corrector.residual(x), NEWTON_FORCING)
            length = float(np.linalg.norm(step / scale))
            if held is not None and iteration < HELD_STEPS and length > 1e-4 * radius:
                step = step - scale * (held @ (step / scale) @ held)
            x = x + step * min(1.0, 3 * radius / (np.linalg.norm(step / scale) + 1e-300))
            if np.linalg.norm((x - point.x) / scale) > MAX_DISTANCE * radius:
                return None
            if length < 1e-4 * radius:
                return corrector.newton(x, direction * scale, reach=radius)
    except ConvergenceError:
        return None
    return None


def points_around(corrector: Corrector, point: Point, kernel: Array) -> Iterator[Point]:
    """Points just off a branch point, facing away from it. Many may lie on the same branch.

    In a kernel of several dimensions the directions of branches are not known, so many are tried.
    """
    basis = transverse_directions(corrector, point, kernel)
    count = TRIALS[min(len(basis), 4) - 2]
    mixes = np.array([[1.0], [-1.0]]) if len(basis) == 1 else np.random.default_rng(0).normal(size=(count, len(basis)))
    seen: list[Array] = []
    for mix in mixes:
        for radius in RADII if len(basis) == 1 else RADII[:2]:
            x = point_across(corrector, point, unit(mix @ basis), radius, basis)
            if x is not None:
                heading = unit((x - point.x) / corrector.scale(point.x))
                if all(np.linalg.norm(heading - other) > ALIKE for other in seen):
                    seen.append(heading)
                    with suppress(ConvergenceError):
                        yield corrector.as_point(x, corrector.tangent(x, x - point.x))
                break
