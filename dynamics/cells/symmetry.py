"""Space groups, and the stars of Fourier modes that they tie together."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dynamics.errors import InputError
from dynamics.spectral.transforms import Array

__all__ = ["Indices", "Operation", "Stars", "find_stars", "generate_group", "invariant_strains"]

Indices = NDArray[np.int64]

MAX_GROUP_ORDER = 192
SHIFT_DENOMINATOR = 24  # every shift of a space group in a standard setting is a multiple of 1/24
RADIUS_DECIMALS = 8


@dataclass(frozen=True)
class Operation:
    """The symmetry u(R x + t) = u(x), with x in units of the lattice vectors.

    Parameters
    ----------
    rotation : array_like of int
        R.
    shift : array_like, optional
        t, in multiples of 1/24.

    Examples
    --------
    >>> import bifur
    >>> glide = bifur.Operation(((1, 0), (0, -1)), shift=(0.5, 0))
    """

    rotation: tuple[tuple[int, ...], ...]
    shift: tuple[float, ...] = ()


Group = list[tuple[Indices, Array]]


def generate_group(generators: tuple[Operation, ...], dim: int) -> Group:
    """Every product of the generators, up to lattice translations, as (rotation, shift)."""
    steps = [
        (np.rint(g.rotation).astype(int), np.rint(np.array(g.shift or (0,) * dim) * SHIFT_DENOMINATOR).astype(int))
        for g in generators
    ]
    group: list[tuple[Indices, Indices]] = [(np.eye(dim, dtype=int), np.zeros(dim, dtype=int))]
    seen = {(group[0][0].tobytes(), group[0][1].tobytes())}
    for rotation, shift in group:
        for step_rotation, step_shift in steps:
            product = step_rotation @ rotation, (step_rotation @ shift + step_shift) % SHIFT_DENOMINATOR
            if (key := (product[0].tobytes(), product[1].tobytes())) not in seen:
                seen.add(key)
                group.append(product)
        if len(group) > MAX_GROUP_ORDER:
            raise InputError("the symmetry operations do not generate a space group")
    return [(rotation, shift / SHIFT_DENOMINATOR) for rotation, shift in group]


def invariant_strains(reciprocal: Array, group: Group) -> Array:
    """An orthonormal basis, of shape (strains, dim, dim), of the traceless strains that keep the symmetry."""
    dim = len(reciprocal)
    rotations = np.linalg.solve(reciprocal, np.array([rotation for rotation, _ in group]) @ reciprocal)
    if abs(rotations @ rotations.mT - np.eye(dim)).max() > 1e-5:
        raise InputError("a symmetry operation is not a rotation or reflection of the lattice")
    # Gram-Schmidt, not an SVD: stored states depend on this basis, so it must not depend on LAPACK.
    strains = [np.eye(dim) / np.sqrt(dim)]
    for unit in np.eye(dim * dim).reshape(-1, dim, dim):
        strain = (rotations @ (unit + unit.T) @ rotations.mT).sum(axis=0) / len(rotations)
        strain = strain - sum(np.vdot(known, strain) * known for known in strains)
        if (norm := np.linalg.norm(strain)) > 1e-6:
            strains.append(strain / norm)
    return np.array(strains)[1:]


@dataclass(frozen=True)
class Stars:
    """Real symmetric functions of unit mean square, ordered by radius, then by their leading index.

    Function `owner[j]` has the Fourier coefficient `coefficient[j]` at the Miller index `index[j]`.
    """

    leaders: Indices
    radii: Array
    owner: Indices
    index: Indices
    coefficient: NDArray[np.complex128]


def find_stars(reciprocal: Array, group: Group, cutoff: float, pinned: tuple[tuple[int, ...], ...] = ()) -> Stars:
    """All symmetric functions with 0 < |k| ≤ cutoff. A star gives two, one, or none if it is extinct.

    The modes that are `pinned` have no sine.
    """
    reach = np.floor(cutoff * np.linalg.norm(np.linalg.inv(reciprocal), axis=0) + 1e-6).astype(int)
    box = tuple(2 * reach + 1)

    strides = np.cumprod((1, *box[:0:-1]))[::-1]

    def key(indices: Indices) -> Indices:
        return (indices + reach) @ strides

    leaders = np.indices(box).reshape(len(box), -1).T - reach
    radii = np.linalg.norm(leaders @ reciprocal, axis=1).round(RADIUS_DECIMALS)
    leaders = leaders[(radii > 0) & (radii <= cutoff)]
    for rotation, _ in group:  # the leader of a star has the greatest key
        leaders = leaders[leaders @ strides >= abs(leaders @ (rotation @ strides))]
    radii = np.linalg.norm(leaders @ reciprocal, axis=1).round(RADIUS_DECIMALS)
    order = np.argsort(radii, kind="stable")
    leaders, radii = leaders[order], radii[order]

    # Average cos and sin of each leader over the group, using û(h R) = û(h) exp(2πi h·t).
    images = np.concatenate([leaders @ rotation for rotation, _ in group])
    phases = np.concatenate([np.exp(2j * np.pi * (leaders @ shift)) for _, shift in group])
    rows = np.tile(np.arange(len(leaders)), 2 * len(group))
    entries, entry = np.unique(rows * math.prod(box) + key(np.concatenate([images, -images])), return_inverse=True)
    row, keys = np.divmod(entries, math.prod(box))
    cosine, sine = (
        np.bincount(entry, terms.real) + 1j * np.bincount(entry, terms.imag)
        for terms in (np.concatenate([c, c.conj()]) for c in (phases, 1j * phases))
    )
    cosine_norm, sine_norm = (np.sqrt(np.bincount(row, abs(part) ** 2)) for part in (cosine, sine))
    parallel = abs(np.bincount(row, (cosine * sine.conj()).real)) > 1e-6
    has_cosine = cosine_norm > 1e-6
    has_sine = (sine_norm > 1e-6) & ~parallel
    for mode in np.array(pinned):
        has_sine &= (leaders != mode).any(axis=1) & (leaders != -mode).any(axis=1)

    kept = np.column_stack([has_cosine, has_sine])
    number = np.cumsum(kept).reshape(-1, 2) - 1
    parts = []
    for column, (part, norm) in enumerate([(cosine, cosine_norm), (sine, sine_norm)]):
        use = kept[row, column]
        parts.append((number[row[use], column], keys[use], part[use] / norm[row[use]]))
    owner, keys, coefficient = (np.concatenate(both) for both in zip(*parts, strict=True))
    star = np.nonzero(kept)[0]
    index = np.column_stack(np.unravel_index(keys, box)) - reach
    return Stars(leaders[star], radii[star], owner, index, coefficient)
