"""The diagram of the three-mode amplitude ODE. Exploring finds its closed-form thresholds by itself."""

import amplitude
import bifur


def solve():
    return bifur.explore(
        amplitude.velocity,
        [0, 0, 0],
        1.2,
        bounds=(0.05, 1.2),
        measures={"V": amplitude.lyapunov},
        events={"V = 0": lambda x, beta: amplitude.lyapunov(x, beta) / (x @ x) if x.any() else 1.0},
        parameter_name="β",
    )


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    bifur.plot(solve())
    plt.show()
