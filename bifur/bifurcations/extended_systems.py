"""Regular systems whose solutions are the folds, branch points or Hopf points of f(u, p, q).

The unknowns are vectors (u first) and then numbers (p last), and q is the parameter.
"""

from abc import abstractmethod
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bifur.continuation.corrector import parameter_axis
from bifur.continuation.driver import checked_bounds
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.linalg.differences import derivative
from bifur.linalg.jacobian import Jacobian, dense_form
from bifur.linalg.solvers import bordered_solver
from bifur.linalg.vectors import Array, Matrix, Operator, rms, unit
from dynamics.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

__all__ = ["BranchPointSystem", "ExtendedSystem", "FoldSystem", "HopfSystem", "SteadyEquation"]

BROKEN = 1e-7

Block: TypeAlias = "Matrix | LinearOperator"
#: The derivatives by the vectors: of the vector equations, where None is zero, and of the scalar ones.
Blocks: TypeAlias = "tuple[list[list[Block | None]], list[list[Array]]]"


class SteadyEquation(Problem):
    """What an extended system needs of the equation f(u, p) = 0 that it extends."""

    #: The number of unknowns, their first guess, and their units.
    size: int
    start: Array
    units: Array
    parameter_scale: float
    mass: "Matrix | None"

    @abstractmethod
    def accurate_product(self, u: Array, p: float) -> Operator:
        """v → f_u v, to nearly all digits, since it is a part of the extended residual."""

    @abstractmethod
    def forget(self) -> None:
        """Drop all that is cached, because the second parameter has changed."""


