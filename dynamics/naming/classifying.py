"""Naming the pattern of a field from the lattice that its spectrum lies on."""

import itertools

import numpy as np

from dynamics.fields import Field
from dynamics.naming.lattices import primitive_cell
from dynamics.naming.peaks import Peaks, dominant_wavenumber, find_peaks
from dynamics.naming.phases import Phase
from dynamics.naming.space_groups import group_of
from dynamics.naming.topology import topology
from dynamics.spectral.transforms import Array, Spectrum

__all__ = ["PACKING", "classify", "classify_by_angles"]

FLAT = 1e-4  # a standard deviation below this is uniform
QUIET = 0.15  # and so is white noise below this
ORDERED = 0.78  # the share of the variance that a lattice must explain
SIDE_POWER = 0.01  # and how much more than a lattice of fewer dimensions
GENERATORS = 14
EQUAL_LENGTHS = 0.85  # a box strains a lattice by up to about this much
EQUAL_AMPLITUDES = 0.72
ANGLES = 360
IN_SPACE = {Phase.STRIPES: Phase.LAMELLAE, Phase.SPOTS: Phase.CYLINDERS}
#: The number of the space group, and about how many spheres the primitive cell holds or has room for.
BY_GROUP = {
    Phase.FDDD: (70, 2),
    Phase.HCP: (194, 2),
    Phase.A15: (223, 8),
    Phase.SIGMA: (136, 30),
    Phase.C14: (194, 12),
    Phase.C15: (227, 6),
}
PACKING = 7.0  # the leading |k| of any dense packing, times the cube root of the volume of one sphere's share
CUBIC_SHELLS = {Phase.BCC: (1, 1, 0), Phase.FCC: (1, 1, 1), Phase.GYROID: (2, 1, 1)}


def classify(field: Field) -> Phase:
    """Name the phase of a field, at any rotation, shift or sign of m.

    Parameters
    ----------
    field : Field
        The field. It need not be periodic in its box.

    Returns
    -------
    Phase
        `mixed` is a lattice that is neither hexagonal nor square with equal leading modes. A field that no
        lattice explains, such as a labyrinth, or stripes beside spots, is `irregular`, and so is a lattice in
        three dimensions that has no name. `fddd`, `hcp`, `a15`, `sigma`, `c14` and `c15` are known by their space
        groups, so only in a field that is periodic in its box. `topology` describes those further.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, classify
    >>> x, y = 2 * np.pi * np.indices((32, 32)) / 32
    >>> print(classify(Field(np.cos(3 * x + y), 10.0)))
    stripes
    >>> print(classify(Field(np.cos(3 * x) + np.cos(3 * y), 10.0)))
    squares
    """
    field = field.guide
    if field.values.std() < FLAT:
        return Phase.UNIFORM
    for periodic in (True, False):
        peaks = find_peaks(field, periodic)
        if not len(peaks.vectors):
            return Phase.UNIFORM if field.values.std() < QUIET else Phase.IRREGULAR
        if field.dim == 3 and (solid := (periodic and _by_group(field)) or _cubic_phase(peaks)):
            return solid
        share, basis = _best_lattice(peaks, min(field.dim, 2))
        if periodic and share <= 0.95 and (far_apart := _far_apart(peaks)) is not None:
            share, basis = 1.0, far_apart
        if share > (0.95 if periodic else ORDERED):
            phase = Phase.STRIPES if len(basis) == 1 else _planar_phase(peaks, basis)
            return IN_SPACE.get(phase, phase) if field.dim == 3 else phase
    return Phase.IRREGULAR


def _by_group(field: Field) -> Phase | None:
    """By the space group, and the size of the primitive cell. A box may have strained it."""
    cell = primitive_cell(field)
    if cell.dim != 3:
        return None
    spheres = abs(np.linalg.det(cell.cell)) * (dominant_wavenumber(cell) / PACKING) ** 3
    if not (1.2 < spheres < 60 and (found := group_of(cell, strain=0.05, mismatch=0.05))):
        return None
    fitting = (
        phase for phase, (number, count) in BY_GROUP.items() if number == found[0].number and 0.5 < spheres / count < 2
    )
    phase = next(fitting, None)
    # Perforated layers can have the group and the cell of a packing.
    return phase if phase in (None, Phase.FDDD) or topology(cell).euler > 0 else Phase.IRREGULAR


def _angles(vectors: Array) -> Array:
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.sort(abs(units @ units.T)[np.triu_indices(len(units), 1)])


def _cubic_phase(peaks: Peaks) -> Phase | None:
    """By the first shell: the number of its waves, which must be equal, and the angles between them."""
    sizes, lengths = abs(peaks.coefficients), np.linalg.norm(peaks.vectors, axis=1)
    strong = sizes > 0.4 * sizes[0]
    shell = strong & (lengths < 1.1 * lengths[strong].min())
    if peaks.shares[shell].sum() < 0.25 or sizes[shell].min() < 0.55 * sizes[shell].max():
        return None
    for phase, index in CUBIC_SHELLS.items():
        star = {
            tuple(np.multiply(order, signs))
            for order in itertools.permutations(index)
            for signs in itertools.product((1, -1), repeat=3)
        }
        waves = np.array([wave for wave in star if wave > (0, 0, 0)])
        if len(waves) == shell.sum() and abs(_angles(waves) - _angles(peaks.vectors[shell])).max() < 0.15:
            centred = phase != Phase.BCC or _has_centre(peaks.vectors[shell], peaks.coefficients[shell])
            return phase if centred else Phase.IRREGULAR
    return None


