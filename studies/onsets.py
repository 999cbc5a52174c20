"""The curve on which the softest wave of the uniform state costs no energy, so that a pattern can grow out of it."""

from functools import lru_cache

import numpy as np

import bifur
from studies.common import Array
from studies.slices import Plane

__all__ = ["onset_path"]

#: A step costs milliseconds, so steps are short enough to be drawn as straight lines. The plane's sides are 1 long.
SETTINGS = bifur.Settings(step=0.005, max_step=0.02, min_step=1e-6, angle=0.05, max_steps=500)
STEP = 1e-6  # of the ranges, for derivatives that only steer Newton's method
KEPT_PATHS = 1000  # a study asks for the same ones again after each further slice


class _Onset(bifur.Problem):
    """The state is p, and the parameter is q."""

    may_have_corners = True  # where another wavenumber becomes the softest

    def __init__(self, plane: Plane) -> None:
        self._plane = plane

    def _cost(self, p: float, q: float, k: float | None = None) -> tuple[float, float]:
        """That of the wave k, by default the softest, and its k. Both are NaN if there is none."""
        model = self._plane.model.unchecked({self._plane.first: p, self._plane.second: q})
        try:
            k = k or model.critical_wavenumber
            matrix = model.symbol(np.array([k]))[0] + model.expansion_at(model.uniform_state).hessian
            return float(np.linalg.eigvalsh(np.atleast_2d(matrix))[0]), k
        except (bifur.BifurError, np.linalg.LinAlgError):
            return np.nan, np.nan

    def residual(self, u: Array, q: float) -> Array:
        return np.array([self._cost(float(u[0]), q)[0]])

    def jacobian(self, u: Array, q: float) -> bifur.Jacobian:
        """The cost is least in k, so k need not follow. Differences look inwards, as a model may end at a bound."""
        p, plane = float(u[0]), self._plane
        (cost, k), inwards = self._cost(p, q), np.mean([plane.p_bounds, plane.q_bounds], axis=1) - (p, q)
        dp, dq = np.copysign(STEP * plane.units, inwards).tolist()
        by_p, by_q = (self._cost(p + dp, q, k)[0] - cost) / dp, (self._cost(p, q + dq, k)[0] - cost) / dq
        return bifur.Jacobian(lambda change: by_p * change, np.array([by_q]), matrix=np.array([[by_p]]))

    def scale(self, u: Array, q: float) -> Array:
        return self._plane.units


@lru_cache(KEPT_PATHS)
def onset_path(plane: Plane, p: float, q: float, other: float) -> Array:
    """The places (p, q) along an onset, from one of them until q is at either value again, or p at a bound.

    It is shorter if the onset could not be followed that far.
    """
    lower, upper = plane.p_bounds
    inside = bifur.Condition("bound", lambda u, _: (u[0] - lower) * (upper - u[0]), terminal=True)
    try:
        bounds = min(q, other), max(q, other)
        curve = bifur.follow_problem(_Onset(plane), [p], q, bounds, events=[inside], settings=SETTINGS)
    except bifur.ConvergenceError:
        return np.array([[p, q]])
    return np.array([point.x for point in curve.points])[:: 1 if q < other else -1]
