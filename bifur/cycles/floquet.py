"""Floquet multipliers: the eigenvalues of a product of maps, found without forming it."""

import cmath
import itertools
import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bifur.continuation.tolerances import FEW, UNRESOLVED
from bifur.linalg.vectors import Array, ComplexArray

__all__ = ["LARGEST_LOGARITHM", "Floquet", "floquet", "product_eigenvalues"]

SWEEPS = 3  # of QR steps round the cycle; eigenvalues that three do not separate are near enough to be multiplied
#: Factors of norm 1 are multiplied while the logarithm of their determinant is above this, which leaves nine digits.
WELL_CONDITIONED = -15.0
LARGEST_LOGARITHM = 700.0  # that does not overflow
#: A plain product is trusted where two orders of multiplying agree to this share. Events then lose no digit by it.
AGREED = 1e-11


@dataclass(frozen=True)
class Floquet:
    """The multipliers across the orbit, the largest first, and the `trivial` one along it. A forced orbit has none."""

    others: ComplexArray
    trivial: float | None
    #: The maps across the orbit, if some tiny multipliers have yet to be found from them to their own size.
    unfinished: Array | None = field(default=None, repr=False)
    #: How far rounding in the derivatives of f may move a multiplier that is near the unit circle.
    noise: float = 0.0

    @property
    def error(self) -> float:
        """The trivial multiplier is 1 exactly, so this shows how accurate the maps are."""
        return 0.0 if self.trivial is None else abs(self.trivial - 1)

    @property
    def multipliers(self) -> ComplexArray:
        """All of them, the largest first."""
        every = self.others if self.trivial is None else np.concatenate([[self.trivial], self.others])
        return every[(-abs(every)).argsort(kind="stable")]

    def finished(self) -> "Floquet":
        """With each multiplier accurate relative to its own size."""
        return self if self.unfinished is None else Floquet(product_eigenvalues(self.unfinished), self.trivial)

    def with_determinant(self, logarithm: float) -> "Floquet":
        """With the smallest multiplier, or pair, such that the product of all has this logarithm."""
        listed = self.others.tolist()
        rest, last = (listed[:-2], listed[-2:]) if listed[-1].imag else (listed[:-1], listed[-1:])
        if not all(0 < abs(z) < math.exp(LARGEST_LOGARITHM - 1) for z in rest):
            return self
        size = math.exp(min((logarithm - sum(math.log(abs(z)) for z in rest)) / len(last), LARGEST_LOGARITHM))
        # The product is positive, as a flow keeps orientation.
        sign = math.copysign(1.0, math.cos(sum(map(cmath.phase, rest))))
        smallest = [cmath.rect(size, cmath.phase(z)) for z in last] if len(last) == 2 else [sign * size]
        return Floquet(np.array(rest + smallest, dtype=complex), self.trivial)


def floquet(maps: Array, velocities: Array | None) -> Floquet:
    """From the map of each interval, and the orbit's velocity at its left end.

    The velocity is split off in each interval. At a fold, 1 is a double multiplier, and would else lose half its
    digits. Along a canard it would lose all.
    """
    trivial = None
    if velocities is not None:
        mirrors = velocities / np.sqrt((velocities * velocities).sum(axis=1, keepdims=True) + 1e-300)
        mirrors[:, 0] += np.copysign(1.0, mirrors[:, 0])
        reflections = np.eye(maps.shape[1]) - mirrors[:, :, None] * (mirrors / abs(mirrors[:, :1]))[:, None]
        aligned = np.concatenate([reflections[1:], reflections[:1]]) @ maps @ reflections
        maps, trivial = aligned[:, 1:, 1:], _scalar_product(aligned[:, 0, 0])
    return (2 <= maps.shape[1] <= FEW and _plain(maps, trivial)) or Floquet(product_eigenvalues(maps), trivial)


def _plain(maps: Array, trivial: float | None) -> Floquet | None:
    """From the product itself, if that is exact enough. It is formed twice, from different starts, to tell."""
    count, size = maps.shape[:2]
    products = np.concatenate([maps, np.eye(size)[None]]).take(_two_orders(count), axis=0)
    with np.errstate(all="ignore"):
        while len(products) > 2:
            products = products[1::2] @ products[::2]
    if not np.isfinite(products).all():
        return None
    first, second = (
        sorted(values, key=lambda z: (-abs(z), -z.imag)) for values in np.linalg.eigvals(products).tolist()
    )
    gaps = [abs(a - b) for a, b in zip(first, second, strict=True)]
    unsure = [k for k in range(size) if not gaps[k] < AGREED * abs(first[k])]
    found = Floquet(np.array(first, dtype=complex), trivial)
    if unsure == [size - 1]:
        found = found.with_determinant(float(np.linalg.slogdet(maps)[1].sum()))
        return found if abs(found.others[-1]) <= abs(found.others[-2]) else None
    if unsure and max(gaps[k] for k in unsure) > AGREED:
        return None
    return Floquet(found.others, trivial, maps) if unsure else found


@lru_cache(maxsize=64)
def _two_orders(count: int) -> NDArray[np.intp]:
    """Indices of the factors, twice. Each row is filled up to a power of 2 with the index `count` of the identity."""
    orders = np.full((2, 1 << (count - 1).bit_length()), count)
    orders[:, :count] = (np.arange(count) + np.array([[0], [count // 3 | 1]])) % count
    return orders.ravel()


def _scalar_product(factors: Array, logarithm: float = 0.0) -> float:
    logarithm += np.log(abs(factors) + 1e-300).sum()
    return float(np.sign(factors).prod() * np.exp(min(logarithm, LARGEST_LOGARITHM)))


def product_eigenvalues(factors: Array) -> ComplexArray:
    """Those of factors[-1] ⋯ factors[0], the largest first. Each is accurate relative to its own size.

    An orthonormal basis is carried round the cycle by QR steps. Within a few turns, that separates eigenvalues of
    very different sizes, and only the blocks of like ones are multiplied (as in Lust, 2001).
    """
    if (size := factors.shape[1]) < 2:
        return _by_product(factors) if size else np.empty(0, dtype=complex)
    from scipy.linalg.lapack import dgeqrf, dorgqr

    factors, logarithm = _merged(factors)
    basis, upper = _generic_basis(size), list[Array]()
    for _ in range(SWEEPS):
        first, upper = basis, []
        for factor in factors:
            packed, reflectors, *_ = dgeqrf(factor @ basis, lwork=32 * size)
            basis = dorgqr(packed, reflectors, lwork=32 * size)[0]
            upper.append(packed)
    turn = first.T @ basis
    chain = np.concatenate([np.triu(upper), turn[None]])
    cuts = [0, *(k for k in range(1, size) if abs(turn[k:, :k]).max() < UNRESOLVED), size]
    values = np.concatenate([_by_product(chain[:, a:b, a:b], logarithm) for a, b in itertools.pairwise(cuts)])
    return values[np.argsort(-abs(values), kind="stable")]


@lru_cache(maxsize=8)
def _generic_basis(size: int) -> Array:
    return np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]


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
        return np.array([_scalar_product(factors.ravel(), logarithm)], dtype=complex)
    while len(factors) > 1:
        factors, more = _normalised(_in_pairs(factors))
        logarithm += more
    return np.linalg.eigvals(factors[0]).astype(complex) * np.exp(min(logarithm, LARGEST_LOGARITHM))
