"""Periodic orbits as a problem to follow. u holds the states at the nodes, and then the period."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from bifur.continuation.ends import StopReason
from bifur.continuation.points import Discretisation, Point
from bifur.continuation.problem import Problem
from bifur.cycles.condensation import Condensation
from bifur.cycles.ends import Ends, lingers
from bifur.cycles.events import Multipliers
from bifur.cycles.field import SMALL, Field, FieldSlopes
from bifur.cycles.floquet import Floquet, floquet
from bifur.cycles.mesh import DEGREE, Mesh, mesh_of
from bifur.equations.equation import Parameter
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.solvers import BorderedSolver
from bifur.linalg.vectors import Array, ComplexArray, norm, unit
from dynamics.errors import ConvergenceError, InputError, ResolutionError

__all__ = ["ACCURACY", "Collocation", "checked_size"]

ACCURACY = 1e-7
MAX_INTERVALS = 3000
MAX_BYTES = 2e9
TYPICAL_INTERVALS = 20
#: Each interval may span so many e-foldings or radians of the linearised flow. Its map then errs by 2e-6.
SPAN = 4.0
MOST_FOR_DECAY = 1000  # intervals, up to which fast decay is resolved for the sake of the tiny multipliers
MARGIN = 1.45  # a new mesh is so much finer than it must be, so that it lasts some steps
SWING = 1.2  # radians in a step
KINKED = 3e-5
DRIFTED = 0.3


def _bytes(size: int, intervals: int, dense: bool) -> float:
    return 8.0 * intervals * size**2 * (3 * DEGREE + 12 + 2 * DEGREE**2 * dense)


def checked_size(size: int, dense: bool) -> int:
    """The most intervals that fit into memory. Raises `InputError` if even a usual mesh does not."""
    if (needed := _bytes(size, TYPICAL_INTERVALS, dense)) > MAX_BYTES:
        raise InputError(
            f"cycles of {size:,} unknowns would need about {needed / 1e9:,.1f} GB, and the limit is {MAX_BYTES / 1e9:g}"
        )
    return min(int(MAX_BYTES / _bytes(size, 1, dense)), MAX_INTERVALS)


@dataclass
class _Found:
    floquet: Floquet | None = None
    spans: ComplexArray | None = None
    needs: Array | None = None


@dataclass(frozen=True, kw_only=True)
class _Linearised(Jacobian):
    found: _Found
    condensation: Condensation
    slopes: FieldSlopes
    phase: Array
    units: Array

    @property
    def is_direct(self) -> bool:
        return True


@dataclass
class _Walk:
    """What follows the branch, and is shared by the problems on all meshes."""

    units: Array
    parameter_unit: float
    #: The orbit against which the phase is held.
    reference: tuple[Mesh, Array]
    recent: list[tuple[object, _Linearised]] = field(default_factory=list)
    #: By mesh, what follows from the reference, and what from the units.
    phases: dict[Discretisation, tuple[Array, Array]] = field(default_factory=dict)
    scales: dict[Discretisation, Array] = field(default_factory=dict)


def _reduced(matrices: Array, mass: Array) -> Array:
    """Matrices with the finite eigenvalues of f_u v = λ M v, where any constraints can be solved for their unknowns."""
    left, sizes, right = np.linalg.svd(mass)
    rank, turned = int(np.count_nonzero(sizes > 1e-14 * sizes[0])), left.T @ matrices @ right.T
    solved = np.linalg.pinv(turned[:, rank:, rank:]) @ turned[:, rank:, :rank]
    return (turned[:, :rank, :rank] - turned[:, :rank, rank:] @ solved) / sizes[:rank, None]


def _for_the_flow(needs: Array, spans: ComplexArray) -> Array:
    """Growth and rotation of the linearised flow must be resolved too.

    Fast decay is left to the damping of the method, as long as that alone outweighs all growth. Along a canard it
    does not, and a stable cycle would pass for an unstable one.
    """
    needs = np.maximum(needs, (abs(spans) * np.clip(1 + spans.real, 0, 1)).max(axis=1))
    decays = -np.sort(spans.real, axis=1)
    decays, wanted = decays.clip(min=0.0), 1.5 * spans.real.max(axis=1).clip(min=0.0).sum() + 1
    weak = np.minimum(decays, needs[:, None]).sum(axis=0) < wanted
    shares = np.minimum(2 * wanted / (decays.sum(axis=0) + 1e-300), 1.0)
    return np.maximum(needs, (decays * shares * weak).max(axis=1))


class Collocation(Problem):
    """M u′ = T f(u, p) at the nodes, and an integral phase condition. With a forcing, T is a multiple of its period."""

    def __init__(
        self,
        vector_field: Field,
        parameter: Parameter,
        orbit: tuple[Mesh, Array],
        units: Array,
        *,
        accuracy: float,
        most_intervals: int,
        forced_period: Callable[[float], float] | None,
    ) -> None:
        """`orbit` is near the start. `units` are the least of the unknowns, which grow with the orbit."""
        self.field, self.mesh, self.size = vector_field, orbit[0], vector_field.size
        self._parameter, self._least_units, self._forced_period = parameter, units, forced_period
        self._accuracy, self._most, self._first_mean = accuracy, most_intervals, orbit[0].mean(orbit[1])
        equation = vector_field.equation
        self.parameter_name, self.residual_precision = equation.parameter_name, equation.residual_precision
        self._walk = _Walk(units, self._parameter_unit(parameter.value), orbit)
        self.ends = Ends(equation, parameter, is_forced=forced_period is not None)

    def values(self, u: Array) -> Array:
        """The states, by interval and node."""
        return u[:-1].reshape(len(self.mesh), DEGREE, self.size)

    @property
    def units(self) -> Array:
        """Of the unknowns."""
        return self._walk.units

    # The equations

    @property
    def _phase(self) -> tuple[Array, Array]:
        """The derivative of the last equation by u, and the u from which that equation measures."""
        walk, key = self._walk, self.mesh.key
        if key not in walk.phases:
            mesh, values = walk.reference
            values = values if mesh.key == key else mesh.evaluate(values, self.mesh.times)
            forced = self._forced_period is not None
            row = np.append(np.zeros(values.size) if forced else self._phase_row(values), float(forced))
            walk.phases = {**dict(list(walk.phases.items())[-3:]), key: (row, np.append(values, 0.0))}
        return walk.phases[key]

    def _phase_row(self, values: Array) -> Array:
        velocities = self.mesh.velocities(values) / self.units
        weighted = (self.mesh.weights[:, :, None] * velocities).ravel()
        return (weighted.reshape(values.shape) / self.units).ravel() / np.sqrt(weighted @ velocities.ravel() + 1e-300)

    def _rates(self, u: Array, p: float) -> Array:
        return self.field(u[:-1].reshape(-1, self.size), p, u[-1] * self.mesh.times.ravel()).reshape(
            -1, DEGREE, self.size
        )

    def _inertia(self, values: Array) -> Array:
        increments, mass = self.mesh.increments(values)[:, 1:], self.field.equation.mass
        return increments if mass is None else (mass @ increments.reshape(-1, self.size).T).T.reshape(values.shape)

    def residual(self, u: Array, p: float) -> Array:
        collocation = self._inertia(self.values(u)) - u[-1] * self.mesh.widths[:, None, None] * self._rates(u, p)
        if self._forced_period:
            return np.append(collocation, u[-1] - self._forced_period(p))
        row, reference = self._phase
        return np.append(collocation, row @ (u - reference))

    def _linearised(self, u: Array, p: float, rough: bool) -> _Linearised:
        rough = rough and not self.field.equation.function.exact
        key = (self.mesh.key, p, u.tobytes(), rough)
        known = next((found for other, found in self._walk.recent if other == key), None)
        if known and known.phase is self._phase[0]:
            return known
        period, units, widths = float(u[-1]), known.units if known else self.units, self.mesh.widths[:, None, None]
        times, shape = self.mesh.times, self.values(u).shape
        lengths = np.append(self.units, [self._walk.parameter_unit, period / 10])
        states = u[:-1].reshape(-1, self.size)
        slopes = known.slopes if known else self.field.slopes(states, p, period * times.ravel(), lengths, rough)
        by_period, by_parameter = -widths * self._rates(u, p), -period * widths * slopes.columns[:, :, 0].reshape(shape)
        last = 0.0
        if self._forced_period:
            by_period -= period * widths * times[:, :, None] * slopes.columns[:, :, 1].reshape(shape)
            h = 1e-6 * max(abs(p), 1e-2 * self._walk.parameter_unit)
            last = (self._forced_period(p - h) - self._forced_period(p + h)) / (2 * h)
        row, columns = self._phase[0], np.stack([by_period, by_parameter], axis=3) / units[:, None]

        def product(v: Array) -> Array:
            changes = v[:-1].reshape(-1, self.size)
            if isinstance(slopes.by_state, np.ndarray):
                images = slopes.by_state @ changes[:, :, None]
            else:
                images = np.array([matrix @ change for matrix, change in zip(slopes.by_state, changes, strict=True)])
            inner = self._inertia(self.values(v)) - period * widths * images.reshape(shape) + v[-1] * by_period
            return np.append(inner, row @ v)

        mass = self.field.equation.mass
        condensation = (
            known.condensation if known else Condensation(self.mesh, period, slopes.by_state, columns, units, mass)
        )
        found = _Linearised(
            product,
            np.append(by_parameter, last),
            condensation=condensation,
            slopes=slopes,
            phase=row,
            units=units,
            found=known.found if known else _Found(),
        )
        self._walk.recent[:] = [(key, found), *self._walk.recent[: 2 if self.size <= SMALL else 1]]
        return found

    def jacobian(self, u: Array, p: float) -> _Linearised:
        return self._linearised(u, p, rough=False)

    def newton_jacobian(self, u: Array, p: float) -> Jacobian:
        return self._linearised(u, p, rough=True)

    def bordered_solver(self, jacobian: Jacobian, scale: Array, normal: Array) -> BorderedSolver:
        assert isinstance(jacobian, _Linearised)
        units = np.append(np.tile(jacobian.units, self.mesh.times.size), [1.0, 1.0])
        rows = np.array([np.append(jacobian.phase, jacobian.by_parameter[-1]), normal / scale]) * units
        solve = jacobian.condensation.solver(rows, scale[-2:])
        return lambda rhs, rtol: solve(rhs[:-1] / units[:-2], np.array([rhs[-1], 0.0])) * units

    def floquet(self, u: Array, p: float) -> Floquet:
        """The multipliers of an orbit."""
        jacobian = self.jacobian(u, p)
        if jacobian.found.floquet is None:
            velocities = np.roll(self.mesh.velocities(self.values(u))[:, -1], 1, axis=0) / jacobian.units
            jacobian.found.floquet = floquet(jacobian.condensation.maps, None if self._forced_period else velocities)
        return jacobian.found.floquet

    def multipliers(self, point: Point, found: Floquet) -> ComplexArray:
        """Those that were `found` on this mesh, with the tiny ones made accurate unless that is too dear.

        The mesh need not resolve fast decay. Liouville's formula gives the fastest mode's multiplier from the others,
        and if those are fast too, they come from a finer mesh.
        """
        jacobian, period = self.jacobian(point.u, point.parameter), float(point.u[-1])
        if (spans := self._spans(jacobian, period)) is None or not len(found.others):
            return found.multipliers
        # The spans are those at the middle of each interval. The size of f_u shows how much more its ends may have.
        sizes = abs(np.diagonal(jacobian.slopes.by_state, axis1=1, axis2=2)).sum(axis=1).reshape(-1, DEGREE) + 1e-300
        more = np.minimum(sizes.max(axis=1) / sizes[:, DEGREE // 2], 30.0) ** 1.5
        pieces = np.ceil(1.3 * more[:, None] * np.sort(abs(spans), axis=1)[:, -2:] + 1e-9)
        if pieces.max() < 2:
            return found.multipliers
        pieces = pieces[:, 0] if len(found.others) > 1 else np.ones(len(pieces))
        if pieces.sum() * max(self.size / 4, 1) ** 2 > MOST_FOR_DECAY and pieces.max() > 1:
            return found.multipliers
        if pieces.max() > 1:
            finer = copy.copy(self)
            finer.mesh, finer._walk = self.mesh.split(pieces.astype(int)), replace(self._walk, recent=[], phases={})
            u = np.append(self.mesh.evaluate(self.values(point.u), finer.mesh.times), point.u[-1])
            try:
                found = replace(finer.floquet(u, point.parameter), trivial=found.trivial)
            except ConvergenceError:
                return found.multipliers
        traces = np.trace(self._flow_matrices(cast(Array, jacobian.slopes.by_state)), axis1=1, axis2=2)
        return found.with_determinant(period * float(self.mesh.weights.ravel() @ traces)).multipliers

    # Scales and measures

    def _parameter_unit(self, p: float) -> float:
        size, (lower, upper) = self._parameter.size, self._parameter.bounds
        return min(max(size / 20, 8 * abs(p - self._parameter.value)), upper - lower)

    def scale(self, u: Array, p: float) -> Array:
        """The norm is that of the integral round the orbit, with the logarithm of the period."""
        scales, key = self._walk.scales, self.mesh.key
        if key not in scales:
            scales[key] = (np.sqrt(self.size / self.mesh.weights)[:, :, None] * self.units).ravel()
        return np.append(scales[key], [2 * abs(u[-1]), self._walk.parameter_unit])

    def identity(self, x: Array) -> Array:
        """Moments, which do not depend on the phase."""
        values = self.values(x[:-1]) / self.units
        mean = self.mesh.mean(values)
        deviations = values - mean
        moments = [mean, np.sqrt(self.mesh.mean(deviations**2)), self.mesh.mean(deviations**3)]
        return np.append(
            np.concatenate(moments) / np.sqrt(self.size), [np.log(abs(x[-2])), x[-1] / self._walk.parameter_unit]
        )

    def measures(self, u: Array, p: float) -> dict[str, float]:
        equation, values = self.field.equation, self.values(u)
        names, flat = list(equation.options.variables), values.reshape(-1, self.size)
        columns = [flat[:, : len(names)], np.sqrt((flat**2).mean(axis=1))]
        for measure in equation.options.measures.values():
            columns.append(np.array([float(measure(equation.function.shaped(state), p)) for state in flat]))
        table = np.column_stack(columns).reshape(len(self.mesh), DEGREE, -1)
        result: dict[str, float] = {}
        rows = zip(
            [*names, "norm", *equation.options.measures], self.mesh.mean(table), *self.mesh.extremes(table), strict=True
        )
        for name, mean, least, greatest in rows:
            result |= {name: float(mean), f"max {name}": float(greatest), f"min {name}": float(least)}
        return result | {"period": float(u[-1])}

    def stability_search(self) -> Multipliers:
        return Multipliers()

    # Steps and ends

    def step_accepted(self, point: Point) -> bool:
        here, walk = self.on_discretisation(point.discretisation), self._walk
        values = here.values(point.u)
        ranges = np.maximum(np.ptp(values, axis=(0, 1)), 3 * abs(here.mesh.mean(values) - self._first_mean))
        walk.units = np.maximum(self._least_units, np.maximum(ranges, 0.8 * walk.units))
        walk.parameter_unit, walk.scales = self._parameter_unit(point.parameter), {}
        if self._forced_period:
            return False
        # The phase condition is kept while it holds and is not far from the best, so that the predictor stays good.
        (row, reference), spread = here._phase, here.scale(point.u, point.parameter)[:-2]
        drift = norm(unit(row[:-1] * spread) - unit(here._phase_row(values) * spread))
        if drift < DRIFTED and abs(row @ (point.u - reference)) < 1e-6:
            return False
        walk.reference, walk.phases = (here.mesh, values), {}
        return True

    def step_limit(self, point: Point) -> float:
        values = self.values(point.u) / self.units
        limit = self.ends.step_limit(self.mesh, values, self.values(point.tangent[:-1]) / self.units)
        if self._forced_period or not lingers(self.mesh, values):
            return limit
        # Near a saddle-focus, p swings with the period at its frequency, by too little for the norm to see.
        slowest = int(np.linalg.norm(self.mesh.velocities(values), axis=2).argmin())
        matrix = self.jacobian(point.u, point.parameter).slopes.by_state[slowest]
        rates = np.linalg.eigvals(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
        leading = [
            side[abs(side.real).argmin()] for side in (rates[rates.real < 0], rates[rates.real >= 0]) if len(side)
        ]
        return min(limit, SWING / (max(abs(rate.imag) for rate in leading) * abs(point.tangent[-2]) + 1e-300))

    def stop_reason(self, previous: Point, point: Point) -> StopReason | None:
        return self.ends.reason(point, self.mesh, self.values(point.u), self.units)

    # The mesh

    def start_discretisation(self, u: Array) -> Discretisation:
        return self.mesh.key

    def on_discretisation(self, discretisation: Discretisation) -> "Collocation":
        other = copy.copy(self)
        other.mesh = mesh_of(discretisation)
        return other

    def common_discretisation(self, first: Point, second: Point) -> Discretisation:
        return second.discretisation

    def transfer_state(self, u: Array, source: Discretisation, target: Discretisation) -> Array:
        return np.append(mesh_of(source).evaluate(u[:-1].reshape(-1, DEGREE, self.size), mesh_of(target).times), u[-1])

    def _flow_matrices(self, matrices: Array) -> Array:
        mass = self.field.equation.mass
        return matrices if mass is None else _reduced(matrices, mass @ np.eye(self.size))

    def _spans(self, jacobian: _Linearised, period: float) -> ComplexArray | None:
        """For a small system, the eigenvalues of f_u in each interval, in units of what the interval can resolve."""
        matrices, found = jacobian.slopes.by_state, jacobian.found
        if found.spans is None and isinstance(matrices, np.ndarray):
            middles = self._flow_matrices(matrices[DEGREE // 2 :: DEGREE])
            found.spans = np.linalg.eigvals(middles) * (period * self.mesh.widths[:, None] / SPAN)
        return found.spans

    def _needs(self, point: Point) -> Array:
        """For each interval, how many times too wide it is."""
        jacobian, values = self.jacobian(point.u, point.parameter), self.values(point.u)
        if jacobian.found.needs is not None:
            return jacobian.found.needs
        flat = values.reshape(-1, self.size)
        # An unknown that stays nearly constant is judged against the motion that it could have.
        ranges, sizes = np.ptp(flat, axis=0), abs(flat).max(axis=0) + 1e-300
        possible = np.maximum(self.units * max((ranges / self.units).max(), 1e-4), sizes * (ranges / sizes).max())
        errors = self.mesh.errors(values, np.maximum(ranges, np.maximum(1e-2 * possible, 1e-5 * sizes)))
        needs = (errors / self._accuracy) ** (1 / (DEGREE + 1))
        if (spans := self._spans(jacobian, float(point.u[-1]))) is not None:
            needs = _for_the_flow(needs, spans)
        if self.field.equation.may_have_corners and not self._forced_period:
            # A kink of f spoils the map of its interval long before it spoils the orbit.
            velocities = self.mesh.velocities(values)[:, -1] / jacobian.units
            carried = (jacobian.condensation.maps @ np.roll(velocities, 1, axis=0)[:, :, None])[:, :, 0]
            speeds = np.linalg.norm(velocities, axis=1)
            defects = np.linalg.norm(carried - velocities, axis=1) / np.maximum(speeds, 1e-2 * speeds.max())
            needs = np.maximum(needs, np.minimum(defects / max(KINKED, 300 * self._accuracy), 4.0) ** 0.5)
        jacobian.found.needs = needs
        return needs

    def _mesh_for(self, shares: Array) -> Discretisation:
        if len(mesh := self.mesh.redistributed(shares)) > self._most:
            raise ResolutionError(f"the cycle needs more than {self._most} intervals")
        return mesh.key

    def finer_discretisation(self, point: Point) -> Discretisation | None:
        if (needs := self._needs(point)).max() > 1:
            return self._mesh_for(np.minimum(np.maximum(MARGIN * needs, 0.9), 4.0))
        return None

    def next_discretisation(self, point: Point) -> Discretisation:
        needs = self._needs(point)
        is_good = needs.max() < 0.88 and (MARGIN * np.maximum(needs, 0.4).mean() > 0.7 or len(self.mesh) <= 8)
        return point.discretisation if is_good else self._mesh_for(MARGIN * needs)
