"""How many times too wide each interval of an orbit's mesh is, by each thing that it must resolve."""

import numpy as np

from bifur.continuation.tolerances import SOLVED
from bifur.cycles.mesh import DEGREE, Mesh
from bifur.linalg.vectors import EPSILON, Array, ComplexArray

__all__ = ["RELATIVE", "SPAN", "for_decay", "for_kinks", "for_the_flow", "for_the_orbit", "without_mass"]

#: Each interval may span so many e-foldings or radians of the linearised flow. Its map then errs by 2e-6.
SPAN = 4.0
#: Where an unknown is small, its error must be under this share of its size there. A density then stays positive.
RELATIVE = 1e-4
#: The effect of one interval's error on the period or on p, as a share of the accuracy. There can be a hundred.
EFFECT = 1e-2
#: The error of a map across a kink that has no end of an interval, which only falls with the width of that interval.
KINKED = 3e-5


def for_the_orbit(mesh: Mesh, values: Array, units: Array, sensitivities: Array, accuracy: float) -> Array:
    """By the error of each unknown, and by the effect of that on the period and on p.

    The `sensitivities` are those to an error of one unit at the end of each interval. They are huge in a deep trough.
    """
    closed, increments = mesh.closed(values), mesh.increments(values)
    highest, lowest = closed.max(axis=1), closed.min(axis=1)
    local = np.maximum(highest, -lowest)
    ranges, sizes = highest.max(axis=0) - lowest.min(axis=0), local.max(axis=0) + 1e-300
    # An unknown that stays nearly constant is judged against the motion that it could have.
    possible = np.maximum(units * max((ranges / units).max(), 1e-4), sizes * (ranges / sizes).max())
    ranges = np.maximum(ranges, np.maximum(1e-2 * possible, 1e-5 * sizes))
    errors = mesh.errors(increments)
    # Below Newton's tolerance an unknown is hidden, and only its effect is judged.
    allowed = np.minimum(accuracy * ranges, RELATIVE * (local + SOLVED * ranges))
    # At the end of an interval the error is of order 14, where within it is of order 8.
    errors, motion = np.maximum(errors, 1e-300), highest - lowest + errors + 1e-300
    at_ends = motion * (np.maximum(errors - 10 * EPSILON * local, 0.0) / motion) ** (2 * DEGREE / (DEGREE + 1))
    effects = (sensitivities * at_ends) @ (1 / (units * EFFECT * accuracy))
    return np.maximum((errors / allowed).max(axis=1) ** (1 / (DEGREE + 1)), effects ** (1 / (2 * DEGREE)))


def for_the_flow(needs: Array, spans: ComplexArray) -> Array:
    """The `needs` so far, raised to resolve growth and rotation of the linearised flow too.

    `spans` are its eigenvalues in each interval, in units of what that can resolve. Fast decay is left to the damping
    of the method, as long as that alone outweighs all growth. Along a canard it does not, and a stable cycle would pass
    for an unstable one.
    """
    needs = np.maximum(needs, (abs(spans) * np.minimum(np.maximum(1 + spans.real, 0.0), 1.0)).max(axis=1))
    rates = np.sort(spans.real, axis=1)
    decays, wanted = np.maximum(-rates, 0.0), 1.5 * np.maximum(rates[:, -1], 0.0).sum() + 1
    weak = np.minimum(decays, needs[:, None]).sum(axis=0) < wanted
    shares = np.minimum(2 * wanted / (decays.sum(axis=0) + 1e-300), 1.0)
    return np.maximum(needs, (decays * (shares * weak)).max(axis=1))


def for_kinks(maps: Array, velocities: Array, mesh: Mesh, accuracy: float) -> Array:
    """By how well each map carries the orbit's velocity. A kink spoils that long before it spoils the orbit."""
    carried = (maps @ velocities[mesh.before, :, None])[:, :, 0]
    speeds = np.linalg.norm(velocities, axis=1)
    defects = np.linalg.norm(carried - velocities, axis=1) / np.maximum(speeds, 1e-2 * speeds.max() + 1e-300)
    return np.minimum(defects / max(KINKED, 300 * accuracy), 4.0) ** 0.5


def for_decay(spans: ComplexArray, slopes: Array) -> Array:
    """For the second fastest mode and for the fastest, the pieces that resolve it in each interval."""
    # The spans are those at the middle of each interval. The size of f_u shows how much more its ends may have.
    sizes = abs(slopes.diagonal(axis1=1, axis2=2)).sum(axis=1).reshape(-1, DEGREE) + 1e-300
    more = np.minimum(sizes.max(axis=1) / sizes[:, DEGREE // 2], 30.0) ** 1.5
    return np.ceil(1.3 * more[:, None] * np.sort(abs(spans), axis=1)[:, -2:] + 1e-9)


def without_mass(matrices: Array, mass: Array) -> Array:
    """Matrices with the finite eigenvalues of f_u v = λ M v, where any constraints can be solved for their unknowns."""
    left, sizes, right = np.linalg.svd(mass)
    rank, turned = int(np.count_nonzero(sizes > 1e-14 * sizes[0])), left.T @ matrices @ right.T
    solved = np.linalg.pinv(turned[:, rank:, rank:]) @ turned[:, rank:, :rank]
    return (turned[:, :rank, :rank] - turned[:, :rank, rank:] @ solved) / sizes[:rank, None]
