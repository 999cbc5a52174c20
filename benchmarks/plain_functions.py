"""A script that times plain functions with whichever bifur is on the path. The benchmark `auto` runs it."""

import timeit

import numpy as np

import bifur


def reactor(u: np.ndarray, p: float, heat: float = 14) -> list[float]:
    rate = p * (1 - u[0]) * np.exp(u[1])
    return [rate - u[0], heat * rate - 3 * u[1]]


def lorenz_84(state: np.ndarray, p: float) -> list[float]:
    x, y, z, u = state
    return [
        (p - x) / 4 - y * y - z * z - 0.987 * u * u,
        x * (y - z) - y + 0.25,
        x * (y + z) - z,
        (0.987 * x - 1.04) * u + 0.04,
    ]


def bratu(u: np.ndarray, p: float) -> np.ndarray:
    return np.diff(np.r_[0, u, 0], 2) * (len(u) + 1) ** 2 + p * np.exp(u)


def chebyshev(size: int) -> np.ndarray:
    """The second derivative on (0, 1) at inner collocation points. It has no zeros."""
    basis = np.polynomial.chebyshev.chebvander(np.cos(np.pi * np.arange(size + 2) / (size + 1)), size + 1)
    return (4 * basis[:, :-2] @ np.polynomial.chebyshev.chebder(np.eye(size + 2), 2) @ np.linalg.inv(basis))[1:-1, 1:-1]


if __name__ == "__main__":
    far = [bifur.Condition("far", lambda u, p: u.max() - 2.2, terminal=True)]
    hopf = bifur.follow(reactor, [0, 0], 0, (0, 0.2)).events[-1]
    full = chebyshev(15)
    calls = {
        "reactor": lambda: bifur.follow(reactor, [0, 0], 0, (0, 0.2)),
        "Lorenz-84": lambda: bifur.follow(lorenz_84, [2.9787, -0.03868, 0.05823, -0.02105], 3, (-1.5, 3)),
        "Bratu with 15 unknowns": lambda: bifur.follow(bratu, np.zeros(15), 0, (0, 4), events=far),
        "Bratu with 15, dense": lambda: bifur.follow(
            lambda u, p: full @ u + p * np.exp(u), np.zeros(15), 0, (0, 4), events=far
        ),
        "Bratu with 500 unknowns": lambda: bifur.follow(bratu, np.zeros(500), 0, (0, 4), events=far),
        "The reactor's Hopf curve": lambda: bifur.follow_event(reactor, hopf, 14, (8, 20)),
    }
    for name, call in calls.items():
        print(f"{name}:{min(timeit.repeat(call, number=1, repeat=3))}")
