"""The stability of steady states, which tells folds, branch points and Hopf points apart."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bifur.bifurcations.axis_crossings import AxisCrossing, SpectrumAt, passing_zero
from bifur.bifurcations.normal_forms import classified_branch_point, classified_hopf_point
from bifur.bifurcations.stability import StabilitySearch
from bifur.continuation.corners import Corner
from bifur.continuation.corrector import NEWTON_FORCING, Corrector
from bifur.continuation.events import Event, EventKind
from bifur.continuation.guards import Guard
from bifur.continuation.monitors import Finding, Folds, changes_sign
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.settings import Settings
from bifur.continuation.tolerances import ALIKE, ROUGH, SOLVED, VANISHING
from bifur.linalg import small
from bifur.linalg.assignment import best_assignment
from bifur.linalg.eigenvalues import EigenSolver, Spectrum
from bifur.linalg.jacobian import Jacobian, dense_form, is_symmetric
from bifur.linalg.vectors import Array, ComplexArray, norm, unit
from dynamics.errors import ConvergenceError

__all__ = ["EquilibriumStability", "JacobianModes", "first_order_changes", "is_real"]

MOST_LOOKS = 100  # at a constant eigenvalue in one step, which bounds the cost if the bounds are very wide

STIRRING = Guard("stir", "a mode that is constant at both ends of a step changes within it")
IMPERFECT = Guard("imperfect", "the step jumped to another branch", overrulable=False)


class JacobianModes(StabilitySearch):
    """Modes that are the eigenvalues of a Jacobian."""

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._solver = EigenSolver(settings.eigenvalues, settings)

    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        u, p = point.u, point.parameter
        return self._solver(problem.jacobian(u, p), problem.scale(u, p)[:-1], problem.residual_precision)

    def exponents(self, spectrum: Spectrum) -> ComplexArray:
        return spectrum.values

    def vector_units(self, segment: Segment) -> Array:
        return segment.scale[:-1]

    def jacobian_error(self, problem: Problem, point: Point) -> float:
        return problem.jacobian(point.u, point.parameter).error

    def is_regular(self, crossing: AxisCrossing) -> bool:
        return not is_real(crossing).any()


class EquilibriumStability(JacobianModes):
    """The stability of a steady state of M du/dt = F, with its folds, branch points and Hopf points.

    Parameters
    ----------
    settings : Settings, optional
        For the eigenvalues of a large problem.
    spacing : float, optional
        An eigenvalue that is constant gives no warning of a change. It is looked at whenever p has moved this far.

    Examples
    --------
    >>> import numpy as np, bifur
    >>> class Pitchfork(bifur.Problem):
    ...     def residual(self, u, p):
    ...         return p * u - u**3
    ...     def jacobian(self, u, p):
    ...         return bifur.Jacobian(lambda v: (p - 3 * u**2) * v, u)
    ...     def stability_search(self):
    ...         return bifur.EquilibriumStability()
    >>> bifur.follow_problem(Pitchfork(), [0.0], -1.0, (-1, 1)).events[0].description
    'supercritical pitchfork'
    """

    finds_folds = True
    _folds = Folds()

    def __init__(self, settings: Settings | None = None, spacing: float = np.inf) -> None:
        super().__init__(settings)
        self._spacing = spacing

    def check_rest(self, segment: Segment, growths: list[float]) -> None:
        problem, count = segment.corrector.problem, min(int(abs(segment.chord[-1]) / self._spacing) + 1, MOST_LOOKS)
        if count < 2:
            return
        places = np.arange(1, count) / count
        jacobians = [problem.newton_jacobian(x[:-1], float(x[-1])) for x, _ in map(segment.interpolate, places)]
        if jacobians[0].mass is None:
            rates = list(np.linalg.eigvals(np.array([dense_form(jacobian) for jacobian in jacobians])).real)
        else:
            rates = [self._solver(jacobian, segment.scale[:-1]).growth for jacobian in jacobians]
        for s, found in zip(places.tolist(), rates, strict=True):
            if (abs(np.divide.outer(found, growths) - 1).min(axis=0, initial=1.0) > ALIKE).any():
                STIRRING.refuse(segment, s, share=s)

    def exponent_changes(self, segment: Segment, here: Point, nearby: Point, spectrum: Spectrum) -> ComplexArray:
        """To first order they follow from the change of the Jacobian, given left eigenvectors too."""
        problem = segment.corrector.problem
        before = problem.jacobian(here.u, here.parameter)
        after = (problem.jacobian if before.error else problem.newton_jacobian)(nearby.u, nearby.parameter)
        changes = first_order_changes(before, after, spectrum)
        return super().exponent_changes(segment, here, nearby, spectrum) if changes is None else changes

    def singular_places(self, segment: Segment) -> list[float]:
        return [segment.turning_point()] if self._folds.turns(segment) else []

    def findings_without_spectrum(self, segment: Segment) -> list[Finding]:
        doubt = "the eigenvalues could not be computed, so only folds were sought"
        return [*self._folds.scan(segment), Finding(0.0, segment.origin, doubt=doubt)]

    def at_corner(self, corrector: Corrector, corner: Corner) -> list[Finding]:
        """Eigenvalues jump there. One that jumps across the axis makes a turn, and more need an event of their own."""
        counts = [self.unstable_modes(corrector.problem, point) for point in (corner.before, corner.after)]
        found = self._folds.at_corner(corrector, corner)
        if abs(counts[0] - counts[1]) > 1:
            found.append(Finding(0.5, corner.tip, Event(EventKind.STABILITY_CHANGE)))
        tip = replace(corner.tip, unstable=min(counts))
        return [replace(finding, point=tip) for finding in found]

    def findings_at_jump(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        """With a singular mass, an eigenvalue can pass through infinity. Any other jump is not understood."""
        point = segment.interpolated(s)
        if segment.corrector.problem.jacobian(point.u, point.parameter).mass is not None:
            sides = [at(s + side * 1e-4) for side in (-1, 1)]
            largest = [abs(spectrum.values).max(initial=0.0) for spectrum in (*sides, at(0.0), at(1.0))]
            if min(largest[:2]) > 10 * min(largest[2:]):
                point = replace(point, unstable=float(min(side.unstable for side in sides)))
                return [Finding(s, point, Event(EventKind.STABILITY_CHANGE))]
        return self.unless_short(segment, s, "the count of unstable modes changes with no event")

    def findings(self, segment: Segment, at: SpectrumAt, crossings: list[AxisCrossing]) -> list[Finding]:
        """Whether a zero eigenvalue is a fold is read from dp/ds alone, which no scaling of f can change."""
        real = [crossing for crossing in crossings if is_real(crossing).any()]
        turn, own = self._turn_among(segment, real)
        found = [] if turn is None else self._turn(segment, at, turn, own is not None)
        for crossing in crossings:
            reals = is_real(crossing)
            if (upper := ~reals & (crossing.modes.values.imag > 0)).any():
                found.append(self._hopf(segment, at, crossing.s, crossing.modes.select(upper)))
            if reals.any() and crossing is not own:
                found.append(self._branch_point(segment, at, crossing.s, _vectors(crossing.modes)[:, reals]))
        return found

    def _turn_among(self, segment: Segment, real: list[AxisCrossing]) -> tuple[float | None, AxisCrossing | None]:
        """Where the branch turns, and the crossing that belongs to that."""
        slopes = [float(segment.velocity(point)[-1]) for point in (segment.start, segment.end)]
        if changes_sign(*slopes):
            turn = segment.turning_point()
            nearest = min(real, key=lambda crossing: abs(crossing.s - turn), default=None)
            if nearest and abs(nearest.s - turn) < max(segment.margin / 2, segment.blur / segment.length):
                return turn, nearest
            return (turn if self._folds.turns(segment) else None), None
        # A fold right at one end of the step may show its turn only in the next.
        for crossing in real:
            unsure = max(ROUGH, segment.blur / segment.length)
            level = abs(segment.interpolate(crossing.s)[1][-1]) < unsure * max(map(abs, slopes))
            if level and min(crossing.s, 1 - crossing.s) < 10 * unsure:
                return crossing.s, crossing
        return None, None

    def _hopf(self, segment: Segment, at: SpectrumAt, s: float, modes: Spectrum) -> Finding:
        point, vectors = segment.interpolated(s), _vectors(modes)
        event = Event(EventKind.HOPF, kernel=_shaped(segment, vectors), frequency=float(modes.values.imag[0]))
        if len(modes.values) == 1:
            event = classified_hopf_point(segment.corrector, point, event)
        return _finding(s, point, event, at(s), critical=2 * len(modes.values))

    def _branch_point(
        self, segment: Segment, at: SpectrumAt, s: float, vectors: ComplexArray, side: float = 0.0
    ) -> Finding:
        point, kernel = segment.interpolated(s), _real_basis(vectors)
        self._refuse_jump(segment, point)
        event = Event(EventKind.BRANCH_POINT, kernel=_shaped(segment, kernel))
        if kernel.shape[1] == 1:
            event = classified_branch_point(segment, s, event, at, side)
        found = _finding(s, point, event, at(s), critical=kernel.shape[1])
        # So near a kink, differences blur it into what looks like a zero eigenvalue.
        blurred = segment.corrector.problem.may_have_corners and self.is_shortest(segment)
        return replace(found, doubt="a branch point may be a kink of f") if blurred else found

    def _turn(self, segment: Segment, at: SpectrumAt, s: float, crossed: bool) -> list[Finding]:
        """At a fold the tangent's eigenvalue changes sign. On the side branch of a pitchfork it only touches 0."""
        spectrum, along = at(s), unit(segment.interpolated(s).tangent[:-1])
        distances = abs(spectrum.values)
        ends = max(abs(at(end).values).min() for end in (0.0, 1.0))
        zero = passing_zero(at, s, spectrum, distances <= max(1e-4 * ends, spectrum.noise, 2 * distances.min()))
        vectors = _vectors(spectrum)[:, zero]
        if not crossed or vectors.shape[1] > 1:
            sides = [at(s + side * segment.margin) for side in (-1, 1)]
            if vectors.shape[1] > 1:
                below, above = (_growth_along(side, along, segment.scale[:-1]) for side in sides)
            else:
                below, above = (_growth_beside(side, spectrum) for side in sides)
            # At a turn the state goes with the root of p, so rounding of p leaves this much of a mode that touches 0.
            rounding = 40 * segment.corrector.problem.residual_precision * ends / segment.length**2
            if distances.min() > ALIKE * max(abs(below), abs(above)) + spectrum.noise + rounding:
                return self.unless_short(segment, s, "the branch turns with no zero eigenvalue")
            if below * above > 0:
                return [self._branch_point(segment, at, s, vectors, side=above)]
        others = [self._branch_point(segment, at, s, vectors)] if vectors.shape[1] > 1 else []
        point = segment.interpolated(s) if others else segment.at(s)
        fold = Event(EventKind.FOLD, kernel=_shaped(segment, along[:, None]))
        return [_finding(s, point, fold, spectrum, critical=1), *others]

    def _refuse_jump(self, segment: Segment, point: Point) -> None:
        """Across an imperfect bifurcation the interpolant bridges a gap, where there is no solution.

        The gap is measured by a step of Newton's method, with the regular Jacobian at either end.
        """
        corrector, scale = segment.corrector, segment.scale
        residual, allowed = corrector.residual(point.x), max(10 * SOLVED, 100 * corrector.settings.tolerance)
        for end in (segment.start, segment.end):
            with suppress(ConvergenceError):
                solve = corrector.linearize(end.x, scale, unit(end.tangent / scale), rough=True)[1]
                if norm(solve(residual, NEWTON_FORCING) / scale) <= allowed:
                    return
        IMPERFECT.refuse(segment)


