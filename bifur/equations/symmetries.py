"""A continuous symmetry, such as a translation, makes a whole family of each solution. One of them is picked.

The equation is solved in a frame that moves with the state: f(u) = c M g(u), where g is the direction of the symmetry
and c is the speed of the drift. A phase condition says that u has not moved along g from a recent point (Beyn and
Thümmler, 2004). Without that, a predictor's error along g would never be corrected, and would grow from step to step.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.continuation.tolerances import UNRESOLVED
from bifur.linalg.differences import derivative
from bifur.linalg.jacobian import Jacobian, dense_matrix, updated
from bifur.linalg.vectors import Array, Matrix, Operator, generic_direction, norm, rms

__all__ = ["PhaseCondition"]

ALIGNED = 0.95  # the cosine to which the directions may turn before the reference is renewed
#: A drift that changes the Jacobian by less than this share of its typical rate is below the error of differences.
NO_DRIFT = 1e-10


class _Slice(NamedTuple):
    """The states with rows · M (u − origin) = 0. The symmetries, combined by the columns of `mixes`, lead across it."""

    origin: Array
    mixes: Array
    #: Those directions at the origin, times M. They are orthonormal in the natural units.
    directions: Array
    rows: Array


class PhaseCondition:
    """Eliminates the speeds, and puts the phase conditions in their place. `rate` is a typical one of f."""

    def __init__(self, symmetries: Sequence[Operator], u: Array, units: Array, weigh: Operator, rate: float) -> None:
        self._symmetries, self._units, self._weigh, self._rate = symmetries, units, weigh, rate
        self._probe = units * np.sqrt(len(u)) * generic_direction(len(u))
        self._sizes = np.array([norm(weigh(move(u + self._probe)) / units) or 1.0 for move in symmetries])
        self._held: _Slice | None = None
        self._matrices: dict[int, Matrix] = {}

    def _directions(self, u: Array) -> Array:
        return self._weigh(np.column_stack([move(u) for move in self._symmetries])) / self._sizes

    def _slice_through(self, u: Array) -> _Slice:
        units = self._units[:, None]
        basis, sizes, turn = np.linalg.svd(self._directions(u) / units, full_matrices=False)
        kept = sizes > UNRESOLVED
        return _Slice(u, turn[kept].T / sizes[kept], basis[:, kept] * units, basis[:, kept].T / self._units)

    def hold(self, u: Array) -> bool:
        """Measure the phase from this solution, unless the last reference still serves. Returns whether it changed."""
        old, new = self._held, self._slice_through(u)
        if old and len(old.rows) == len(new.rows):
            cosines = np.linalg.svd(old.rows @ new.directions, compute_uv=False)
            if (cosines > ALIGNED).all() and norm(old.rows @ self._weigh(u - old.origin)) < UNRESOLVED:
                return False
        self._held = new
        return True

    def release(self) -> None:
        """Forget the reference. Newton's method then only keeps each of its own steps across the symmetries."""
        self._held = None

    def _frame(self, u: Array, f: Array) -> tuple[_Slice, Array, Array, Array]:
        """The slice; the directions at u, scaled to be dual to its rows; their amounts; and each symmetry's speed."""
        held = self._held or self._slice_through(u)
        amounts = held.rows @ (f + self._rate * self._weigh(u - held.origin))
        directions = self._directions(u) @ held.mixes
        overlap = held.rows @ directions
        if (np.linalg.svd(overlap, compute_uv=False) < UNRESOLVED**0.5).any():  # u passes through a symmetric state
            return held, held.directions, amounts, np.zeros(len(self._sizes))
        inverse = np.linalg.inv(overlap)
        return held, directions @ inverse, amounts, held.mixes @ inverse @ amounts / self._sizes

    def speeds(self, u: Array, f: Array) -> Array:
        """c for each symmetry at a solution. It is 0 unless the state travels."""
        return self._frame(u, f)[3]

    def residual(self, u: Array, f: Array) -> Array:
        """It vanishes if f = c M g and the phase conditions hold."""
        _, directions, amounts, _ = self._frame(u, f)
        return f - directions @ amounts

    def jacobian(self, u: Array, jacobian: Jacobian, f: Array) -> Jacobian:
        """The derivative of the `residual`, from that of f."""
        held, directions, _, speeds = self._frame(u, f)
        for number, speed in enumerate(speeds.tolist()):
            if abs(speed) * self._sizes[number] > NO_DRIFT * self._rate * np.sqrt(len(u)):
                jacobian = self._in_moving_frame(u, jacobian, number, speed)
        by_parameter = jacobian.by_parameter - directions @ (held.rows @ jacobian.by_parameter)
        if jacobian.matrix is not None:
            rows = held.rows @ jacobian.matrix
            rows = rows + self._rate * (held.rows if jacobian.mass is None else held.rows @ jacobian.mass)
            return replace(updated(jacobian, -directions, rows.T), by_parameter=by_parameter)

        def product(v: Array) -> Array:
            image = jacobian.product(v)
            return image - directions @ (held.rows @ (image + self._rate * self._weigh(v)))

        return replace(jacobian, product=product, by_parameter=by_parameter)

    def _in_moving_frame(self, u: Array, jacobian: Jacobian, number: int, speed: float) -> Jacobian:
        """The derivative of f − c M g. Most g are linear, so a matrix of one is kept until a probe shows otherwise."""

        def slope(v: Array) -> Array:
            reach = 1 / (float(abs(v / self._units).max()) or 1.0)
            return self._weigh(derivative(lambda h: self._symmetries[number](u + h * v), reach, order=2))

        if jacobian.matrix is None:
            return replace(jacobian, product=lambda v: jacobian.product(v) - speed * slope(v))
        known, image = self._matrices.get(number), slope(self._probe)
        if known is None or rms((known @ self._probe - image) / self._units) > UNRESOLVED * rms(image / self._units):
            known = dense_matrix(slope, len(u))
            if not isinstance(jacobian.matrix, np.ndarray):
                from scipy.sparse import csc_array

                known = csc_array(known)
            self._matrices[number] = known
        matrix = jacobian.matrix - speed * known
        return replace(jacobian, product=matrix.dot, matrix=matrix)
