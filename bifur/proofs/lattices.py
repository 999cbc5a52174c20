"""The modes of a symmetric series, their orbits and their convolutions, all in exact integers."""

import itertools
import math
from functools import cache

import numpy as np
from flint import fmpz_poly
from numpy.typing import NDArray

__all__ = ["GRAMS", "Integers", "Lattice", "RejectedError", "convolve"]

Indices = NDArray[np.int64]
#: Python's integers, which do not overflow.
Integers = NDArray[np.object_]

#: q(n) = nᵀ G n on each reciprocal lattice, and the order of its full point group.
GRAMS = {
    "stripes": ([[1]], 2),
    "spots": ([[2, 1], [1, 2]], 12),
    "squares": ([[1, 0], [0, 1]], 8),
    "bcc": ([[2, 1, 1], [1, 2, 1], [1, 1, 2]], 48),
    "fcc": ([[3, -1, -1], [-1, 3, -1], [-1, -1, 3]], 48),
}
MOST_PLACES = 5_000_000
MOST_ORBITS = 6_000


class RejectedError(Exception):
    """A certificate does not prove its claim. The message says why."""


@cache
def _point_group(symmetry: str) -> Indices:
    gram, order = np.array(GRAMS[symmetry][0]), GRAMS[symmetry][1]
    matrices = np.array(list(itertools.product((-1, 0, 1), repeat=gram.size))).reshape(-1, *gram.shape)
    group = matrices[(matrices @ gram @ matrices.mT == gram).all(axis=(1, 2))]
    if len(group) != order:
        raise RejectedError(f"the point group of {symmetry} is not complete")
    return group


class Lattice:
    """The orbits with 0 < q(n) ≤ `cutoff`, by growing q and then by the greatest place of a member.

    The place of n is Σ nᵢ Bⁱ. B is so large that sums of up to three kept modes have different places.
    A sequence is an array of odd length, with place 0 in the middle.
    """

    def __init__(self, symmetry: str, cutoff: int) -> None:
        gram, group = np.array(GRAMS[symmetry][0]), _point_group(symmetry)
        dim = len(gram)
        bound = math.isqrt(cutoff)  # no eigenvalue of G is below 1, so every |nᵢ|² ≤ q(n)
        if bound > MOST_ORBITS or (2 * bound + 1) ** dim > MOST_PLACES:
            raise RejectedError(f"the series of {symmetry} is past the limit of size")
        modes = np.indices((2 * bound + 1,) * dim).reshape(dim, -1).T - bound
        squares = ((modes @ gram) * modes).sum(axis=1)
        modes, squares = (array[(squares > 0) & (squares <= cutoff)] for array in (modes, squares))
        if not len(modes):
            raise RejectedError(f"the series of {symmetry} has no modes")
        base = 6 * int(abs(modes).max()) + 1
        if base**dim > MOST_PLACES or len(modes) > MOST_ORBITS * len(group):
            raise RejectedError(f"the series of {symmetry} is past the limit of size")
        images = modes @ group @ base ** np.arange(dim)
        places = modes @ base ** np.arange(dim)
        leading = np.flatnonzero(places == images.max(axis=0))
        leading = leading[np.lexsort((places[leading], squares[leading]))]
        #: For each orbit: one member, its q, its place, the places of its images, and the number of its members.
        self.modes, self.squares, self.places = modes[leading], squares[leading], places[leading]
        self.images = images[:, leading]
        self.sizes = len(group) // (self.images == self.places).sum(axis=0)
        self._middle = int(places.max())

    def __len__(self) -> int:
        return len(self.places)

    def sequence(self, values: list[int], at_zero: int) -> Integers:
        """The symmetric sequence with one value on each orbit."""
        result = np.zeros(2 * self._middle + 1, dtype=object)
        result[self._middle + self.images] = np.array(values, dtype=object)
        result[self._middle] = at_zero
        return result

    def kept(self, sequence: Integers) -> list[int]:
        """The value of a symmetric sequence on each orbit."""
        return sequence[len(sequence) // 2 + self.places].tolist()

    def tail(self, sequence: Integers) -> Integers:
        """The sequence without its kept modes and its mean."""
        result, middle = sequence.copy(), len(sequence) // 2
        result[middle + self.images] = result[middle] = 0
        return result


def convolve(a: Integers, b: Integers) -> Integers:
    """Exactly, as a product of polynomials."""
    terms = [int(term) for term in (fmpz_poly(a.tolist()) * fmpz_poly(b.tolist())).coeffs()]
    return np.array(terms + [0] * (len(a) + len(b) - 1 - len(terms)), dtype=object)