def first_order_changes(before: Jacobian, after: Jacobian, spectrum: Spectrum) -> ComplexArray | None:
    """Of the eigenvalues of one Jacobian, on the way to a very near one. It is None if that cannot be trusted."""
    vectors = _vectors(spectrum)
    if after.mass is None and vectors.shape[0] == vectors.shape[1]:
        terms = (left := small.inverse(vectors)) * vectors.T
        # An ill-conditioned eigenvalue's left vector has too few digits for a difference of Jacobians.
        if np.maximum.reduce(abs(terms), None) < 1 / VANISHING:
            return np.add.reduce(left.dot(dense_form(after) - dense_form(before)) * vectors.T, 1)
    elif after.mass is None and not vectors.imag.any() and is_symmetric(after):
        return np.array([v @ (after.product(v) - before.product(v)) for v in vectors.real.T])
    return None


def _finding(s: float, point: Point, event: Event, spectrum: Spectrum, critical: int) -> Finding:
    """The critical modes of an event do not count as unstable."""
    return Finding(s, replace(point, unstable=float(spectrum.without_neutral(critical).unstable)), event)


def _vectors(spectrum: Spectrum) -> ComplexArray:
    assert spectrum.vectors is not None  # the eigenvalue solver always gives them
    return spectrum.vectors


