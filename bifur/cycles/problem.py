"""Periodic orbits as a problem to follow. u holds the states at the nodes, and then the period."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol, cast

import numpy as np
from numpy.typing import NDArray

from bifur.continuation.ends import End
from bifur.continuation.points import Discretisation, Point
from bifur.continuation.problem import Problem
from bifur.continuation.tolerances import NONLINEAR, SMALL, SOLVED
from bifur.cycles import resolution
from bifur.cycles.condensation import TROUGH, Condensation, CyclicSolver
from bifur.cycles.field import Field, FieldSlopes
from bifur.cycles.floquet import Floquet, floquet
from bifur.cycles.mesh import DEGREE, Mesh, mesh_of
from bifur.equations.equation import Parameter
from bifur.linalg.jacobian import Jacobian
from bifur.linalg.solvers import BorderedSolver
from bifur.linalg.vectors import Array, ComplexArray, norm, unit
from dynamics.errors import ConvergenceError, InputError

__all__ = ["ACCURACY", "Collocation", "Orbit", "checked_size"]

ACCURACY = 1e-7  # of an orbit, as a share of its range; its period is then good to about 1e-10
MAX_INTERVALS = 3000  # a step then takes about a second
MAX_BYTES = 2e9  # which a laptop can spare
TYPICAL_INTERVALS = 20  # a system that does not fit with these is refused at once
MOST_FOR_DECAY = 1000  # intervals, up to which fast decay is resolved for the sake of the tiny multipliers
NEARBY = 3e-3  # in scaled units; the inverses of an orbit that is nearer need only be corrected


def _bytes(size: int, intervals: int, dense: bool) -> float:
    return 8.0 * intervals * size**2 * (3 * DEGREE + 12 + 2 * DEGREE**2 * dense)


def checked_size(size: int, dense: bool) -> int:
    """The most intervals that fit into memory. Raises `InputError` if even a usual mesh does not."""
    if (needed := _bytes(size, TYPICAL_INTERVALS, dense)) > MAX_BYTES:
        raise InputError(
            f"cycles of {size:,} unknowns would need about {needed / 1e9:,.1f} GB, and the limit is {MAX_BYTES / 1e9:g}"
        )
    return min(int(MAX_BYTES / _bytes(size, 1, dense)), MAX_INTERVALS)


class _Ends(Protocol):
    """What knows where a family ends."""

    def step_limit(self, problem: "Collocation", point: Point) -> float: ...
    def reason(self, problem: "Collocation", previous: Point, point: Point) -> End | None: ...


@dataclass
class Orbit:
    """The linearisation about one orbit, and all that has been worked out from it."""

    mesh: Mesh
    u: Array
    key: tuple[float, bytes, bool]
    slopes: FieldSlopes
    by_period: Array
    by_parameter: Array
    condensation: Condensation
    #: The units of T and of p in the condensation.
    sizes: tuple[float, float]
    solver: CyclicSolver | None = None
    floquet: Floquet | None = None
    spans: ComplexArray | None = None
    needs: Array | None = None
    pins: Array | None = None


@dataclass(frozen=True, kw_only=True)
class _Linearised(Jacobian):
    orbit: Orbit

    @property
    def is_direct(self) -> bool:
        return True


@dataclass
class _Walk:
    """What follows the branch, and is shared by the problems on all meshes."""

    units: Array
    parameter_unit: float
    #: The orbit against which the phase is held, and the units that it is held in.
    reference: tuple[Mesh, Array, Array]
    #: The last orbit that was accepted. It meets the phase condition on every mesh.
    latest: tuple[Mesh, Array]
    recent: list[Orbit] = field(default_factory=list)
    #: By mesh, what follows from the reference, and what from the units.
    phases: dict[Discretisation, tuple[Array, Array]] = field(default_factory=dict)
    scales: dict[Discretisation, Array] = field(default_factory=dict)
    is_kinked: bool = False
    has_troughs: bool = False
    pinnings: int = 0


def _phase_row(mesh: Mesh, values: Array, units: Array) -> Array:
    """The derivative of the integral against an orbit's velocity."""
    velocities = mesh.velocities(values) / units
    weighted = mesh.weights[:, :, None] * velocities
    return (weighted / units).ravel() / np.sqrt(weighted.ravel() @ velocities.ravel() + 1e-300)


