"""A user's function f(u, p) as a continuation problem."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bifur.bifurcations.equilibria import EquilibriumStability
from bifur.bifurcations.extended_systems import Slopes, SteadyEquation
from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.continuation.tolerances import FARTHEST, SMALL, VERY_FAR
from bifur.equations.linearization import DENSE, Linearization
from bifur.equations.natural_units import measured_precision, natural_units
from bifur.equations.neutral_modes import NeutralModes
from bifur.equations.options import Options
from bifur.equations.scales import TOO_WIDE, Scales
from bifur.equations.user_function import UserFunction, real_array
from bifur.linalg.differences import NotFiniteError
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.vectors import Array, Operator, is_finite, norm, rms
from dynamics.errors import InputError

__all__ = ["Equation", "Parameter"]

LARGEST_FREE_STABILITY = 5000  # each matrix-free eigenvalue solve costs about a hundred linear solves
#: A branch diverges once u is so many natural units away, while p changes by less than this share as that doubles.
DIVERGENCE = ((10.0, 1e-7), (1e6, 1e-3))
LOOKS = 3  # at a constant eigenvalue of a small system, within the least range of interest
INSIDE = 0.02  # of its unit: how far p is moved from a start at which f is infinitely steep, which is one first step
ROUNDING = 8  # times the precision of f is the least tolerance, since a residual sums several terms
UNDERFLOW = 1e-12  # of its unit: an unknown that is nearer to 0 may be on the wrong side only by rounding


class Parameter:
    """The value of a parameter at the start, its bounds, and the size of its changes."""

    def __init__(self, value: float, bounds: tuple[float, float], size: float | None = None) -> None:
        width = bounds[1] - bounds[0]
        self.value, self.bounds = float(value), bounds
        self.size = width if np.isfinite(width) else size or abs(self.value) or 1.0

    @property
    def far(self) -> float:
        """A value near the other end of its range."""
        lower, upper = max(self.bounds[0], self.value - self.size), min(self.bounds[1], self.value + self.size)
        return 0.1 * lower + 0.9 * upper if upper - self.value >= self.value - lower else 0.9 * lower + 0.1 * upper


class Equation(SteadyEquation):
    """M du/dt = f(u, p), or f(u, p, q) if there is a `second` parameter."""

    def __init__(
        self,
        f: Callable[..., ArrayLike],
        u0: ArrayLike,
        parameter: Parameter,
        options: Options,
        second: Parameter | None = None,
    ) -> None:
        start = real_array(u0, "the start u0")
        self.options, self._parameter, parameters = options, parameter, [parameter, *filter(None, [second])]
        self.shape, self.parameter_name, self.start = start.shape, options.parameter_name, start.ravel()
        self.size, self.function = start.size, UserFunction(f, start.shape)
        self.others = [other.value for other in parameters[1:]]
        self._edge: Array = np.zeros(self.size)
        if not np.isfinite(self.bare_residual(self.start, parameter.value)).all():
            raise InputError(f"f is not finite at the start; try another u0 or {self.parameter_name}")
        exact = self.function.exact
        self.may_have_corners = not exact or exact.has_kinks
        self.units = self._units()
        self._edge = UNDERFLOW * self.units
        if not exact:
            noise = measured_precision(self._probes, self.start, parameter.value, self.units)
            self.residual_precision = max(self.function.precision, noise)
        x, bounds = self._x(self.start, parameter.value), [each.bounds for each in parameters]
        #: No solution is more accurate than f allows.
        self.tolerance = max(options.settings.tolerance, ROUNDING * self.residual_precision)
        least = 2 * self.residual_precision / max(self.tolerance, 1e-10)
        self.scales = Scales(
            x,
            np.append(self.units, [p.size for p in parameters]),
            bounds,
            options.settings.max_step,
            least,
        )
        self._linear = Linearization(self.function, options, x, self.scales, bounds, self.residual_precision)
        self.mass = self._linear.mass
        self._latest: tuple[object, Jacobian, Array] | None = None
        self._neutral, self._trail = None, list[tuple[float, float]]()
        if options.conserved or options.symmetries:
            shaped, flat = self.function.shaped, self.function.flat
            conserved = [lambda u, q=q: float(q(shaped(u))) for q in options.conserved]
            symmetries = [lambda u, g=g: flat(g(shaped(u)), "a symmetry") for g in options.symmetries]
            self._neutral = NeutralModes(conserved, symmetries, self.start, self.units, self._linear.jacobian(x)[0])
        self._phase = self._neutral and self._neutral.phase

    def _x(self, u: Array, p: float) -> Array:
        return np.concatenate([u, (p, *self.others)])

    def _probes(self, states: Array, p: float) -> Array:
        return self.function.probes(states, (p, *self.others))

    def _units(self) -> Array:
        if self.options.scale is None:
            at_once = 40 if self.function.exact else 2
            return natural_units(self._probes, self.start, self._parameter.value, self._parameter.far, at_once)
        scale = real_array(self.options.scale, "scale")
        if scale.size not in (1, self.size) or scale.min() <= 0:
            raise InputError("scale must be one positive number, or one for each unknown")
        return np.broadcast_to(scale.ravel(), self.size)

    # The equation and its derivatives

    def bare_residual(self, u: Array, p: float) -> Array:
        """f itself. An entry that rounding has pushed just over an edge of its domain at 0 counts as on it."""
        if (exact := self.function.exact) and is_finite(residual := exact(u, p, *self.others)):
            return residual
        with np.errstate(all="ignore"):
            residual = self.function(u, (p, *self.others))
            if not is_finite(residual) and (over := abs(u) < self._edge).any():
                return self.function(np.where(over, 0.0, u), (p, *self.others))
        return residual

    def residual(self, u: Array, p: float) -> Array:
        residual = self.bare_residual(u, p)
        return self._neutral.residual(u, residual) if self._neutral else residual

    def derivatives(self, u: Array, p: float, rough: bool) -> tuple[Jacobian, Array]:
        """The Jacobian, and a column for each parameter. The tangent and the eigenvalues at a point share them."""
        key = (u.tobytes(), p, *self.others)
        if self._latest and self._latest[0] == key:
            return self._latest[1:]
        x = self._x(u, p)
        u = x[: self.size]
        try:
            jacobian, columns = self._linear.jacobian(x, rough)
        except NotFiniteError:
            u[abs(u) < self._edge] = 0.0
            jacobian, columns = self._linear.jacobian(x, rough)
        if self._neutral:
            jacobian = self._neutral.jacobian(u, jacobian, partial(self.bare_residual, u, p))
        if not rough or self.function.exact:
            self._latest = key, jacobian, columns
        return jacobian, columns

    def jacobian(self, u: Array, p: float) -> Jacobian:
        return self.derivatives(u, p, rough=False)[0]

    def newton_jacobian(self, u: Array, p: float) -> Jacobian:
        return self.derivatives(u, p, rough=True)[0]

    def off_the_edge(self, x: Array) -> Array:
        """x, or if f is infinitely steep there, a guess just inside its domain, to follow back from."""
        if not self._linear.is_steep(self._x(x[:-1], float(x[-1]))):
            return x
        move = INSIDE * self.scales.units[: self.size + 1]
        move[-1] *= np.sign(self._parameter.far - x[-1])
        moved = [np.append(x[:-1] + side * INSIDE * move[:-1], x[-1] + move[-1]) for side in (1, -1)]
        return next(
            (y for y in moved if np.isfinite(self.function.probes(y[None, :-1], (y[-1], *self.others))).all()), x
        )

    def by_parameters(self, u: Array, p: float) -> Array:
        return self.derivatives(u, p, rough=False)[1]

    def accurate_product(self, u: Array, p: float) -> Operator:
        jacobian = self.jacobian(u, p)
        return (
            self._linear.product(self._x(u, p)) if jacobian.matrix is None and not self._neutral else jacobian.product
        )

    def bend(self, u: Array, p: float, direction: Array) -> Slopes:
        return self._linear.bend(self._x(u, p), direction)

    def exact_taylor(self, u: Array, p: float, v: Array, w: Array) -> tuple[Array, Array] | None:
        exact = self.function.exact
        return exact.taylor(v, w, u, p, *self.others) if exact and not self._neutral else None

    # Steps and ends

    def has_stability(self) -> bool:
        if self.options.stability is not None:
            return self.options.stability
        return (
            self.size <= (DENSE if self.others else LARGEST_FREE_STABILITY)
            or self.jacobian(self.start, self._parameter.value).matrix is not None
        )

    def stability_search(self) -> EquilibriumStability | None:
        width = self._parameter.bounds[1] - self._parameter.bounds[0]
        spacing = width / (LOOKS * TOO_WIDE) if self.size <= SMALL else np.inf
        return EquilibriumStability(self.options.settings, spacing) if self.has_stability() else None

    def step_accepted(self, point: Point) -> bool:
        self.scales.move_to(point.x)
        if changed := bool(self._phase and self._phase.hold(point.u)):
            self._latest = None
        return changed

    def move_to(self, u: Array, p: float) -> None:
        self.scales.move_to(self._x(u, p))
        if self._phase:
            self._phase.release()
            self._latest = None

    def scale(self, u: Array, p: float) -> Array:
        return self.scales.weighted[: self.size + 1]

    def family_scale(self) -> Array:
        return self.scales.weighted

    def identity(self, x: Array) -> Array:
        if not self.options.symmetries:
            return x / self.scales.weighted[: self.size + 1]
        # Moments do not change under a shift, so a shifted copy of a branch is the same branch.
        u = x[:-1] / self.units
        deviation = u - u.mean()
        return np.array([u.mean(), deviation.std(), rms(deviation**2) ** 0.5, x[-1] / self._parameter.size])

    def measures(self, u: Array, p: float) -> dict[str, float]:
        own = {name: float(measure(self.function.shaped(u), p)) for name, measure in self.options.measures.items()}
        own.update(
            (name, value) for name, value in zip(self.options.variables, u.tolist(), strict=False) if name not in own
        )
        own.setdefault("norm", rms(u))
        if self._phase:
            own.setdefault("drift", norm(self._phase.speeds(u, self.bare_residual(u, p))))
        return own

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        parameter, distance = self._parameter, rms((point.u - self.start) / self.units)
        if abs(point.parameter - parameter.value) > VERY_FAR * parameter.size:
            return StopReason.DIVERGES
        self._trail.append((distance, point.parameter))
        if distance < DIVERGENCE[0][0]:
            return None
        earlier = next((p for then, p in reversed(self._trail) if then < distance / 2), np.inf)
        share = abs(point.parameter - earlier) / max(abs(point.parameter), parameter.size / TOO_WIDE)
        # Leaving a fold p is slow too, but it gains speed.
        slowing = abs(point.tangent[-1]) <= abs(previous.tangent[-1])
        settled = slowing and any(distance > far and share < slow for far, slow in DIVERGENCE)
        return StopReason.DIVERGES if settled or distance > FARTHEST else None
