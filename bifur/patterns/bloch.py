"""The Hessian of a pattern on Bloch waves, S(|k + q|) + W″(u), applied by FFT.

With several fields, each wave is listed once for each field, and a coefficient belongs to one of those.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifur.linalg.conjugate_gradients import conjugate_gradients
from bifur.linalg.eigenvalues import UnknownStabilityError
from bifur.linalg.lobpcg import allowed_residuals, lobpcg
from bifur.linalg.vectors import Array, ComplexArray, generic_direction
from dynamics import ConvergenceError, Energy
from dynamics.cells.symmetry import Indices
from dynamics.models.shells import Scales
from dynamics.naming.lattices import Modes
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import fast_size, transform_for

__all__ = ["RESIDUAL", "BlochMode", "BlochOperator", "Medium"]

SMALL = 380  # with so few plane waves, a direct solve is quicker than iterating
TINY = 48  # and with so few, all eigenvectors cost no more than one
OVERSAMPLING = 1.25  # for a quartic, the aliasing that this leaves is of the order of the squared tail
OTHER_DEGREE = 8  # that a potential counts as if it is no polynomial, since its W″ has the sharpest peaks
RESIDUAL = 3e-6  # of an eigenvector, in units of curvature; the eigenvalue errs by about its square
MAX_ITERATIONS = 400
NEARLY_ZERO = 1e-7  # stands in for k = 0, where a long-range symbol is infinite
STIFFEST = 1e3  # a wave stiffer than the rest by this factor is as good as absent

#: columns -> the Hessian times each
Product = Callable[[ComplexArray], ComplexArray]


class Medium(NamedTuple):
    """The energy at one point of a branch, the scales of the whole branch, and the wavenumbers that are soft there."""

    model: Energy
    scales: Scales
    wavenumbers: tuple[float, ...]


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
    fields : int
        How many the model has. Their rows alternate.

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
    fields: int = 1

    def at(self, points: ArrayLike) -> ComplexArray:
        """The complex values at `points`, of shape (..., dim). The real part is a perturbation of u.

        For several fields, a first axis runs over them.
        """
        columns = self.coefficients.reshape(-1, self.fields)
        strong = abs(columns).max(axis=1) > 1e-7
        values = np.exp(1j * np.asarray(points) @ self.waves[:: self.fields][strong].T) @ columns[strong]
        return values[..., 0] if self.fields == 1 else np.moveaxis(values, -1, 0)


class BlochOperator:
    """For one cell of a pattern in `dim` dimensions. Wave vectors have one further entry if it varies in fewer."""

    def __init__(self, medium: Medium, modes: Modes, cutoff: float, dim: int, residual: float = RESIDUAL) -> None:
        self.model, self.unit = medium.model, medium.scales.curvature
        self._tolerance, self._least_wavenumber = residual * self.unit, NEARLY_ZERO * medium.wavenumbers[0]
        self._stiff = STIFFEST * self.unit / medium.scales.amplitude**2
        _, means, columns = modes.parts
        self._count = count = len(means)
        self._dim = len(modes.reciprocal)
        reciprocal = np.hstack([modes.reciprocal, np.zeros((self._dim, int(self._dim < dim)))])
        reach = (cutoff * np.linalg.norm(dual_basis(modes.reciprocal), axis=1) / (2 * np.pi) + 1e-6).astype(int)
        indices = np.indices(2 * reach + 1).reshape(self._dim, -1).T - reach
        waves = indices @ reciprocal
        inside = np.vecdot(waves, waves) <= (cutoff * (1 + 1e-6)) ** 2
        indices, self.waves = indices[inside], waves[inside].repeat(count, axis=0)
        oversampling = OVERSAMPLING * max(self.model.polynomial_degree or OTHER_DEGREE, 4) / 4
        self._shape = tuple(fast_size(oversampling * (2 * n + 1)) for n in reach)
        self._places = np.ravel_multi_index(tuple(indices.T), self._shape, mode="wrap")

        spectrum = np.zeros((*self._shape, count), dtype=complex)
        held = (abs(modes.indices) <= reach).all(axis=1)
        np.add.at(spectrum, tuple(modes.indices[held].T), columns[held])
        # With a centre of symmetry at the origin, all algebra is real.
        self._real = bool(abs(columns.imag).max() < 1e-10 * abs(columns).max())
        half = self._shape[-1] // 2 + 1
        deviation = np.array([transform_for(self._shape).backward(spectrum[..., :half, i]) for i in range(count)])
        expansion = self.model.expansion_at(self.model.as_means(means))
        stiffness = expansion.stiffness(deviation[0] if count == 1 else deviation).reshape(count, count, *self._shape)
        if not np.isfinite(stiffness).all():
            raise UnknownStabilityError("the pattern leaves the domain of the potential between the points of its grid")
        self._stiffness = (stiffness.T + expansion.hessian).T
        self._half_stiffness = self._stiffness[..., :half] / complex(math.prod(self._shape))
        softest = np.reshape(self.model.symbol(np.array(medium.wavenumbers)), (-1, count, count)).min(axis=0).diagonal()
        shifts = np.maximum(self._stiffness.reshape(count, count, -1).mean(axis=2).diagonal(), self.unit - softest)
        self._shift = np.tile(shifts, len(indices))
        pattern = spectrum.reshape(-1, count)[self._places].ravel()
        self._breathing = (pattern.real if self._real else pattern) / np.linalg.norm(pattern)
        self._slopes = self.waves[:, : self._dim] * self._breathing[:, None]
        #: Orthonormal columns that span the translations.
        self.translations, self._mixing = np.linalg.qr(self._slopes)
        self._matrix = self._assembled(indices) if len(self.waves) <= SMALL else None

    def _assembled(self, indices: Indices) -> ComplexArray:
        """W″(u) as a matrix: each entry is its coefficient at the difference of two waves."""
        count, matrix = self._count, np.empty((len(self.waves),) * 2, dtype=float if self._real else complex)
        for i, j in itertools.product(range(count), repeat=2):
            spectrum = np.fft.fftn(self._stiffness[i, j], norm="forward")
            tiled = np.tile(spectrum.real if self._real else spectrum, (2,) * self._dim)
            strides = np.array(tiled.strides) // tiled.itemsize
            places = indices @ strides
            matrix[i::count, j::count] = tiled.take(places[:, None] + (strides @ self._shape - places))
        return matrix

    def _multiply(self, columns: ComplexArray) -> ComplexArray:
        """W″(u) times each column of coefficients."""
        if (count := self._count) == 1:
            return self._multiply_by(0, 0, columns)
        result = np.zeros_like(columns)
        for i, j in itertools.product(range(count), repeat=2):
            result[i::count] += self._multiply_by(i, j, columns[j::count])
        return result

    def _multiply_by(self, i: int, j: int, columns: ComplexArray) -> ComplexArray:
        """One entry of W″(u) times each column of one field's coefficients."""
        if not self._real:
            axes = range(1, len(self._shape) + 1)
            grid = np.zeros((columns.shape[1], *self._shape), dtype=complex)
            grid.reshape(len(grid), -1)[:, self._places] = columns.T
            grid = np.fft.fftn(self._stiffness[i, j] * np.fft.ifftn(grid, axes=axes), axes=axes)
            return grid.reshape(len(grid), -1).take(self._places, axis=1).T
        # Real coefficients make a Hermitian function, and W″ is even, so half of the grid is enough.
        transform, rows = transform_for(self._shape), np.empty(columns.shape[::-1])
        grid, stiffness = transform.values.ravel(), self._half_stiffness[i, j]
        for column, row in zip(columns.T, rows, strict=True):
            grid.fill(0.0)
            grid[self._places] = column
            transform.execute_forward()
            transform.spectrum *= stiffness
            transform.execute_backward()
            grid.take(self._places, out=row, mode="clip")
        return rows.T

    def _wavenumbers(self, q: Array) -> Array:
        """|k + q| of each wave, listed once."""
        waves = self.waves[:: self._count] + q[..., None, :]
        squares = np.einsum("...i,...i->...", waves, waves)
        return np.maximum(np.sqrt(squares), self._least_wavenumber)

    def _blocks(self, entries: Array) -> Array:
        """With the axes of the fields, even if there is only one."""
        return entries[..., None, None] if self._count == 1 else entries

    def _times(self, blocks: Array, columns: ComplexArray) -> ComplexArray:
        """Each wave's matrix times its rows."""
        if self._count == 1:
            return blocks[:, 0] * columns
        return (blocks @ columns.reshape(len(blocks), self._count, -1)).reshape(columns.shape)

    def _symbols(self, q: Array) -> tuple[Array, NDArray[np.bool_]]:
        """S at one q or at rows of them, and the coefficients for which it is so stiff that they are left out."""
        blocks, own = self._blocks(self.model.symbol(self._wavenumbers(q))), np.arange(self._count)
        diagonal = blocks[..., own, own]
        second = np.partition(diagonal, -2, axis=-2)[..., -2:-1, :]
        absent = ~(diagonal < STIFFEST * abs(second) + self._stiff)
        if absent.any():
            blocks[absent[..., None] | absent[..., None, :]] = 0.0
            blocks[..., own, own] = np.where(absent, abs(second), diagonal)
        return blocks, absent.reshape(*absent.shape[:-2], -1)

    def _matrices(self, qs: Array) -> ComplexArray:
        """The Hessian at each row of `qs`. At q = 0 translations are made stiff."""
        assert self._matrix is not None
        (symbols, absent), rows = self._symbols(qs), np.arange(len(self.waves)).reshape(-1, self._count)
        matrices = np.repeat(self._matrix[None], len(qs), axis=0)
        matrices[absent] = matrices.mT[absent] = 0.0
        matrices[:, rows[:, :, None], rows[:, None, :]] += symbols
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
            result += self._times(symbol, columns)
            if centre:
                result += (10 * self.unit * columns.T.dot(moves.conj())).dot(moves.T).T
            return result

        return product, np.maximum(symbol.diagonal(axis1=1, axis2=2).ravel() + self._shift, self.unit)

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
        return BlochMode(float(value), q, self.waves + q, vector, self._count)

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
        forces = self._times(
            self._blocks(self.model.symbol_slope(k)) / k[:, None, None] ** 2, mode.coefficients[:, None]
        )
        return (mode.coefficients.conj() * forces[:, 0]).real @ mode.waves

    def acoustic_tensor(self) -> ComplexArray:
        """A[i, j, a, b] such that, as q → 0, the eigenvalues of Σ qᵢ qⱼ A[i, j] are those of the translations.

        It is second-order perturbation theory in q, and holds the relaxed elastic moduli of the pattern.
        """
        size, count = self.waves.shape[1], self._dim
        origin, moves, waves = np.zeros(size), self.translations, self.waves
        k, moving = self._wavenumbers(origin), waves[:: self._count].any(axis=1)
        weights = (moving / k**2)[:, None, None]
        slope = weights * self._blocks(self.model.symbol_slope(k))
        bend = weights * (weights * self._blocks(self.model.symbol_curvature(k)) - 2 * slope)
        strains = (waves[:, :, None] * moves[:, None, :]).reshape(len(waves), -1)
        direct = (strains.conj().T @ self._times(bend, strains)).reshape(size, count, size, count).transpose(0, 2, 1, 3)
        direct += np.multiply.outer(np.eye(size), moves.conj().T @ self._times(slope, moves))
        # The force of the strain ∂ᵢ of the move along a is symmetric in i and a, until the moves are mixed.
        pairs = list(itertools.combinations_with_replacement(range(count), 2))
        forces = self._times(slope, np.column_stack([waves[:, i] * self._slopes[:, a] for i, a in pairs]))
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
