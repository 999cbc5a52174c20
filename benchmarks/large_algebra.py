"""A dense equation of 1,200 unknowns with the machine's threads, against the same with one."""

import numpy as np
from threadpoolctl import threadpool_limits

import bifur
from benchmarks.timing import best_of

SIZE = 1200


def main() -> None:
    """Its Jacobian is given, so the time goes to factorising."""
    matrix = np.random.default_rng(0).normal(size=(SIZE, SIZE)) / SIZE - np.eye(SIZE)

    def follow() -> bifur.Branch:
        options = {"jacobian": lambda u, p: matrix - np.diag(3 * u**2), "stability": False, "scale": 1}
        return bifur.follow(lambda u, p: matrix @ u + p - u**3, np.zeros(SIZE), 0, (0, 1), **options)

    threaded = best_of(follow, 2)[0]
    with threadpool_limits(1):
        single = best_of(follow, 2)[0]
    print(f"{threaded:.1f} s, {single / threaded:.2f} times as fast as on one thread")
