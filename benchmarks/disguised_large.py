"""Systems of several hundred unknowns whose events are known in closed form, with and without a symmetry."""

import numpy as np

import bifur
from benchmarks import disguised
from benchmarks.verdicts import Known, Trial


def _bounds(random: np.random.Generator, lower: float, upper: float) -> tuple[float, float, tuple[float, float]]:
    """The unit of p, which may reverse it, a start, and the bounds in that unit."""
    unit = float(10 ** random.uniform(-3, 3) * random.choice([-1, 1]))
    start = (lower, upper, random.uniform(lower, upper))[random.integers(3)]
    return unit, float(start), (min(unit * lower, unit * upper), max(unit * lower, unit * upper))


def wave(seed: int) -> Trial:
    """A wave of the Ginzburg-Landau equation on a ring, which may rotate. Each sideband has an Eckhaus point."""
    random = np.random.default_rng([2, seed])
    count, turns, rotation = int(random.integers(100, 200)), int(random.integers(1, 4)), random.choice([0, 0.7])
    size, rate, h = 10 ** random.uniform(-3, 3), 10 ** random.uniform(-3, 3), 2 * np.pi / count

    def loss(k: int) -> float:
        return (2 - 2 * np.cos(k * h)) / h**2

    sides = [(loss(turns + q) - loss(turns), loss(turns - q) - loss(turns)) for q in range(1, 2 * turns)]
    places = [loss(turns) - above * below / (above + below) for above, below in sides]
    unit, start, bounds = _bounds(random, loss(turns) + 0.3, 4 * turns**2 * 10 ** random.uniform(0, 1))

    def f(u: np.ndarray, p: float) -> np.ndarray:
        a = (u[0] + 1j * u[1]) / size
        change = (p / unit + 1j * rotation - abs(a) ** 2) * a + (np.roll(a, 1) - 2 * a + np.roll(a, -1)) / h**2
        return rate * size * np.array([change.real, change.imag])

    angles = turns * h * np.arange(count) + random.uniform(0, 6)
    u0 = size * np.sqrt(start - loss(turns)) * np.array([np.cos(angles), np.sin(angles)])
    return Trial(
        lambda: bifur.follow(f, u0, unit * start, bounds, symmetries=[lambda u: np.array([-u[1], u[0]])]),
        [Known("branch_point", unit * place) for place in places],
        abs(unit) * 4 * turns**2,
        f"a wave of {turns} turns in {2 * count} unknowns, rotating at {rotation}",
    )


def brusselator(seed: int) -> Trial:
    """The uniform state between fixed ends or on a ring, where the modes are double. Each has two thresholds."""
    random = np.random.default_rng([3, seed])
    count, is_ring, a = int(random.integers(100, 200)), random.random() < 0.5, random.uniform(1.5, 3)
    d, sizes, rate = (
        random.uniform(0.3, 1) * np.array([1, random.uniform(0.5, 6)]),
        10 ** random.uniform(-2, 2, (2, 1)),
        10 ** random.uniform(-3, 3),
    )
    h = 2 * np.pi / count if is_ring else np.pi / (count + 1)
    losses = (2 - 2 * np.cos(np.arange(0 if is_ring else 1, 30) * h)) / h**2
    traces, determinants = 1 + a * a + d.sum() * losses, (1 + d[0] * losses) * (1 + a * a / (d[1] * losses + 1e-300))
    upper = 1.5 * min(traces.min(), determinants.min())
    unit, start, bounds = _bounds(random, 1.0, upper)
    known = [Known("branch_point", unit * b) for b in determinants if b < upper]
    known += [Known("hopf", unit * b) for b, other in zip(traces, determinants, strict=True) if b < min(upper, other)]

    def f(u: np.ndarray, p: float) -> np.ndarray:
        (x, y), b = (fields := u / sizes), p / unit
        left, right = (fields[:, -1:], fields[:, :1]) if is_ring else [np.array([[a], [b / a]])] * 2
        spread = d[:, None] * np.diff(np.hstack([left, fields, right]), 2) / h**2
        return rate * sizes * (spread + np.array([a - (b + 1) * x + x * x * y, b * x - x * x * y]))

    u0 = sizes * np.array([[a], [start / a]]) * np.ones(count)
    description = f"a Brusselator of {2 * count} unknowns {'on a ring' if is_ring else 'between fixed ends'}"
    return Trial(lambda: bifur.follow(f, u0, unit * start, bounds), known, abs(unit) * upper, description)


def chain(seed: int) -> Trial:
    """A small system in disguise, which drives a long chain."""
    case, random = disguised.generate(10_000 + seed), np.random.default_rng([4, seed])
    count, rate, size = int(random.integers(200, 400)), 10 ** random.uniform(-1, 1), len(case.u0)
    unit = abs(case.u0[0]) or 1.0

    def f(u: np.ndarray, p: float) -> np.ndarray:
        links = np.concatenate([u[:1], u[size:], u[-1:]])
        return np.append(case.f(u[:size], p), rate * (np.diff(links, 2) * count**2 - links[1:-1] + u[0]))

    u0 = np.append(case.u0, np.full(count, unit * np.sign(case.u0[0])))
    return Trial(
        lambda: bifur.follow(f, u0, case.p0, case.bounds),
        [Known(*event) for event in case.events],
        case.unit,
        f"{case.description}, with a chain of {count}",
    )
