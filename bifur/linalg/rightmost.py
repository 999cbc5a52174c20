"""The eigenvalues of a large Jacobian that lie to the right of the imaginary axis, or near it, but far from zero.

They lie in a rectangle that Bendixson's theorem gives. Shift and invert finds all eigenvalues within some disc about
its shift, so the rectangle is covered with such discs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifur.linalg.jacobian import Jacobian, is_symmetric
from bifur.linalg.solvers import KrylovLimits, shifted_solver
from bifur.linalg.vectors import Array, ComplexArray, Operator, generic_direction, norm
from dynamics.errors import ConvergenceError

__all__ = ["beyond_disc"]

MAX_DISCS = 40
BASIS = 36
SAFETY = 0.85  # the share of the distance to an unconverged Ritz value that counts as searched
CONVERGED = {True: 1e-11, False: 1e-7}  # with factors, and by GMRES
POWER_STEPS = 12


def beyond_disc(
    jacobian: Jacobian, centre: float, radius: float, limits: KrylovLimits
) -> tuple[ComplexArray, ComplexArray]:
    """Eigenvalues and vectors outside a disc that has been searched. All that grow are among them."""
    discs = [(complex(centre), radius * (1 + 1e-6))]
    values: list[complex] = []
    vectors = [np.empty((len(jacobian.by_parameter), 0))]
    cells = [(0j, _far_corner(jacobian, centre + radius))]
    while cells:
        low, high = cells.pop(0)
        corners = np.array([low, high, complex(low.real, high.imag), complex(high.real, low.imag)])
        if any(abs(corners - middle).max() <= reach for middle, reach in discs):
            continue
        shift, half = (low + high) / 2, (high - low) / 2
        if any(abs(shift - middle) < 0.9 * reach for middle, reach in discs):
            split = half.real if half.real > half.imag else 1j * half.imag
            cells += [(low, high - split), (low + split, high)]
            continue
        if len(discs) > MAX_DISCS:
            raise ConvergenceError("too many modes lie near the imaginary axis")
        found, theirs, reach = _search(jacobian, shift, limits)
        for value, vector in zip(found, theirs.T, strict=True):
            real = abs(value.imag) <= 1e-7 * abs(value)
            if (real or value.imag > 0) and all(abs(value - middle) > known for middle, known in discs):
                values += [value.real] if real else [value, value.conjugate()]
                vectors.append(np.column_stack([vector] if real else [vector, vector.conj()]))
        discs.append((shift, reach))
        cells.insert(0, (low, high))
    return np.array(values), np.hstack(vectors)


def _far_corner(jacobian: Jacobian, searched: float) -> complex:
    """Bounds on the real and imaginary parts, from the symmetric and the skew part where those can be had."""
    from scipy import sparse

    size, mass = len(jacobian.by_parameter), jacobian.mass
    masses = np.ones(size) if mass is None else np.asarray(abs(mass).sum(axis=1)).ravel()
    diagonal = mass is None or (masses.min() > 0 and np.array_equal(masses, mass.diagonal()))
    if jacobian.matrix is not None and diagonal:
        # An update only moves neutral modes to the left.
        weights = sparse.diags_array(masses**-0.5)
        matrix = weights @ sparse.csr_array(jacobian.matrix) @ weights
        even, skew = (matrix + matrix.T) / 2, (matrix - matrix.T) / 2
        right = abs(even).sum(axis=1) - abs(even.diagonal()) + even.diagonal()
        height = float(abs(skew).sum(axis=1).max())
        return complex(max(right.max(), 0.0), height if height > 1e-9 * abs(even).max() else 0.0)
    jacobian = jacobian.undeflated or jacobian
    extent = _extent(jacobian.product, generic_direction(size)) / masses[masses > 0].min()
    if not (mass is None and is_symmetric(jacobian)):
        return complex(extent, extent)
    # A few products show a mode that grows much faster than those near zero.
    fastest = float(_ritz_pairs(jacobian.product, size, float)[0].real.max())
    return complex(extent if fastest > searched / 2 else 0.0)


def _extent(product: Operator, vector: Array) -> float:
    """A little more than the largest eigenvalue, by the power method."""
    largest = 0.0
    for _ in range(POWER_STEPS):
        vector = product(vector / norm(vector))
        largest = max(largest, norm(vector))
    return 1.5 * largest


def _search(jacobian: Jacobian, shift: complex, limits: KrylovLimits) -> tuple[ComplexArray, ComplexArray, float]:
    """The eigenvalues and vectors within some distance of a shift, and that distance."""

    def pairs(jacobian: Jacobian) -> tuple[ComplexArray, ComplexArray, Array]:
        solve = shifted_solver(jacobian, shift if shift.imag else shift.real, limits)
        kind = complex if shift.imag else float
        return _ritz_pairs(lambda v: solve(jacobian.weigh(v)), len(jacobian.by_parameter), kind)

    try:
        inverted, vectors, residuals = pairs(jacobian)
    except ConvergenceError:
        if jacobian.preconditioner is None:
            raise
        inverted, vectors, residuals = pairs(replace(jacobian, preconditioner=None))  # it was made for no shift
    sizes = abs(inverted)
    unsure = residuals > CONVERGED[jacobian.matrix is not None] * sizes
    unsure[sizes.argmin()] = True
    reach = SAFETY / float((sizes + np.minimum(residuals, sizes))[unsure].max())
    inside = sizes * reach > 1
    return shift + 1 / inverted[inside], vectors[:, inside], reach


def _ritz_pairs(
    operator: Callable[[ComplexArray], ComplexArray], size: int, kind: type
) -> tuple[ComplexArray, ComplexArray, Array]:
    """Values, vectors and residuals by Arnoldi's method. It starts from two vectors, to see double eigenvalues."""
    random = np.random.default_rng(0)
    basis: ComplexArray = np.zeros((BASIS, size), dtype=kind)
    images = np.zeros_like(basis)
    for k in range(BASIS):
        vector = images[k - 2] if k >= 2 else random.normal(size=size)
        for _ in range(3):
            length = np.linalg.norm(vector)
            vector = vector - (basis[:k] @ vector.conj()).conj() @ basis[:k]
            if np.linalg.norm(vector) < 1e-14 * length or not length:
                vector = random.normal(size=size)  # the space is invariant
        basis[k] = vector / np.linalg.norm(vector)
        images[k] = operator(basis[k])
    values, mixes = np.linalg.eig(basis.conj() @ images.T)
    vectors = basis.T @ mixes
    return values, vectors, np.linalg.norm(images.T @ mixes - vectors * values, axis=0)
