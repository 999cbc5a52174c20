"""Following the periodic orbits of a user's equation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.branches import FIRST, LAST
from bifur.continuation.corrector import Corrector
from bifur.continuation.driver import Progress, grow, monitors_of
from bifur.continuation.ends import StopReason
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Condition, Finding, Monitor
from bifur.continuation.points import Point
from bifur.continuation.segment import Segment
from bifur.continuation.settings import Settings
from bifur.continuation.start import start_point
from bifur.continuation.stepper import measured
from bifur.continuation.tolerances import ROUGH
from bifur.cycles.adaptive import AdaptiveCollocation
from bifur.cycles.branch import CycleBranch, CycleEvent, Layout, cycle_at
from bifur.cycles.cycle import Cycle
from bifur.cycles.ends import Ends
from bifur.cycles.events import Multipliers
from bifur.cycles.field import Field
from bifur.cycles.hopf_curves import hopf_point_on_curve
from bifur.cycles.junctions import HopfPoint, Junction, NoPassing, hopf_point_near, twice
from bifur.cycles.mesh import DEGREE, Mesh, mesh_of
from bifur.cycles.problem import ACCURACY, Collocation, checked_size
from bifur.cycles.starts import (
    FirstCycle,
    across_branch_point,
    across_doubling,
    from_hopf_point,
    from_several_pairs,
    least_units,
)
from bifur.equations.equation import Parameter
from bifur.equations.options import (
    Conserved,
    Function,
    JacobianFunction,
    Mass,
    Measures,
    Options,
    Start,
    refuses_unknown_keywords,
)
from bifur.equations.steady_states import StartError, SteadyStates
from bifur.linalg.vectors import Array, norm
from bifur.systems.system import TIME, System
from dynamics.errors import ConvergenceError, InputError
from dynamics.runtime.threads import one_blas_thread

__all__ = ["CycleEvents", "Orbits", "first_state", "follow_cycles"]

#: A step of cycles is dear, and their norm is an integral, which sees less than that of a steady state.
SETTINGS = Settings(step=0.04, max_step=0.15, angle=0.35, tolerance=1e-9, min_step=1e-8)
#: f may change by this share after one period of its forcing, so that a period can be given to five digits.
PERIODIC = 1e-4

CycleEvents = Sequence[Condition] | Mapping[str, Callable[[Cycle, float], float]]


@dataclass(frozen=True)
class _OnCycles(Condition):
    """Its function takes a `Cycle` in place of u."""

    orbits: "Orbits | None" = None

    def _test(self, corrector: Corrector, point: Point) -> float:
        assert self.orbits
        return float(self.function(self.orbits.cycle(point), point.parameter))  # type: ignore[arg-type]


class Orbits:
    """One equation with its bounds and options, on which any number of families of cycles can be followed."""

    def __init__(
        self,
        f: Function | System,
        u0: Start,
        p0: float | str,
        bounds: tuple[float, float],
        options: Options,
        accuracy: float | None,
        events: CycleEvents = (),
    ) -> None:
        if options.symmetries:
            raise InputError("cycles cannot be followed with `symmetries`")
        self.accuracy = ACCURACY if accuracy is None else accuracy
        if not (isinstance(self.accuracy, float) and 1e-12 <= self.accuracy <= 1e-3):
            raise InputError(f"accuracy must be a number from 1e-12 to 0.001, not {accuracy!r}")
        self._forced = f if isinstance(f, System) and f.period else None
        second = (TIME, Parameter(0.0, (-np.inf, np.inf))) if self._forced else None
        checked_size(len(u0) if isinstance(u0, Mapping) else np.size(u0), dense=False)
        self.states = SteadyStates(f, u0, p0, bounds, replace(options, events=()), second=second)
        self.equation, self.field = self.states.equation, Field(self.states.equation)
        if "period" in (*self.equation.options.variables, *options.measures):
            raise InputError("the measure 'period' is that of the cycles; give yours another name")
        settings = options.settings.over(SETTINGS)
        self.settings = replace(settings, tolerance=max(settings.tolerance, 10 * self.equation.tolerance))
        self.accuracy = max(self.accuracy, 100 * self.equation.residual_precision)
        matrix = self.equation.jacobian(self.equation.start, self.states.guess[-1]).matrix
        full = matrix is None or (isinstance(matrix, np.ndarray) and np.count_nonzero(matrix) > 0.2 * matrix.size)
        self._most = checked_size(self.equation.size, dense=bool(full))
        given = [Condition(*item) for item in events.items()] if isinstance(events, Mapping) else events  # type: ignore[arg-type]
        if not all(isinstance(event, Condition) and callable(event.function) for event in given):
            raise InputError("events must be a dict of functions of (cycle, p), or a list of bifur.Condition")
        self._events = [_OnCycles(c.name, c.function, c.terminal, self, kind=c.kind) for c in given]

    def forcing_period(self, p: float) -> float | None:
        """None without a forcing."""
        return self._forced.period_at(self.equation.parameter_name, p) if self._forced else None

    def check_forcing(self, states: Array, p: float) -> None:
        """Refuse a forcing that does not have its declared period, as seen at some states."""
        if not (period := self.forcing_period(p)):
            return
        times = period * (np.arange(1, len(states) + 1) * np.sqrt(0.5) % 1.0)  # on which no jump of the forcing falls
        with np.errstate(all="ignore"):
            now, later, between = (self.field(states, p, times + shift * period) for shift in (0.0, 1.0, 0.382))
        forcing = (
            abs(between - now).mean(axis=0) + 1e4 * self.equation.residual_precision * abs(now).mean(axis=0) / PERIODIC
        )
        if (abs(later - now).mean(axis=0) > PERIODIC * forcing).any():
            place = f"{self.equation.parameter_name} = {p:.9g}"
            raise InputError(f"at {place} the forcing does not repeat after its declared period of {period:.9g}")

    def cycle(self, point: Point) -> Cycle:
        """The orbit that a point holds."""
        equation = self.equation
        return cycle_at(
            point, equation.shape or (), self.states.is_complex, equation.parameter_name, equation.options.variables
        )

    def corrector(self, mesh: Mesh, x: Array, units: Array | None = None) -> Corrector:
        """For the family through the orbit x, or near it."""
        values, p = x[:-2].reshape(len(mesh), DEGREE, -1), float(x[-1])
        if units is None:
            units = least_units(np.ptp(values.reshape(-1, self.field.size), axis=0), self.equation.units)
        if self._forced and (units < 1e-4 * self.equation.units).all():
            units = self.equation.units  # a steady state is a cycle of a parametric forcing
        turns = max(round(x[-2] / period), 1) if (period := self.forcing_period(p)) else 0
        parameter = Parameter(p, self.states.bounds)
        problem = AdaptiveCollocation(
            self.field,
            parameter,
            (mesh, values),
            units,
            Ends(self.corrector, parameter, turns),
            accuracy=self.accuracy,
            most_intervals=self._most,
            forced_period=(lambda p: turns * (self.forcing_period(p) or 0.0)) if turns else None,
        )
        return Corrector(problem, self.settings).on(mesh.key)

    def monitors(self, corrector: Corrector) -> list[Monitor]:
        """For one branch."""
        return monitors_of(corrector.problem, [Multipliers(), *self._events])

    def solved(self, mesh: Mesh, guess: Array) -> tuple[Corrector, Point]:
        """The cycle at the p of a guess."""
        corrector = self.corrector(mesh, guess)
        return corrector, measured(corrector, self.monitors(corrector), start_point(corrector, guess))

    def first_cycles(self, start: Event | Cycle) -> list[FirstCycle]:
        """One for each kind of family that leaves a Hopf point, goes through a cycle, or leaves an event of cycles."""
        try:
            if isinstance(start, Cycle):
                self.check_forcing(start.values.reshape(-1, self.field.size), start.parameter)
                return [
                    FirstCycle(*self.solved(Mesh(start.mesh), np.append(start.values, [start.period, start.parameter])))
                ]
            found = [self._from_event(start)] if isinstance(start, CycleEvent) else self._from_hopf(start)
        except ConvergenceError as error:
            raise StartError(f"no cycle of f was found at the start ({error})") from None
        if not found:
            raise StartError("no cycle of f was found near this Hopf point, at which several pairs cross")
        return found

    def follow(self, first: FirstCycle, name: str, doublings: int = 0) -> CycleBranch:
        """The family through a first cycle."""
        corrector, point, monitors = first.corrector, first.point, self.monitors(first.corrector)
        layout = Layout(variables=list(self.equation.options.variables), accuracy=self.accuracy, doublings=doublings)
        branch = CycleBranch(
            name,
            [measured(corrector, monitors, point)],
            [],
            (StopReason.INTERRUPTED, StopReason.INTERRUPTED),
            parameter_name=self.equation.parameter_name,
            shape=self.equation.shape,
            work=corrector.work,
            attributes={"cycles": layout},
            system=self.states.system,
            is_complex=self.states.is_complex,
        )
        if first.junction:
            branch.seed = _end_at(branch, FIRST, first.junction, first.is_next)
        if not self.states.bounds[0] <= point.parameter <= self.states.bounds[1]:
            branch.points, branch.stop_reasons = branch.points[:1], (branch.stop_reasons[0], StopReason.BOUND)
            return branch
        self._grow(corrector, branch, monitors)
        return branch

    def _grow(self, corrector: Corrector, branch: CycleBranch, monitors: Sequence[Monitor]) -> None:
        problem = cast(Collocation, corrector.problem)
        ends = cast(Ends, problem.ends)
        checks: list[Monitor] = [*[_ForcingCheck(self)] * problem.is_forced, *[NoPassing()] * ends.can_halve]
        grow(corrector, branch, self.states.bounds, [*checks, *monitors], progress=self.equation.options.progress)
        for side in (FIRST, LAST):
            if reached := ends.junctions.get(branch.points[side].x.tobytes()):
                _end_at(branch, side, *reached)

    def grow(self, branch: CycleBranch) -> None:
        """Take a branch further, from each end that is at a bound or was cut short."""
        for side in (FIRST, LAST):
            if (reason := branch.stop_reasons[side]) == StopReason.BOUND or reason.failed:
                point = branch.points[side]
                corrector = self.corrector(mesh_of(point.discretisation), point.x)
                self._check_solves(corrector, point, f"{branch.name} does not solve f")
                corrector.work = branch.work
                self._grow(corrector, branch, self.monitors(corrector))
                return

    def _check_solves(self, corrector: Corrector, point: Point, message: str) -> None:
        residual, scale = corrector.residual(point.x), corrector.scale(point.x)
        move = ROUGH * scale * np.random.default_rng(0).normal(size=len(scale)) / np.sqrt(len(scale))
        if (entries := corrector.problem.logarithmic_entries(point.x)) is not None:
            move[entries] *= point.x[entries] * np.sqrt(len(scale)) / scale[entries]
        own, moved = (
            abs(r[:-1]).reshape(-1, self.field.size).max(axis=0) for r in (residual, corrector.residual(point.x + move))
        )
        if (own > moved / 2).any():
            raise InputError(f"{message}; give the f and the options that it came from")

    def _hopf_point(self, state: Array, p: float, frequency: float) -> HopfPoint:
        size = Parameter(p, self.states.bounds).size
        step = 1e-7 * size * (1 if p < sum(self.states.bounds) / 2 else -1)
        hopf = hopf_point_near(self.equation, np.append(np.ascontiguousarray(state).view(float), p), frequency, step)
        if not hopf or abs(hopf.x[-1] - p) > ROUGH * size or abs(hopf.frequency / frequency - 1) > 100 * ROUGH:
            raise InputError("the start is no Hopf point of f; give the f and the options that it came from")
        return hopf

    def _from_hopf(self, event: Event) -> list[FirstCycle]:
        if event.kind != EventKind.HOPF or not event.frequency or self._forced:
            raise InputError(f"the start is a {event.kind}, not a Hopf point, a Cycle, or an event of cycles")
        hopf, bounds = self._hopf_point(event.state, event.parameter, event.frequency), self.states.bounds
        if event.kernel is None or len(event.kernel) == 1:
            return [from_hopf_point(self.corrector, self.field, hopf, bounds)]
        # The pairs of each frequency have families of their own.
        jacobian, found = self.equation.jacobian(hopf.x[:-1], float(hopf.x[-1])), []
        kernel = event.kernel.reshape(len(event.kernel), -1)
        images = np.array([jacobian.product(v.real) + 1j * jacobian.product(v.imag) for v in kernel])
        weighed = jacobian.weigh(kernel.T).T
        frequencies = (weighed.conj() * images).sum(axis=1).imag / (abs(weighed) ** 2).sum(axis=1)
        for k, frequency in enumerate(frequencies.tolist()):
            alike = abs(frequencies / frequency - 1) < 100 * ROUGH
            if not alike[:k].any():
                own = self._hopf_point(event.state, event.parameter, frequency)
                found += from_several_pairs(self.corrector, self.field, own, kernel[alike], bounds)
        return found

    def _from_event(self, event: CycleEvent) -> FirstCycle:
        mesh, doubling = Mesh(event.mesh), event.kind == EventKind.PERIOD_DOUBLING
        x = np.append(np.ascontiguousarray(event.state).view(float), [event.period, event.parameter])
        given = Point(x, event.tangent, discretisation=mesh.key, multipliers=event.multipliers)
        mesh, x, tangent = (mesh.twice(), twice(x), twice(event.tangent)) if doubling else (mesh, x, event.tangent)
        corrector = self.corrector(mesh, x)
        point = corrector.as_point(x, tangent / norm(tangent / corrector.scale(x)))
        self._check_solves(corrector, point, "the start is no event of f")
        if doubling:
            return across_doubling(corrector, point, given, self.states.bounds)
        if event.kind == EventKind.BRANCH_POINT:
            return across_branch_point(corrector, point)
        return FirstCycle(corrector, replace(point, tangent=corrector.tangent(x, point.tangent)))


@dataclass(frozen=True)
class _ForcingCheck(Monitor):
    """Sees to it that the forcing keeps its declared period as p changes."""

    orbits: Orbits

    def scan(self, segment: Segment) -> list[Finding]:
        self.orbits.check_forcing(segment.end.u[:-1].reshape(-1, self.orbits.field.size), segment.end.parameter)
        return []


def _end_at(branch: CycleBranch, side: int, junction: Junction, is_next: bool) -> int:
    """Add a junction to one end of a family. Returns its index."""
    if not is_next:
        branch.note_doubt("an event may lie between a junction and the nearest cycle", junction.point.parameter)
    branch.end(side, junction.reason)
    return branch.append(side, junction.point if side == FIRST else junction.point.reversed())


def first_state(start: object) -> tuple[Array, float, str]:
    """A state on a start for cycles, its p, and the name of that."""
    if isinstance(start, Cycle):
        return start.states[-1], start.parameter, start.parameter_name
    if not isinstance(start, Event):
        raise InputError(f"the start must be a Hopf point, a Cycle, or an event of cycles, not {type(start).__name__}")
    return start.state[-1] if isinstance(start, CycleEvent) else start.state, start.parameter, start.parameter_name


@refuses_unknown_keywords
@one_blas_thread
def follow_cycles(
    f: Function | System,
    start: Event | Cycle | Point,
    bounds: tuple[float, float],
    *,
    accuracy: float | None = None,
    events: CycleEvents | None = None,
    jacobian: "JacobianFunction | None" = None,
    mass: "Mass | None" = None,
    measures: Measures | None = None,
    conserved: Conserved | None = None,
    scale: ArrayLike | None = None,
    parameter_name: str | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> CycleBranch:
    """Follow a family of periodic orbits of du/dt = f(u, p), with their multipliers and events.

    Parameters
    ----------
    f : callable or System
        As in `follow`. A function is tried once with an array for each number, which is much faster if it works.
    start : Event, Cycle or Point
        A Hopf point, a cycle from `find_cycle` or from a branch, or an event of cycles. From a period doubling the
        doubled family is followed, and from a branch point the other one. Where several pairs cross, the most stable
        family is followed; `explore` follows all. From a point or an event of a curve of Hopf points, its
        `other_parameter` is varied. A `System` is put at the point's second parameter, and a function must be there.
    bounds : (float, float)
        The range of p.
    accuracy : float, optional
        The error that the mesh may leave in each unknown, as a share of its range. The default is 1e-7. Periods and
        events are far more accurate than that.
    events : dict of callable, or sequence of Condition, optional
        Functions of (cycle, p) whose zeros are located.
    jacobian, mass, measures, conserved, scale, settings, progress : optional
        As in `follow`.
    parameter_name : str, optional
        By default that of the start. With a `System`, it may name another parameter of a `Cycle`, or either of a curve.

    Returns
    -------
    CycleBranch
        Its events are of the kinds `fold`, `branch_point`, `period_doubling` and `torus`. An end may be `hopf`, where
        its point is the Hopf point itself, or `joins a branch`, at the doubling of a family of half the period.
        At the p of a `homoclinic` end the orbit meets a saddle, and at `period diverges` there is none.

    Raises
    ------
    InputError
        If the start is none of those, or the system is too large.
    StartError
        If no cycle is found at the start. A failure further on ends the branch instead.

    Examples
    --------
    >>> import bifur
    >>> pol = bifur.System({"x": "y", "y": "(mu - x^2)*y - x"}, {"mu": -1})
    >>> (hopf,) = bifur.follow(pol, [0, 0], "mu", (-1, 1)).events
    >>> bifur.follow_cycles(pol, hopf, (-1, 1)).cycle(-1)
    <Cycle: period 6.66328686 at mu = 1, stable>
    """
    options = replace(Options.among(locals()), events=())
    if isinstance(start, Event | Point) and start.other_parameter is not None:
        f, start = hopf_point_on_curve(f, start, options)
    state, p, name = first_state(start)
    start = cast(Event | Cycle, start)
    if isinstance(f, System):
        f.value_of(name := name if name in f.parameters or not parameter_name else parameter_name)
        if isinstance(start, Cycle) and parameter_name not in (None, name):
            f, name = f.with_parameters({name: p}), str(parameter_name)
            start = replace(start, parameter=(p := f.value_of(name)))
    options = replace(options, parameter_name=name if isinstance(f, System) else parameter_name or name)
    orbits = Orbits(f, state, p, bounds, options, accuracy, events or ())
    return orbits.follow(orbits.first_cycles(start)[0], "cycles")