def _has_centre(vectors: Array, coefficients: Spectrum) -> bool:
    """Whether three waves that close a triangle have a real product. In the single gyroid, they do not."""
    vectors, coefficients = np.vstack([vectors, -vectors]), np.append(coefficients, coefficients.conj())
    trios = np.array(list(itertools.combinations(range(len(vectors)), 3)))
    closed = np.linalg.norm(vectors[trios].sum(axis=1), axis=1) < 0.4 * np.linalg.norm(vectors[0])
    products = coefficients[trios[closed]].prod(axis=1)
    return bool(abs(products.real).sum() > abs(products.imag).sum())


def _explained(peaks: Peaks, basis: Array) -> float:
    multiples = np.rint(peaks.vectors @ np.linalg.pinv(basis))
    off = np.linalg.norm(peaks.vectors - multiples @ basis, axis=1)
    return float(peaks.shares[(off <= peaks.uncertainty) & multiples.any(axis=1)].sum())


def _best_lattice(peaks: Peaks, dim: int) -> tuple[float, Array]:
    """The share of the variance on the best lattice whose shortest vectors are peaks, and those vectors."""
    strong = peaks.vectors[:GENERATORS][peaks.shares[:GENERATORS] > SIDE_POWER / 3 * peaks.shares[0]]
    best = 0.0, strong[:1]
    for rank in range(1, dim + 1):
        bases = [np.array(rows) for rows in itertools.combinations(strong, rank) if _is_short(np.array(rows))]
        # A finer lattice explains no less, so of equals the coarsest is taken.
        bases.sort(key=lambda basis: -np.linalg.det(basis @ basis.T))
        for basis in bases:
            if (share := _explained(peaks, basis)) > best[0] + SIDE_POWER:
                best = share, basis
    return best


def _far_apart(peaks: Peaks) -> Array | None:
    """The lattice of spots so far apart that their first shell is weak. It shows in being exactly symmetric."""
    order = np.argsort(np.linalg.norm(peaks.vectors, axis=1), kind="stable")[:2]
    basis, sizes = peaks.vectors[order], abs(peaks.coefficients[order])
    exact = len(order) == 2 and np.ptp(sizes) < 1e-3 * sizes[0] and _is_short(basis)
    return basis if exact and _explained(peaks, basis) > 0.95 else None


def _is_short(basis: Array) -> bool:
    """Whether two vectors are about the shortest of their lattice, and of like length."""
    if len(basis) == 1:
        return True
    short, long = np.sort(np.linalg.norm(basis, axis=1))
    return bool(long < 2.1 * short and abs(basis[0] @ basis[1]) < 0.7 * short * long)


def _planar_phase(peaks: Peaks, basis: Array) -> Phase:
    a, b = basis
    shell = np.array(sorted([a, b, a + b, a - b], key=lambda vector: float(vector @ vector)))
    lengths = np.linalg.norm(shell, axis=1)
    apart = np.minimum(*(np.linalg.norm(peaks.vectors + sign * shell[:, None], axis=-1) for sign in (1, -1)))
    amplitudes = np.where(apart <= 2 * peaks.uncertainty, abs(peaks.coefficients), 0.0).max(axis=1)

    def equal(count: int) -> bool:
        alike = amplitudes[:count].min() > EQUAL_AMPLITUDES * amplitudes[:count].max()
        return bool(alike and lengths[0] > EQUAL_LENGTHS * lengths[count - 1])

    if equal(3):
        return Phase.SPOTS
    return Phase.SQUARES if equal(2) and lengths[2] > EQUAL_LENGTHS * lengths[3] else Phase.MIXED


def classify_by_angles(field: Field) -> Phase:
    """Name the phase as Choksi, Maras and Williams (2011) do: count the peaks of the spectrum around |k| = k*.

    Parameters
    ----------
    field : Field
        The field, whose strongest mode gives k*. One that is not 2D is passed on to `classify`.

    Returns
    -------
    Phase
        In 2D, `stripes` for one pair of peaks, `spots` for three, and otherwise `uniform` or `irregular`.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, classify_by_angles
    >>> x, y = 2 * np.pi * np.indices((32, 32)) / 32
    >>> hexagonal = np.cos(4 * x) + np.cos(2 * x + 4 * y) + np.cos(2 * x - 4 * y)
    >>> print(classify_by_angles(Field(hexagonal, (10.0, 11.5))))
    spots
    """
    field = field.guide
    if field.dim != 2:
        return classify(field)
    if field.values.std() < FLAT:
        return Phase.UNIFORM
    k = dominant_wavenumber(field)
    near = abs(field.grid.wavenumbers - k) < 0.5 * k
    angles = np.linspace(0, np.pi, ANGLES // 2, endpoint=False)  # a real field has the same peaks opposite
    ring = k * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    vectors, power = field.grid.wavevectors[near], field.grid.power(field.spectrum)[near]
    g = sum(np.exp(-((vectors + sign * ring) ** 2).sum(axis=-1) / (0.2 * k) ** 2) @ power for sign in (1, -1))
    dominant = (g > np.roll(g, 1)) & (g >= np.roll(g, -1)) & (g > 0.25 * np.max(g))
    if np.min(g) > 0.1 * np.max(g):
        return Phase.IRREGULAR
    return {1: Phase.STRIPES, 3: Phase.SPOTS}.get(int(dominant.sum()), Phase.IRREGULAR)
