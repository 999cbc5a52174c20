"""The symmetry that a field in one or two dimensions turns out to have, as a `Pattern` that keeps it."""

import math

import numpy as np

from bifur.linalg.vectors import Array
from bifur.patterns.catalog import Pattern
from dynamics import InputError, Phase
from dynamics.cells import Operation
from dynamics.cells.symmetry import SHIFT_DENOMINATOR, Indices, generate_group
from dynamics.naming.lattices import Modes
from dynamics.naming.space_groups import lattice_changes, symmetry_shift
from dynamics.spectral.grids import dual_basis

__all__ = ["leading_wave", "symmetric_pattern"]

#: A relaxed field has a symmetry to about 1e-7, so these lie far above its noise, and below any real distortion.
STRAIN, MISMATCH = 2e-5, 1e-8
STRONG, ONE_SHELL = 0.35, 1.2  # of the strongest wave, and the ratio of lengths within which the strongest is taken
ON_THE_GRID = 1e-2  # how near a shift must be to a multiple of 1/24, in units of that


def _operations(modes: Modes) -> list[tuple[Indices, Array]]:
    """Each rotation or reflection that takes the field into itself, with its shift."""
    metric, changes = modes.reciprocal @ modes.reciprocal.T, lattice_changes(len(modes.reciprocal))
    errors = abs(changes @ metric @ changes.mT - metric).max(axis=(1, 2)) / metric.max()
    found = [(rotation, *symmetry_shift(modes, rotation)) for rotation in changes[errors < STRAIN]]
    return [(rotation, shift) for rotation, shift, mismatch in found if mismatch < MISMATCH]


def _name(rotations: list[Indices], reciprocal: Array, harmonic: bool) -> str:
    """By the lattice. If its leading wave is a `harmonic`, a cell holds several spots, and it is a superlattice."""
    if len(reciprocal) == 1:
        return Phase.STRIPES
    turns = sum(round(np.linalg.det(rotation)) == 1 for rotation in rotations)
    if turns > 2:
        plain = {3: "triangles", 4: Phase.SQUARES, 6: Phase.SPOTS}[turns]
        return f"{'square' if turns == 4 else 'hexagonal'} superlattice" if harmonic else plain
    if len(rotations) == turns:
        return "oblique"
    is_rectangular = abs(reciprocal[0] @ reciprocal[1]) < 10 * STRAIN * (reciprocal[0] @ reciprocal[0])
    return "rectangles" if is_rectangular else "rhombs"


def leading_wave(modes: Modes) -> Indices:
    """The longest of the strong waves.

    The resolution is counted in its harmonics, so a shorter one would waste modes.
    """
    strong = modes.indices[abs(modes.coefficients) > STRONG * abs(modes.coefficients).max()]
    lengths = np.linalg.norm(strong @ modes.reciprocal, axis=1)
    return strong[(lengths < ONE_SHELL * lengths.min()).argmax()]


def symmetric_pattern(modes: Modes) -> tuple[Pattern, Modes] | None:
    """The pattern of a steady field on its reduced cell, and its modes about the origin of that pattern.

    The origin is a centre of its finest turn. A field with no turn could still slide, so for that there is none.
    """
    dim, operations = len(modes.reciprocal), _operations(modes)
    identity = np.eye(dim, dtype=np.int64)
    turns = [(r, t) for r, t in operations if abs(np.linalg.det(identity - r)) > 0.5]
    if not turns:
        return None
    rotation, shift = max(turns, key=lambda turn: np.trace(turn[0]))
    origin = np.linalg.solve(identity - rotation, shift)
    shifts = [SHIFT_DENOMINATOR * (t + (r - identity) @ origin) for r, t in operations]
    if abs(np.array(shifts) - np.rint(shifts)).max() > ON_THE_GRID:
        return None
    own = tuple(
        Operation(r.tolist(), (np.rint(t) % SHIFT_DENOMINATOR / SHIFT_DENOMINATOR).tolist())
        for (r, _), t in zip(operations, shifts, strict=True)
    )
    try:
        if len(generate_group(own, dim)) != len(own):
            return None
    except InputError:  # what passes near the tolerance need not form a group
        return None
    rotations = [r for r, _ in operations]
    reciprocal = np.linalg.cholesky(
        np.mean([r @ modes.reciprocal @ modes.reciprocal.T @ r.T for r in rotations], axis=0)
    )
    leading = leading_wave(modes)
    harmonic = not math.isclose(np.linalg.norm(leading @ reciprocal), np.linalg.norm(reciprocal[0]), rel_tol=1e-3)
    lattice = dual_basis(reciprocal).tolist()
    return Pattern(_name(rotations, reciprocal, harmonic), lattice, own, leading.tolist()), modes.shifted(origin)