class Collocation(Problem):
    """M u′ = T f(u, p) at the nodes, and an integral phase condition. With a forcing, T is a multiple of its period."""

    def __init__(
        self,
        vector_field: Field,
        parameter: Parameter,
        orbit: tuple[Mesh, Array],
        units: Array,
        ends: _Ends,
        *,
        accuracy: float,
        most_intervals: int,
        forced_period: Callable[[float], float] | None,
    ) -> None:
        """`orbit` is near the start. `units` are the least of the unknowns, which grow with the orbit."""
        self.field, self.mesh, self.size, self.ends = vector_field, orbit[0], vector_field.size, ends
        self._parameter, self._least_units, self._forced_period = parameter, units, forced_period
        self._accuracy, self._most, self._first_mean = accuracy, most_intervals, orbit[0].mean(orbit[1])
        equation = vector_field.equation
        self.parameter_name, self.residual_precision = equation.parameter_name, equation.residual_precision
        self._walk = _Walk(units, self._parameter_unit(parameter.value), (*orbit, units), orbit)
        self._meshes: dict[Discretisation, Collocation] = {}
        self._latest_rates: tuple[object, Array] | None = None

    def values(self, u: Array) -> Array:
        """The states, by interval and node."""
        return u[:-1].reshape(len(self.mesh), DEGREE, self.size)

    @property
    def units(self) -> Array:
        """Of the unknowns."""
        return self._walk.units

    @property
    def is_forced(self) -> bool:
        """Whether f depends on the time."""
        return self._forced_period is not None

    @property
    def is_kinked(self) -> bool:
        """Whether the family has met a kink of f."""
        return self._walk.is_kinked

    @property
    def has_troughs(self) -> bool:
        """Whether the period has been seen to depend on values far below their unit."""
        return self._walk.has_troughs

    # The equations

    @property
    def _phase(self) -> tuple[Array, Array]:
        """The derivative of the last equation by u, and the u from which that equation measures."""
        walk, key = self._walk, self.mesh.key
        if (known := walk.phases.get(key)) is None:
            reference, latest = (
                values if mesh.key == key else mesh.onto(self.mesh, values)
                for mesh, values in (walk.reference[:2], walk.latest)
            )
            forced = self.is_forced
            row = np.zeros(latest.size) if forced else _phase_row(self.mesh, reference, walk.reference[2])
            known = np.concatenate([row, [float(forced)]]), np.concatenate([latest.ravel(), [0.0]])
            walk.phases = {**dict(list(walk.phases.items())[-3:]), key: known}
        return known

    def _rates(self, u: Array, p: float) -> Array:
        """h f at the nodes. Newton's method asks twice, for the residual and for the derivative by the period."""
        key = p, u.tobytes()
        if not self._latest_rates or self._latest_rates[0] != key:
            rates = self.field(u[:-1].reshape(-1, self.size), p, u[-1] * self.mesh.times.ravel())
            self._latest_rates = key, self.mesh.widths[:, None, None] * rates.reshape(-1, DEGREE, self.size)
        return self._latest_rates[1]

    def _inertia(self, values: Array) -> Array:
        increments, mass = self.mesh.increments(values)[:, 1:], self.field.equation.mass
        return increments if mass is None else (mass @ increments.reshape(-1, self.size).T).T.reshape(values.shape)

    def residual(self, u: Array, p: float) -> Array:
        collocation = self._inertia(self.values(u)) - u[-1] * self._rates(u, p)
        row, reference = self._phase
        last = u[-1] - self._forced_period(p) if self._forced_period else row @ (u - reference)
        return np.concatenate([collocation.ravel(), [last]])

    def _orbit(self, u: Array, p: float, rough: bool = False) -> Orbit:
        key, walk, nearby = (p, u.tobytes(), rough and not self.field.equation.function.exact), self._walk, None
        alike = [orbit for orbit in walk.recent if orbit.mesh.key == self.mesh.key]
        for orbit in alike:
            if orbit.key == key:
                return orbit
        may_borrow = alike and 2 < self.size <= SMALL and not rough  # for two unknowns, new inverses cost no more
        if may_borrow and norm((u - alike[0].u) / self.scale(u, p)[:-1]) < NEARBY:
            nearby = alike[0].condensation
        period, times, shape = float(u[-1]), self.mesh.times, (len(self.mesh), DEGREE, self.size)
        lengths = np.concatenate([self.units, [walk.parameter_unit, period / 10]])
        slopes = self.field.slopes(
            u[:-1].reshape(-1, self.size), p, period * times.ravel(), lengths, key[2], walk.is_kinked
        )
        steps = period * self.mesh.widths[:, None, None]
        by_period, by_parameter = -self._rates(u, p), -steps * slopes.columns[:, :, 0].reshape(shape)
        last = 0.0
        if self._forced_period:
            by_period -= steps * times[:, :, None] * slopes.columns[:, :, 1].reshape(shape)
            h = 1e-6 * max(abs(p), 1e-2 * walk.parameter_unit)
            last = (self._forced_period(p - h) - self._forced_period(p + h)) / (2 * h)
        units, columns = nearby.units if nearby else self.units, np.empty((*shape, 2))
        columns[..., 0], columns[..., 1] = by_period * (period / units), by_parameter * (walk.parameter_unit / units)
        sizes = period, walk.parameter_unit
        condensation = Condensation(
            self.mesh, self.values(u), period, slopes.by_state, columns, units, self.field.equation.mass, nearby
        )
        orbit = Orbit(
            self.mesh, u, key, slopes, by_period, np.concatenate([by_parameter.ravel(), [last]]), condensation, sizes
        )
        walk.recent[:] = [orbit, *walk.recent[: 3 if self.size <= SMALL else 1]]
        return orbit

    def _linearised(self, orbit: Orbit) -> Jacobian:
        def product(v: Array) -> Array:
            changes, matrices = v[:-1].reshape(-1, self.size), orbit.slopes.by_state
            if isinstance(matrices, np.ndarray):
                images = np.einsum("kab,kb->ka", matrices, changes)
            else:
                images = np.array([matrix @ change for matrix, change in zip(matrices, changes, strict=True)])
            images = (orbit.u[-1] * self.mesh.widths[:, None, None]) * images.reshape(orbit.by_period.shape)
            inner = self._inertia(self.values(v)) - images + v[-1] * orbit.by_period
            return np.concatenate([inner.ravel(), [self._phase[0] @ v]])

        return _Linearised(product, orbit.by_parameter, orbit=orbit)

    def jacobian(self, u: Array, p: float) -> Jacobian:
        return self._linearised(self._orbit(u, p))

    def newton_jacobian(self, u: Array, p: float) -> Jacobian:
        return self._linearised(self._orbit(u, p, rough=True))

    def bordered_solver(self, jacobian: Jacobian, scale: Array, normal: Array) -> BorderedSolver:
        orbit, rows, units = cast(_Linearised, jacobian).orbit, np.empty((2, len(scale))), np.empty(len(scale))
        units[:-2].reshape(-1, self.size)[:], units[-2:] = orbit.condensation.units, orbit.sizes
        rows[0, :-1], rows[0, -1], rows[1] = self._phase[0], orbit.by_parameter[-1], normal / scale
        orbit.solver = solve = CyclicSolver(orbit.condensation, rows * units)
        return lambda rhs, rtol: solve(rhs[:-1] / units[:-2], np.array([rhs[-1], 0.0])) * units

    def slopes(self, point: Point) -> FieldSlopes:
        """The derivatives of f at the nodes."""
        return self._orbit(point.u, point.parameter).slopes

    # The multipliers

    def _flow(self, orbit: Orbit, grading: Array | None = None) -> tuple[Array, Array]:
        """The map of each interval, and the velocity at its right end."""
        increments, units = self.mesh.increments(self.values(orbit.u))[:, -1], orbit.condensation.units
        velocities = increments / (self.mesh.widths[:, None] * (units if grading is None else units * grading))
        return orbit.condensation.graded_maps(grading), velocities

    def floquet(self, u: Array, p: float) -> Floquet:
        """The multipliers of an orbit."""
        orbit = self._orbit(u, p)

        def found(grading: Array | None) -> Floquet:
            maps, velocities = self._flow(orbit, grading)
            return floquet(maps, None if self._forced_period else velocities[self.mesh.before])

        if orbit.floquet is None:
            grading = orbit.condensation.grading
            orbit.floquet = found(grading if grading is None or self.has_troughs else np.maximum(grading, SOLVED))
            # A trough keeps its digits if it is magnified, unless it is deeper than the mesh resolves.
            if grading is not None and orbit.floquet.error > resolution.RELATIVE:
                orbit.floquet = min(orbit.floquet, found(None), key=lambda each: each.error)
            if orbit.slopes.noise:
                orbit.floquet = replace(orbit.floquet, noise=orbit.slopes.noise * float(u[-1]))
        return orbit.floquet

    def multipliers(self, point: Point, found: Floquet) -> ComplexArray:
        """Those that were `found` on this mesh, with the tiny ones made accurate unless that is too dear.

        The mesh need not resolve fast decay. Liouville's formula gives the fastest mode's multiplier from the others,
        and if those are fast too, they come from a finer mesh.
        """
        orbit = self._orbit(point.u, point.parameter)
        spans, matrices = self._spans(orbit), cast(Array, orbit.slopes.by_state)
        if spans is None or not len(found.others) or (pieces := resolution.for_decay(spans, matrices)).max() < 2:
            return found.finished().multipliers
        if len(found.others) > 1 and (pieces := pieces[:, 0]).max() > 1:
            if pieces.sum() * max(self.size / 4, 1) ** 2 > MOST_FOR_DECAY:
                return found.finished().multipliers
            finer = self._on(self.mesh.split(pieces.astype(int)))
            finer._walk = replace(self._walk, recent=[])
            u = np.append(self.mesh.evaluate(self.values(point.u), finer.mesh.times), point.u[-1])
            try:
                found = replace(finer.floquet(u, point.parameter), trivial=found.trivial)
            except ConvergenceError:
                return found.finished().multipliers
        traces = self._without_mass(matrices).trace(axis1=1, axis2=2)
        return found.finished().with_determinant(float(point.u[-1] * self.mesh.weights.ravel() @ traces)).multipliers

    # Scales and measures

    def _parameter_unit(self, p: float) -> float:
        size, (lower, upper) = self._parameter.size, self._parameter.bounds
        return min(max(size / 20, 8 * abs(p - self._parameter.value)), upper - lower)

    def scale(self, u: Array, p: float) -> Array:
        """The norm is that of the integral round the orbit, with the logarithm of the period."""
        scales, key = self._walk.scales, self.mesh.key
        if (known := scales.get(key)) is None:
            states = (np.sqrt(self.size / self.mesh.weights)[:, :, None] * self.units).ravel()
            known = scales[key] = np.concatenate([states, [0.0, self._walk.parameter_unit]])
        scale = known.copy()
        scale[-2] = 2 * abs(u[-1])
        return scale

    def identity(self, x: Array) -> Array:
        """Moments, which do not depend on the phase."""
        values = self.values(x[:-1]) / self.units
        deviations = values - (mean := self.mesh.mean(values))
        squares = deviations * deviations
        moments = np.concatenate([mean, np.sqrt(self.mesh.mean(squares)), self.mesh.mean(squares * deviations)])
        return np.concatenate([moments / np.sqrt(self.size), [np.log(abs(x[-2])), x[-1] / self._walk.parameter_unit]])

    def measures(self, u: Array, p: float) -> dict[str, float]:
        equation, flat = self.field.equation, u[:-1].reshape(-1, self.size)
        names = list(equation.options.variables)
        columns = [flat[:, : len(names)], np.sqrt(np.einsum("ka,ka->k", flat, flat) / self.size)[:, None]]
        for measure in equation.options.measures.values():
            columns.append(np.array([[float(measure(equation.function.shaped(state), p))] for state in flat]))
        table = np.concatenate(columns, axis=1).reshape(len(self.mesh), DEGREE, -1)
        result: dict[str, float] = {}
        numbers = (part.tolist() for part in (self.mesh.mean(table), *self.mesh.extremes(table)))
        for name, mean, least, greatest in zip([*names, "norm", *equation.options.measures], *numbers, strict=True):
            result |= {name: mean, f"max {name}": greatest, f"min {name}": least}
        return result | {"period": float(u[-1])}

    # Steps and ends

    def step_accepted(self, point: Point) -> bool:
        here, walk = self.on_discretisation(point.discretisation), self._walk
        values, flat = here.values(point.u), point.u[:-1].reshape(-1, self.size).T.copy()
        ranges = np.maximum(flat.max(axis=1) - flat.min(axis=1), 3 * abs(here.mesh.mean(values) - self._first_mean))
        walk.units = np.maximum(self._least_units, np.maximum(ranges, 0.8 * walk.units))
        walk.parameter_unit, walk.scales = self._parameter_unit(point.parameter), {}
        if self._forced_period:
            return False
        # The phase condition is kept while it holds and is not far from the best, so that the predictor stays good.
        (row, reference), spread = here._phase, here.scale(point.u, point.parameter)[:-2]
        drift = norm(unit(row[:-1] * spread) - unit(_phase_row(here.mesh, values, walk.units) * spread))
        walk.latest, walk.phases = (here.mesh, values), {here.mesh.key: (row, reference)}
        if drift < NONLINEAR and abs(row @ (point.u - reference)) < 1e-9:
            return False
        walk.reference, walk.phases = (here.mesh, values, walk.units), {}
        return True

    def logarithmic_entries(self, x: Array) -> NDArray[np.bool_] | None:
        """Those of the unknowns that keep their sign and span many decades, as far as the mesh resolves those."""
        states = x[:-2].reshape(-1, self.size).T.copy()
        shares = (states * np.sign(states[:, :1])).min(axis=1) / self.units
        if not (is_deep := (shares < TROUGH) & (shares > (0.0 if self.has_troughs else SOLVED))).any():
            return None
        return np.concatenate([np.tile(is_deep, states.shape[1]), [False, False]])

    def step_limit(self, point: Point) -> float:
        return self.ends.step_limit(self, point)

    def stop_reason(self, previous: Point, point: Point) -> End | None:
        return self.ends.reason(self, previous, point)

    # The mesh

    def start_discretisation(self, u: Array) -> Discretisation:
        return self.mesh.key

    def _on(self, mesh: Mesh) -> "Collocation":
        other = copy.copy(self)
        other.mesh, other._latest_rates = mesh, None
        return other

    def on_discretisation(self, discretisation: Discretisation) -> "Collocation":
        if (known := self._meshes.get(discretisation)) is None:
            if len(self._meshes) > 8:
                self._meshes.clear()
            known = self._meshes[discretisation] = self._on(mesh_of(discretisation))
        return known

    def common_discretisation(self, first: Point, second: Point) -> Discretisation:
        return second.discretisation

    def transfer_state(self, u: Array, source: Discretisation, target: Discretisation) -> Array:
        values = mesh_of(source).onto(mesh_of(target), u[:-1].reshape(-1, DEGREE, self.size))
        return np.concatenate([values.ravel(), u[-1:]])

    def checking_discretisation(self) -> Discretisation:
        """A mesh with each interval halved, which has four more digits; or this one, if that would not fit."""
        return self.mesh.split(np.full(len(self.mesh), 2 if 2 * len(self.mesh) <= self._most else 1)).key

    def _without_mass(self, matrices: Array) -> Array:
        mass = self.field.equation.mass
        return matrices if mass is None else resolution.without_mass(matrices, mass @ np.eye(self.size))

    def _spans(self, orbit: Orbit) -> ComplexArray | None:
        """For a small system, the eigenvalues of f_u in each interval, in units of what the interval can resolve."""
        if orbit.spans is None and isinstance(matrices := orbit.slopes.by_state, np.ndarray):
            rates = np.linalg.eigvals(self._without_mass(matrices[DEGREE // 2 :: DEGREE]))
            orbit.spans = rates * (orbit.u[-1] * self.mesh.widths[:, None] / resolution.SPAN)
        return orbit.spans
