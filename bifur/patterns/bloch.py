"""The Hessian of a pattern on Bloch waves, S(|k + q|) + W″(u), applied by FFT."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bifur.linalg.eigenvalues import UnknownStabilityError
from bifur.linalg.gmres import gmres
from bifur.linalg.lobpcg import lobpcg
from bifur.linalg.vectors import Array, ComplexArray
from dynamics import Field, Model
from dynamics.cells.energy import TAIL_TOLERANCE
from dynamics.lattices import Modes
from dynamics.models import horner
from dynamics.transforms import fast_size, transform_for

__all__ = ["BlochMode", "BlochOperator"]

SMALL = 240  # with so few plane waves, a direct solve is far quicker than iterating
OVERSAMPLING = 1.25  # the aliasing that this leaves is of the order of the squared tail
RESIDUAL = 3e-6  # of an eigenvector, in units of m*²; the eigenvalue errs by about its square
RESPONSE = 1e-5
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

    def __init__(self, model: Model, field: Field, cutoff: float, dim: int, residual: float = RESIDUAL) -> None:
        from scipy.fft import ifftn

        self.model, self.unit = model, model.amplitude_unit**2
        self._given, self._residual = (field, cutoff, dim), residual
        modes = Modes.of(field)
        self.reciprocal = np.pad(modes.reciprocal, ((0, 0), (0, int(field.dim < dim))))
        reach = (cutoff * np.array(field.lengths) / (2 * np.pi) + 1e-6).astype(int)
        indices = np.indices(2 * reach + 1).reshape(field.dim, -1).T - reach
        indices = indices[np.linalg.norm(indices @ self.reciprocal, axis=1) <= cutoff * (1 + 1e-6)]
        self.waves = indices @ self.reciprocal
        self._shape = tuple(fast_size(OVERSAMPLING * (2 * n + 1)) for n in reach)
        self._places = np.ravel_multi_index(tuple(indices.T), self._shape, mode="wrap")

        spectrum = np.zeros(self._shape, dtype=complex)
        held = (abs(modes.indices) <= reach).all(axis=1)
        spectrum[tuple(modes.indices[held].T)] = modes.coefficients[held]
        # With a centre of symmetry at the origin, all algebra is real.
        self._real = bool(abs(spectrum.imag).max() < 1e-10 * abs(spectrum).max())
        self._stiffness = horner(model.excess_potential(field.mean, 2), ifftn(spectrum, norm="forward").real)
        self._half_stiffness = self._stiffness[..., : self._shape[-1] // 2 + 1] / complex(self._stiffness.size)
        self._shift = max(self._stiffness.mean(), self.unit - model.symbol(model.critical_wavenumber))
        pattern = spectrum.ravel()[self._places]
        moves = self.waves[:, : field.dim] * (pattern.real if self._real else pattern)[:, None]
        #: Orthonormal columns that span the translations.
        self.translations = np.linalg.qr(moves)[0]
        self._matrix = self._multiply(np.eye(len(indices))) if len(indices) <= SMALL else None

    def coarsened(self, error: float) -> "BlochOperator":
        """A cheaper operator whose eigenvalues err by about `error`, in units of m*²."""
        if self._matrix is not None:
            return self
        field, cutoff, dim = self._given
        share = np.clip(np.log(error) / np.log(TAIL_TOLERANCE**2), 0.5, 1.0)
        return BlochOperator(self.model, field, share * cutoff, dim, max(RESIDUAL, 0.3 * np.sqrt(error)))

    def _multiply(self, columns: ComplexArray) -> ComplexArray:
        """W″(u) times each column of coefficients."""
        if not self._real:
            from scipy import fft

            axes = range(1, len(self._shape) + 1)
            grid = np.zeros((columns.shape[1], *self._shape), dtype=complex)
            grid.reshape(len(grid), -1)[:, self._places] = columns.T
            grid = fft.fftn(self._stiffness * fft.ifftn(grid, axes=axes), axes=axes, overwrite_x=True)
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
            row[:] = grid[self._places]
        return rows.T

    def _wavenumbers(self, q: Array) -> Array:
        return np.maximum(np.linalg.norm(self.waves + q, axis=1), NEARLY_ZERO * self.model.critical_wavenumber)

    def _hessian(self, q: Array) -> tuple[Product, Array]:
        """The product and its diagonal stand-in. At q = 0 translations are made stiff."""
        symbol = self.model.symbol(self._wavenumbers(q))
        free = symbol < STIFFEST * np.partition(symbol, -2)[-2] + STIFFEST
        symbol = np.where(free, symbol, np.partition(symbol, -2)[-2])
        moves, absent, centre = self.translations, np.flatnonzero(~free), not q.any()

        def product(columns: ComplexArray) -> ComplexArray:
            inner = columns.copy(order="K")
            inner[absent] = 0
            result = self._multiply(inner) if self._matrix is None else self._matrix @ inner
            result[absent] = 0
            result += symbol[:, None] * columns
            return result + moves @ (10 * self.unit * (moves.conj().T @ columns)) if centre else result

        return product, symbol + self._shift

    def lowest(self, q: Array, guess: BlochMode | None = None) -> BlochMode:
        """The lowest mode at q, other than a translation. Raises `UnknownStabilityError` if the solve fails."""
        from scipy.linalg import eigh

        product, diagonal = self._hessian(q)
        if self._matrix is None:
            value, vector = self._iterate(product, diagonal, q, guess)
        else:
            values, vectors = eigh(product(np.eye(len(diagonal))), subset_by_index=(0, 0), check_finite=False)
            value, vector = values[0], vectors[:, 0]
        return BlochMode(float(value), q, self.waves + q, vector)

    def _iterate(
        self, product: Product, diagonal: Array, q: Array, guess: BlochMode | None
    ) -> tuple[float, ComplexArray]:
        """Acoustic modes are close together, so the block holds them all, and one more."""
        rough = np.random.default_rng(0).normal(size=len(diagonal)) / diagonal**3
        rough /= np.linalg.norm(rough)
        # A start from the last point of the branch would be quicker, but could hide a mode that has since come down.
        extra = rough if guess is None else guess.coefficients + 1e-3 * rough
        start = (
            np.column_stack([self.translations, extra]) if q.any() else extra[:, None].astype(self.translations.dtype)
        )
        tolerance = self._residual * self.unit
        try:
            values, vectors = lobpcg(product, start, diagonal, tolerance, MAX_ITERATIONS)
        except np.linalg.LinAlgError as error:
            raise UnknownStabilityError(str(error)) from error
        value, vector = values[0], vectors[:, 0]
        if not np.linalg.norm(product(vector[:, None])[:, 0] - value * vector) <= 10 * tolerance:
            raise UnknownStabilityError("the eigenvalue solve did not converge")
        return value, vector

    def gradient(self, mode: BlochMode) -> Array:
        """dλ/dq of a mode (Hellmann and Feynman)."""
        k = self._wavenumbers(mode.wavevector)
        return (abs(mode.coefficients) ** 2 * self.model.symbol_slope(k) / k**2) @ mode.waves

    def acoustic_tensor(self) -> ComplexArray:
        """A[i, j, a, b] such that, as q → 0, the eigenvalues of Σ qᵢ qⱼ A[i, j] are those of the translations.

        It is second-order perturbation theory in q, and holds the relaxed elastic moduli of the pattern.
        """
        origin, moves = np.zeros(self.waves.shape[1]), self.translations
        k = self._wavenumbers(origin)
        product, diagonal = self._hessian(origin)
        moving = self.waves.any(axis=1)
        slope = moving * self.model.symbol_slope(k) / k**2
        bend = (moving * self.model.symbol_curvature(k) / k**2 - 2 * slope) / k**2
        direct = np.einsum("ni,nj,n,na,nb->ijab", self.waves, self.waves, bend, moves.conj(), moves, optimize=True)
        direct += np.einsum("ij,na,n,nb->ijab", np.eye(len(origin)), moves.conj(), slope, moves, optimize=True)
        forces = np.einsum("ni,n,na->ian", self.waves, slope, moves)
        responses = np.array([[self._respond(product, diagonal, force) for force in row] for row in forces])
        # With the remainders, the result is of second order in the error of the responses.
        remainders = forces - product(responses.reshape(-1, len(k)).T).T.reshape(forces.shape)
        relaxed = np.einsum("ian,jbn->ijab", forces.conj(), responses) + np.einsum(
            "ian,jbn->ijab", responses.conj(), remainders
        )
        return direct / 2 - relaxed

    def _respond(self, product: Product, diagonal: Array, force: ComplexArray) -> ComplexArray:
        def operator(parts: Array) -> Array:
            return (product(parts.view(force.dtype)[:, None])[:, 0] / diagonal).view(float)

        result = gmres(operator, (force / diagonal).view(float), RESPONSE * self.unit, 300, 900)
        if not result.residual < 10 * RESPONSE * self.unit + 1e-9:
            raise UnknownStabilityError("the response of the pattern to a strain did not converge")
        return result.solution.view(force.dtype)
