"""A user's f and its derivatives, at all the nodes of an orbit."""

from dataclasses import dataclass

import numpy as np

from bifur.continuation.tolerances import SMALL
from bifur.cycles.mesh import DEGREE
from bifur.equations.equation import Equation
from bifur.linalg.differences import derivative
from bifur.linalg.jacobian import dense_form
from bifur.linalg.vectors import Array, Matrix

__all__ = ["Field", "FieldSlopes"]

FINEST = 1e-2  # of its unit: the least scale on which an unknown near 0 is differenced
#: A difference must not reach across a kink. So it is this much shorter than usual, which leaves eight digits, and at
#: the end of an interval it is taken this share of the way back to the node before, and extrapolated.
BESIDE_A_KINK, BACK = 1e-4, 1e-3


@dataclass(frozen=True)
class FieldSlopes:
    """For each node f_u, and the columns f_p and, with a forcing, f_t."""

    by_state: "Array | list[Matrix]"
    columns: Array
    #: The rate by which rounding in differences may move a multiplier's exponent.
    noise: float = 0.0


class Field:
    """f(u, p), or f(u, p, t) with a forcing. States are rows."""

    def __init__(self, equation: Equation) -> None:
        self.equation, self.size, self.is_forced = equation, equation.size, bool(equation.others)
        options = equation.options
        self._is_plain = not (options.conserved or options.jacobian or options.jvp)
        self._takes_columns: bool | None = None

    def _arguments(self, p: float, times: Array) -> tuple[float | Array, ...]:
        return (p, times) if self.is_forced else (p,)

    def _one(self, u: Array, p: float, time: float) -> Array:
        self.equation.others[:] = [time] * self.is_forced
        return self.equation.residual(u, p)

    def __call__(self, states: Array, p: float, times: Array) -> Array:
        if not self.equation.options.conserved:
            if exact := self.equation.function.exact:
                return exact.many(states, *self._arguments(p, times))
            if self._takes_columns is not False and (values := self._at_once(states, p, times)) is not None:
                return values
        return np.array([self._one(u, p, time) for u, time in zip(states, times.tolist(), strict=True)])

    def _at_once(self, states: Array, p: float, times: Array) -> Array | None:
        """Most functions also work with an array in place of each number. That is checked against single calls."""
        function, count = self.equation.function, len(states)
        try:
            with np.errstate(all="ignore"):
                result = function.given(states.T.reshape(*function.shape, count).copy(), *self._arguments(p, times))
                if isinstance(result, list | tuple):
                    result = [np.broadcast_to(part, (*function.shape[1:], count)) for part in result]
                array = np.asarray(result)
            self._takes_columns, first = array.shape == (*function.shape, count), self._takes_columns is None
            values = array.astype(float, casting="safe").reshape(self.size, count).T
        except Exception:
            self._takes_columns = False
            return None
        allowed = 1e4 * self.equation.residual_precision * abs(values).max(axis=0)
        for k in range(count) if first else [count // 3]:
            if (abs(values[k] - self._one(states[k], p, float(times[k]))) > allowed).any():
                self._takes_columns = False
        return values if self._takes_columns else None

    def slopes(self, states: Array, p: float, times: Array, units: Array, rough: bool, kinked: bool) -> FieldSlopes:
        """`units` are those of the unknowns, of p, and of the time. On a `kinked` orbit, intervals end at kinks."""
        size, exact = self.size, self.equation.function.exact
        if size > SMALL or not self._is_plain:
            return self._one_by_one(states, p, times, rough)
        if exact and np.isfinite(both := exact.many_slopes(states, *self._arguments(p, times))).all():
            return FieldSlopes(both[:, :, :size], both[:, :, size:])
        order = 2 if rough and self.equation.residual_precision < 1e-12 else 4
        widening = (self.equation.residual_precision / 2e-16) ** 0.2
        # An unknown that keeps its sign may be a density, which a difference must not take through 0.
        least = FINEST * units[:size] * ~(states * np.sign(states[0]) > 1e-280).all(axis=0)
        lengths = widening * np.clip(abs(states), least, units[:size])

        def by_state(states: Array, lengths: Array) -> Array:
            moves = [lengths * axis for axis in np.eye(size)]
            columns = [derivative(lambda h, m=m: self(states + h * m, p, times), 1.0, order) for m in moves]  # type: ignore[misc]
            return np.stack(columns, axis=2) / lengths[:, None]

        with np.errstate(all="ignore"):
            if not kinked:
                matrices = by_state(states, lengths)
                # The rounding of f, over a step of a thousandth of the lengths. It averages out over the nodes.
                terms = (abs(matrices) @ abs(states)[:, :, None])[:, :, 0] / lengths
                noise = (
                    1e4 * self.equation.residual_precision / widening**4 * terms.max(axis=1).mean() / len(states) ** 0.5
                )
                return FieldSlopes(
                    matrices, self._columns(states, p, times, widening * units[-2:], order), float(noise)
                )
            back = np.zeros_like(states)
            back[DEGREE - 1 :: DEGREE] = BACK * (states[DEGREE - 2 :: DEGREE] - states[DEGREE - 1 :: DEGREE])
            beside, usual = states + back, by_state(states, lengths)
            short = by_state(beside, BESIDE_A_KINK * lengths)
            if not rough:
                short = 2 * short - by_state(beside + back, BESIDE_A_KINK * lengths)
            # Short differences are noisy, so they serve only where the usual ones are seen to reach across a kink.
            terms = abs(short) @ np.maximum(abs(states), lengths)[:, :, None]
            noise = self.equation.residual_precision**0.8 * terms / (BESIDE_A_KINK * lengths[:, None])
            matrices = np.where(abs(usual - short) > 10 * noise, short, usual)
            return FieldSlopes(matrices, self._columns(beside, p, times, widening * BACK * units[-2:], order))

    def _columns(self, states: Array, p: float, times: Array, units: Array, order: int) -> Array:
        columns = [derivative(lambda h: self(states, p + h, times), float(units[0]), order)]
        if self.is_forced:
            columns.append(derivative(lambda h: self(states, p, times + h), float(units[1]), order))
        return np.stack(columns, axis=2)

    def _one_by_one(self, states: Array, p: float, times: Array, rough: bool) -> FieldSlopes:
        from scipy import sparse

        equation, matrices, columns = self.equation, [], []
        for u, time in zip(states, times.tolist(), strict=True):
            equation.others[:] = [time] * self.is_forced
            jacobian, own = equation.derivatives(u, p, rough)
            is_sparse = sparse.issparse(jacobian.matrix) and jacobian.update is None and self.size > SMALL
            matrices.append(jacobian.matrix if is_sparse else dense_form(jacobian))
            columns.append(own)
        return FieldSlopes(np.array(matrices) if self.size <= SMALL else matrices, np.array(columns))
