"""The eigenvalues that decide stability: all of a small Jacobian's, and those near zero of a large one's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur.continuation.linear import dense_form, shifted_solver
from bifur.continuation.problem import Jacobian
from bifur.continuation.results import Array
from bifur.continuation.settings import Settings
from bifur.continuation.starting import generic_direction
from dynamics.errors import ConvergenceError

__all__ = ["EigenSolver", "Spectrum", "UnknownStabilityError"]

ALL_EIGENVALUES = 200  # of a sparse matrix, up to this size
MOST_EIGENVALUES = 200
NOISE = 1e-11  # of an eigenvalue, relative to the norm of the Jacobian


class UnknownStabilityError(Exception):
    """An eigenvalue solve did not converge. The branch goes on, with its stability unknown."""


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues by falling real part, with unit eigenvectors as columns. A real part below `noise` is zero."""

    values: Any
    vectors: Any
    noise: float

    @property
    def growth(self) -> Array:
        """The real parts."""
        return self.values.real

    @property
    def unstable(self) -> int:
        """The number of growing modes."""
        return int((self.growth > self.noise).sum())

    @property
    def neutral(self) -> int:
        """The number of modes that neither grow nor decay."""
        return int((abs(self.growth) <= self.noise).sum())

    def without_neutral(self, count: int) -> "Spectrum":
        """Less the `count` eigenvalues nearest to the imaginary axis."""
        keep = np.sort(np.argsort(abs(self.growth))[count:])
        return Spectrum(self.values[keep], self.vectors[:, keep], self.noise) if count else self


class EigenSolver:
    """Solves J v = λ M v along a branch. For a large problem it remembers how many eigenvalues are needed."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._count, self._shift = settings.eigenvalues, 0.0

    def __call__(self, jacobian: Jacobian) -> Spectrum:
        size = len(jacobian.by_parameter)
        probe = generic_direction(size)
        norm = np.linalg.norm(jacobian.product(probe)) / np.linalg.norm(jacobian.weigh(probe))
        if isinstance(jacobian.matrix, np.ndarray) or size <= max(ALL_EIGENVALUES, 2 * self._count):
            values, vectors = _all_eigenvalues(jacobian)
        else:
            values, vectors = self._near_zero(jacobian, float(norm))
        order = np.argsort(-values.real, kind="stable")
        return Spectrum(values[order], vectors[:, order] / np.linalg.norm(vectors[:, order], axis=0), NOISE * norm)

    def _near_zero(self, jacobian: Jacobian, norm: float) -> tuple[Any, Any]:
        """Shift and invert, with a window that grows until its rim holds only stable eigenvalues."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size, shift = len(jacobian.by_parameter), self._shift or 1e-7 * norm
        try:
            solve = shifted_solver(jacobian, shift, self._settings)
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
        self._count = self._settings.eigenvalues
        raise UnknownStabilityError(f"more than {MOST_EIGENVALUES // 2} modes are unstable")


def _all_eigenvalues(jacobian: Jacobian) -> tuple[Any, Any]:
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
