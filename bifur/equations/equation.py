"""A user's function f(u, p) as a continuation problem."""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bifur.bifurcations.equilibria import EquilibriumStability
from bifur.bifurcations.extended_systems import SteadyEquation
from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.equations.neutral_modes import NeutralModes
from bifur.equations.options import Function, Mass, Options
from bifur.equations.scales import natural_scale
from bifur.linalg.differences import NotFiniteError, Sparsity, derivative, detect_sparsity
from bifur.linalg.jacobian import Jacobian, dense_matrix
from bifur.linalg.vectors import Array, Matrix, Operator, generic_direction, rms
from dynamics.errors import InputError

__all__ = ["Equation", "ShapeError", "real_array"]

SMALL = 24  # up to this many unknowns, a pattern of zeros is not worth looking for
DENSE = 200  # up to this many, a matrix is formed even if there is a preconditioner
LARGEST_DENSE = 1500
LARGEST_DETECTED = 20_000  # finding the pattern costs one call of f for each unknown
LARGEST_FREE_STABILITY = 5000  # each matrix-free eigenvalue solve costs about a hundred linear solves
FAR, VERY_FAR = 10.0, 1e6  # in units of the scale of u
STALLED = 1e-7


class ShapeError(InputError):
    """A user's function returned something of the wrong shape or type."""


def real_array(data: ArrayLike, name: str) -> Array:
    """A copy of a start, as floats."""
    array = np.asarray(data)
    if array.dtype.kind not in "fiub" or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite real numbers; split complex unknowns into their two parts")
    return array.astype(float)


