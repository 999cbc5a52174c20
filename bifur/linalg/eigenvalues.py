"""The eigenvalues that decide stability: all of a small Jacobian's, and those near zero of a large one's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifur.linalg.jacobian import Jacobian, dense_form
from bifur.linalg.solvers import LARGE_DENSE, KrylovLimits, shifted_solver
from bifur.linalg.vectors import Array, ComplexArray, generic_direction
from dynamics.errors import ConvergenceError
from dynamics.threads import users_blas_threads

__all__ = ["EigenSolver", "Spectrum", "UnknownStabilityError"]

ALL_EIGENVALUES = 200  # of a sparse matrix, up to this size
MOST_EIGENVALUES = 200
NOISE = 1e-11  # of an eigenvalue, relative to the norm of the Jacobian


class UnknownStabilityError(Exception):
    """An eigenvalue solve did not converge. The branch goes on, with its stability unknown."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The modes that decide the stability of one point, the fastest growing first. `Spectrum.of` sorts them.

    Attributes
    ----------
    values : ndarray
        Eigenvalues, multipliers, or whatever else describes each mode.
    growth : ndarray
        A rate for each mode that is positive if it grows, and continuous along a branch.
    vectors : ndarray or None
        Unit eigenvectors as columns. They tell modes apart that cross in opposite directions within one step.
    noise : float
        A rate nearer to zero than this has no sign.

    Examples
    --------
    The multipliers of a map grow outside the unit circle:

    >>> import numpy as np, bifur
    >>> multipliers = np.array([0.5, -2.0])
    >>> spectrum = bifur.Spectrum.of(multipliers, growth=np.log(abs(multipliers)))
    >>> spectrum.unstable, spectrum.values
    (1, array([-2. ,  0.5]))
    """

    values: ComplexArray
    growth: Array
    vectors: ComplexArray | None = None
    noise: float = 0.0

    @classmethod
    def of(
        cls, values: ArrayLike, vectors: ArrayLike | None = None, *, growth: ArrayLike | None = None, noise: float = 0.0
    ) -> Self:
        """From modes in any order, with vectors of any length. By default the growth is the real part."""
        values = np.atleast_1d(values)
        rates = values.real if growth is None else np.atleast_1d(growth)
        order = np.argsort(-rates, kind="stable")
        if vectors is None:
            return cls(values[order], rates[order], None, noise)
        columns = np.asarray(vectors)[:, order]
        return cls(values[order], rates[order], columns / np.linalg.norm(columns, axis=0), noise)

    @property
    def unstable(self) -> int:
        """The number of growing modes."""
        return int((self.growth > self.noise).sum())

    @property
    def neutral(self) -> int:
        """The number of modes that neither grow nor decay."""
        return int((abs(self.growth) <= self.noise).sum())

    def select(self, modes: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        """Some of the modes, by a mask or by rising indices."""
        vectors = None if self.vectors is None else self.vectors[:, modes]
        return replace(self, values=self.values[modes], growth=self.growth[modes], vectors=vectors)

    def without_neutral(self, count: int) -> Self:
        """Less the `count` modes that are nearest to neutral."""
        return self.select(np.sort(np.argsort(abs(self.growth))[count:])) if count else self


class EigenSolver:
    """Solves J v = λ M v along a branch. For a large problem it remembers how many eigenvalues are needed."""

    def __init__(self, count: int, limits: KrylovLimits) -> None:
        self._least, self._limits = count, limits
        self._count, self._shift = count, 0.0

    def __call__(self, jacobian: Jacobian) -> Spectrum:
        size = len(jacobian.by_parameter)
        probe = generic_direction(size)
        norm = np.linalg.norm(jacobian.product(probe)) / np.linalg.norm(jacobian.weigh(probe))
        if isinstance(jacobian.matrix, np.ndarray) or size <= max(ALL_EIGENVALUES, 2 * self._count):
            with users_blas_threads(size >= LARGE_DENSE):
                values, vectors = _all_eigenvalues(jacobian)
        else:
            values, vectors = self._near_zero(jacobian, float(norm))
        return Spectrum.of(values, vectors, noise=NOISE * float(norm))

    def _near_zero(self, jacobian: Jacobian, norm: float) -> tuple[ComplexArray, ComplexArray]:
        """Shift and invert, with a window that grows until its rim holds only stable eigenvalues."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size, shift = len(jacobian.by_parameter), self._shift or 1e-7 * norm
        try:
            solve = shifted_solver(jacobian, shift, self._limits)
            inverse = LinearOperator((size, size), lambda v: solve(jacobian.weigh(v)), dtype=float)
            while self._count <= min(MOST_EIGENVALUES, size - 2):
                inverted, vectors = eigs(inverse, self._count, v0=generic_direction(size), tol=1e-10, maxiter=100)
                values = shift + 1 / inverted
                rim = values[np.argsort(abs(inverted))[: self._count // 2]]
                if rim.real.max() < 0:
                    # A shift too near an eigenvalue would swamp the others.
                    self._shift = 0.013 * float(abs(values).max())
                    return values, vectors
                self._count *= 2
        except (ArpackError, ConvergenceError) as error:
            raise UnknownStabilityError(str(error)) from error
        self._count = self._least
        raise UnknownStabilityError(f"more than {MOST_EIGENVALUES // 2} modes are unstable")


def _all_eigenvalues(jacobian: Jacobian) -> tuple[ComplexArray, ComplexArray]:
    matrix = dense_form(jacobian)
    if jacobian.mass is not None:
        from scipy.linalg import eig

        mass = jacobian.weigh(np.eye(len(matrix)))
        values, vectors = eig(matrix, mass)
        finite = abs(values) < 1e10 * (abs(matrix).max() + 1e-300) / abs(mass).max()  # constraints give the rest
        return values[finite], vectors[:, finite]
    if abs(matrix - matrix.T).max() <= NOISE * abs(matrix).max():
        return np.linalg.eigh((matrix + matrix.T) / 2)
    return np.linalg.eig(matrix)
