"""Finding a cycle by integrating until the motion repeats."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.corrector import parameter_axis
from bifur.continuation.settings import Settings
from bifur.continuation.tolerances import FARTHEST, NEGLIGIBLE, ROUGH, VANISHING
from bifur.cycles.cycle import Cycle
from bifur.cycles.following import Orbits
from bifur.cycles.mesh import LEAST_INTERVALS, Mesh
from bifur.cycles.resolution import without_mass
from bifur.equations.options import (
    Conserved,
    Function,
    JacobianFunction,
    Mass,
    Options,
    Start,
    refuses_unknown_keywords,
)
from bifur.equations.steady_states import StartError
from bifur.linalg.jacobian import dense_form
from bifur.linalg.roots import find_root
from bifur.linalg.vectors import Array, rms
from bifur.systems.system import System
from dynamics.errors import ConvergenceError, InputError
from dynamics.runtime.threads import one_blas_thread

if TYPE_CHECKING:
    from scipy.integrate import OdeSolution

__all__ = ["find_cycle"]

MAX_STEPS = 120_000  # of the integrator, which take a few seconds
MOST_STEPS_AT_ONCE = 15_000  # that are kept in memory to look for returns
MOST_TURNS = 32  # in one period, which is five doublings
TRIES = 3  # of Newton's method, after each stretch of the simulation
NEAR = 0.05  # a return within this share of the orbit's size is worth a try
STEPS_PER_INTERVAL = 6  # of the integrator, for a first mesh of about its accuracy


def _repeats(mesh: Mesh, values: Array, turns: int) -> bool:
    """Whether an orbit, which is scaled, goes round a shorter one so many times."""
    spread = np.ptp(values.reshape(-1, values.shape[-1]), axis=0).max()
    return bool(abs(mesh.evaluate(values, mesh.times + 1 / turns) - values).max() < 1e-5 * max(spread, 1e-2))


class _Simulation:
    def __init__(self, orbits: Orbits) -> None:
        self._orbits, self._equation, self._p = orbits, orbits.equation, float(orbits.states.guess[-1])
        self._period = orbits.forcing_period(self._p)
        if self._period is not None and not 0 < self._period < np.inf:
            raise InputError(f"the period of the forcing must be positive, not {self._period:g}")
        orbits.check_forcing(np.tile(self._equation.start, (50, 1)), self._p)
        self._unweigh: Callable[[Array], Array] = lambda rates: rates
        self._steps = 0

    def _prepare(self, u: Array) -> float:
        """Make the equation explicit near a state. Returns its fastest rate there.

        A constraint g = 0 becomes g′ = −g / ε, with ε far below all other times. The orbit that this gives is only a
        guess for the true one.
        """
        matrix, mass = dense_form(self._equation.jacobian(u, self._p)), self._equation.mass
        if mass is None:
            return float(abs(np.linalg.eigvals(matrix)).max())
        mass = mass @ np.eye(len(u))
        rate = float(abs(np.linalg.eigvals(without_mass(matrix[None], mass))).max(initial=0.0))
        left, sizes, _ = np.linalg.svd(mass)
        constraints = left[:, sizes <= 1e-14 * sizes[0]]
        explicit = mass - constraints @ constraints.T @ matrix * (ROUGH / (rate or 1.0))
        rows = abs(explicit * self._equation.units).max(axis=1, keepdims=True) + 1e-300
        if constraints.size and np.linalg.cond(explicit * self._equation.units / rows) > 1e13:
            raise InputError("the constraints cannot be solved for their unknowns here, so f cannot be simulated")
        self._unweigh = np.linalg.inv(explicit).__matmul__
        return rate

    def _rates(self, t: float, u: Array) -> Array:
        self._equation.others[:] = [t] if self._period else []
        return self._unweigh(self._equation.bare_residual(u, self._p))

    def _stretch(self, u: Array, duration: float) -> "tuple[OdeSolution, Array, Array]":
        """The motion from u, with the times and states of its steps. It is cut short if those are many."""
        from scipy.integrate import LSODA, OdeSolution

        units = self._equation.units
        solver = LSODA(
            self._rates, 0.0, u, duration, rtol=max(1e-8, 100 * self._equation.residual_precision), atol=1e-10 * units
        )
        times, states, pieces = [0.0], [u], []
        while solver.status == "running" and (self._period or len(times) < MOST_STEPS_AT_ONCE):
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            self._steps += 1
            stuck = solver.status == "failed" or solver.t <= times[-1]
            if stuck or not rms((solver.y - self._equation.start) / units) < FARTHEST:
                raise StartError("the simulation diverges, or leaves the domain of f; try another u0")
            if self._steps > MAX_STEPS:
                raise StartError(
                    f"the simulation never repeats within {MAX_STEPS:,} steps; the motion may be chaotic or "
                    "quasi-periodic, or may settle very slowly"
                )
            times.append(solver.t)
            states.append(solver.y.copy())
            pieces.append(solver.dense_output())
        return OdeSolution(times, pieces), np.array(times), np.array(states)

    def _returns(self, motion: "OdeSolution", times: Array, states: Array, sizes: Array) -> Iterator[float]:
        """The times at which the motion passed its last state's section, the latest first."""
        if self._period:
            yield from times[-1] - self._period * np.arange(1, min(round(times[-1] / self._period), MOST_TURNS) + 1)
            return
        normal = self._rates(0.0, states[-1]) / sizes**2
        heights = (states - states[-1]) @ normal
        for k in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] >= 0))[::-1][:MOST_TURNS]:
            with suppress(ValueError):
                yield find_root(lambda t: float((motion(t) - states[-1]) @ normal), times[k], times[k + 1], 0.0)

    def _converged(self, motion: "OdeSolution", times: Array, begin: float, sizes: Array) -> Cycle | None:
        period, steps = times[-1] - begin, np.append(begin, times[times > begin])
        places = np.linspace(0, len(steps) - 1, max(len(steps) // STEPS_PER_INTERVAL, LEAST_INTERVALS) + 1)
        mesh = Mesh(np.append(np.interp(places[:-1], np.arange(len(steps)), steps - begin) / period, 1.0))
        guess = np.append(motion(begin + period * mesh.times.ravel()).T, [period, self._p])
        try:
            cycle = self._orbits.cycle(self._orbits.solved(mesh, guess)[1])
        except ConvergenceError:
            return None
        mesh, values = Mesh(cycle.mesh), cycle.values / sizes
        if self._period:
            turns = round(cycle.period / self._period)
            shorter = [k for k in range(2, turns + 1) if turns % k == 0]
        elif np.ptp(values, axis=(0, 1)).max() < 1e-3 or cycle.period <= 0:
            return None
        else:
            shorter = [2, 3, 5, 7]
        return None if any(_repeats(mesh, values, k) for k in shorter) else cycle

    def _is_at_rest(self, states: Array) -> bool:
        """Whether the motion has come so near to a stable steady state that the rest of the way is linear."""
        units, x = self._equation.units, np.append(states[-1], self._p)
        if rms(np.ptp(states[len(states) // 2 :], axis=0) / units) < 1e-12:
            return True
        with suppress(ConvergenceError):
            steady = self._orbits.states.corrector().newton(x, parameter_axis(x), reach=1e-2)
            matrix = self._unweigh(dense_form(self._equation.jacobian(steady[:-1], self._p)))
            return rms((steady - x)[:-1] / units) < 100 * NEGLIGIBLE and np.linalg.eigvals(matrix).real.max() < 0
        return False

    def cycle(self) -> Cycle:
        u, units = self._equation.start, self._equation.units
        rate = max(self._prepare(u), rms(self._rates(0.0, u) / units))
        duration = 4 * self._period if self._period else 20 / (rate or 1.0)
        for _ in range(200):
            motion, times, states = self._stretch(u, duration)
            if not self._period and self._is_at_rest(states):
                where = np.array2string(states[-1], precision=6, threshold=8)
                raise StartError(f"the simulation comes to rest, at {where}; try another u0 or parameter")
            sizes = np.maximum(np.ptp(states[len(states) // 2 :], axis=0), NEGLIGIBLE * units)
            tries = 0
            for begin in self._returns(motion, times, states, sizes):
                if (gap := abs((motion(begin) - states[-1]) / sizes).max()) < NEAR and (tries := tries + 1) <= TRIES:
                    cycle = self._converged(motion, times, begin, sizes)
                    if cycle and (cycle.stable or gap < VANISHING):
                        return cycle
            if self._equation.mass is not None:
                self._prepare(states[-1])
            u, duration = states[-1], duration * 2 if len(times) < MOST_STEPS_AT_ONCE / 2 else duration
        raise StartError("the simulation never repeats, and drifts ever more slowly; try another u0 or parameter")


@refuses_unknown_keywords
@one_blas_thread
def find_cycle(
    f: Function | System,
    u0: Start,
    p0: float | str,
    *,
    accuracy: float | None = None,
    jacobian: "JacobianFunction | None" = None,
    mass: "Mass | None" = None,
    conserved: Conserved | None = None,
    scale: ArrayLike | None = None,
    parameter_name: str | None = None,
    settings: Settings | None = None,
) -> Cycle:
    """Integrate du/dt = f(u, p) from a state until the motion nearly repeats, and then solve for that cycle.

    Parameters
    ----------
    f, u0, p0 : callable or System, array_like, float or str
        As in `follow`. With a forcing, u0 is the state at t = 0.
    accuracy : float, optional
        As in `follow_cycles`.
    jacobian, mass, conserved, scale, parameter_name, settings : optional
        As in `follow`.

    Returns
    -------
    Cycle
        It is stable, unless the start lay on an unstable one. With a forcing, its period is a multiple of that one's.

    Raises
    ------
    StartError
        If the simulation comes to rest, diverges, or never repeats. The message says which.
    InputError
        If an argument is not acceptable, or the system is too large.

    Examples
    --------
    >>> import bifur
    >>> bifur.find_cycle(lambda u, mu: [u[1], mu * (1 - u[0] ** 2) * u[1] - u[0]], [1, 0], 1.0)
    <Cycle: period 6.66328686 at p = 1, stable>
    """
    return _Simulation(Orbits(f, u0, p0, (-np.inf, np.inf), Options.among(locals()), accuracy)).cycle()