class Equation(SteadyEquation):
    """M du/dt = f(u, p). The algebra is dense, sparse or matrix-free, by the size and by what was given."""

    def __init__(self, f: Function, u0: ArrayLike, p0: float, bounds: tuple[float, float], options: Options) -> None:
        start = real_array(u0, "the start u0")
        self.f, self.options, self.bounds = f, options, bounds
        self.shape, self.parameter_name, self.start = start.shape, options.parameter_name, start.ravel()
        self.size, self._p0 = start.size, p0
        width = bounds[1] - bounds[0]
        self.parameter_scale = width if np.isfinite(width) else abs(p0) or 1.0
        if not np.isfinite(self.bare_residual(self.start, p0)).all():
            raise InputError(f"f is not finite at the start; try another u0 or {self.parameter_name}")
        self.mass = None if options.mass is None else self._checked_matrix(options.mass, "mass", diagonal=True)
        self.units = self._units()
        self._latest: tuple[Array, float, Jacobian] | None = None
        self._neutral = None
        if options.conserved or options.symmetries:
            conserved = [lambda u, q=q: float(q(self._shaped(u))) for q in options.conserved]
            symmetries = [lambda u, g=g: self._flat(g(self._shaped(u)), "a symmetry") for g in options.symmetries]
            base = self.bare_jacobian(self.start, p0)
            self._neutral = NeutralModes(conserved, symmetries, self.start, rms(self.units), base)

    def _shaped(self, u: Array) -> Array:
        """A copy, since a user's function may change its argument."""
        return u.reshape(self.shape or ()).copy()

    def _flat(self, result: ArrayLike, name: str) -> Array:
        try:
            array = np.asarray(result)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "fiu":
            raise ShapeError(
                f"{name} must return an array of real numbers, not {type(result).__name__} of {array.dtype}"
            )
        if array.shape not in (self.shape, (self.size,)) and not array.size == self.size == 1:
            raise ShapeError(
                f"{name} returned shape {array.shape}, but u has shape {self.shape}; return one value for each unknown"
            )
        return array.astype(float).ravel()

    def _checked_matrix(self, matrix: Mass, name: str, diagonal: bool = False) -> Matrix:
        from scipy import sparse

        if sparse.issparse(matrix):
            matrix = sparse.csc_array(matrix, dtype=float)
        elif diagonal and np.size(matrix) == self.size:
            matrix = sparse.diags_array(np.ravel(matrix).astype(float), format="csc")
        else:
            matrix = np.atleast_2d(np.array(matrix, dtype=float))
        if matrix.shape != (self.size, self.size):
            raise ShapeError(f"{name} must be a {self.size} x {self.size} matrix for u.ravel(), not {matrix.shape}")
        return matrix

    def _units(self) -> Array:
        if self.options.scale is None:
            reach = self.parameter_scale
            lower, upper = max(self.bounds[0], self._p0 - reach), min(self.bounds[1], self._p0 + reach)
            parameters = (self._p0, 0.9 * lower + 0.1 * upper, 0.1 * lower + 0.9 * upper)
            return np.full(self.size, natural_scale(self._probe, self.start, parameters))
        scale = real_array(self.options.scale, "scale")
        if scale.size not in (1, self.size) or scale.min() <= 0:
            raise InputError("scale must be one positive number, or one for each unknown")
        return np.broadcast_to(scale.ravel(), self.size)

    def _probe(self, u: Array, p: float) -> Array:
        """f away from any solution, where it may well be undefined. A real fault shows again on the branch."""
        try:
            return self.bare_residual(u, p)
        except Exception:
            return np.full(self.size, np.nan)

    def bare_residual(self, u: Array, p: float) -> Array:
        """f itself."""
        with np.errstate(all="ignore"):
            return self._flat(self.f(self._shaped(u), p), "f")

    def residual(self, u: Array, p: float) -> Array:
        residual = self.bare_residual(u, p)
        return self._neutral.residual(u, residual) if self._neutral else residual

    def product(self, u: Array, p: float, order: int = 4) -> Operator:
        """v → f_u v, without forming a matrix unless the user does."""
        if jvp := self.options.jvp:
            return lambda v: self._flat(jvp(self._shaped(u), p, self._shaped(v)), "jvp")
        if jacobian := self.options.jacobian:
            return self._checked_matrix(jacobian(self._shaped(u), p), "jacobian").dot

        def product(v: Array) -> Array:
            if not (length := float(abs(v / self.units).max())):
                return np.zeros_like(v)
            at, along = u.reshape(self.shape or ()), v.reshape(self.shape or ())
            with np.errstate(all="ignore"):  # once for all the calls, of which each gets an array of its own
                return derivative(lambda h: self._flat(self.f(np.asarray(at + h * along), p), "f"), 1 / length, order)

        return product

    def accurate_product(self, u: Array, p: float) -> Operator:
        return self.jacobian(u, p).product if self.options.conserved else self.product(u, p)

    @cached_property
    def _algebra(self) -> Sparsity | str:
        if self.size <= SMALL:
            return "dense"
        if self.size > LARGEST_DETECTED or (self.options.preconditioner is not None and self.size > DENSE):
            return "matrix-free"
        u = self.start + 0.01 * self.units * np.sqrt(self.size) * abs(generic_direction(self.size))
        p = self._p0 + 0.01 * self.parameter_scale * (1 if self._p0 < sum(self.bounds) / 2 else -1)
        return detect_sparsity(lambda u: self._probe(u, p), u, 0.01 * self.units) or self._without_pattern()

    def _without_pattern(self) -> str:
        return "dense" if self.size <= LARGEST_DENSE else "matrix-free"

    def _matrix(self, u: Array, p: float) -> "Matrix | None":
        if self.options.jacobian:
            return self._checked_matrix(self.options.jacobian(self._shaped(u), p), "jacobian")
        product = self.product(u, p)
        if isinstance(self._algebra, Sparsity):
            matrix, probe = self._algebra.matrix(product), self.units * generic_direction(self.size)
            if abs(matrix @ probe - product(probe)).max() <= 1e-5 * (abs(matrix) @ abs(probe)).max():
                return matrix
            self._algebra = self._without_pattern()  # the pattern depends on the state
        return dense_matrix(product, self.size) if self._algebra == "dense" else None

    def _by_parameter(self, u: Array, p: float) -> Array:
        """One-sided at a bound, beyond which f may not be defined."""
        h = max(1e-6 * self.parameter_scale, 1e-10 * abs(p))
        inside = self.bounds[0] <= p <= self.bounds[1]
        lower, upper = np.clip((p - h, p + h), *self.bounds).tolist() if inside else (p - h, p + h)
        with np.errstate(all="ignore"):
            slope = (self.bare_residual(u, upper) - self.bare_residual(u, lower)) / (upper - lower)
        if not np.isfinite(slope).all():
            raise NotFiniteError(f"f is not finite beside {self.parameter_name} = {p:.9g}")
        return slope

    @cached_property
    def _preconditioner(self) -> Callable[[Array, float, Array], Array]:
        given: Any = self.options.preconditioner  # its form is found by inspection
        if hasattr(given, "shape"):
            return lambda u, p, r: self._flat(given @ r, "the preconditioner")
        required = [p for p in inspect.signature(given).parameters.values() if p.default is p.empty]
        if len(required) == 3:
            return lambda u, p, r: self._flat(given(self._shaped(u), p, self._shaped(r)), "the preconditioner")
        return lambda u, p, r: self._flat(given(self._shaped(r)), "the preconditioner")

    def bare_jacobian(self, u: Array, p: float) -> Jacobian:
        """The derivative of f itself."""
        matrix, by_parameter = self._matrix(u, p), self._by_parameter(u, p)
        if matrix is not None:
            return Jacobian(matrix.dot, by_parameter, matrix=matrix, mass=self.mass)
        preconditioner = None if self.options.preconditioner is None else lambda r: self._preconditioner(u, p, r)
        return Jacobian(self.product(u, p, order=2), by_parameter, preconditioner, mass=self.mass)

    def jacobian(self, u: Array, p: float) -> Jacobian:
        # The tangent and the eigenvalues at a point share one.
        if not (self._latest and self._latest[1] == p and np.array_equal(self._latest[0], u)):
            u = u.copy()
            jacobian = self.bare_jacobian(u, p)
            self._latest = u, p, self._neutral.jacobian(u, jacobian) if self._neutral else jacobian
        return self._latest[2]

    def forget(self) -> None:
        self._latest = None

    def stability_search(self) -> EquilibriumStability | None:
        wanted = self.options.stability
        if wanted is None:
            wanted = self.size <= LARGEST_FREE_STABILITY or self.jacobian(self.start, self._p0).matrix is not None
        return EquilibriumStability(self.options.settings) if wanted else None

    def _excursion(self, u: Array) -> float:
        return rms((u - self.start) / self.units)

    def scale(self, u: Array, p: float) -> Array:
        # Far from the start the steps grow with the distance, so that a branch to infinity gets somewhere.
        stretch = np.sqrt(self.size) * max(1.0, self._excursion(u))
        return np.append(stretch * self.units, max(self.parameter_scale, abs(p - self._p0)))

    def identity(self, x: Array) -> Array:
        if not self.options.symmetries:
            return x / np.append(np.sqrt(self.size) * self.units, self.parameter_scale)
        # Moments do not change under a shift, so a shifted copy of a branch is the same branch.
        u = x[:-1] / self.units
        deviation = u - u.mean()
        return np.array([u.mean(), deviation.std(), rms(deviation**2) ** 0.5, x[-1] / self.parameter_scale])

    def measures(self, u: Array, p: float) -> dict[str, float]:
        own = {name: float(measure(self._shaped(u), p)) for name, measure in self.options.measures.items()}
        return own | {"norm": own.get("norm", rms(u))}

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        distance = self._excursion(point.u)
        stalled = all(abs(p.tangent[-1]) < STALLED * self.parameter_scale for p in (previous, point))
        far = (
            distance > (FAR if stalled else VERY_FAR)
            or abs(point.parameter - self._p0) > VERY_FAR * self.parameter_scale
        )
        return StopReason.DIVERGES if far else None
