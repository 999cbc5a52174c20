"""The monitor of stability, which tells folds, branch points and Hopf points apart."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bifur.continuation.corrector import Corrector, unit
from bifur.continuation.eigencrossings import SAME_PLACE, CrossingSearch, EigenCrossing, matched_growth
from bifur.continuation.monitors import Finding, Folds, StepTooLongError
from bifur.continuation.normal_forms import branch_point_form, hopf_form
from bifur.continuation.results import Array, EventKind, Point
from bifur.continuation.segment import Segment
from bifur.continuation.spectrum import EigenSolver, Spectrum, UnknownStabilityError
from bifur.continuation.starting import generic_direction

__all__ = ["Bifurcations"]

ROUGH = 1e-5
TURNING = 1e-5  # dp/ds, scaled, at a zero eigenvalue that belongs to a turn of the branch
GAP = 1e-8  # a branch point whose residual is that of an offset this large is an imperfect one
OVERSHOOT, LEAST_LIMIT = 1.4, 2e-3

SpectrumAt = Callable[[float], Spectrum]


class Bifurcations(Folds):
    """Finds events from the eigenvalues, and records the number of unstable ones at each point."""

    def __init__(self, corrector: Corrector) -> None:
        super().__init__()
        self._corrector, self._solver = corrector, EigenSolver(corrector.settings)
        self._recent: list[tuple[Array, Spectrum | None]] = []
        self._limit: tuple[Array | None, float] = None, np.inf

    def _solve(self, x: Array) -> Spectrum:
        return self._solver(self._corrector.problem.jacobian(x[:-1], float(x[-1])))

    def _spectrum(self, point: Point) -> Spectrum | None:
        """The spectrum at a point of the branch, or None if it is unknown."""
        for x, spectrum in self._recent:
            if x is point.x:
                return spectrum
        try:
            spectrum = self._solve(point.x)
        except UnknownStabilityError:
            spectrum = None
        self._recent = [*self._recent[-3:], (point.x, spectrum)]
        return spectrum

    def measures(self, point: Point) -> dict[str, float]:
        if "unstable" in point.measures:
            return {}
        spectrum = self._spectrum(point)
        return {"unstable": float(spectrum.unstable) if spectrum else np.nan}

    def step_limit(self, point: Point) -> float:
        return self._limit[1] if self._limit[0] is point.x else np.inf

    def scan(self, segment: Segment) -> list[Finding]:
        first, last = self._spectrum(segment.start), self._spectrum(segment.end)
        if first and last:
            try:
                return self._scan(segment, first, last)
            except UnknownStabilityError:
                pass
        return super().scan(segment)

    def _scan(self, segment: Segment, first: Spectrum, last: Spectrum) -> list[Finding]:
        """Newton's method is singular at a branch point, so eigenvalues are taken on the interpolant.

        A rough pass places the events, points of the branch are put close on either side of each, and the
        interpolant between those is then as good as a solve.
        """
        neutral = min(first.neutral, last.neutral)
        ends = {0.0: first, 1.0: last}

        @cache
        def at(s: float) -> Spectrum:
            return (ends.get(s) or self._solve(segment.interpolate(s)[0])).without_neutral(neutral)

        self._limit = segment.end.x, _approach_limit(at(0.0), at(1.0), segment.length)
        turns = self.turns(segment)
        places = [crossing.s for crossing in CrossingSearch(segment, at, ROUGH).between(0.0, 1.0)]
        places += [segment.turning_point()] if turns else []
        if not places:
            return []
        segment.anchor(places)
        at.cache_clear()
        search = CrossingSearch(segment, at, self._corrector.settings.tolerance)
        crossings = search.between(0.0, 1.0)
        # Newton's method is regular at a Hopf point, so the interpolant can be pinned to the branch right there.
        if crossings and not turns and not any(crossing.real.any() for crossing in crossings):
            for crossing in crossings:
                segment.at(crossing.s)
            at.cache_clear()
            crossings = search.between(0.0, 1.0)
        turn = segment.turning_point() if turns else None
        findings = []
        for crossing in crossings:
            real = crossing.real
            if (crossing.values.imag[~real] > 0).any():
                findings.append(self._hopf(segment, at, crossing, ~real))
            if real.any() and _is_turn(segment, crossing):
                turn = crossing.s if turn is None else turn
            elif real.any():
                findings.append(self._branch_point(segment, at, crossing.s, crossing.vectors[:, real]))
        return findings + ([] if turn is None else self._turn(segment, at, turn))

    def _finding(
        self, kind: EventKind, s: float, point: Point, spectrum: Spectrum, vectors: Any, **details: Any
    ) -> Finding:
        """The critical modes of an event do not count as unstable."""
        critical = vectors.shape[1] * (2 if kind == EventKind.HOPF else 1)
        unstable = spectrum.without_neutral(critical).unstable
        shape = self._corrector.problem.shape
        kernel = vectors.T.reshape(-1, *(shape if shape is not None else (len(point.u),)))
        point = Point(point.x, point.tangent, {"unstable": float(unstable)})
        return Finding(kind, s, point, details={"kernel": kernel, **details})

    def _hopf(self, segment: Segment, at: SpectrumAt, crossing: EigenCrossing, complex_: Any) -> Finding:
        upper = complex_ & (crossing.values.imag > 0)
        point, vectors = segment.interpolated(crossing.s), crossing.vectors[:, upper]
        frequency = float(crossing.values.imag[upper][0])
        form = hopf_form(self._corrector, point, vectors[:, 0], frequency) if upper.sum() == 1 else {}
        return self._finding(EventKind.HOPF, crossing.s, point, at(crossing.s), vectors, frequency=frequency, **form)

    def _branch_point(self, segment: Segment, at: SpectrumAt, s: float, vectors: Any) -> Finding:
        point, kernel = segment.interpolated(s), _real_basis(vectors)
        self._refuse_jump(segment, point)
        form = {}
        if kernel.shape[1] == 1:
            below, above = (_growth_along(at(s + side * segment.margin), kernel[:, 0]) for side in (-1, 1))
            form = branch_point_form(self._corrector, point, kernel, below, above)
        return self._finding(EventKind.BRANCH_POINT, s, point, at(s), kernel, **form)

    def _turn(self, segment: Segment, at: SpectrumAt, s: float) -> list[Finding]:
        """At a fold the tangent's eigenvalue changes sign. On the side branch of a pitchfork it only touches 0."""
        along = unit(segment.interpolated(s).tangent[:-1])
        below, above = (_growth_along(at(s + side * segment.margin), along) for side in (-1, 1))
        spectrum = at(s)
        distances = abs(spectrum.values)
        rate = max(abs(below), abs(above)) / (segment.margin * segment.length)
        vectors = spectrum.vectors[:, distances <= max(10 * SAME_PLACE * rate, spectrum.noise, 2 * distances.min())]
        if below * above > 0:
            return [self._branch_point(segment, at, s, vectors)]
        others = [self._branch_point(segment, at, s, vectors)] if vectors.shape[1] > 1 else []
        point = segment.interpolated(s) if others else segment.at(s)
        return [self._finding(EventKind.FOLD, s, point, spectrum, along[:, None]), *others]

    def _refuse_jump(self, segment: Segment, point: Point) -> None:
        """Across an imperfect bifurcation the interpolant bridges a gap, where there is no solution."""
        corrector, offset = self._corrector, GAP * segment.scale * generic_direction(len(point.x))
        allowed = max(np.linalg.norm(corrector.residual(end.x + offset)) for end in (segment.start, segment.end))
        if np.linalg.norm(corrector.residual(point.x)) > allowed:
            raise StepTooLongError("the step jumped to another branch")


