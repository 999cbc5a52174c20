"""The steady states of the Lorenz system: a pitchfork at ρ = 1, and Hopf points at ρ = 470/19."""

import bifur


def f(u, rho):
    x, y, z = u
    return [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


def solve():
    return bifur.explore(f, [0, 0, 0], 0, bounds=(0, 30), measures={"x": lambda u, rho: u[0]}, parameter_name="ρ")


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    bifur.plot(solve())
    plt.show()
