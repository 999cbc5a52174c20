"""The eigenvalues that decide stability: all of a small Jacobian's, and the rightmost of a large one's."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifur.linalg import small
from bifur.linalg.jacobian import Jacobian, dense_form, in_units
from bifur.linalg.rightmost import beyond_disc
from bifur.linalg.solvers import LARGE_DENSE, KrylovLimits, shifted_solver
from bifur.linalg.vectors import EPSILON, Array, ComplexArray, Matrix, generic_direction, norm
from dynamics.errors import ConvergenceError
from dynamics.runtime.threads import users_blas_threads

__all__ = ["NOISE", "EigenSolver", "Spectrum", "UnknownStabilityError"]

ALL_EIGENVALUES = 200  # of a sparse matrix, up to this size
ALL_BY_PRODUCTS = 600  # matrix-free, since a few by GMRES take more products than the whole matrix
MOST_EIGENVALUES = 200
MIXED = 1e3
LAST_RESORT = 1500  # up to this size, all are computed if too many lie near the axis
#: Modes of a large problem that are within so many times the bound of the axis get a closer look, if they are few.
SUSPECT, MOST_SUSPECTS = 1e3, 4
SLOW = 1e-2  # of the largest eigenvalue; a mode that is larger gains under two digits from a closer look
NOISE = 1e-11  # of the entries of a Jacobian, relative to their size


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
        order = (-rates).argsort(kind="stable")
        if vectors is None:
            return cls(values[order], rates[order], None, noise)
        columns = np.asarray(vectors)[:, order]
        return cls(values[order], rates[order], columns / np.sqrt((abs(columns) ** 2).sum(axis=0)), noise)

    @property
    def unstable(self) -> int:
        """The number of growing modes."""
        return int(np.count_nonzero(self.growth > self.noise))

    @property
    def neutral(self) -> int:
        """The number of modes that neither grow nor decay."""
        return int(np.count_nonzero(abs(self.growth) <= self.noise))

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
        self._census: tuple[Matrix, ComplexArray] | None = None

    def __call__(self, jacobian: Jacobian, units: Array, precision: float = EPSILON) -> Spectrum:
        """`units` are those of the unknowns, and `precision` is that of the residual."""
        size, noise = len(units), NOISE * (precision / EPSILON) ** 0.7
        most = max(ALL_BY_PRODUCTS if jacobian.matrix is None else ALL_EIGENVALUES, 2 * self._count)
        if not (isinstance(jacobian.matrix, np.ndarray) or size <= most):
            try:
                return self._rightmost(jacobian, units, noise)
            except UnknownStabilityError:
                if size > LAST_RESORT:
                    raise
        matrix = dense_form(jacobian)
        if size < LARGE_DENSE:
            values, vectors = _all_eigenvalues(matrix, jacobian)
        else:
            with users_blas_threads(True):
                values, vectors = _all_eigenvalues(matrix, jacobian)
        values, noise = _refined(matrix, jacobian, values, vectors, noise)
        if jacobian.mass is not None:
            return Spectrum.of(values, vectors, noise=noise)
        order = (-values.real).argsort(kind="stable")  # the vectors have length 1 already
        return Spectrum(values := values.take(order), values.real, vectors.take(order, 1), noise)

    def _rightmost(self, jacobian: Jacobian, units: Array, noise: float) -> Spectrum:
        # Units that differ but little would only spoil a symmetry of the matrix.
        units = units if units.max() > MIXED * units.min() else np.ones(len(units))
        jacobian = in_units(jacobian, units)
        probe = generic_direction(len(units))
        size = norm(jacobian.product(probe)) / norm(jacobian.weigh(probe))
        shift, values, vectors = self._near_zero(jacobian, size)
        more, theirs = self._far(jacobian, shift, float(abs(values - shift).max()))
        values, noise = self._refined(jacobian, values, vectors, noise, size)
        return Spectrum.of(np.append(values, more), np.hstack([vectors, theirs]) * units[:, None], noise=noise)

    def _refined(
        self, jacobian: Jacobian, values: ComplexArray, vectors: ComplexArray, noise: float, extent: float
    ) -> tuple[ComplexArray, float]:
        """As `_refined` does for all modes. The left vectors of those near the axis come from inverse iteration."""
        matrix, bound, update = jacobian.matrix, noise * extent, jacobian.update
        suspects = np.flatnonzero(abs(values.real) < SUSPECT * bound)
        if matrix is None or jacobian.mass is not None or not 0 < len(suspects) <= MOST_SUSPECTS:
            return values, bound
        transposed = Jacobian(matrix.T.dot, jacobian.by_parameter, matrix=matrix.T, update=update and update[::-1])
        values, errors = values.copy(), []
        for k in suspects:
            left, right = generic_direction(len(vectors)).astype(complex), vectors[:, k]
            try:
                solve = shifted_solver(transposed, complex(values[k]) + 1e-3j * bound, self._limits)
                left = solve(solve(left + right.conj()) * bound)
            except ConvergenceError:
                return values, bound
            left /= left @ right
            values[k] = left @ (jacobian.product(right.real) + 1j * jacobian.product(right.imag))
            values[k] = values[k] if right.imag.any() else values[k].real
            errors.append(noise * float(abs(left) @ (abs(matrix) @ abs(right))) + EPSILON / NOISE * bound)
        return values, min(max(errors), bound)

    def _far(self, jacobian: Jacobian, centre: float, radius: float) -> tuple[ComplexArray, ComplexArray]:
        """The modes outside a disc that may grow, and their vectors.

        Waves that travel put too many eigenvalues along the axis to search among. All are then computed, but only
        once the matrix has changed by as much as the distance of the last ones from the axis.
        """
        if self._census is None:
            try:
                return beyond_disc(jacobian, centre, radius, self._limits)
            except ConvergenceError as error:
                if jacobian.matrix is None or jacobian.mass is not None or jacobian.matrix.shape[0] > LAST_RESORT:
                    raise UnknownStabilityError(str(error)) from error
        matrix = (jacobian.undeflated or jacobian).matrix
        assert matrix is not None

        def stays_stable(old: Matrix, values: ComplexArray) -> bool:
            far = values[abs(values - centre) > radius * (1 - NOISE**0.5)]
            return bool(far.real.max(initial=-np.inf) + abs(matrix - old).sum(axis=1).max() < 0)

        if not (self._census and stays_stable(*self._census)):
            with users_blas_threads(matrix.shape[0] >= LARGE_DENSE):
                self._census = matrix, np.linalg.eigvals(dense_form(jacobian))
            if not stays_stable(*self._census):
                raise UnknownStabilityError("a mode far from zero grows")
        return np.empty(0), np.empty((matrix.shape[0], 0))

    def _near_zero(self, jacobian: Jacobian, extent: float) -> tuple[float, ComplexArray, ComplexArray]:
        """Shift and invert, with a window that grows until its rim holds only stable eigenvalues."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size, shift = len(jacobian.by_parameter), self._shift or 1e-7 * extent
        try:
            solve = shifted_solver(jacobian, shift, self._limits)
            inverse = LinearOperator((size, size), lambda v: solve(jacobian.weigh(v)), dtype=float)
            while self._count <= min(MOST_EIGENVALUES, size - 2):
                inverted, vectors = eigs(
                    inverse, self._count, v0=generic_direction(size).copy(), tol=1e-10, maxiter=100
                )
                values = shift + 1 / inverted
                rim = values[np.argsort(abs(inverted))[: self._count // 2]]
                if rim.real.max() < 0:
                    # A shift too near an eigenvalue would swamp the others.
                    self._shift = 0.013 * float(abs(values).max())
                    return shift, values, vectors
                self._count *= 2
        except (ArpackError, ConvergenceError) as error:
            raise UnknownStabilityError(str(error)) from error
        self._count = self._least
        raise UnknownStabilityError(f"more than {MOST_EIGENVALUES // 2} modes are unstable")


def _all_eigenvalues(matrix: Array, jacobian: Jacobian) -> tuple[ComplexArray, ComplexArray]:
    if jacobian.mass is not None:
        return _with_mass(matrix, jacobian.weigh(np.eye(len(matrix))))
    if len(matrix) > 3 and abs(matrix[0, 1] - matrix[1, 0]) <= NOISE * (abs(matrix[0, 0]) + abs(matrix[0, 1])):
        rows = abs(matrix).max(axis=1)
        if (abs(matrix - matrix.T) <= NOISE * np.minimum.outer(rows, rows)).all():
            return np.linalg.eigh((matrix + matrix.T) / 2)
    return small.eig(matrix)


def _with_mass(matrix: Array, mass: Array) -> tuple[ComplexArray, ComplexArray]:
    """Constraints give infinite eigenvalues, which are left out. The QZ algorithm does not balance by itself."""
    from scipy.linalg import eig

    weights = abs(matrix) + abs(mass) * (abs(np.diag(matrix)).max() or 1.0) / abs(mass).max()
    rows, columns = np.ones(len(matrix)), np.ones(len(matrix))
    for _ in range(4):
        rows = 1 / ((weights * columns).max(axis=1) + 1e-300)
        columns = 1 / ((weights * rows[:, None]).max(axis=0) + 1e-300)
    matrix, mass = (part * np.outer(rows, columns) for part in (matrix, mass))
    values, vectors = eig(matrix, mass)
    masses = abs(mass).max(axis=1)
    finite = abs(values) < 1e10 * (abs(matrix).max() + 1e-300) / masses[masses > 0].min()
    return values[finite], vectors[:, finite] * columns[:, None]


def _refined(
    matrix: Array, jacobian: Jacobian, values: ComplexArray, vectors: ComplexArray, noise: float
) -> tuple[ComplexArray, float]:
    """The eigenvalues, and how far errors in the entries can move one that is near the axis.

    The largest eigenvalue gives a bound. A slow mode of a stiff system is often known far better than that, and its
    Rayleigh quotient has those digits.
    """
    listed = values.tolist()
    bound = noise * max(map(abs, listed), default=0.0)
    # A mode that turns about as fast as the fastest is not slow.
    if jacobian.mass is not None or not any(abs(z.real) <= bound and noise * abs(z) <= SLOW * bound for z in listed):
        return values, bound
    suspects = abs(values.real) <= bound
    if not np.isfinite(duals := small.inverse(vectors)).all():
        return values, bound
    left, right = duals[suspects], vectors[:, suspects].T
    own = noise * ((abs(left) @ abs(matrix)) * abs(right)).sum(axis=1)
    changes = (left @ matrix * right).sum(axis=1) - values[suspects]
    # The quotient squares the error of the solver, as a share of the distance to the next eigenvalue.
    gaps = np.sort(abs(values[suspects, None] - values), axis=1)[:, min(1, len(values) - 1)]
    shares = np.minimum((abs(changes) + EPSILON / noise * bound) / (gaps + 1e-300), 1.0)
    own += shares * (2 * abs(changes) + EPSILON / noise * bound * (shares < 1e-3))
    values = values.copy()
    values[suspects] += np.where(shares < 1e-3, changes if np.iscomplexobj(values) else changes.real, 0.0)
    return values, min(float(own[abs(values.real[suspects]) <= own].max(initial=0.0)), bound)
