"""The Hessian of a pattern on Bloch waves, S(|k + q|) + W″(u), applied by FFT."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifur.linalg.conjugate_gradients import conjugate_gradients
from bifur.linalg.eigenvalues import UnknownStabilityError
from bifur.linalg.lobpcg import allowed_residuals, lobpcg
from bifur.linalg.vectors import Array, ComplexArray, generic_direction
from dynamics import ConvergenceError, Model
from dynamics.cells.symmetry import Indices
from dynamics.grids import dual_basis
from dynamics.lattices import Modes
from dynamics.models import horner
from dynamics.transforms import fast_size, transform_for

__all__ = ["RESIDUAL", "BlochMode", "BlochOperator"]

SMALL = 380  # with so few plane waves, a direct solve is quicker than iterating
TINY = 48  # and with so few, all eigenvectors cost no more than one
OVERSAMPLING = 1.25  # the aliasing that this leaves is of the order of the squared tail
RESIDUAL = 3e-6  # of an eigenvector, in units of m*²; the eigenvalue errs by about its square
MAX_ITERATIONS = 400
NEARLY_ZERO = 1e-7  # stands in for k = 0, where a long-range symbol is infinite
STIFFEST = 1e3  # a wave stiffer than the rest by this factor is as good as absent

#: columns -> the Hessian times each
Product = Callable[[ComplexArray], ComplexArray]


@dataclass(frozen=True)
class BlochMode:
    """An eigenfunction Σ coefficient · exp(i k·x) of the Hessian, over the rows k of `waves`.

    Attributes
    ----------
    eigenvalue : float
        The mode grows if it is negative.
    wavevector : ndarray
        The Bloch vector.
    waves, coefficients : ndarray

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> stripes = bifur.follow_pattern(OhtaKawasaki(3), "stripes", 0.0, (0, 0.05))
    >>> mode = stripes.bloch_mode(0, [0.3, 0.0])
    >>> mode.eigenvalue > 0, mode.at([[0.0, 0.0], [1.0, 0.0]]).shape
    (True, (2,))
    """

    eigenvalue: float
    wavevector: Array
    waves: Array
    coefficients: ComplexArray

    def at(self, points: ArrayLike) -> ComplexArray:
        """The complex values at `points`, of shape (..., dim). The real part is a perturbation of u."""
        strong = abs(self.coefficients) > 1e-7
        return np.exp(1j * np.asarray(points) @ self.waves[strong].T) @ self.coefficients[strong]


class BlochOperator:
    """For one cell of a pattern in `dim` dimensions. Wave vectors have one further entry if it varies in fewer."""

    def __init__(self, model: Model, modes: Modes, cutoff: float, dim: int, residual: float = RESIDUAL) -> None:
        self.model, self.unit, self._tolerance = model, model.amplitude_unit**2, residual * model.amplitude_unit**2
        self._dim = len(modes.reciprocal)
        reciprocal = np.hstack([modes.reciprocal, np.zeros((self._dim, int(self._dim < dim)))])
        reach = (cutoff * np.linalg.norm(dual_basis(modes.reciprocal), axis=1) / (2 * np.pi) + 1e-6).astype(int)
        indices = np.indices(2 * reach + 1).reshape(self._dim, -1).T - reach
        waves = indices @ reciprocal
        inside = np.vecdot(waves, waves) <= (cutoff * (1 + 1e-6)) ** 2
        indices, self.waves = indices[inside], waves[inside]
        self._shape = tuple(fast_size(OVERSAMPLING * (2 * n + 1)) for n in reach)
        self._places = np.ravel_multi_index(tuple(indices.T), self._shape, mode="wrap")

        spectrum = np.zeros(self._shape, dtype=complex)
        held = (abs(modes.indices) <= reach).all(axis=1)
        np.add.at(spectrum, tuple(modes.indices[held].T), modes.coefficients[held])
        # With a centre of symmetry at the origin, all algebra is real.
        self._real = bool(abs(modes.coefficients.imag).max() < 1e-10 * abs(modes.coefficients).max())
        deviation = transform_for(self._shape).backward(spectrum[..., : self._shape[-1] // 2 + 1])
        self._stiffness = horner(model.excess_potential(modes.mean, 2), deviation)
        self._half_stiffness = self._stiffness[..., : self._shape[-1] // 2 + 1] / complex(self._stiffness.size)
        self._shift = max(self._stiffness.mean(), self.unit - model.symbol(model.critical_wavenumber))
        pattern = spectrum.ravel()[self._places]
        self._breathing = (pattern.real if self._real else pattern) / np.linalg.norm(pattern)
        self._slopes = self.waves[:, : self._dim] * self._breathing[:, None]
        #: Orthonormal columns that span the translations.
        self.translations, self._mixing = np.linalg.qr(self._slopes)
        self._matrix = self._assembled(indices) if len(indices) <= SMALL else None

    def _assembled(self, indices: Indices) -> ComplexArray:
        """W″(u) as a matrix: each entry is its coefficient at the difference of two waves."""
        spectrum = np.fft.fftn(self._stiffness, norm="forward")
        tiled = np.tile(spectrum.real if self._real else spectrum, (2,) * self._dim)
        strides = np.array(tiled.strides) // tiled.itemsize
        places = indices @ strides
        return tiled.take(places[:, None] + (strides @ self._shape - places))

    def _multiply(self, columns: ComplexArray) -> ComplexArray:
        """W″(u) times each column of coefficients."""
        if not self._real:
            axes = range(1, len(self._shape) + 1)
            grid = np.zeros((columns.shape[1], *self._shape), dtype=complex)
            grid.reshape(len(grid), -1)[:, self._places] = columns.T
            grid = np.fft.fftn(self._stiffness * np.fft.ifftn(grid, axes=axes), axes=axes)
            return grid.reshape(len(grid), -1).take(self._places, axis=1).T
        # Real coefficients make a Hermitian function, and W″ is even, so half of the grid is enough.
        transform, rows = transform_for(self._shape), np.empty(columns.shape[::-1])
        grid = transform.values.ravel()
        for column, row in zip(columns.T, rows, strict=True):
            grid.fill(0.0)
            grid[self._places] = column
            transform.execute_forward()
            transform.spectrum *= self._half_stiffness
            transform.execute_backward()
            grid.take(self._places, out=row, mode="clip")
        return rows.T

    def _wavenumbers(self, q: Array) -> Array:
        waves = self.waves + q[..., None, :]
        squares = np.einsum("...i,...i->...", waves, waves)
        return np.maximum(np.sqrt(squares), NEARLY_ZERO * self.model.critical_wavenumber)

    def _symbols(self, q: Array) -> tuple[Array, NDArray[np.bool_]]:
        """S at one q or at rows of them, and where it is so stiff that the wave is left out."""
        symbol = self.model.symbol(self._wavenumbers(q))
        second = np.partition(symbol, -2)[..., -2:-1]
        absent = ~(symbol < STIFFEST * second + STIFFEST)
        return np.where(absent, second, symbol), absent

    def _matrices(self, qs: Array) -> ComplexArray:
        """The Hessian at each row of `qs`. At q = 0 translations are made stiff."""
        assert self._matrix is not None
        (symbols, absent), diagonal = self._symbols(qs), np.arange(len(self.waves))
        matrices = np.repeat(self._matrix[None], len(qs), axis=0)
        matrices[absent] = matrices.mT[absent] = 0.0
        matrices[:, diagonal, diagonal] += symbols
        for centre in np.flatnonzero(~qs.any(axis=1)):
            matrices[centre] += 10 * self.unit * self.translations @ self.translations.conj().T
        return matrices

    def _hessian(self, q: Array) -> tuple[Product, Array]:
        """The same as a product, with its diagonal stand-in."""
        symbol, left_out = self._symbols(q)
        moves, absent, centre = self.translations, np.flatnonzero(left_out), not q.any()

        def product(columns: ComplexArray) -> ComplexArray:
            inner = columns
            if len(absent):
                inner = columns.copy(order="K")
                inner[absent] = 0
            result = self._multiply(inner)
            result[absent] = 0
            result += symbol[:, None] * columns
            if centre:
                result += (10 * self.unit * columns.T.dot(moves.conj())).dot(moves.T).T
            return result

        return product, symbol + self._shift

    def eigenvalues(self, qs: Array, ceilings: Array) -> Array:
        """The lowest eigenvalue at each row of `qs`. It is only as exact as a comparison with its ceiling needs."""
        if self._matrix is None:
            return np.array([self._iterate(q, None, top)[0] for q, top in zip(qs, ceilings, strict=True)])
        if len(self.waves) <= TINY or np.isinf(ceilings).all():
            return np.linalg.eigvalsh(self._matrices(qs))[:, 0]
        return np.array([_least_below(self._matrices(q[None])[0], top) for q, top in zip(qs, ceilings, strict=True)])

    def lowest(self, q: Array, guess: BlochMode | None = None) -> BlochMode:
        """The lowest mode at q, other than a translation. Raises `UnknownStabilityError` if the solve fails."""
        if self._matrix is None:
            value, vector = self._iterate(q, guess, np.inf)
        else:
            value, vector = _lowest_pair(self._matrices(q[None])[0])
        return BlochMode(float(value), q, self.waves + q, vector)

    def _iterate(self, q: Array, guess: BlochMode | None, level: float) -> tuple[float, ComplexArray]:
        """Acoustic modes are close together, so the block holds them all, and one more."""
        product, diagonal = self._hessian(q)
        rough = self._noise / diagonal**3
        rough /= np.linalg.norm(rough)
        # A start from the last point of the branch would be quicker, but could hide a mode that has since come down.
        extra = rough + self._breathing if guess is None else guess.coefficients + 1e-3 * rough
        start = (
            np.column_stack([self.translations, extra]) if q.any() else extra[:, None].astype(self.translations.dtype)
        )
        tolerance = self._tolerance
        try:
            values, vectors = lobpcg(product, start, diagonal, tolerance, MAX_ITERATIONS, level)
        except np.linalg.LinAlgError as error:
            raise UnknownStabilityError(str(error)) from error
        value, vector = values[0], vectors[:, 0]
        if (
            not np.linalg.norm(product(vector[:, None])[:, 0] - value * vector)
            <= 10 * allowed_residuals(values, tolerance, level)[0]
        ):
            raise UnknownStabilityError("the eigenvalue solve did not converge")
        return value, vector

    @cached_property
    def _noise(self) -> Array:
        return np.random.default_rng(0).normal(size=len(self.waves))

    def gradient(self, mode: BlochMode) -> Array:
        """dλ/dq of a mode (Hellmann and Feynman)."""
        k = self._wavenumbers(mode.wavevector)
        return (abs(mode.coefficients) ** 2 * self.model.symbol_slope(k) / k**2) @ mode.waves

    def acoustic_tensor(self) -> ComplexArray:
        """A[i, j, a, b] such that, as q → 0, the eigenvalues of Σ qᵢ qⱼ A[i, j] are those of the translations.

        It is second-order perturbation theory in q, and holds the relaxed elastic moduli of the pattern.
        """
        size, count = self.waves.shape[1], self._dim
        origin, moves, waves = np.zeros(size), self.translations, self.waves
        k, moving = self._wavenumbers(origin), waves.any(axis=1)
        slope = moving * self.model.symbol_slope(k) / k**2
        bend = (moving * self.model.symbol_curvature(k) / k**2 - 2 * slope) / k**2
        strains = (waves[:, :, None] * moves[:, None, :]).reshape(len(k), -1)
        direct = ((strains.conj().T * bend) @ strains).reshape(size, count, size, count).transpose(0, 2, 1, 3)
        direct += np.multiply.outer(np.eye(size), (moves.conj().T * slope) @ moves)
        # The force of the strain ∂ᵢ of the move along a is symmetric in i and a, until the moves are mixed.
        pairs = list(itertools.combinations_with_replacement(range(count), 2))
        forces = np.column_stack([waves[:, i] * slope * self._slopes[:, a] for i, a in pairs])
        shares = np.zeros((size, count, len(pairs)))
        for number, (i, a) in enumerate(pairs):
            shares[i, a, number] = shares[a, i, number] = 1.0
        shares = np.linalg.inv(self._mixing).T @ shares
        return direct / 2 - np.einsum("iap,pq,jbq->ijab", shares.conj(), self._compliance(forces), shares)

    def _compliance(self, forces: ComplexArray) -> ComplexArray:
        """Fᴴ H⁻¹ F at q = 0, where the Hessian must be positive."""
        origin = np.zeros(self.waves.shape[1])
        if self._matrix is not None:
            return forces.conj().T @ np.linalg.solve(self._matrices(origin[None])[0], forces)
        product, diagonal = self._hessian(origin)
        try:
            responses, remainders = conjugate_gradients(product, forces, diagonal, self._tolerance, MAX_ITERATIONS)
        except ConvergenceError:
            raise UnknownStabilityError("the response of the pattern to a strain did not converge") from None
        # With the remainders, the result is of second order in the error of the responses.
        return forces.conj().T @ responses + responses.conj().T @ remainders


def _least_below(matrix: ComplexArray, ceiling: float) -> float:
    """The lowest eigenvalue, or infinity if a Cholesky factor, at a fifth of the cost, shows it above the ceiling."""
    try:
        np.linalg.cholesky(matrix - ceiling * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return float(np.linalg.eigvalsh(matrix)[0])
    return np.inf


def _lowest_pair(matrix: ComplexArray) -> tuple[float, ComplexArray]:
    if len(matrix) <= TINY:
        values, vectors = np.linalg.eigh(matrix)
        return values[0], vectors[:, 0]
    values = np.linalg.eigvalsh(matrix)
    shift = values[0] - 1e-14 * abs(values).max()  # one step of inverse iteration from so near gives the vector
    vector = np.linalg.solve(matrix - shift * np.eye(len(matrix)), generic_direction(len(matrix)))
    return values[0], vector / np.linalg.norm(vector)
