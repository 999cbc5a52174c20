"""Regular systems whose solutions are the folds, branch points or Hopf points of f(u, p, q).

The unknowns are vectors (u first) and then numbers (p last), and q is the parameter. The length and the phase of a
null vector are fixed by linear equations, which are renewed as it turns.
"""

import cmath
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.settings import Settings
from bifur.continuation.tolerances import NONLINEAR, UNRESOLVED, VERY_FAR
from bifur.linalg.blocks import Block, assembled
from bifur.linalg.differences import derivative
from bifur.linalg.jacobian import Jacobian, dense_form
from bifur.linalg.solvers import Work, bordered_solver
from bifur.linalg.vectors import Array, ComplexArray, Matrix, Operator, generic_direction, norm, rms, unit
from dynamics.errors import InputError

__all__ = [
    "BranchPointSystem",
    "ConditionSystem",
    "ExtendedSystem",
    "FoldSystem",
    "HopfSystem",
    "Slopes",
    "SteadyEquation",
]

VECTOR_WEIGHT = 5.0  # null vectors only serve the method, so their turning counts for less than that of u

#: A derivative by u, and a column for each parameter.
Slopes: TypeAlias = "tuple[Block, Array]"
#: The derivatives of the vector equations by the vectors, where None is zero, and by the numbers and q.
Blocks: TypeAlias = "tuple[list[list[Block | None]], list[Array]]"


class SteadyEquation(Problem):
    """What an extended system needs of the equation f(u, p) = 0 that it extends."""

    #: The number of unknowns, their first guess, and their natural units.
    size: int
    start: Array
    units: Array
    mass: "Matrix | None"
    #: The present value of q, which all methods use.
    others: list[float]

    @abstractmethod
    def accurate_product(self, u: Array, p: float) -> Operator:
        """v → f_u v, to nearly all digits, since it is a part of the extended residual."""

    @abstractmethod
    def by_parameters(self, u: Array, p: float) -> Array:
        """f_p and f_q, as columns."""

    @abstractmethod
    def bend(self, u: Array, p: float, direction: Array) -> Slopes:
        """The derivative of f_u, f_p and f_q along a direction in (u, p, q)."""

    @abstractmethod
    def move_to(self, u: Array, p: float) -> None:
        """Let the scales follow to a point."""

    @abstractmethod
    def family_scale(self) -> Array:
        """The scale of (u, p, q)."""

    @abstractmethod
    def has_stability(self) -> bool:
        """Whether eigenvalues are wanted."""


