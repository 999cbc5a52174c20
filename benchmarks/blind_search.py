"""A search for the ground state of a free energy from random starts, which shares no code with the tracker.

A field is a sum of h(k) (cos k·x + sin k·x) over a lattice of k, so its coefficients are real and independent. Many
starts are relaxed at once on small grids, each in its own cell, and the best are refined. The energy that is returned
is that of a trigonometric polynomial, integrated exactly, so it is an upper bound whether or not it has converged.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DEGREE = 6  # the integrals are exact for a polynomial potential up to this degree
WAVENUMBERS = np.linspace(0.1, 6, 1181)  # where preferred waves are looked for, 0.005 apart
# The sides of the cells in longest preferred wavelengths. A second side of 0 makes a line.
SIDES = ((1.0, 0.0), (3.0, 0.0), (1.2, 1.2), (1.7, 1.2), (1.7, 1.7), (2.3, 1.3), (2.1, 2.1), (2.5, 2.5), (3.0, 1.3))
LARGE_SIDES = ((3.0, 2.1), (2.8, 2.8), (3.3, 3.3))  # these have the most local minima, and get a larger batch
BATCH = 18_000  # coefficients in a batch of starts: the arrays stay in the cache, and the search takes about 2.5 s
MAX_STARTS = 64  # in a batch; a small cell has too few local minima to need more
SCREEN_REACH = 2.3  # screening keeps waves up to this multiple of the largest preferred k, so the second harmonics
STAGES = ((20, 1.0), (30, 0.5), (40, 0.5), (60, 0.5))  # steps, and the share that goes on: most starts fail early
FINALISTS = 6  # screening lacks the higher harmonics, so it may put close states in the wrong order
MAX_INDEX = 48  # it bounds the cost of refining a cell that keeps growing, as one does where phases separate
CONVERGED = 1e-10  # a finer grid that gains less ends the refinement; the next would gain far less again
MEMORY = 6  # pairs in L-BFGS; more cost as much as the steps that they save
SHIFT = 0.15  # a typical curvature of the energy along a preferred wave, for the preconditioner
FAINT = 2e-3  # waves below this share of the strongest are taken as leftover noise when a cell is reduced


class Energy(Protocol):
    """What the search needs of a model. Arrays of fields have the field as their first axis."""

    def symbol(self, k: Array, p: float) -> Array:
        """S(k), of shape (fields, fields, *k.shape)."""

    def potential(self, u: Array) -> Array:
        """W(u)."""

    def derivative(self, u: Array) -> Array:
        """The derivatives of W in each field."""

    def means(self, p: float) -> tuple[float | None, ...]:
        """The mean of each conserved field, and None for each other."""


@dataclass(frozen=True)
class Verdict:
    """The lowest state that was found."""

    energy: float
    uniform: float  # the energy of the lowest uniform state
    cell: list[float]  # nothing if uniform, a period if on a line, or else two sides and their angle in degrees
    waves: list[list[float]]  # the strongest: two indices, |k|, and |û| for each field
    change: float  # what the last refinement gained
    starts: int


@dataclass(frozen=True)
class State:
    """One field in one cell."""

    energy: float
    h: Array  # (fields, 2 M₁ + 1, 2 M₂ + 1), with k = 0 in the middle
    metric: Array  # the 2 × 2 products of the reciprocal basis


def blind_search(model: Energy, p: float, seed: int = 0, effort: int = 1) -> Verdict:
    """The lowest state that random starts reach at p. The number of starts is proportional to `effort`."""
    search, rng = _Search(model, p), np.random.default_rng(seed)
    uniform = search.uniform(rng)
    found = [state for sides in effort * (*SIDES, *LARGE_SIDES) for state in search.screen(*search.starts(sides, rng))]
    for state in _distinct(found, uniform, 2):
        found += search.screen(*search.shaken(_primitive(state), rng))
    finalists = [
        search.refine(_primitive(state), max(1e-4 * abs(uniform - state.energy), CONVERGED))[0]
        for state in _distinct(found, uniform, FINALISTS)
    ]
    lowest = min((state.energy for state in finalists), default=uniform)
    close = _distinct([s for s in finalists if s.energy <= lowest + 1e-3 * abs(uniform - lowest)], uniform, 2)
    for best, change in sorted((search.refine(_primitive(s), CONVERGED) for s in close), key=lambda x: x[0].energy):
        if best.energy < uniform - 1e-14:  # a smaller gain is rounding
            return Verdict(best.energy, uniform, _cell(best), _waves(best), change, search.count)
    return Verdict(uniform, uniform, [], [], 0.0, search.count)


class _Search:
    """A model at one p."""

    def __init__(self, model: Energy, p: float) -> None:
        self.model, self.p, self.count = model, p, 0
        self.free = np.array([m is None for m in model.means(p)])
        self.means = np.array([m or 0.0 for m in model.means(p)])
        with np.errstate(divide="ignore"):
            self.at_zero = np.nan_to_num(model.symbol(np.zeros(1), p)[..., 0], posinf=0.0, neginf=0.0)
        s = model.symbol(WAVENUMBERS, p)
        diagonal = np.einsum("iik->ik", s)
        self.floor = diagonal.min(axis=1)
        curves = np.vstack([diagonal, np.linalg.eigvalsh(s.T)[:, 0]])
        dips = (curves[:, 1:-1] < curves[:, :-2]) & (curves[:, 1:-1] <= curves[:, 2:])
        self.rings = WAVENUMBERS[1:-1][dips.any(axis=0)] if dips.any() else np.ones(1)

    def uniform(self, rng: np.random.Generator) -> float:
        """The lowest energy of a constant field."""
        h = rng.uniform(-1.5, 1.5, (MAX_STARTS, len(self.free), 1, 1))
        h[0] = 0
        return float(self.relax(h, np.tile(np.eye(2), (MAX_STARTS, 1, 1)), 100, exact=True)[0].min())

    def starts(self, sides: tuple[float, float], rng: np.random.Generator) -> tuple[Array, Array]:
        """A batch of random fields in random cells with at most about these sides."""
        lengths = 2 * math.pi / self.rings[0] * np.array(sides)
        shape = _shape(lengths, SCREEN_REACH * self.rings[-1])
        count = self._batch_size(shape, 2 if sides in LARGE_SIDES else 1)
        squares = _squares(shape)
        metrics = np.array([self._random_metric(lengths, squares, rng) for _ in range(count)])
        return np.array([self._random_field(metric, shape, rng) for metric in metrics]), metrics

    def shaken(self, state: State, rng: np.random.Generator) -> tuple[Array, Array]:
        """A batch of copies of a state with noise, in cells of one to four times its own."""
        stripes = state.h.shape[2] == 1
        limit, states = 3.5 * 2 * math.pi / self.rings[0], []
        for a, b, c in ((1, 0, 1), (2, 0, 1), (1, 0, 2), (1, 1, 2), (2, 0, 2), (1, 1, 3), (1, 2, 3)):
            metric = (
                np.diag([state.metric[0, 0], rng.uniform(0.5, 1.5) * self.rings[0] ** 2]) if stripes else state.metric
            )
            larger = _rebased(State(state.energy, state.h, metric), np.linalg.inv([[a, 0], [b, c]]))
            if a * c == 1 or _lengths(larger.metric).max() < limit:
                states.append(larger)
        lengths = np.minimum(np.max([_lengths(s.metric) for s in states], axis=0), limit)
        shape = _shape(lengths, SCREEN_REACH * self.rings[-1])
        chosen = [states[i % len(states)] for i in range(self._batch_size(shape, 1))]
        h = [_resized(s.h, shape) + rng.uniform(0.1, 0.7) * self._random_field(s.metric, shape, rng) for s in chosen]
        return np.array(h), np.array([s.metric for s in chosen])

    def screen(self, h: Array, metrics: Array) -> list[State]:
        """Relax a batch, and drop the highest on the way. The energies at the end are exact."""
        self.count += len(h)
        for steps, share in STAGES:
            energies, h, metrics = self.relax(h, metrics, steps, exact=False)
            order = np.argsort(energies)
            repeated = np.diff(energies[order], prepend=-np.inf) < 1e-10
            kept = order[~repeated][: max(3, round(share * len(h)))]
            h, metrics = h[kept], metrics[kept]
        energies, h, metrics = self.relax(h, metrics, 0, exact=True)
        return [State(float(e), *rest) for e, *rest in zip(energies, h, metrics, strict=True)]

    def refine(self, state: State, tolerance: float) -> tuple[State, float]:
        """Relax with ever more waves until that gains less than `tolerance`. Also return the last gain."""
        lengths = _lengths(state.metric) * (np.array(state.h.shape[1:]) > 1)
        reach, last = 3.2 * self.rings[-1], math.inf  # the third harmonics, which screening lacks
        while True:
            shape = np.maximum(_shape(lengths, reach), state.h.shape[1:])
            h = _resized(state.h, (int(shape[0]), int(shape[1])))[None]
            energies, h, metrics = self.relax(h, state.metric[None], 150, exact=True, tolerance=1e-4 * tolerance)
            state, change = State(float(energies[0]), h[0], metrics[0]), last - float(energies[0])
            if change < tolerance or (max(shape) > 2 * MAX_INDEX and last < math.inf):
                return state, change
            reach, last = 1.4 * reach, state.energy
            while (np.array(_shape(lengths, reach)) <= shape).all() and max(shape) <= 2 * MAX_INDEX:
                reach *= 1.2

    def relax(
        self, h: Array, metrics: Array, steps: int, *, exact: bool, tolerance: float = 1e-13
    ) -> tuple[Array, Array, Array]:
        """Descend in the fields and the cells of a batch. Return the energies, the fields and the metrics."""
        count, fields, *sizes = h.shape
        shape = (sizes[0], sizes[1])
        grid = _grid(shape, DEGREE if exact else 2)
        squares, middle = _squares(shape), math.prod(shape) // 2
        half = squares[:, :middle]  # the other half holds the opposite waves, in reverse order
        start = h.reshape(count, fields, -1).copy()
        start[:, ~self.free, middle] = self.means[~self.free]

        # Each variable is scaled by an estimate of the curvature along it. Those of a cell are its three strains.
        k = np.sqrt(_packed(metrics) @ half)
        below, s, above = (np.einsum("iibk->bik", self.model.symbol(k * x, self.p)) for x in (0.99, 1.0, 1.01))
        diagonal = _unfolded(s, np.broadcast_to(np.diag(self.at_zero), (count, fields)))
        scale = 1 / np.sqrt(np.maximum(diagonal - self.floor[:, None], 0) + SHIFT)
        scale[:, ~self.free, middle] = 0
        power = start[..., :middle] ** 2 + start[..., :middle:-1] ** 2
        stiffness = (power * np.abs(below - 2 * s + above)).sum(axis=(1, 2)) / (16 * 0.01**2) + 1e-3
        basis = np.linalg.cholesky(metrics)
        units = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])
        strains = _packed(np.einsum("bij,sjk,blk->bsil", basis, units, basis)) / np.sqrt(stiffness)[:, None, None]
        packed = _packed(metrics)

        def state(x: Array) -> tuple[Array, Array]:
            return start + scale * x[:, 3:].reshape(start.shape), packed + (x[:, None, :3] @ strains)[:, 0]

        def evaluate(x: Array) -> tuple[Array, Array]:
            h, g = state(x)
            valid = (g[:, 0] > 0) & (g[:, 0] * g[:, 2] - g[:, 1] ** 2 > 1e-4 * g[:, 0] * g[:, 2])
            k2 = np.where(valid[:, None], g, packed) @ half
            k = np.sqrt(k2)
            s = self.model.symbol(k, self.p)
            slope = self.model.symbol(k * (1 + 1e-8), self.p) - s  # its error enters the energy squared
            h = h.transpose(1, 0, 2)
            linear = np.einsum("ijbk,jbk->ibk", _unfolded(s, self.at_zero[..., None]), h)
            u = grid.values(h.reshape(fields, count, *shape))
            energy = np.einsum("ibk,ibk->b", h, linear) / 2 + self.model.potential(u).mean(axis=(1, 2))
            linear += grid.coefficients(self.model.derivative(u)).reshape(h.shape)
            products = h[:, None] * h[None]
            pull = np.einsum("ijbk,ijbk->bk", slope, products[..., :middle] + products[..., :middle:-1]) / (4e-8 * k2)
            gradient = np.empty_like(x)
            gradient[:, :3] = (strains @ (pull @ half.T)[..., None])[..., 0]
            gradient[:, 3:] = (scale * linear.transpose(1, 0, 2)).reshape(count, -1)
            return np.where(valid, energy, np.inf), gradient

        energies, x = _descend(evaluate, np.zeros((count, 3 + start[0].size)), steps, tolerance)
        end, g = state(x)
        return energies, end.reshape(h.shape), g[:, [[0, 1], [1, 2]]]

    def _batch_size(self, shape: tuple[int, int], batches: int) -> int:
        return min(max(batches * BATCH // (len(self.free) * math.prod(shape)), 8), batches * MAX_STARTS)

    def _random_metric(self, lengths: Array, squares: Array, rng: np.random.Generator) -> Array:
        """A hexagonal, rectangular or oblique cell, scaled so that one of its waves is a preferred one."""
        least = 0.75 if lengths[0] > 1.25 * 2 * math.pi / self.rings[0] else 0.75 * self.rings[0] / self.rings[-1]
        a, b = np.where(lengths > 0, lengths, 1.0) * rng.uniform(least, 1.0) * rng.uniform(0.9, 1.05, 2)
        cosine, choice = rng.uniform(0, 0.55) * min(b / a, 1) * (lengths[1] > 0), rng.random()
        if choice < 0.5 and lengths[0] == lengths[1]:
            b, cosine = a, 0.5 if choice < 0.3 else 0.0
        elif choice > 0.8:
            cosine = 0.0
        metric = (2 * math.pi) ** 2 * np.linalg.inv([[a * a, a * b * cosine], [a * b * cosine, b * b]])
        ratios = rng.choice(self.rings) ** 2 / (_packed(metric) @ squares[:, : squares.shape[1] // 2])
        return metric * np.clip(ratios[np.argmin(np.abs(np.log(ratios)))], 0.7, 2.0)

    def _random_field(self, metric: Array, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Waves near the preferred ones. Some fields are nearly even, and some have nearly the cell's symmetry."""
        k = np.sqrt(_packed(metric) @ _squares(shape))
        fields, choice = len(self.free), rng.random()
        bands = np.exp(-(((k - self.rings[:, None]) / (rng.uniform(0.08, 0.3) * self.rings[0])) ** 2) / 2)
        h = rng.normal(size=(fields, len(k)))
        if choice < 0.3:
            h = 0.1 * h + np.cos(rng.uniform(0, 12, (fields, 1)) * k / self.rings[0] + rng.uniform(0, 7, (fields, 1)))
        elif choice < 0.6:
            h += 0.9 * h[:, ::-1]
        h *= rng.uniform(0.1, 1, (fields, len(bands))) @ (bands / np.sqrt(self.rings)[:, None]) + 1e-9
        h *= rng.uniform(0.15, 0.65, (fields, 1)) / np.linalg.norm(h, axis=1, keepdims=True)
        h[:, len(k) // 2] = rng.normal(0, 0.1, fields)
        return h.reshape(fields, *shape)


class _Grid:
    """The transforms between coefficients and values. At these sizes products of matrices beat padded FFTs."""

    def __init__(self, shape: tuple[int, int], degree: int) -> None:
        first, second = (
            2 * math.pi * np.outer(np.arange(points), np.arange(size) - size // 2) / points
            for size in shape
            for points in [degree * (size // 2) + (1 if degree > 2 or size == 1 else 2)]
        )
        # With cas = cos + sin, cas(a + b) = cas(a) cos(b) + cas(−a) sin(b).
        self.left = np.stack([np.cos(first) + np.sin(first), np.cos(first) - np.sin(first)], 1).reshape(-1, shape[0])
        self.right = np.vstack([np.cos(second).T, np.sin(second).T])
        self.points = (len(first), len(second))

    def values(self, h: Array) -> Array:
        """The fields on the grid."""
        return ((self.left @ h).reshape(-1, len(self.right)) @ self.right).reshape(*h.shape[:-2], *self.points)

    def coefficients(self, u: Array) -> Array:
        """The projections of values on each wave."""
        partial = (u.reshape(-1, self.points[1]) @ self.right.T).reshape(*u.shape[:-2], len(self.left), -1)
        return self.left.T @ partial / math.prod(self.points)


_grid = cache(_Grid)


def _descend(
    evaluate: Callable[[Array], tuple[Array, Array]], x: Array, steps: int, tolerance: float
) -> tuple[Array, Array]:
    """L-BFGS on each row, with one evaluation a step. A row whose step fails stays, and next tries a shorter one."""
    energy, gradient = evaluate(x)
    pairs: list[tuple[Array, Array, Array]] = []
    length, gamma = np.ones(len(x)), np.full(len(x), 0.3)
    for _ in range(steps):
        if np.vecdot(gradient, gradient).max() < 1e-2 * tolerance:
            break
        direction, weights = -gradient, []
        for s, y, rho in reversed(pairs):
            weights.append(rho * np.vecdot(s, direction))
            direction -= weights[-1][:, None] * y
        direction *= gamma[:, None]
        for (s, y, rho), weight in zip(pairs, reversed(weights), strict=True):
            direction += (weight - rho * np.vecdot(y, direction))[:, None] * s
        # A longer step than 0.15 would change the field by as much as its amplitude.
        length = np.minimum(length, 0.15 / np.sqrt(np.vecdot(direction, direction) + 1e-300))
        s = length[:, None] * direction
        trial, trial_gradient = evaluate(x + s)
        good = trial <= energy + 1e-4 * np.vecdot(s, gradient) + 1e-16
        y = trial_gradient - gradient
        sy, yy = np.vecdot(s, y), np.vecdot(y, y)
        curved = (sy > 1e-30) & np.isfinite(trial)
        pairs = [*pairs[1 - MEMORY :], (s, y, curved / np.where(curved, sy, 1))]
        gamma = np.where(curved, sy / np.where(curved, yy, 1), np.minimum(2 * gamma, 1e3))
        x, energy = x + good[:, None] * s, np.where(good, trial, energy)
        gradient = np.where(good[:, None], trial_gradient, gradient)
        length = np.where(good, np.minimum(4 * length + 0.2, 1), 0.3 * length)
    return energy, x


def _shape(lengths: Array, reach: float) -> tuple[int, int]:
    """The numbers of coefficients that hold every wave up to |k| = `reach` in a cell with these sides."""
    first, second = (2 * min(math.ceil(reach * length / (2 * math.pi)), MAX_INDEX) + 1 for length in lengths)
    return first, second


def _indices(shape: tuple[int, ...]) -> NDArray[np.int64]:
    return np.indices(shape).reshape(2, -1) - np.array(shape)[:, None] // 2


@cache
def _squares(shape: tuple[int, int]) -> Array:
    """The matrix that takes a packed metric to k² of every wave."""
    i, j = _indices(shape)
    return np.array([i * i, 2 * i * j, j * j], dtype=float)


def _packed(metric: Array) -> Array:
    return metric[..., [0, 0, 1], [0, 1, 1]]


def _unfolded(half: Array, at_zero: Array) -> Array:
    """An even function of k on every wave, from its values on the first half and at k = 0."""
    return np.concatenate([half, np.broadcast_to(at_zero, half.shape[:-1])[..., None], half[..., ::-1]], axis=-1)


def _lengths(metric: Array) -> Array:
    return 2 * math.pi * np.sqrt(np.diag(np.linalg.inv(metric)))


def _placed(values: Array, indices: NDArray[np.int64], shape: tuple[int, int]) -> Array:
    """An array of coefficients from a list of them, without those that do not fit."""
    limits = np.array(shape)[:, None] // 2
    inside = (np.abs(indices) <= limits).all(axis=0)
    h = np.zeros((len(values), *shape))
    h[:, *(indices + limits)[:, inside]] = values[:, inside]
    return h


def _resized(h: Array, shape: tuple[int, int]) -> Array:
    return _placed(h.reshape(len(h), -1), _indices(h.shape[1:]), shape)


def _rebased(state: State, rows: Array, line: bool = False) -> State:
    """The waves of a state that lie on the lattice spanned by `rows`, in its shortest basis or along its first row."""
    rows = np.array(rows, dtype=float)
    while not line:  # Lagrange's reduction
        rows = rows[np.argsort(np.diag(rows @ state.metric @ rows.T))]
        overlap = rows[0] @ state.metric @ rows[1] / (rows[0] @ state.metric @ rows[0])
        if abs(overlap) < 0.5 + 1e-9:
            break
        rows[1] -= round(overlap) * rows[0]
    exact = np.linalg.solve(rows.T, _indices(state.h.shape[1:]))
    indices, values = np.rint(exact).astype(np.int64), state.h.reshape(len(state.h), -1)
    kept = (np.abs(exact - indices) < 1e-6).all(axis=0) & (indices[1] == 0 if line else True)
    felt = kept & (np.abs(values).max(axis=0) > 1e-6)  # fainter waves would only make the array larger
    first, second = 2 * np.clip(np.abs(indices[:, felt]).max(axis=1, initial=0), 1, MAX_INDEX) + 1
    metric = rows @ state.metric @ rows.T
    h = _placed(values[:, kept], indices[:, kept], (int(first), 1 if line else int(second)))
    return State(state.energy, h, np.diag([metric[0, 0], 1.0]) if line else metric)


def _amplitudes(state: State) -> Array:
    """|û| of each field on the first half of the waves."""
    h = state.h.reshape(len(state.h), -1)
    return np.sqrt((h**2 + h[:, ::-1] ** 2) / 2)[:, : h.shape[1] // 2]


def _primitive(state: State) -> State:
    """The same state in its smallest cell, which is a line for stripes."""
    strength = _amplitudes(state).max(axis=0)
    first, height = np.zeros(2, dtype=np.int64), 0  # the lattice is spanned by `first` and (0, height)
    for wave in _indices(state.h.shape[1:]).T[: len(strength)][strength >= FAINT * strength.max()]:
        while wave[0]:  # Euclid's algorithm
            first, wave = wave, first - first[0] // wave[0] * wave
        height = math.gcd(height, int(wave[1]))
    if first[0] and height:
        return _rebased(state, np.array([first, [0, height]]))
    return _rebased(state, np.array([first, [0, 1]] if first[0] else [[0, height], [1, 0]]), line=True)


def _distinct(states: list[State], uniform: float, count: int) -> list[State]:
    """The lowest patterns that may beat the uniform state, without those that repeat an earlier one."""
    chosen: list[State] = []
    marks: list[Array] = []
    for state in sorted(states, key=lambda s: s.energy):
        if len(chosen) == count:
            break
        # A state a little above the uniform one may come to lie below it once it has all its harmonics.
        strength = np.linalg.norm(_amplitudes(state), axis=0)
        if strength.max() < 1e-4 or state.energy > uniform + 1e-2 * np.sum(strength**2):
            continue
        mark = np.sort(np.append(strength, np.zeros(12)))[-12:]
        if all(np.abs(mark - other).max() > 0.02 * mark[-1] for other in marks):
            chosen.append(state)
            marks.append(mark)
    return chosen


def _cell(state: State) -> list[float]:
    a, b = _lengths(state.metric)
    cosine = -state.metric[0, 1] / math.sqrt(state.metric[0, 0] * state.metric[1, 1])
    return [round(float(x), 4) for x in ([a] if state.h.shape[2] == 1 else [a, b, math.degrees(math.acos(cosine))])]


def _waves(state: State, count: int = 12) -> list[list[float]]:
    amplitudes, indices = _amplitudes(state), -_indices(state.h.shape[1:]).T
    strength = amplitudes.max(axis=0)
    return [
        [
            *indices[n].tolist(),
            *np.round([math.sqrt(indices[n] @ state.metric @ indices[n]), *amplitudes[:, n]], 4).tolist(),
        ]
        for n in np.argsort(-strength)[:count]
        if strength[n] > 0.02 * strength.max()
    ]