class ExtendedSystem(Problem):
    """The Jacobian is assembled from blocks, so it is dense, sparse or matrix-free as that of f is.

    Vectors are scaled like u, so that their norm is that of `equation.units`.
    """

    vectors: int

    def __init__(self, equation: SteadyEquation, q: list[float], bounds: tuple[float, float], name: str) -> None:
        self.equation, self._q, self.parameter_name, self.n = equation, q, name, equation.size
        self.bounds = checked_bounds(bounds, q[0], name)
        self._q0, self.length = q[0], float(np.linalg.norm(equation.units))
        width = self.bounds[1] - self.bounds[0]
        #: The units of the numbers, and of the vectors relative to u. `guess` completes them.
        self.number_units = [equation.parameter_scale, width if np.isfinite(width) else abs(q[0]) or 1.0]
        self.vector_units = np.ones(self.vectors)

    @abstractmethod
    def guess(self, event: Event) -> Array:
        """x at an event."""

    @abstractmethod
    def equations(self, vectors: Array, numbers: Array) -> list[Array | float]:
        """The parts of the residual."""

    @abstractmethod
    def blocks(self, vectors: Array, numbers: Array) -> Blocks:
        """The derivatives by the vectors."""

    def split(self, z: Array) -> tuple[Array, Array]:
        """The vectors, as rows, and the numbers."""
        return z[: self.vectors * self.n].reshape(self.vectors, -1), z[self.vectors * self.n :]

    def change(self, u: Array, p: float, v: Array, dp: float = 0.0) -> Array:
        """f_u v + f_p dp."""
        equation = self.equation
        by_parameter = dp and dp * derivative(lambda h: equation.residual(u, p + h), equation.parameter_scale)
        return equation.accurate_product(u, p)(v) + by_parameter

    def linear(self, u: Array, p: float) -> Block:
        """f_u as a matrix, or else as an operator."""
        from scipy.sparse.linalg import LinearOperator

        jacobian = self.equation.jacobian(u, p)
        if jacobian.matrix is None:
            return LinearOperator((self.n, self.n), jacobian.product, dtype=float)
        return jacobian.matrix if jacobian.update is None else dense_form(jacobian)

    def bend(self, u: Array, p: float, v: Array, dp: float = 0.0) -> Block:
        """The derivative of f_u along (v, dp), which is also that of f_u v + f_p dp by u."""
        h = 3e-4 / max(abs(v / self.equation.units).max(), abs(dp) / self.equation.parameter_scale, 1e-300)
        return (self.linear(u + h * v, p + h * dp) - self.linear(u - h * v, p - h * dp)) * (0.5 / h)

    def residual(self, u: Array, p: float) -> Array:
        self._q[0] = p
        self.equation.forget()
        return np.hstack(self.equations(*self.split(u)))

    def jacobian(self, u: Array, p: float) -> Jacobian:
        from scipy import sparse

        x, scale, count = np.append(u, p), self.scale(u, p), self.vectors * self.n

        def column(index: int) -> Array:
            axis = np.eye(1, len(x), index)[0]
            return derivative(lambda h: self.residual((x + h * axis)[:-1], p + h * axis[-1]), 10 * scale[index], 2)

        columns = np.column_stack([column(index) for index in range(count, len(x))])
        self.residual(u, p)
        vectors, numbers = self.split(u)
        grid, scalar_rows = self.blocks(vectors, numbers)
        rows, base = np.array([np.hstack(row) for row in scalar_rows]), self.equation.jacobian(vectors[0], numbers[-1])
        if base.matrix is not None:
            square = sparse.block_array([[b if b is None else sparse.csc_array(b) for b in row] for row in grid])
            matrix = sparse.hstack([sparse.vstack([square, sparse.csc_array(rows)]), sparse.csc_array(columns[:, :-1])])
            matrix = matrix.toarray() if isinstance(base.matrix, np.ndarray) else matrix.tocsc()
            return Jacobian(matrix.dot, columns[:, -1], matrix=matrix)

        def product(change: Array) -> Array:
            parts, rest = self.split(change)
            top = [sum(b @ part for b, part in zip(row, parts, strict=True) if b is not None) for row in grid]
            return np.hstack([*top, rows @ change[:count]]) + columns[:, :-1] @ rest

        def precondition(residual: Array) -> Array:
            parts, rest = self.split(residual)
            return np.hstack(
                [*(map(base.preconditioner, parts) if base.preconditioner else parts), rest * scale[count:-1]]
            )

        return Jacobian(product, columns[:, -1], precondition)

    def scale(self, u: Array, p: float) -> Array:
        own = self.equation.scale(u[: self.n], float(u[-1]))
        # The eigenvectors only serve the method, so their turning counts for less than that of u.
        vectors = [own[:-1], *(3 * size * np.sqrt(self.n) * self.equation.units for size in self.vector_units[1:])]
        return np.hstack([*vectors, *self.number_units[:-2], own[-1], self.number_units[-1]])

    def identity(self, x: Array) -> Array:
        return np.append(self.equation.identity(np.append(x[: self.n], x[-2])), x[-1] / self.number_units[-1])

    def measures(self, u: Array, p: float) -> dict[str, float]:
        return {"other_parameter": float(u[-1]), "norm": rms(u[: self.n])}

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        far = abs(self.identity(point.x) - self.identity(np.append(self.equation.start, [0, 0])))[:-1].max() > 1e6
        return StopReason.DIVERGES if far else None

    def normalised(self, v: Array) -> float:
        """The equation that fixes the length of an eigenvector."""
        return float(v @ v / self.length**2 - 1) / 2


class FoldSystem(ExtendedSystem):
    """f = 0, f_u v = 0, |v| fixed (Moore and Spence, 1980)."""

    vectors = 2

    def guess(self, event: Event) -> Array:
        return np.hstack(
            [event.state.ravel(), self.length * unit(np.asarray(event.kernel).ravel()), event.parameter, self._q0]
        )

    def equations(self, vectors: Array, numbers: Array) -> list[Array | float]:
        (u, v), (p,) = vectors, numbers
        return [self.equation.residual(u, p), self.change(u, p, v), self.normalised(v)]

    def blocks(self, vectors: Array, numbers: Array) -> Blocks:
        (u, v), (p,) = vectors, numbers
        linear = self.linear(u, p)
        return [[linear, None], [self.bend(u, p, v), linear]], [[0 * u, v / self.length**2]]

    def double_zero(self, point: Point, segment: Segment) -> float:
        """Vanishes where M v is in the range of f_u, so that the zero eigenvalue is double."""
        (u, v), (p,) = self.split(point.u)
        self.residual(point.u, point.parameter)
        jacobian, scale, corrector = self.equation.jacobian(u, p), self.equation.scale(u, p), segment.corrector
        solve = bordered_solver(jacobian, scale, unit(np.append(v, 0) / scale), corrector.settings, corrector.work)
        return float(solve(jacobian.weigh(v), 1e-10)[-1])