class ExtendedSystem(Problem):
    """The Jacobian is assembled from blocks, so it is dense, sparse or matrix-free as that of f is."""

    vectors: int

    def __init__(self, equation: SteadyEquation, name: str, settings: Settings) -> None:
        self.equation, self.parameter_name, self.n, self._settings = equation, name, equation.size, settings
        self.residual_precision = equation.residual_precision
        #: The linear equations `_rows @ z = _levels`, and the scale of z.
        self._rows, self._levels, self._scale = np.empty((0, 0)), np.empty(0), np.empty(0)
        self._left, self._p_size = np.empty(0), np.inf

    @abstractmethod
    def _guess(self, u: Array, p: float, kernel: ComplexArray, frequency: float) -> Array:
        """The unknowns at an event."""

    @abstractmethod
    def _equations(self, vectors: Array, numbers: Array) -> list[Array]:
        """The vector equations."""

    @abstractmethod
    def _blocks(self, vectors: Array, numbers: Array, linear: Block, columns: Array) -> Blocks:
        """Their derivatives, given those of f."""

    @abstractmethod
    def _references(self, vectors: Array, numbers: Array, units: Array) -> tuple[list[Array], list[Array]]:
        """The rows of the linear equations, and the scales of the unknowns between u and p."""

    @abstractmethod
    def critical_values(self, z: Array) -> list[complex]:
        """The eigenvalues that the system holds on the axis."""

    def split(self, z: Array) -> tuple[Array, Array]:
        """The vectors, as rows, and the numbers."""
        return z[: self.vectors * self.n].reshape(self.vectors, -1), z[self.vectors * self.n :]

    def steady_state(self, point: Point) -> Array:
        """(u, p) at a point, with the equation set to its q."""
        self.equation.others[0] = point.parameter
        return np.concatenate([point.x[: self.n], point.x[-2:-1]])

    def guess(self, u: Array, p: float, kernel: ComplexArray, frequency: float) -> Array:
        """x at an event."""
        x = np.append(self._guess(u, p, kernel, frequency), self.equation.others)
        self._p_size = max(abs(p), 100 * float(self.equation.family_scale()[-2]))
        self._renew(x)
        return x

    def step_accepted(self, point: Point) -> bool:
        return self._renew(point.x)

    def _renew(self, x: Array) -> bool:
        """Returns whether the equations have changed. They are kept until the vectors have turned a good way."""
        equation, (vectors, numbers) = self.equation, self.split(x[:-1])
        equation.others[0] = float(x[-1])
        equation.move_to(vectors[0], float(numbers[-1]))
        own = equation.family_scale()
        rows, scales = self._references(vectors, numbers, own[: self.n])
        self._scale = np.concatenate([own[: self.n], *scales, own[self.n :]])
        new = np.zeros((len(rows), len(x) - 1))
        for target, row in zip(new, rows, strict=True):
            target[self.n : self.n + len(row)] = row
        holds = self._rows.size and norm(self._rows @ x[:-1] - self._levels) < self._settings.tolerance
        if holds and norm(((new - self._rows) * self._scale[:-1]).ravel()) < NONLINEAR * VECTOR_WEIGHT:
            return False
        self._rows, self._levels = new, new @ x[:-1]
        return True

    def residual(self, u: Array, p: float) -> Array:
        self.equation.others[0] = p
        return np.concatenate([*self._equations(*self.split(u)), self._rows @ u - self._levels])

    def jacobian(self, u: Array, p: float) -> Jacobian:
        self.equation.others[0] = p
        vectors, numbers = self.split(u)
        state, first = vectors[0], float(numbers[-1])
        base, columns = self.equation.jacobian(state, first), self.equation.by_parameters(state, first)
        linear: Block
        if base.matrix is None:
            from scipy.sparse.linalg import LinearOperator

            linear = LinearOperator((self.n, self.n), base.product, dtype=float)
        else:
            linear = base.matrix if base.update is None else dense_form(base)
        return self._assembled(
            self._blocks(vectors, numbers, linear, columns), np.concatenate([u, (p,)]), self._rows, base
        )

    def _assembled(self, blocks: Blocks, x: Array, rows: Array, base: Jacobian) -> Jacobian:
        units = self._scale[self.vectors * self.n : -1]
        return assembled(blocks[0], np.concatenate(blocks[1]), rows, base.preconditioner, units)

    def scale(self, u: Array, p: float) -> Array:
        return self._scale

    def identity(self, x: Array) -> Array:
        return np.concatenate([x[: self.n], x[-2:]]) / self.equation.family_scale()

    def measures(self, u: Array, p: float) -> dict[str, float]:
        return {"other_parameter": float(u[-1])} | self.equation.measures(u[: self.n], float(u[-1]))

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        far = rms((point.x[: self.n] - self.equation.start) / self.equation.units) > VERY_FAR
        return StopReason.DIVERGES if far or abs(point.x[-2]) > VERY_FAR * self._p_size else None

    def _bend(self, vectors: Array, numbers: Array, v: Array, dp: float = 0.0) -> Slopes:
        return self.equation.bend(vectors[0], float(numbers[-1]), np.concatenate([v, (dp, 0.0)]))

    def _weighed(self, v: Array) -> Array:
        return v if self.equation.mass is None else self.equation.mass @ v

    def _outside_range(self, u: Array, p: float, v: Array, units: Array) -> Array | None:
        """A vector that is as far as can be from the range of f_u, which has the null vector v.

        It comes from the left null vector, so there is none without a matrix. Its sign is continuous along a curve.
        """
        jacobian = self.equation.jacobian(u, p)
        if jacobian.matrix is None:
            return None
        matrix = jacobian.matrix if jacobian.update is None else dense_form(jacobian)
        # A row can vanish altogether at a branch point, so its size includes how it changes.
        family = self.equation.family_scale()
        bend = self.equation.bend(u, p, family * abs(generic_direction(len(family))))[0]
        sizes = (abs(matrix) + abs(bend)) @ units + abs(self.equation.by_parameters(u, p)) @ family[-2:] + 1e-300
        transposed, scale = Jacobian(matrix.T.dot, v / units**2, matrix=matrix.T), np.append(1 / sizes, 1.0)
        left = self._left if len(self._left) else generic_direction(self.n) / sizes
        solve = bordered_solver(transposed, scale, unit(np.append(left * sizes, 0.0)), self._settings, Work())
        self._left = unit((left + solve(-transposed.product(left), 0.0)[:-1]) * sizes) / sizes
        return self._left * sizes**2


