"""Floquet multipliers: the eigenvalues of a product of maps, found without forming it."""

import itertools
from dataclasses import dataclass

import numpy as np

from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["Floquet", "floquet", "product_eigenvalues"]

SWEEPS = 3
SEPARATE = 1e-7
WELL_CONDITIONED = -15.0  # the logarithm of the determinant of a factor of norm 1
LARGEST_LOGARITHM = 700.0


@dataclass(frozen=True)
class Floquet:
    """The multipliers across the orbit, the largest first, and the `trivial` one along it. A forced orbit has none."""

    others: ComplexArray
    trivial: float | None

    @property
    def error(self) -> float:
        """The trivial multiplier is 1 exactly, so this shows how accurate the maps are."""
        return 0.0 if self.trivial is None else abs(self.trivial - 1)

    @property
    def multipliers(self) -> ComplexArray:
        """All of them, the largest first."""
        every = self.others if self.trivial is None else np.append(self.trivial, self.others)
        return every[np.argsort(-abs(every), kind="stable")]

    def with_determinant(self, logarithm: float) -> "Floquet":
        """With the smallest multiplier, or pair, such that the product of all has this logarithm."""
        count = 2 if self.others[-1].imag else 1
        rest, last = self.others[:-count], self.others[-count:]
        if not rest.all() or (abs(rest) >= np.exp(LARGEST_LOGARITHM)).any():
            return self
        size = np.exp(min((logarithm - np.log(abs(rest)).sum()) / count, LARGEST_LOGARITHM))
        # The product is positive, as a flow keeps orientation.
        signs = last / abs(last) if count == 2 else np.sign(np.prod(rest / abs(rest)).real)
        return Floquet(np.append(rest, size * signs), self.trivial)


def floquet(maps: Array, velocities: Array | None) -> Floquet:
    """From the map of each interval, and the orbit's velocity at its left end.

    The velocity is split off in each interval. At a fold, 1 is a double multiplier, and would else lose half its
    digits. Along a canard it would lose all.
    """
    if velocities is None:
        return Floquet(product_eigenvalues(maps), None)
    mirrors = velocities / np.linalg.norm(velocities, axis=1, keepdims=True)
    mirrors[:, 0] += np.copysign(1.0, mirrors[:, 0])
    reflections = np.eye(maps.shape[1]) - mirrors[:, :, None] * (mirrors / abs(mirrors[:, :1]))[:, None]
    aligned = np.roll(reflections, -1, axis=0) @ maps @ reflections
    return Floquet(product_eigenvalues(aligned[:, 1:, 1:]), float(product_eigenvalues(aligned[:, :1, :1])[0].real))


def product_eigenvalues(factors: Array) -> ComplexArray:
    """Those of factors[-1] ⋯ factors[0], the largest first. Each is accurate relative to its own size.

    An orthonormal basis is carried round the cycle by QR steps. Within a few turns, that separates eigenvalues of
    very different sizes, and only the blocks of like ones are multiplied (as in Lust, 2001).
    """
    from scipy.linalg.lapack import dgeqrf, dorgqr

    if (size := factors.shape[1]) < 2:
        return _by_product(factors) if size else np.empty(0, dtype=complex)
    factors, logarithm = _merged(factors)
    basis, upper = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0], list[Array]()
    for _ in range(SWEEPS):
        first, upper = basis, []
        for factor in factors:
            packed, reflectors, *_ = dgeqrf(factor @ basis, lwork=32 * size)
            basis = dorgqr(packed, reflectors, lwork=32 * size)[0]
            upper.append(packed)
    turn = first.T @ basis
    chain = np.concatenate([np.triu(upper), turn[None]])
    cuts = [0, *(k for k in range(1, size) if abs(turn[k:, :k]).max() < SEPARATE), size]
    values = np.concatenate([_by_product(chain[:, a:b, a:b], logarithm) for a, b in itertools.pairwise(cuts)])
    return values[np.argsort(-abs(values), kind="stable")]


def _normalised(factors: Array) -> tuple[Array, float]:
    sizes = abs(factors).max(axis=(1, 2)) + 1e-300
    return factors / sizes[:, None, None], float(np.log(sizes).sum())


def _in_pairs(factors: Array) -> Array:
    even = len(factors) // 2 * 2
    return np.concatenate([factors[1:even:2] @ factors[:even:2], factors[even:]])


def _merged(factors: Array) -> tuple[Array, float]:
    """Fewer factors with the same product, over the exponential of a number, as far as that costs no accuracy."""
    factors, logarithm = _normalised(factors)
    while len(factors) > 1:
        fewer, more = _normalised(_in_pairs(factors))
        if np.linalg.slogdet(fewer)[1].min() < WELL_CONDITIONED:
            break
        factors, logarithm = fewer, logarithm + more
    return factors, logarithm


def _by_product(factors: Array, logarithm: float = 0.0) -> ComplexArray:
    if factors.shape[1] == 1:
        values, logarithm = np.prod(np.sign(factors), axis=0)[0], logarithm + _normalised(factors)[1]
    else:
        while len(factors) > 1:
            factors, more = _normalised(_in_pairs(factors))
            logarithm += more
        values = np.linalg.eigvals(factors[0])
    return values.astype(complex) * np.exp(min(logarithm, LARGEST_LOGARITHM))
