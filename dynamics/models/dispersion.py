"""Small waves on a uniform state m.

The lowest eigenvalue λ(k) of S(k) + W″(m) is their cost, and they grow if λ < 0.
"""

import math
from typing import NamedTuple

import numpy as np

from dynamics.models.expansions import Means
from dynamics.models.form import Form
from dynamics.spectral.transforms import Array

__all__ = ["SCANNED", "Wave", "soft_waves", "wave_at", "wave_costs"]

#: Minima are sought among these wavenumbers, which are about 1% apart.
SCANNED = np.logspace(-4, 4, 1601)
MOST_MINIMA = 4  # a symbol that oscillates has many, and the high ones lead to no pattern
DISTINCT = 0.12  # in log k; a nearer wavenumber is reached by descent anyway
NOISE = 1e-12  # of an eigenvalue, relative to the greatest entry of its matrix
ZOOMS, ZOOM_POINTS = 3, 33  # leave a bracket of 1e-6, across which a straight line errs by rounding


class Wave(NamedTuple):
    """A wavenumber, its λ, and the unit vector that says how much of each field the wave holds."""

    wavenumber: float
    cost: float
    direction: Array


def _matrices(form: Form, m: Means, k: Array) -> Array:
    count = len(form.fields)
    return np.reshape(form.symbol(k) + form.expansion_at(m).hessian, (len(k), count, count))


def wave_costs(form: Form, m: Means, k: Array) -> tuple[Array, Array]:
    """λ at each wavenumber, and its rounding error. Where S is not finite, λ is infinite."""
    with np.errstate(all="ignore"):
        matrices = _matrices(form, m, k)
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], matrices, 0.0)
    costs = matrices[:, 0, 0] if len(form.fields) == 1 else np.linalg.eigvalsh(matrices)[:, 0]
    return np.where(finite, costs, np.inf), NOISE * abs(matrices).max(axis=(1, 2))


def wave_at(form: Form, m: Means, k: float) -> Wave:
    """The softest wave of one wavenumber. The largest entry of its direction is positive."""
    values, vectors = np.linalg.eigh(_matrices(form, m, np.array([k]))[0])
    direction = vectors[:, 0]
    return Wave(k, float(values[0]), direction * np.sign(direction[abs(direction).argmax()]))


def _slopes(form: Form, m: Means, k: Array) -> Array:
    """dλ/d log k (Hellmann and Feynman)."""
    if len(form.fields) == 1:
        return form.symbol_slope(k)
    directions = np.linalg.eigh(_matrices(form, m, k))[1][..., 0]
    return np.einsum("ki,kij,kj->k", directions, form.symbol_slope(k), directions)


def _bottom(form: Form, m: Means, lower: float, upper: float) -> float:
    """The wavenumber between two others at which λ stops falling."""
    for _ in range(ZOOMS):
        k = np.linspace(lower, upper, ZOOM_POINTS)
        slopes = _slopes(form, m, k)
        if not len(turns := np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))):
            return (lower + upper) / 2
        (lower, upper), (below, above) = k[turns[0] : turns[0] + 2], slopes[turns[0] : turns[0] + 2]
    return float(lower + (upper - lower) * below / (below - above))


def _minima(costs: Array, noise: Array) -> list[int]:
    """The places of the local minima that stand out of the noise, the lowest first."""
    middle, before, after = costs[1:-1], costs[:-2], costs[2:]
    is_least = (middle < before) & (middle <= after) & (np.maximum(before, after) > middle + noise[1:-1])
    places = 1 + np.flatnonzero(is_least & np.isfinite(before) & np.isfinite(after))
    return places[np.argsort(costs[places], kind="stable")[:MOST_MINIMA]].tolist()


def soft_waves(form: Form, m: Means) -> list[Wave]:
    """The local minima of λ at k > 0, the lowest first. A model with none prefers no length.

    A field may prefer a length of its own that is hidden on the flank of a softer field. That is listed too.
    """
    costs, noise = wave_costs(form, m, SCANNED)
    found = [_bottom(form, m, SCANNED[i - 1], SCANNED[i + 1]) for i in _minima(costs, noise)]
    if len(form.fields) > 1:
        with np.errstate(all="ignore"):
            alone = _matrices(form, m, SCANNED).diagonal(axis1=1, axis2=2).T
        for k in (float(SCANNED[i]) for own in alone for i in _minima(own, NOISE * abs(own))):
            found += [k] * all(abs(math.log(k / known)) > DISTINCT for known in found)
    return sorted((wave_at(form, m, k) for k in found), key=lambda wave: wave.cost)[:MOST_MINIMA]