def _length(v: Array, units: Array) -> tuple[Array, Array]:
    """The row that holds the length of a null vector, and its scale."""
    length = norm(v / units)
    return v / (units * length) ** 2, VECTOR_WEIGHT * length * units


class ConditionSystem(ExtendedSystem):
    """f = 0 and g(u, p, q) = 0, for an event of the user's."""

    vectors = 1

    def __init__(
        self, equation: SteadyEquation, name: str, settings: Settings, g: Callable[[Array, float, float], float]
    ) -> None:
        super().__init__(equation, name, settings)
        self._g: Callable[[Array], Array] = lambda x: np.array([g(x[:-2].copy(), float(x[-2]), float(x[-1]))])

    def _guess(self, u: Array, p: float, kernel: ComplexArray, frequency: float) -> Array:
        return np.append(u, p)

    def _equations(self, vectors: Array, numbers: Array) -> list[Array]:
        x = np.concatenate([vectors[0], numbers, self.equation.others])
        return [self.equation.residual(vectors[0], float(numbers[0])), self._g(x)]

    def _blocks(self, vectors: Array, numbers: Array, linear: Block, columns: Array) -> Blocks:
        return [[linear]], [columns]

    def _references(self, vectors: Array, numbers: Array, units: Array) -> tuple[list[Array], list[Array]]:
        return [], []

    def _assembled(self, blocks: Blocks, x: Array, rows: Array, base: Jacobian) -> Jacobian:
        def slope(k: int) -> float:
            move = 0.1 * self._scale[k] / np.sqrt(self.n) * np.eye(1, len(x), k)[0]
            return float(derivative(lambda h: self._g(x + h * move), 1.0)[0] / move[k])

        gradient = np.array([slope(k) for k in range(len(x))])
        found = super()._assembled(blocks, x, gradient[None, :-1], base)
        found.by_parameter[-1] = gradient[-1]
        return found

    def critical_values(self, z: Array) -> list[complex]:
        return []


