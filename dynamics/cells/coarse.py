"""A preconditioner for cells without symmetry.

Each defect of a labyrinth and each of its spots can slide at almost no cost. A diagonal preconditioner leaves one small
eigenvalue for each, and GMRES needs hundreds of iterations. These motions are smooth, so the Hessian on the longest
waves alone, factorised as a dense matrix, takes them out.
"""

from collections.abc import Callable

import numpy as np

from dynamics.cells.energy import CellEnergy
from dynamics.cells.fourier import FourierSpace
from dynamics.spectral.transforms import Array

__all__ = ["CoarseInverse"]

REACH = 1.4  # of the dense block, as a multiple of the wavenumber that a box needs
LARGEST = 3000  # unknowns in the block
SHIFTS = (1e-3, 1e-2, 1e-1, 1.0)  # of the diagonal. The least that makes the block positive is taken.
STALE = 0.02  # a change of the coefficients, relative to their size, after which the block is made again


class CoarseInverse:
    """An approximate inverse of the Hessian at each state. Its factors are kept while the state changes little."""

    def __init__(self, space: FourierSpace) -> None:
        self._space = space
        self._coefficients: Array = np.empty(0)
        self._factor = np.empty((0, 0), np.float32)

    def at(self, energy: CellEnergy) -> Callable[[Array], Array]:
        """The inverse of the block on the first unknowns, and of the diagonal on the others."""
        from scipy.linalg.blas import strsv

        diagonal, known = energy.diagonal_of(energy.rough), self._coefficients
        change = energy.coefficients[: len(known)] - known if len(known) <= len(energy.coefficients) else np.inf
        if not np.linalg.norm(change) < STALE * np.linalg.norm(known):
            self._factorise(energy, diagonal)
        factor, size = self._factor, len(self._factor)

        def inverse(residual: Array) -> Array:
            result = residual / diagonal
            if size and (unit := abs(residual[:size]).max()):  # single precision has a short range
                result[:size] = strsv(factor, strsv(factor, residual[:size] / unit, trans=1), overwrite_x=1)
                result[:size] *= unit
            return result

        return inverse

    def _factorise(self, energy: CellEnergy, diagonal: Array) -> None:
        from scipy.linalg.lapack import spotrf

        hessian, head, fields = energy.rough, energy.layout.head, energy.layout.count
        scales = energy.layout.model.scales
        functions = min(int(np.count_nonzero(energy.wavenumbers < REACH * scales.reach)), LARGEST) // fields
        count = functions * fields
        size, own = head + count, fields * np.arange(functions)
        block = np.empty((size, size), np.float32, order="F")
        for i, j, linear, stiffness in hessian.blocks():
            block[head + i :: fields, head + j :: fields] = self._products(stiffness, functions).T
            block[head + i + own, head + j + own] += linear[:functions]
        if self._space.slides:  # as an `Anchor` adds it
            shifts = self._space.shifts(energy.coefficients, fields)[:, :count].astype(np.float32)
            block[head:, head:] += (shifts.T @ (shifts * (scales.curvature / scales.amplitude**2))).T
        block[:head], block[:, :head] = hessian.head_rows[:, :size], hessian.head_rows[:, :size].T
        unshifted = block.diagonal().copy()
        self._coefficients, self._factor = energy.coefficients[:count].copy(), np.empty((0, 0), np.float32)
        for shift in SHIFTS:
            np.fill_diagonal(block, unshifted + shift * diagonal[:size])
            factor, failed = spotrf(block, clean=0)
            if not failed:
                self._factor = factor
                return

    def _products(self, values: Array, count: int) -> np.ndarray:
        """avg(values · fₐ · f_b) for the first functions, each of which is 2 Re(c exp(i k·x))."""
        stars = self._space.stars
        _, first = np.unique(stars.owner, return_index=True)
        index, c = stars.index[first[:count]], stars.coefficient[first[:count]].astype(np.complex64)
        # The spectrum is laid out so that sums and differences of wave vectors are those of their flat indices.
        reach = 2 * abs(index).max(axis=0)
        spectrum = np.fft.fftn(values, norm="forward")
        for axis, n in enumerate(reach):
            spectrum = spectrum.take(np.arange(-n, n + 1), axis, mode="wrap")
        table = 2 * spectrum.astype(np.complex64).ravel()
        centre = len(table) // 2
        flat = np.ravel_multi_index(tuple((index + reach).T), spectrum.shape) - centre
        products = np.empty((count, count), np.float32)
        for rows in (slice(start, start + 32) for start in range(0, count, 32)):
            own = centre + flat[rows, None]
            sums = table.take(own - flat) * c + table.take(own + flat) * c.conj()
            products[rows] = (c[rows, None].conj() * sums).real
        return products
