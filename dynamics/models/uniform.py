"""Uniform states. A field that is not conserved takes the value that makes the energy least."""

import itertools

import numpy as np

from dynamics.errors import InputError
from dynamics.models.dispersion import SCANNED, wave_costs
from dynamics.models.energy import Energy
from dynamics.models.expansions import Expansion, Means
from dynamics.models.form import Form, Wavenumbers
from dynamics.spectral.transforms import Array

__all__ = ["lowest_uniform", "require_bounded", "settled_uniform", "tilted"]

#: The sizes that are tried for one free field, and for each of two. More fields get random choices of the latter.
SIZES = {1: np.logspace(-4, 5, 136), 2: np.logspace(-3, 4, 36)}
RANDOM_TRIALS = 6000
POLISHED = 3  # of the lowest trials in each orthant's turn, since a coarse trial can rank two wells wrongly
MAX_STEPS, MAX_HALVINGS = 100, 60
FAR, FURTHER = 1e5, 1e10  # sizes of a field at which only the highest terms of W count
DIRECTIONS = 400


class _Tilted(Form):
    """The uniform states of a form, less their price in a reservoir. Only long-ranged fields keep their means."""

    def __init__(self, energy: Energy, potentials: Array) -> None:
        self._energy, self._potentials = energy, potentials
        self.fields, self.conserved = energy.fields, energy.is_long_ranged

    def symbol(self, k: Wavenumbers) -> Wavenumbers:
        return self._energy.symbol(k)

    @property
    def zero_symbol(self) -> Array:
        return self._energy.zero_symbol

    def potential_at(self, values: Array) -> Array:
        return self._energy.potential_at(values) - self._potentials.dot(values.reshape(len(self.fields), -1))

    def _expand(self, m: Means) -> Expansion:
        return self._energy.expansion_at(m)

    def uniform_energy(self, m: Means) -> float:
        return super().uniform_energy(m) - float(self._potentials.dot(np.ravel(m)))

    def uniform_gradient(self, m: Means) -> Array:
        return super().uniform_gradient(m) - self._potentials


def tilted(energy: Energy, potentials: Array) -> Form:
    """The form whose lowest uniform state is that of an energy in a reservoir of these chemical potentials."""
    return _Tilted(energy, potentials)


def _trials(count: int) -> Array:
    """Values of the free fields, as columns."""
    sizes = SIZES[min(count, 2)]
    line = np.concatenate([-sizes[::-1], [0.0], sizes])
    if count <= 2:
        return np.array(np.meshgrid(*[line] * count)).reshape(count, -1)
    return np.random.default_rng(0).choice(line[abs(line) < 10], (count, RANDOM_TRIALS))


def _plain(form: Form, columns: Array) -> Array:
    """W at each column of values."""
    with np.errstate(all="ignore"):
        return form.potential_at(columns[0] if len(form.fields) == 1 else columns)


def settled_uniform(form: Form, start: Means) -> Means | None:
    """The local minimum below a uniform state, with the conserved fields held. None if the descent finds none."""
    free = np.flatnonzero(np.logical_not(form.conserved))
    m, energy = start, form.uniform_energy(start)
    for _ in range(MAX_STEPS if len(free) else 0):
        gradient, hessian = form.uniform_gradient(m)[free], form.uniform_hessian(m)[np.ix_(free, free)]
        if not np.isfinite(energy + gradient.sum() + hessian.sum()):
            return None
        values, vectors = np.linalg.eigh(hessian)
        step = np.zeros(len(form.fields))
        step[free] = -vectors.dot(gradient.dot(vectors) / np.maximum(abs(values), 1e-300))
        if abs(step).max() <= 1e-15 * np.abs(m).max() + 1e-18:
            return form.as_means(np.where(np.logical_or(form.conserved, np.abs(m) > 1e-17), m, 0.0))
        for _ in range(MAX_HALVINGS):
            trial = form.as_means(m + step)
            if (after := form.uniform_energy(trial)) <= energy + 1e-14 * (abs(energy) + form.expansion_at(m).cancelled):
                break
            step /= 2
        else:
            return None
        if abs(step).max() <= 1e-9 * np.abs(m).max() and values[0] > 0:  # the next step would be rounding
            return trial
        m, energy = trial, after
    return None if len(free) else m


