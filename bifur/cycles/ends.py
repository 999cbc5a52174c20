"""Where a family of cycles ends: it shrinks to a Hopf point, or its period diverges."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bifur.continuation.corrector import Corrector, parameter_axis
from bifur.continuation.ends import StopReason
from bifur.continuation.points import Point
from bifur.cycles.mesh import Mesh
from bifur.equations.equation import Equation, Parameter
from bifur.linalg.eigenvalues import EigenSolver
from bifur.linalg.vectors import Array, ComplexArray, rms
from dynamics.errors import ConvergenceError

__all__ = ["Ends", "HopfPoint", "hopf_point_near", "lingers"]

SMALL, TINY = 5e-3, 1e-5  # amplitudes, scaled
HARMONIC = 0.03  # the share of its amplitude by which a cycle near a Hopf point may differ from an ellipse
SETTLED = 2e-7  # of p, over the last stretch of growth in the period
SWINGING = 25
STRETCH = 1.2
LINGERING = 0.03  # the median speed round a nearly homoclinic orbit, over the mean
VERY_FAR = 1e6


@dataclass(frozen=True)
class HopfPoint:
    """x = (u, p), the critical eigenvector and frequency, and the other eigenvalues."""

    x: Array
    vector: ComplexArray
    frequency: float
    others: ComplexArray


def hopf_point_near(equation: Equation, guess: Array, frequency: float, step: float) -> HopfPoint | None:
    """By the secant method in p, with a first `step`, on the eigenvalue that is nearest to i times the frequency."""
    settings = equation.options.settings
    corrector, solver = Corrector(equation, settings), EigenSolver(settings.eigenvalues, settings)
    x, trail = guess, list[tuple[float, float]]()
    with suppress(ConvergenceError):
        equation.move_to(x[:-1], float(x[-1]))
        for _ in range(20):
            x = corrector.newton(x, parameter_axis(x))
            spectrum = solver(equation.jacobian(x[:-1], float(x[-1])), equation.units, equation.residual_precision)
            k = int(abs(spectrum.values - 1j * frequency).argmin())
            value = complex(spectrum.values[k])
            if value.imag <= 0 or spectrum.vectors is None:
                return None
            if abs(value.real) <= max(10 * spectrum.noise, 1e-11 * value.imag):
                pair = [k, int(abs(spectrum.values - value.conjugate()).argmin())]
                return HopfPoint(x, spectrum.vectors[:, k], value.imag, np.delete(spectrum.values, pair))
            trail.append((float(x[-1]), value.real))
            if len(trail) > 1:
                (p, before), (q, after) = trail[-2:]
                step = after * (p - q) / (after - before or np.inf)
            x = np.append(x[:-1], x[-1] + step)
    return None


def _deviations(mesh: Mesh, values: Array) -> tuple[Array, float]:
    deviations = values - mesh.mean(values)
    return deviations, float(np.sqrt(mesh.mean(deviations**2).mean()))


class Ends:
    """Watches the points of one walk."""

    def __init__(self, equation: Equation, parameter: Parameter, is_forced: bool) -> None:
        self._equation, self._parameter, self._is_forced = equation, parameter, is_forced
        self._trail: list[tuple[float, float]] = []
        self._first: Array | None = None
        #: The Hopf points at which walks have ended, by the x of their last point.
        self.hopf_points: dict[bytes, HopfPoint] = {}

    def step_limit(self, mesh: Mesh, values: Array, tangent: Array) -> float:
        """Past a Hopf point the same cycles would come again, half a turn later. Both arguments are scaled."""
        deviations, amplitude = _deviations(mesh, values)
        if self._is_forced:
            return np.inf
        rate = float(mesh.mean(deviations * tangent).mean()) / amplitude
        return amplitude * (0.7 / -rate if rate < 0 else 3 / (rate + 1e-300))

    def reason(self, point: Point, mesh: Mesh, values: Array, units: Array) -> StopReason | None:
        """Why the family ends at a point, if it does."""
        self._first = np.maximum(units, self._equation.units) if self._first is None else self._first
        far = abs(point.parameter - self._parameter.value) > VERY_FAR * self._parameter.size
        if far or (units > VERY_FAR * self._first).any():
            return StopReason.DIVERGES
        if self._is_forced:
            return None
        self._trail.append((float(point.u[-1]), point.parameter))
        if self._is_at_hopf_point(point, mesh, values, units):
            return StopReason.HOPF
        return StopReason.HOMOCLINIC if self._has_settled() and lingers(mesh, values / units) else None

    def _is_at_hopf_point(self, point: Point, mesh: Mesh, values: Array, units: Array) -> bool:
        deviations, amplitude = _deviations(mesh, values / units)
        tangent = point.tangent[:-2].reshape(values.shape) / units
        rate = float(mesh.mean(deviations * tangent).mean()) / amplitude
        if amplitude > SMALL or rate >= 0:
            return False
        wave = np.exp(2j * np.pi * mesh.times)[:, :, None]
        ellipse = 2 * (mesh.mean(deviations * wave.conj()) * wave).real
        if _deviations(mesh, deviations - ellipse)[1] > HARMONIC * amplitude and amplitude > TINY:
            return False
        # p goes with the square of the amplitude.
        step, frequency = point.tangent[-1] * amplitude / (-2 * rate), 2 * np.pi / point.u[-1]
        least = 1e-9 * self._parameter.size
        guess = np.append(mesh.mean(values), point.parameter)
        hopf = hopf_point_near(self._equation, guess, frequency, step if abs(step) > least else least)
        lower, upper = self._parameter.bounds
        if not hopf or not lower <= hopf.x[-1] <= upper or abs(hopf.frequency / frequency - 1) > HARMONIC:
            return False
        if rms((hopf.x[:-1] - guess[:-1]) / units) > amplitude:
            return False
        self.hopf_points[point.x.tobytes()] = hopf
        return True

    def _has_settled(self) -> bool:
        """Whether p has stood still while the period grew, or passes the limit of a swing that has died down."""
        periods, parameters = np.array(self._trail).T
        first = max(np.flatnonzero(np.diff(periods) < 0) + 1, default=0)
        periods, parameters, p = periods[first:], parameters[first:], parameters[-1]
        allowed = max(SETTLED, 10 * self._equation.residual_precision) * max(abs(p), self._parameter.size / 100)
        if not (earlier := np.count_nonzero(STRETCH * periods < periods[-1])):
            return False
        if np.ptp(parameters[earlier - 1 :]) < allowed:
            return True
        changes = np.diff(parameters)
        if len(turns := parameters[1:-1][changes[:-1] * changes[1:] < 0]) < 3:
            return False
        before, after = np.diff(turns[-3:])
        limit = turns[-1] - after**2 / (after - before)  # Aitken's
        return bool(abs(after) < min(SWINGING * allowed, abs(before)) and abs(p - limit) < 2 * allowed)


def lingers(mesh: Mesh, values: Array) -> bool:
    """Whether an orbit spends most of its time nearly at rest. In a canard explosion p stands still too, but not u."""
    speeds, weights = np.linalg.norm(mesh.velocities(values), axis=2), mesh.weights
    return bool(weights[speeds < LINGERING * (weights * speeds).sum()].sum() > 0.4)