def _is_turn(segment: Segment, crossing: EigenCrossing) -> bool:
    tangent = segment.interpolated(crossing.s).tangent
    if abs(tangent[-1]) > TURNING * segment.scale[-1]:
        return False
    return bool(np.linalg.norm(_real_basis(crossing.vectors).T @ unit(tangent[:-1])) > 0.9)


def _growth_along(spectrum: Spectrum, vector: Array) -> float:
    """The growth rate of the mode that is most like `vector`, and of those the slowest."""
    overlap = abs(spectrum.vectors.conj().T @ vector)
    alike = spectrum.growth[overlap > 0.95 * overlap.max()]
    return float(alike[abs(alike).argmin()])


def _real_basis(vectors: Any) -> Array:
    """An orthonormal real basis of the span of eigenvectors, each with its largest entry positive."""
    basis = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)[0][:, : vectors.shape[1]]
    return basis * np.sign(basis[abs(basis).argmax(axis=0), np.arange(basis.shape[1])])


def _approach_limit(first: Spectrum, last: Spectrum, length: float) -> float:
    """A mode that nears the axis shortens the next step, so that it cannot cross and return unseen."""
    before, after = matched_growth(first, last)
    nearing = (before * after > 0) & (abs(after) < abs(before))
    distances = length * after[nearing] / (before - after)[nearing]
    return max(OVERSHOOT * float(distances.min(initial=np.inf)), LEAST_LIMIT)
