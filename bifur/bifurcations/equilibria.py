"""The stability of steady states, which tells folds, branch points and Hopf points apart."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bifur.bifurcations.axis_crossings import SAME_PLACE, AxisCrossing, SpectrumAt
from bifur.bifurcations.normal_forms import classified_branch_point, classified_hopf_point
from bifur.bifurcations.stability import StabilitySearch
from bifur.continuation.events import Event, EventKind
from bifur.continuation.monitors import Finding, Folds, StepTooLongError
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.segment import Segment
from bifur.continuation.settings import Settings
from bifur.linalg.eigenvalues import EigenSolver, Spectrum
from bifur.linalg.vectors import Array, ComplexArray, generic_direction, unit

__all__ = ["EquilibriumStability"]

TURNING = 1e-5  # dp/ds, scaled, at a zero eigenvalue that belongs to a turn of the branch
GAP = 1e-8  # a branch point whose residual is that of an offset this large is an imperfect one


class EquilibriumStability(StabilitySearch):
    """The stability of a steady state of M du/dt = F, with its folds, branch points and Hopf points.

    Parameters
    ----------
    settings : Settings, optional
        For the eigenvalues of a large problem.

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

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self._solver, self._folds = EigenSolver(settings.eigenvalues, settings), Folds()

    def spectrum(self, problem: Problem, point: Point) -> Spectrum:
        return self._solver(problem.jacobian(point.u, point.parameter))

    def singular_places(self, segment: Segment) -> list[float]:
        return [segment.turning_point()] if self._folds.turns(segment) else []

    def is_regular(self, crossing: AxisCrossing) -> bool:
        return not _real(crossing).any()

    def findings_without_spectrum(self, segment: Segment) -> list[Finding]:
        return self._folds.scan(segment)

    def findings(self, segment: Segment, at: SpectrumAt, crossings: list[AxisCrossing]) -> list[Finding]:
        turn = next(iter(self.singular_places(segment)), None)
        findings = []
        for crossing in crossings:
            real = _real(crossing)
            if (upper := ~real & (crossing.modes.values.imag > 0)).any():
                findings.append(self._hopf(segment, at, crossing.s, crossing.modes.select(upper)))
            if real.any() and _is_turn(segment, crossing):
                turn = crossing.s if turn is None else turn
            elif real.any():
                findings.append(self._branch_point(segment, at, crossing.s, _vectors(crossing.modes)[:, real]))
        return findings + ([] if turn is None else self._turn(segment, at, turn))

    def _hopf(self, segment: Segment, at: SpectrumAt, s: float, modes: Spectrum) -> Finding:
        point, vectors = segment.interpolated(s), _vectors(modes)
        event = Event(EventKind.HOPF, kernel=_shaped(segment, vectors), frequency=float(modes.values.imag[0]))
        if len(modes.values) == 1:
            event = classified_hopf_point(segment.corrector, point, event)
        return _finding(s, point, event, at(s), critical=2 * len(modes.values))

    def _branch_point(self, segment: Segment, at: SpectrumAt, s: float, vectors: ComplexArray) -> Finding:
        point, kernel = segment.interpolated(s), _real_basis(vectors)
        self._refuse_jump(segment, point)
        event = Event(EventKind.BRANCH_POINT, kernel=_shaped(segment, kernel))
        if kernel.shape[1] == 1:
            below, above = (_growth_along(at(s + side * segment.margin), kernel[:, 0]) for side in (-1, 1))
            event = classified_branch_point(segment.corrector, point, event, below, above)
        return _finding(s, point, event, at(s), critical=kernel.shape[1])

    def _turn(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        """At a fold the tangent's eigenvalue changes sign. On the side branch of a pitchfork it only touches 0."""
        along = unit(segment.interpolated(s).tangent[:-1])
        below, above = (_growth_along(at(s + side * segment.margin), along) for side in (-1, 1))
        spectrum = at(s)
        distances = abs(spectrum.values)
        rate = max(abs(below), abs(above)) / (segment.margin * segment.length)
        vectors = _vectors(spectrum)[:, distances <= max(10 * SAME_PLACE * rate, spectrum.noise, 2 * distances.min())]
        if below * above > 0:
            return [self._branch_point(segment, at, s, vectors)]
        others = [self._branch_point(segment, at, s, vectors)] if vectors.shape[1] > 1 else []
        point = segment.interpolated(s) if others else segment.at(s)
        fold = Event(EventKind.FOLD, kernel=_shaped(segment, along[:, None]))
        return [_finding(s, point, fold, spectrum, critical=1), *others]

    def _refuse_jump(self, segment: Segment, point: Point) -> None:
        """Across an imperfect bifurcation the interpolant bridges a gap, where there is no solution."""
        corrector, offset = segment.corrector, GAP * segment.scale * generic_direction(len(point.x))
        allowed = max(np.linalg.norm(corrector.residual(end.x + offset)) for end in (segment.start, segment.end))
        if np.linalg.norm(corrector.residual(point.x)) > allowed:
            raise StepTooLongError("the step jumped to another branch")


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


def _real(crossing: AxisCrossing) -> NDArray[np.bool_]:
    """Which of the eigenvalues are real."""
    return abs(crossing.modes.values.imag) <= 1e-4 * crossing.rate


def _is_turn(segment: Segment, crossing: AxisCrossing) -> bool:
    tangent = segment.interpolated(crossing.s).tangent
    if abs(tangent[-1]) > TURNING * segment.scale[-1]:
        return False
    return bool(np.linalg.norm(_real_basis(_vectors(crossing.modes)).T @ unit(tangent[:-1])) > 0.9)


def _growth_along(spectrum: Spectrum, vector: Array) -> float:
    """The growth rate of the mode that is most like `vector`, and of those the slowest."""
    overlap = abs(_vectors(spectrum).conj().T @ vector)
    alike = spectrum.growth[overlap > 0.95 * overlap.max()]
    return float(alike[abs(alike).argmin()])


def _real_basis(vectors: ComplexArray) -> Array:
    """An orthonormal real basis of the span of eigenvectors, each with its largest entry positive."""
    basis = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)[0][:, : vectors.shape[1]]
    return basis * np.sign(basis[abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
