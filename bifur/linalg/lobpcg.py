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
    # Rows hold the block, its last moves and the new directions. Each iteration writes into the spare buffers.
    (vectors, images), spare = np.empty((2, 2, 3 * count, size), dtype=start.dtype)
    vectors[:count] = np.linalg.qr(start)[0].T
    images[:count] = product(vectors[:count].T).T
    used, inverse = count, 1 / diagonal
    for iteration in range(max_iterations + 1):
        values, weights = _rayleigh_ritz(vectors[:used], images[:used], count)
        moves = weights.copy()
        moves[:, :count] = 0.0
        weights = np.concatenate([weights, moves]) if iteration else weights
        kept = len(weights)
        np.dot(weights, vectors[:used], out=spare[0][:kept])
        np.dot(weights, images[:used], out=spare[1][:kept])
        (vectors, images), spare = spare, (vectors, images)
        block = vectors[:count]
        residuals = images[:count] - values[:, None] * block
        allowed = tolerance if level is None else allowed_residuals(values, tolerance, level)
        active = np.vecdot(residuals, residuals).real > allowed**2
        if not active.any() or iteration == max_iterations:
            break
        directions = (residuals if active.all() else residuals[active]) * inverse
        used = kept + len(directions)
        np.subtract(directions, directions.dot(block.conj().T).dot(block), out=vectors[kept:used])
        images[kept:used] = product(vectors[kept:used].T).T
    return values, block.T


def _rayleigh_ritz(vectors: ComplexArray, images: ComplexArray, count: int) -> tuple[Array, ComplexArray]:
    """The lowest Ritz values, and for each a row of weights."""
    adjoint = vectors.conj()
    gram, projected = adjoint.dot(vectors.T), adjoint.dot(images.T)
    scale = 1 / np.sqrt(gram.diagonal().real + np.finfo(float).tiny)
    spread, axes = np.linalg.eigh(scale[:, None] * gram * scale)
    sound = spread > DEPENDENT
    basis = scale[:, None] * axes[:, sound] / np.sqrt(spread[sound])
    values, rotation = np.linalg.eigh(basis.conj().T @ projected @ basis)
    return values[:count], (basis @ rotation[:, :count]).T