def lowest_uniform(form: Form, held: Array) -> Means:
    """The uniform state of least energy, whose conserved fields have their entries of `held`."""
    free = np.flatnonzero(np.logical_not(form.conserved))
    columns = np.array(held, dtype=float)[:, None]
    if len(free):
        trials = _trials(len(free))
        columns = np.repeat(columns, trials.shape[1], axis=1)
        columns[free] = trials
    energies = _plain(form, columns) + np.einsum("it,ij,jt->t", columns, form.zero_symbol, columns) / 2
    order = np.flatnonzero(np.isfinite(energies))
    order = order[np.argsort(energies[order], kind="stable")]
    # The lowest trial of each pattern of signs stands for one well.
    _, first = np.unique(columns[:, order] > 0, axis=1, return_index=True)
    starts = [form.as_means(columns[:, order[i]]) for i in np.sort(first)[:POLISHED]]
    states = [state for start in starts if (state := settled_uniform(form, start)) is not None]
    if states := [m for m in states if np.isfinite(form.uniform_hessian(m)).all()]:
        return min(states, key=lambda m: (np.float32(form.uniform_energy(m)), -np.sum(m)))
    given = ", ".join(
        f"{name} = {m:.6g}" for name, m in itertools.compress(zip(form.fields, held, strict=True), form.conserved)
    )
    if given and not (len(order) and len(free)):
        raise InputError(f"the mean {given} is outside the domain of the potential, which must be smooth there")
    if not len(order):
        raise InputError("the potential is not defined at any value of the fields that was tried")
    raise InputError("the energy has no least value inside the domain of the potential")


def require_bounded(form: Form, m: Means, name: str) -> None:
    """Refuse a model whose energy has no least value, as far out from the uniform state m as W is defined."""
    count = len(form.fields)
    costs, noise = wave_costs(form, m, SCANNED)
    finite = np.flatnonzero(np.isfinite(costs))
    if not len(finite):
        raise InputError(f"the symbol of {name} is not finite at any wavenumber")
    last, before = finite[-1], finite[max(len(finite) - 50, 0)]
    falls = costs[last] + noise[last] < costs[before] and costs[last] <= costs[finite].min() + noise[last]
    if falls and (count == 1 or costs[last] < -noise[last]):
        raise InputError(
            f"the symbol of {name} still falls at k = {SCANNED[last]:.3g}, so ever shorter waves are lower and the "
            "energy has no least value; give it a term that grows with k"
        )
    corners = np.array([d for d in itertools.product((-1.0, 0.0, 1.0), repeat=min(count, 4)) if any(d)]).T
    random = np.random.default_rng(0).normal(size=(count, DIRECTIONS * (count > 1)))
    directions = np.hstack([np.pad(corners, ((0, count - len(corners)), (0, 0))), random])
    with np.errstate(all="ignore"):
        symbols = np.reshape(form.symbol(SCANNED[finite[::4]]), (-1, count, count))
        softest = np.einsum("it,kij,jt->kt", directions, symbols, directions).min(axis=0)
        far, further = (
            _plain(form, np.reshape(m, (count, 1)) + size * directions) + softest * size**2 / 2
            for size in (FAR, FURTHER)
        )
        # A fall in proportion to the size is only a linear term, which a held mean or any curvature stops.
        unbounded = (further < 0) & (further <= 10 * FURTHER / FAR * np.minimum(far, -1.0))
    if unbounded.any():
        raise InputError(
            f"the energy of {name} falls without bound, and so has no least value; "
            "give its potential a positive term of a higher, even degree"
        )