def _shaped(segment: Segment, columns: ComplexArray) -> ComplexArray:
    """Vectors as the user sees states."""
    shape = segment.corrector.problem.shape
    return columns.T if shape is None else columns.T.reshape(-1, *shape)


def is_real(crossing: AxisCrossing) -> NDArray[np.bool_]:
    """Which of the eigenvalues are real."""
    return abs(crossing.modes.values.imag) <= 1e-6 * crossing.rate


def _growth_along(spectrum: Spectrum, vector: Array, units: Array) -> float:
    """The growth rate of the mode that is most like `vector`, and of those the slowest."""
    vectors = _vectors(spectrum) / units[:, None]
    overlap = abs(vectors.conj().T @ (vector / units)) / np.linalg.norm(vectors, axis=0)
    alike = spectrum.growth[overlap > 0.95 * overlap.max()]
    return float(alike[abs(alike).argmin()])


def _growth_beside(nearby: Spectrum, singular: Spectrum) -> float:
    """Of the mode that is zero in `singular`: the one left over when each other has found its like."""
    count = min(len(singular.values), len(nearby.values), 12)
    others, values = (part.values[abs(part.values).argsort()[:count]] for part in (singular, nearby))
    others = others[1:, None]
    taken = best_assignment(abs(others - values) / (abs(others) + abs(values) + 1e-300))[1]
    return float(np.delete(values, taken)[0].real)


def _real_basis(vectors: ComplexArray) -> Array:
    """An orthonormal real basis of the span of eigenvectors, each with its largest entry positive."""
    basis = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)[0][:, : vectors.shape[1]]
    return basis * np.sign(basis[abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
