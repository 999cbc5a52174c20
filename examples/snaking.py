"""Homoclinic snaking in the Swift-Hohenberg equation u_t = ru − (1 + ∂ₓ²)²u + 1.8u² − u³.

A localised pattern gains a pair of peaks at each turn. Mirrors at both ends keep it even, and so in place.
"""

import numpy as np

import bifur

POINTS, STEP = 160, 0.25
X = STEP * (np.arange(POINTS) + 0.5)


def shifted(u):
    """(1 + ∂ₓ²) u"""
    return u + np.diff(np.pad(u, 1, mode="edge"), 2) / STEP**2


def f(u, r):
    return r * u - shifted(shifted(u)) + 1.8 * u**2 - u**3


def solve():
    wide = bifur.Condition("wide", lambda u, r: np.mean(u**2) - 0.38, terminal=True)
    start = 1.2 * np.cos(X) / np.cosh(X / 4)
    return bifur.follow(f, start, -0.28, bounds=(-0.5, -0.05), events=[wide], parameter_name="r")


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    bifur.plot(solve())
    plt.show()