class FoldSystem(ExtendedSystem):
    """f = 0, f_u v = 0 (Moore and Spence, 1980)."""

    vectors = 2
    _border: Array | None = None

    def _guess(self, u: Array, p: float, kernel: ComplexArray, frequency: float) -> Array:
        return np.concatenate([u, kernel.real / norm(kernel.real / self.equation.units), [p]])

    def _equations(self, vectors: Array, numbers: Array) -> list[Array]:
        (u, v), (p,) = vectors, numbers.tolist()
        return [self.equation.residual(u, p), self.equation.accurate_product(u, p)(v)]

    def _blocks(self, vectors: Array, numbers: Array, linear: Block, columns: Array) -> Blocks:
        bend, bent = self._bend(vectors, numbers, vectors[1])
        return [[linear, None], [bend, linear]], [columns, bent]

    def _references(self, vectors: Array, numbers: Array, units: Array) -> tuple[list[Array], list[Array]]:
        self._border = self._outside_range(vectors[0], float(numbers[-1]), vectors[1], units)
        row, scale = _length(vectors[1], units)
        return [row], [scale]

    def critical_values(self, z: Array) -> list[complex]:
        return [0.0]

    def tests(self, point: Point) -> tuple[float, float]:
        """Functions that change sign at a double zero eigenvalue, and at a cusp.

        Both are parts of a vector outside the range of f_u. The first is that of M v. The second is that of the
        change of f across the curve in (p, q), to the left as it is travelled, and so flips where it turns back.
        """
        x, v = self.steady_state(point), self.split(point.u)[0][1]
        u, p, family = x[:-1], float(x[-1]), self.equation.family_scale()
        jacobian, scale = self.equation.jacobian(u, p), family[:-1]
        if self._border is not None:
            jacobian, scale = replace(jacobian, by_parameter=self._border), np.append(scale[:-1], 1.0)
        solve = bordered_solver(jacobian, scale, unit(np.append(v, 0) / scale), self._settings, Work())
        dp, dq = point.tangent[-2:] / family[-2:]
        across = self.equation.by_parameters(u, p) @ (family[-2:] * [-dq, dp])
        return float(solve(jacobian.weigh(v), 1e-10)[-1]), float(solve(across, 1e-10)[-1])


class BranchPointSystem(ExtendedSystem):
    """f + α b = 0, f_u v = 0, f_u z + β f_p = 0, z ⊥ v, where b is outside the range of f_u.

    A branch point is not generic, so α unfolds it. α stays 0 only if a symmetry or a trivial branch keeps it.
    """

    vectors = 3
    _border: Array

    def _guess(self, u: Array, p: float, kernel: ComplexArray, frequency: float) -> Array:
        scale = self.equation.family_scale()[:-1]
        v = kernel.real / norm(kernel.real / scale[:-1])
        jacobian, units = self.equation.jacobian(u, p), np.append(scale[:-1], 1.0)
        bordered = replace(jacobian, by_parameter=self._unfolding(u, p, v, scale[:-1]))
        solve = bordered_solver(bordered, units, np.append(v, 0.0) / units, self._settings, Work())
        return np.concatenate([u, v, solve(-scale[-1] * jacobian.by_parameter, 1e-6)[:-1], [0.0, scale[-1], p]])

    def _unfolding(self, u: Array, p: float, v: Array, units: Array) -> Array:
        if (border := self._outside_range(u, p, v, units)) is not None:
            return border
        rate = norm(self.equation.accurate_product(u, p)(units * generic_direction(self.n)) / units)
        return (rate or 1.0) * v / norm(v / units)

    def _equations(self, vectors: Array, numbers: Array) -> list[Array]:
        (u, v, z), (alpha, beta, p) = vectors, numbers.tolist()
        product, by_parameter = self.equation.accurate_product(u, p), self.equation.by_parameters(u, p)[:, 0]
        return [self.equation.residual(u, p) + alpha * self._border, product(v), product(z) + beta * by_parameter]

    def _blocks(self, vectors: Array, numbers: Array, linear: Block, columns: Array) -> Blocks:
        (by_v, v_columns), (by_z, z_columns) = (
            self._bend(vectors, numbers, vectors[1]),
            self._bend(vectors, numbers, vectors[2], float(numbers[1])),
        )
        zero = np.zeros(self.n)
        borders = [(self._border, zero, columns), (zero, zero, v_columns), (zero, columns[:, 0], z_columns)]
        return [[linear, None, None], [by_v, linear, None], [by_z, None, linear]], [np.column_stack(b) for b in borders]

    def _references(self, vectors: Array, numbers: Array, units: Array) -> tuple[list[Array], list[Array]]:
        (u, v, z), (_, beta, p) = vectors, numbers.tolist()
        self._border = self._unfolding(u, p, v, units)
        row, scale = _length(v, units)
        own, own_scale = _length(np.append(z, beta), self.equation.family_scale()[:-1])
        zero = np.zeros(self.n)
        rows = [row, np.concatenate([zero, row]), np.concatenate([zero, own[:-1], (0.0, own[-1])])]
        return rows, [scale, own_scale[:-1], np.array([1.0, own_scale[-1]])]

    def critical_values(self, z: Array) -> list[complex]:
        return [0.0]

    def measures(self, u: Array, p: float) -> dict[str, float]:
        if abs(u[-3]) > max(UNRESOLVED, 100 * self._settings.tolerance):
            raise InputError(f"the branch point does not persist when {self.parameter_name} changes: that unfolds it")
        return super().measures(u, p)


