"""The lowest eigenvalues of a Hermitian operator, by LOBPCG (Knyazev, 2001).

On blocks of three or four vectors, SciPy's spends about as long on its own bookkeeping as on the products.
`python -m benchmarks eigenvalues` compares the two.
"""

from collections.abc import Callable

import numpy as np

from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["allowed_residuals", "lobpcg"]

APART = 0.02  # a residual below this share of a gap leaves no room for a part of a mode beyond that gap
DEPENDENT = 1e-10  # an eigenvalue of the scaled Gram matrix below this marks a direction that adds nothing


def allowed_residuals(values: Array, tolerance: float, level: float) -> Array:
    """How large the residuals of rising Ritz values may stay, when they are only compared with a level."""
    gaps = values - min(values[0], level)
    if values[0] < level < np.inf:
        gaps += level - values[0]
    return np.maximum(tolerance, APART * gaps)


def lobpcg(
    product: Callable[[ComplexArray], ComplexArray],
    start: ComplexArray,
    diagonal: Array,
    tolerance: float,
    max_iterations: int,
    level: float | None = None,
) -> tuple[Array, ComplexArray]:
    """Rising eigenvalues and their vectors, as many as `start` has columns. The caller checks the residuals.

    `product` maps columns to columns, and the positive `diagonal` preconditions it. With a `level`, only the lowest
    pair is wanted: each is then refined until it is clearly apart from that level, or from the lowest if that is lower.
    An infinite level asks for the lowest to the tolerance.
    """
    size, count = start.shape
    # Rows hold the block, its last moves and the new directions; the second half of each row holds its image.
    space = np.empty((3 * count, 2 * size), dtype=start.dtype)
    space[:count, :size] = np.linalg.qr(start)[0].T
    space[:count, size:] = product(space[:count, :size].T).T
    used = count
    for iteration in range(max_iterations + 1):
        values, weights = _rayleigh_ritz(space[:used], count)
        block = weights @ space[:used]
        residuals = block[:, size:] - values[:, None] * block[:, :size]
        allowed = tolerance if level is None else allowed_residuals(values, tolerance, level)
        active = np.vecdot(residuals, residuals).real > allowed**2
        if not active.any() or iteration == max_iterations:
            break
        moves = weights[active, count:] @ space[count:used] if iteration else space[:0]
        directions = residuals[active] / diagonal
        directions -= (directions @ block[:, :size].conj().T) @ block[:, :size]
        kept = count + len(moves)
        used = kept + len(directions)
        space[:count], space[count:kept] = block, moves
        space[kept:used, :size], space[kept:used, size:] = directions, product(directions.T).T
    return values, block[:, :size].T


def _rayleigh_ritz(space: ComplexArray, count: int) -> tuple[Array, ComplexArray]:
    """The lowest Ritz values, and for each a row of weights."""
    size = space.shape[1] // 2
    products = space[:, :size].conj() @ space.reshape(-1, size).T
    gram, projected = products[:, ::2], products[:, 1::2]
    scale = 1 / np.sqrt(gram.diagonal().real + np.finfo(float).tiny)
    spread, axes = np.linalg.eigh(scale[:, None] * gram * scale)
    sound = spread > DEPENDENT
    basis = scale[:, None] * axes[:, sound] / np.sqrt(spread[sound])
    values, rotation = np.linalg.eigh(basis.conj().T @ projected @ basis)
    return values[:count], (basis @ rotation[:, :count]).T
