"""Spots at a fixed wavenumber, round the fold and back, against a loop on scipy.optimize.newton_krylov."""

import itertools

import numpy as np
from scipy.optimize import NoConvergence, minimize_scalar, newton_krylov
from scipy.sparse.linalg import LinearOperator

import bifur
from benchmarks.cosine_cell import CosineCell
from benchmarks.timing import best_of
from bifur.patterns.seeding import follow_state
from dynamics import OhtaKawasaki
from dynamics.runtime.threads import one_blas_thread

#: γ, k, the m that the branch starts from and returns to, and the cutoffs that the peer may choose from
CASES = ((5, 2.0, 0.5, (10.1, 12, 14.3)), (20, 3.0, 0.8, (28.5, 34, 40.4)))
ACCURACY = 1e-8


@one_blas_thread  # which is its best
def scipy_fold(cell: CosineCell, a: np.ndarray, m: float, longest: float, method: str) -> float:
    """Secant predictor, Keller's corrector and step control. The fold is the greatest m between three points."""
    weights = np.append(cell.preconditioner, 1.0)
    inner = LinearOperator((len(weights),) * 2, lambda r: weights * r.ravel(), dtype=float)

    def correct(guess: np.ndarray, normal: np.ndarray) -> np.ndarray:
        def system(x: np.ndarray) -> np.ndarray:
            return np.append(cell.residual(x[:-1], x[-1]), normal @ (x - guess))

        return newton_krylov(system, guess, inner_M=inner, method=method, f_tol=1e-10, maxiter=12, line_search=None)

    points, step = [np.append(a, m)], longest / 2
    points.append(correct(np.append(a, m + 1e-3), np.eye(1, len(weights), len(a))[0]))
    while points[-1][-1] > m and len(points) < 500:
        secant = (points[-1] - points[-2]) / np.linalg.norm(points[-1] - points[-2])
        try:
            point = correct(points[-1] + step * secant, secant)
        except (NoConvergence, ValueError):
            point = None
        if point is None or np.linalg.norm(point - points[-1]) > 1.15 * step:
            step /= 2
        else:
            points.append(point)
            step = min(1.5 * step, longest)
    top = int(np.argmax([point[-1] for point in points]))
    chord = points[top + 1] - points[top - 1]
    normal = chord / np.linalg.norm(chord)
    known = {float(normal @ point): point for point in points[top - 1 : top + 2]}

    def height(s: float) -> float:
        near = sorted(known, key=lambda t: abs(t - s))[:3]
        guess = sum(known[t] * np.prod([(s - r) / (t - r) for r in near if r != t]) for t in near)
        known[s] = known[s] if s in known else correct(guess, normal)
        return -known[s][-1]

    return -minimize_scalar(height, bounds=(min(known), max(known)), options={"xatol": 1e-5}).fun


def our_fold(gamma: float, k: float, m: float) -> tuple[float, float]:
    """The time and the fold at the default settings, from a start that is at hand, as the peer's is."""
    model = OhtaKawasaki(gamma)
    seed = bifur.follow_pattern(model, "spots", m, (m, m + 1e-9), k)
    seconds, branch = best_of(lambda: follow_state(seed.problem(), seed.points[0].u, m, (m, 1)), 5)
    assert branch.stop_reasons == ("bound", "bound")
    return seconds, branch.events[0].parameter


def main() -> None:
    """The peer gets the fastest of its settings that is accurate enough."""
    np.seterr(invalid="ignore")  # newton_krylov divides infinite tolerances
    for gamma, k, m, cutoffs in CASES:
        ours, fold = our_fold(gamma, k, m)
        results = []
        for harmonics in cutoffs:
            cell = CosineCell(gamma, k, harmonics)
            a = cell.start(m)
            for longest, method in itertools.product((0.05, 0.1, 0.2), ("lgmres", "gmres")):
                seconds, found = best_of(lambda: scipy_fold(cell, a, m, longest, method), 2)
                if abs(found - fold) < ACCURACY:
                    results.append((seconds, harmonics, longest, method))
            if results:
                break
        print(
            f"gamma = {gamma}: fold {fold:.10f} in {ours:.3f} s, {min(results)[0] / ours:.2f} times as fast; "
            f"the peer's best: {min(results)}"
        )