class BranchPointSystem(ExtendedSystem):
    """f + α v = 0, f_u v = 0, f_u z + f_p = 0, |v| fixed, z ⊥ v.

    A branch point is not generic, so α unfolds it. α stays 0 only if a symmetry or a trivial branch keeps it.
    """

    vectors = 3

    def guess(self, event: Event) -> Array:
        u, p, v = event.state.ravel(), event.parameter, self.length * unit(np.asarray(event.kernel).ravel())
        probe = self.equation.units * parameter_axis(u) + np.roll(v, 1)
        rate = np.linalg.norm(self.change(u, p + self.equation.parameter_scale / 20, probe)) / self.length
        self.number_units.insert(0, float(rate) or 1.0)
        return np.hstack([u, v, 0 * u, 0.0, p, self._q0])

    def equations(self, vectors: Array, numbers: Array) -> list[Array | float]:
        (u, v, z), (alpha, p) = vectors, numbers
        along = self.change(u, p, z, self.equation.parameter_scale)
        return [
            self.equation.residual(u, p) + alpha * v,
            self.change(u, p, v),
            along,
            self.normalised(v),
            v @ z / self.length**2,
        ]

    def blocks(self, vectors: Array, numbers: Array) -> Blocks:
        from scipy import sparse

        (u, v, z), (alpha, p) = vectors, numbers
        linear, bend = self.linear(u, p), self.bend(u, p, z, self.equation.parameter_scale)
        grid = [
            [linear, alpha * sparse.eye_array(self.n), None],
            [self.bend(u, p, v), linear, None],
            [bend, None, linear],
        ]
        return grid, [[0 * u, v / self.length**2, 0 * u], [0 * u, z / self.length**2, v / self.length**2]]

    def measures(self, u: Array, p: float) -> dict[str, float]:
        if abs(u[-2]) > BROKEN * self.number_units[0]:
            raise InputError(f"the branch point does not persist when {self.parameter_name} changes: that unfolds it")
        return super().measures(u, p)


class HopfSystem(ExtendedSystem):
    """f = 0, f_u v + κ M y = 0, f_u y − M v = 0, |v| fixed, for the eigenvector v + iωy and κ = ω².

    This form stays regular where ω passes through 0. The phase of the eigenvector is free, and the last
    equation only keeps each of Newton's steps from turning it.
    """

    vectors = 3

    def guess(self, event: Event) -> Array:
        q, omega = np.asarray(event.kernel).ravel(), event.frequency or 0.0
        q = q * np.exp(-0.5j * np.angle(q @ q))  # the real part is then the long axis of the orbit
        q *= self.length / np.linalg.norm(q.real)
        self.vector_units[2] = 1 / omega
        self.number_units.insert(0, 4 * omega**2)
        return np.hstack([event.state.ravel(), q.real, q.imag / omega, omega**2, event.parameter, self._q0])

    def _mass(self) -> Matrix:
        from scipy import sparse

        return sparse.eye_array(self.n) if self.equation.mass is None else self.equation.mass

    def equations(self, vectors: Array, numbers: Array) -> list[Array | float]:
        (u, v, y), (kappa, p), mass = vectors, numbers, self._mass()
        turning = [self.change(u, p, v) + kappa * (mass @ y), self.change(u, p, y) - mass @ v]
        return [self.equation.residual(u, p), *turning, self.normalised(v), 0.0]

    def blocks(self, vectors: Array, numbers: Array) -> Blocks:
        (u, v, y), (kappa, p), mass = vectors, numbers, self._mass()
        linear = self.linear(u, p)
        grid = [[linear, None, None], [self.bend(u, p, v), linear, kappa * mass], [self.bend(u, p, y), -mass, linear]]
        phase = self.length**2 * self.vector_units[2]
        return grid, [[0 * u, v / self.length**2, 0 * u], [0 * u, -y / phase, v / phase]]

    def measures(self, u: Array, p: float) -> dict[str, float]:
        return super().measures(u, p) | {"frequency": float(np.sqrt(max(u[-2], 0.0)))}