class HopfSystem(ExtendedSystem):
    """f = 0, f_u v + κ M y = 0, f_u y − M v = 0, for the eigenvector v + iωy and κ = ω².

    This form stays regular where ω passes through 0.
    """

    vectors = 3
    _largest = 0.0  # κ so far

    def _guess(self, u: Array, p: float, kernel: ComplexArray, frequency: float) -> Array:
        scaled = kernel / self.equation.units
        q = kernel * np.exp(-0.5j * np.angle(scaled @ scaled))  # the real part is then the long axis of the orbit
        q /= norm(q.real / self.equation.units)
        return np.concatenate([u, q.real, q.imag / frequency, [frequency**2, p]])

    def _equations(self, vectors: Array, numbers: Array) -> list[Array]:
        (u, v, y), (kappa, p) = vectors, numbers.tolist()
        product = self.equation.accurate_product(u, p)
        return [self.equation.residual(u, p), product(v) + kappa * self._weighed(y), product(y) - self._weighed(v)]

    def _blocks(self, vectors: Array, numbers: Array, linear: Block, columns: Array) -> Blocks:
        (by_v, v_columns), (by_y, y_columns) = (self._bend(vectors, numbers, vector) for vector in vectors[1:])
        if (mass := self.equation.mass) is None:
            mass = np.eye(self.n) if isinstance(linear, np.ndarray) else _sparse_identity(self.n)
        borders = np.zeros((3, self.n, 3))
        borders[:, :, 1:], borders[1, :, 0] = (columns, v_columns, y_columns), self._weighed(vectors[2])
        return [[linear, None, None], [by_v, linear, numbers[0] * mass], [by_y, -mass, linear]], list(borders)

    def _references(self, vectors: Array, numbers: Array, units: Array) -> tuple[list[Array], list[Array]]:
        (v, y), kappa = vectors[1:] / units, abs(float(numbers[0]))
        self._largest = max(self._largest, kappa)
        # Near ω = 0 a small change of the eigenvalues turns v into y, so time is measured by the largest ω.
        time = max(self._largest**-0.5, norm(y) / norm(v))
        length = math.hypot(norm(v), kappa**0.5 * norm(y))
        rows = np.array([[v, kappa * y], [y / -time, v / time]]) / (units * length**2)
        scale = VECTOR_WEIGHT * length * units
        return list(rows.reshape(2, -1)), [scale, time * scale, np.array([4 * self._largest])]

    def critical_values(self, z: Array) -> list[complex]:
        root = cmath.sqrt(-z[-2])
        return [root, -root]

    def frequency(self, z: Array) -> float:
        """ω, or 0 beyond a Bogdanov-Takens point."""
        return math.sqrt(max(z[-2], 0.0))

    def eigenvector(self, z: Array) -> ComplexArray:
        """That of iω."""
        _, v, y = self.split(z)[0]
        return v + 1j * self.frequency(z) * y

    def measures(self, u: Array, p: float) -> dict[str, float]:
        return super().measures(u, p) | {"frequency": self.frequency(u)}


def _sparse_identity(size: int) -> Matrix:
    from scipy import sparse

    return sparse.eye_array(size)
