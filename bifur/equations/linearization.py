"""The derivatives of a user's equation: exact, given, or by differences; dense, sparse or matrix-free."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from bifur.bifurcations.extended_systems import Slopes
from bifur.continuation.tolerances import ALIKE, FEW
from bifur.equations.options import Options
from bifur.equations.scales import Scales
from bifur.equations.user_function import UserFunction
from bifur.linalg.differences import Differences, NotFiniteError, binary, derivative
from bifur.linalg.jacobian import Jacobian, dense_matrix
from bifur.linalg.sparsity import Sparsity, detect_sparsity
from bifur.linalg.vectors import Array, Matrix, Operator, generic_direction, is_finite

__all__ = ["DENSE", "Linearization"]

STORED_DENSE = 60  # up to this many, dense factors cost less than sparse ones
DENSE = 200  # up to this many, a matrix is formed even if there is a preconditioner
LARGEST_DENSE = 1500  # beyond this many, a full matrix costs more than iterating without a preconditioner
LARGEST_DETECTED = 20_000  # finding the pattern costs one call of f for each unknown
USUAL_STEP = 1e-3  # of `Differences`, where f varies on the scale 1


class Linearization:
    """The derivatives of f by x: the unknowns, and then one or two parameters."""

    def __init__(
        self,
        f: UserFunction,
        options: Options,
        start: Array,
        scales: Scales,
        bounds: Sequence[tuple[float, float]],
        precision: float,
    ) -> None:
        self._f, self._options, self._start, self._scales = f, options, start, scales
        self._bounds, self._precision, self._size = bounds, precision, f.size
        self._exact = None if options.jacobian or options.jvp else f.exact
        self._inside = [True] * len(bounds)
        self._mass = None if options.mass is None else f.matrix(options.mass, "mass", diagonal=True)

    @property
    def mass(self) -> "Matrix | None":
        return self._mass

    def _beside(self, rows: Array) -> Array:
        """f for differences. Beyond a bound it need not be defined, so it is not asked."""
        parameters = rows[:, self._size :].tolist()
        for index, (lower, upper) in enumerate(self._bounds):
            if self._inside[index]:
                parameters = [values if values and lower <= values[index] <= upper else None for values in parameters]
        return self._f.rows(rows[:, : self._size].copy(), parameters)

    @cached_property
    def _algebra(self) -> Sparsity | str:
        size = self._size
        if self._options.jacobian:
            return "given"
        if size <= FEW:
            return "dense"
        if size > LARGEST_DETECTED or (self._options.preconditioner is not None and size > DENSE):
            return "matrix-free"
        units = self._scales.ceiling(self._start)
        inwards = [1 if p < sum(bounds) / 2 else -1 for p, bounds in zip(self._start[size:], self._bounds, strict=True)]
        x = self._start + 0.01 * units * np.append(np.sqrt(size) * abs(generic_direction(size)), inwards)
        pattern = detect_sparsity(lambda u: self._f.probe(u, x[size:].tolist()), x[:size], 0.01 * units[:size])
        return pattern or self._without_pattern()

    def _without_pattern(self) -> str:
        return "dense" if self._size <= LARGEST_DENSE else "matrix-free"

    @cached_property
    def _differences(self) -> Differences:
        """Where no matrix is made from them, they still find the step for products, and the parameters' slopes."""
        if isinstance(self._algebra, Sparsity):
            groups = self._algebra.groups
        else:
            groups = np.arange(self._size) if self._algebra == "dense" else np.zeros(self._size, dtype=int)
        if self._options.jacobian or self._options.jvp:
            groups = np.full(self._size, -1)
        parameters = groups.max() + 1 + np.arange(len(self._bounds))
        return Differences(self._beside, np.append(groups, parameters), self._precision)

    def product(self, x: Array, order: int = 4) -> Operator:
        """v → f_u v, without forming a matrix."""
        f, u, parameters = self._f, x[: self._size], x[self._size :].tolist()
        jvp: Any = self._options.jvp  # it takes each parameter
        if jvp:
            return lambda v: f.flat(jvp(f.shaped(u), *parameters, f.shaped(v)), "jvp")
        lengths = self._differences.steps(self._scales.units)[: self._size] / USUAL_STEP

        def product(v: Array) -> Array:
            if not (length := float(abs(v / lengths).max())):
                return np.zeros_like(v)
            with np.errstate(all="ignore"):
                accurate = 4 if self._precision > 1e-12 else order
                return derivative(lambda h: f(u + h * v, parameters), 1 / length, accurate)

        return product

    def slopes(self, x: Array, rough: bool = False) -> "tuple[Matrix | None, Array]":
        """f_u, unless it is matrix-free, and a column for each parameter."""
        size = self._size
        if exact := self._exact_slopes(x):
            return exact
        self._inside = [lower <= p <= upper for p, (lower, upper) in zip(x[size:], self._bounds, strict=True)]
        units, differences = binary(self._scales.units), self._differences
        with np.errstate(all="ignore"):
            sums = differences.rough(x, units) if rough else differences.accurate(x, units)
            columns = sums[-len(self._bounds) :].T / units[size:]
            matrix = self._matrix(x, sums, units[:size])
            if isinstance(self._algebra, Sparsity) and not self._fits(matrix, x):
                self._algebra = self._without_pattern()  # the pattern depends on the state
                del self._differences
                return self.slopes(x, rough)
        return matrix, columns

    def is_steep(self, x: Array) -> bool:
        """Whether f has no finite slope at x, as √u has none at 0."""
        if self._exact_slopes(x):
            return False
        try:
            self.slopes(x)
        except NotFiniteError:
            return True
        return self._differences.error > ALIKE

    def _exact_slopes(self, x: Array) -> "tuple[Matrix, Array] | None":
        return _split(self._exact.slopes(x[: self._size], *x[self._size :].tolist())) if self._exact else None

    def _matrix(self, x: Array, sums: Array, units: Array) -> "Matrix | None":
        f, algebra = self._f, self._algebra
        if jacobian := self._options.jacobian:
            return f.matrix(jacobian(f.shaped(x[: self._size]), *x[self._size :].tolist()), "jacobian")
        if isinstance(algebra, Sparsity):
            if self._options.jvp:
                product = self.product(x)
                sums = np.array([product(units * (algebra.groups == k)) for k in range(algebra.groups.max() + 1)])
            matrix = algebra.matrix(sums, units)
            return matrix.toarray() if self._size <= STORED_DENSE else matrix
        if algebra == "dense":
            return dense_matrix(self.product(x), self._size) if self._options.jvp else sums[: self._size].T / units
        return None

    def _fits(self, matrix: Any, x: Array) -> bool:
        probe = self._scales.units[: self._size] * generic_direction(self._size)
        with suppress(NotFiniteError):
            sizes = abs(matrix) @ abs(probe)
            allowed = max(1e-5, 1e3 * self._precision**0.7) * np.maximum(sizes, 1e-6 * sizes.max())
            return bool((abs(matrix @ probe - self.product(x, order=2)(probe)) <= allowed).all())
        return True

    @cached_property
    def _preconditioner(self) -> Callable[[Array, float, Array], Array]:
        f = self._f
        given: Any = self._options.preconditioner  # its form is found by inspection
        if hasattr(given, "shape"):
            return lambda u, p, r: f.flat(given @ r, "the preconditioner")
        required = [p for p in inspect.signature(given).parameters.values() if p.default is p.empty]
        if len(required) == 3:
            return lambda u, p, r: f.flat(given(f.shaped(u), p, f.shaped(r)), "the preconditioner")
        return lambda u, p, r: f.flat(given(f.shaped(r)), "the preconditioner")

    def jacobian(self, x: Array, rough: bool = False) -> tuple[Jacobian, Array]:
        """The Jacobian for the first parameter, and a column for each."""
        matrix, columns = self.slopes(x, rough)
        if matrix is not None:
            error = 0.0 if self._exact else self._differences.error
            return Jacobian(matrix.dot, columns[:, 0], matrix=matrix, mass=self._mass, error=error), columns
        u, p = x[: self._size], float(x[self._size])
        preconditioner = None if self._options.preconditioner is None else lambda r: self._preconditioner(u, p, r)
        return Jacobian(self.product(x, order=2), columns[:, 0], preconditioner, mass=self._mass), columns

    def bend(self, x: Array, direction: Array) -> Slopes:
        """The derivative of the `slopes` along a direction in x."""
        size = self._size
        if self._exact and (exact := _split(self._exact.bend(direction, x[:size], *x[size:].tolist()))):
            return exact
        h = 0.3 / max(float(abs(direction / self._differences.steps(self._scales.units)).max()), 1e-300)
        (ahead, columns), (behind, others) = (self.jacobian(x + side * direction, rough=True) for side in (h, -h))
        if ahead.matrix is not None and behind.matrix is not None:
            return (ahead.matrix - behind.matrix) * (0.5 / h), (columns - others) * (0.5 / h)
        from scipy.sparse.linalg import LinearOperator

        operator = LinearOperator(
            (size, size), lambda v: (ahead.product(v) - behind.product(v)) * (0.5 / h), dtype=float
        )
        return operator, (columns - others) * (0.5 / h)


def _split(both: Matrix) -> "tuple[Matrix, Array] | None":
    """By u and by the parameters. A formula may give 0/0 where differences still work, so then this is None."""
    size, dense = both.shape[0], isinstance(both, np.ndarray)
    if not is_finite(both.ravel() if isinstance(both, np.ndarray) else both.data):
        return None
    return both[:, :size], both[:, size:] if dense else both[:, size:].toarray()  # type: ignore[union-attr]
