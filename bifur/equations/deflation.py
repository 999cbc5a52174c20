"""Further solutions at one p, by deflating the known ones (Farrell, Birkisson and Funke, 2015)."""

from collections.abc import Iterator, Sequence

import numpy as np

from bifur.continuation.corrector import NEWTON_FORCING, Corrector, parameter_axis
from bifur.continuation.loops import SAME
from bifur.linalg.vectors import Array, norm
from dynamics.errors import ConvergenceError

__all__ = ["deflated_solutions"]

MAX_ITERATIONS = 80  # Newton's method wanders for long once the near solutions are deflated
MAX_STEP = 10.0  # scaled; a longer step comes from a nearly singular Jacobian, and says nothing
MAX_DISTANCE = 1e3  # scaled; from further away it does not come back
OFFSETS = (0.3, -0.3, 2.0, -2.0, 12.0, -12.0)  # of the guesses, in units of the scale of u


def deflated_solutions(corrector: Corrector, guess: Array, known: Sequence[Array], most: int) -> Iterator[Array]:
    """Up to `most` solutions x = (u, p) at the p of `guess` that are not `known`. There may be others."""
    found, scale, size = list(known), corrector.scale(guess), len(guess) - 1
    rng = np.random.default_rng(0)
    # Large problems are mostly discretised fields, for which a rough guess is a poor one.
    rough = rng.normal(size=(4 if size > 1 else 1, size))
    shapes = rough if size <= 20 else np.cos(np.pi * np.outer(range(3), np.linspace(0, 1, size)))
    guesses = [
        guess + offset * scale * np.append(shape / np.linalg.norm(shape), 0) for shape in shapes for offset in OFFSETS
    ]
    for start in (guess, *guesses):
        while len(found) < len(known) + most and (x := _deflated_newton(corrector, start, found, scale)) is not None:
            found.append(x)
            yield x


def _deflated_newton(corrector: Corrector, guess: Array, known: Sequence[Array], scale: Array) -> Array | None:
    """Newton's method on F · Π(1 + 1/|u − uᵢ|²). Its step is a multiple of the plain one."""
    x, axis = guess, parameter_axis(guess)
    try:
        for _ in range(MAX_ITERATIONS):
            gaps = [(x - solution) / scale for solution in known]
            if min((gap @ gap for gap in gaps), default=1.0) < SAME**2:
                return None
            step = corrector.linearize(x, scale, axis)[1](-corrector.residual(x), NEWTON_FORCING)
            step[-1] = 0.0
            if (length := np.linalg.norm(step / scale)) < 1e-6:
                x = corrector.newton(x + step, axis)
                identity = corrector.problem.identity
                return x if all(norm(identity(x) - identity(other)) > 100 * SAME for other in known) else None
            repulsion = sum(2 * (gap @ (step / scale)) / ((gap @ gap) * (1 + gap @ gap)) for gap in gaps)
            factor = 1 / (1 + repulsion) if repulsion != -1 else 1.0
            x = x + step * np.clip(factor, -MAX_STEP / length, MAX_STEP / length)
            if np.linalg.norm((x - guess) / scale) > MAX_DISTANCE:
                return None
    except ConvergenceError:
        return None
    return None
