"""From a space group and the sites of its spheres, or a shell of modes, to a primitive cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bifur.linalg.vectors import Array
from dynamics import InputError
from dynamics.cells.symmetry import Indices, Operation, generate_group
from dynamics.naming.classifying import PACKING
from dynamics.naming.lattices import reduced_basis, spanned_lattice
from dynamics.naming.space_groups import SpaceGroup, space_group
from dynamics.spectral.grids import dual_basis

__all__ = ["Crystal", "crystal"]

SAME_SITE = 5e-3  # in units of the edges, since tables give sites to three digits
CLOSEST = 0.5  # of the distance between the spheres of a dense packing
MOST_SPHERES = 500
HEXAGONAL = range(143, 195)
SHELL_WIDTH = 0.12


@dataclass(frozen=True)
class Crystal:
    """The arguments of a `Pattern`."""

    lattice: Array
    operations: tuple[Operation, ...]
    first_shell: Indices
    pinned: Indices
    sites: Array
    group: str


def _numbers(data: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(data, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        array = np.empty(0)
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be {'rows of ' * (len(shape) > 1)}three finite numbers")
    return array


def _conventional(group: SpaceGroup, edges: ArrayLike, angles: ArrayLike | None) -> Array:
    lengths = _numbers(edges, "the edges", (3,))
    on_hexagonal_axes = group.number in HEXAGONAL and (group.rotations[:, :2, 2] == 0).all()
    degrees = _numbers((90, 90, 120 if on_hexagonal_axes else 90) if angles is None else angles, "the angles", (3,))
    alpha, beta, gamma = np.cos(np.radians(degrees))
    metric = np.outer(lengths, lengths) * np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    given = f"the edges {tuple(lengths.tolist())} and angles {tuple(degrees.tolist())}"
    if (
        lengths.min() <= 0
        or lengths.max() > 100 * lengths.min()
        or np.linalg.eigvalsh(metric)[0] < 1e-6 * metric.min(initial=0) + 1e-9 * metric.max()
    ):
        raise InputError(f"{given} do not make a cell")
    images = group.rotations.mT @ metric @ group.rotations
    if abs(images - metric).max() > 1e-3 * metric.max():
        raise InputError(f"{given} do not suit the lattice of {group.symbol}, whose symmetry makes some of them equal")
    return np.linalg.cholesky(images.mean(axis=0))


def _primitive(group: SpaceGroup, lattice: Array) -> Array:
    """Its edges, in units of the conventional ones."""
    centrings = group.shifts[(group.rotations == np.eye(3)).all(axis=(1, 2))]
    sixths = spanned_lattice(np.rint(6 * np.vstack([np.eye(3), centrings])).astype(np.int64))
    return np.eye(3) if len(centrings) == 1 else reduced_basis(sixths, lattice) / 6


def _generators(group: SpaceGroup, edges: Array) -> tuple[Operation, ...]:
    inverse = np.linalg.inv(edges.T)
    chosen: tuple[Operation, ...] = ()
    known = {np.eye(3, dtype=int).tobytes()}
    for rotation, shift in zip(group.rotations, group.shifts, strict=True):
        own = np.rint(inverse @ rotation @ edges.T).astype(int)
        if own.tobytes() not in known:
            chosen += (Operation(own.tolist(), (np.rint(24 * inverse @ shift) % 24 / 24).tolist()),)
            known = {rotation.tobytes() for rotation, _ in generate_group(chosen, 3)}
    return chosen


def _centres(group: SpaceGroup, sites: Array, edges: Array, lattice: Array) -> Array:
    """All spheres of the primitive cell, in its units."""
    centres, owners = [], []
    for number, site in enumerate(sites):
        images = group.rotations @ site + group.shifts
        gaps = (images - site + 0.5) % 1 - 0.5
        site = site + gaps[abs(gaps).max(axis=1) < SAME_SITE].mean(axis=0)  # onto the special position
        orbit = ((group.rotations @ site + group.shifts) @ np.linalg.inv(edges)).round(9) % 1
        own = [x for k, x in enumerate(orbit) if (abs((orbit[:k] - x + 0.5) % 1 - 0.5).max(axis=1) > 1e-6).all()]
        centres += own
        owners += [number] * len(own)
        if len(centres) > MOST_SPHERES:
            raise InputError(
                f"the sites give more than {MOST_SPHERES} spheres in the primitive cell, which is the limit"
            )
    places, cell = np.array(centres), edges @ lattice
    distances = np.linalg.norm(((places[:, None] - places + 0.5) % 1 - 0.5) @ cell, axis=2) + np.diag(
        [np.inf] * len(places)
    )
    if distances.min() < CLOSEST * (abs(np.linalg.det(cell)) / len(places)) ** (1 / 3):
        a, b = (
            tuple(sites[owners[k]].round(4).tolist()) for k in np.unravel_index(distances.argmin(), distances.shape)
        )
        whose = (
            f"the images of the site {a}"
            if a == b and len({*map(tuple, sites.tolist())}) == len(sites)
            else f"the sites {a} and {b}"
        )
        raise InputError(f"{whose} overlap in {group.symbol}; give one site of each orbit, for the right origin")
    return places


def _leading_modes(centres: Array, cell: Array) -> Indices:
    """Those near the wavenumber of the packing, the strongest first."""
    wavenumber = PACKING / (abs(np.linalg.det(cell)) / len(centres)) ** (1 / 3)
    reach = np.ceil(1.5 * wavenumber * np.linalg.norm(cell, axis=1) / (2 * np.pi)).astype(int)
    indices = -(np.indices(2 * reach + 1).reshape(3, -1).T - reach)
    detuning = np.linalg.norm(indices @ dual_basis(cell), axis=1) / wavenumber - 1
    strengths = abs(np.exp(2j * np.pi * indices @ centres.T).sum(axis=1)) * np.exp(
        -((detuning / (2 * SHELL_WIDTH)) ** 2)
    )
    return indices[np.argsort(-strengths.round(9), kind="stable")][:200]


def _pinned(operations: Sequence[Operation], modes: Indices) -> tuple[Indices, Array]:
    """A mode for each direction in which the group allows a shift, and those directions."""
    rotations = np.array([rotation for rotation, _ in generate_group(tuple(operations), 3)])
    left, sizes, _ = np.linalg.svd(rotations.mean(axis=0))
    free, chosen = left[:, sizes > 1e-6], list[Indices]()
    for mode in modes:
        if np.linalg.matrix_rank(np.array([*chosen, mode]) @ free, tol=1e-6) > len(chosen) if free.size else False:
            chosen.append(max(np.concatenate([mode @ rotations, -mode @ rotations]), key=tuple))
    return np.array(chosen, dtype=np.int64).reshape(-1, 3), free


def crystal(
    name: str | int, sites: ArrayLike | None, first_shell: ArrayLike | None, edges: ArrayLike, angles: ArrayLike | None
) -> Crystal:
    """Sites, the first shell, edges and angles are all as tables give them, for the conventional cell."""
    group = space_group(name)
    if sites is None and first_shell is None:
        raise InputError("give the sites of the spheres, or a first shell")
    lattice = _conventional(group, edges, angles)
    primitive = _primitive(group, lattice)
    cell, operations = primitive @ lattice, _generators(group, primitive)
    centres = (
        np.empty((0, 3))
        if sites is None
        else _centres(group, _numbers(sites, "the sites", (-1, 3)), primitive, lattice)
    )
    modes = _leading_modes(centres, cell) if len(centres) else np.eye(3, dtype=np.int64)
    if first_shell is not None:
        shell = primitive @ (given := _numbers(first_shell, "the first shell", (3,)))
        if abs(shell - np.rint(shell)).max() > 1e-9 or abs(shell).max() > 50:
            raise InputError(f"the lattice of {group.symbol} has no first shell {tuple(given.tolist())}")
        modes = np.vstack([np.rint(shell).astype(np.int64), modes])
    pinned, free = _pinned(operations, modes)
    if len(pinned) and len(centres):
        phases = np.angle(np.exp(2j * np.pi * pinned @ centres.T).sum(axis=1)) / (2 * np.pi)
        centres = (centres - free @ np.linalg.solve(pinned @ free, phases)) % 1
    return Crystal(cell, operations, modes[0], pinned, centres, group.symbol)
