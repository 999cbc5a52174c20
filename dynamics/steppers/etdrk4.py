"""Fourth-order exponential time differencing (Cox and Matthews, 2002).

For several fields the linear part is a matrix at each k. The step is then taken in the eigenvectors of that matrix,
here called modes, where it is the same as for one field.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dynamics.errors import ConvergenceError
from dynamics.fields import Field, joined
from dynamics.models import Energy, Means, horner
from dynamics.models.expansions import PolynomialExpansion
from dynamics.spectral.transforms import Array, Spectrum, transform_for
from dynamics.steppers.flow import MAX_HALVINGS, centre_of, check_inside, mobility, units_of
from dynamics.steppers.kernels import bind, cubic, first, fourth, second, third

__all__ = ["ETDRK4", "Forcing", "phi"]

#: Changes the spectrum of u − m in place after a step of the given length.
Forcing = Callable[[Spectrum, float], None]

SERIES_TERMS = 20
CHECK_INTERVAL = 200  # steps between checks for a blow-up
CALL_COST, WORTH_COMPILING = 2000, 3e6  # in grid points times steps
ENERGY_SLACK = 1e-9  # a smaller rise, relative to the energy and its unit, may be the error of a stable step
ROUNDING = 1e-13  # of the terms of W that cancel in the energy
BLOWN_UP = 1e6  # in units of the amplitude; no pattern is so strong, and its powers do not yet overflow
REVIEW_INTERVAL = 500  # steps between choices of dt, each of which costs as much as some tens of steps


def phi(order: int, z: Array) -> Array:
    """φ_order(z) = Σ zʲ/(j + order)!. The closed form cancels near z = 0, so the series is used there."""
    small = abs(z) < 1
    near, far = z[small], z[~small]
    series, closed = np.zeros_like(near), np.exp(far)
    for j in reversed(range(SERIES_TERMS)):
        series *= near
        series += 1 / math.factorial(j + order)
    for j in range(order):
        closed = (closed - 1 / math.factorial(j)) / far
    result = np.empty_like(z)
    result[small], result[~small] = series, closed
    return result


def _polynomial(u: Array, powers: Array) -> None:
    """The nonlinear part of W′, of any degree."""
    u *= u * horner(powers, u)


def _make_real(spectrum: Spectrum) -> None:
    """Where a half spectrum holds both k and −k, make them conjugate again.

    Rounding leaves a part that belongs to no real field. The nonlinear term never sees it, so it grows without bound.
    """
    plane = spectrum[..., 0]
    if plane.ndim:
        plane += np.roll(np.flip(plane), 1, range(plane.ndim)).conj()
        plane /= 2


def _mixed(matrices: Array, spectra: Spectrum) -> Spectrum:
    """The matrix of each k times the fields, or the modes, at that k. The axis of k is the last of the matrices."""
    return np.einsum("ijk,jk->ik", matrices, spectra.reshape(len(matrices), -1)).reshape(spectra.shape)


class ETDRK4:
    """Steps the field that it was given. The flow linearised about the uniform state is integrated exactly.

    `mean` replaces the means of the conserved fields. If `adaptive`, `dt` is the `default_step` of the present field,
    chosen anew from time to time.
    """

    def __init__(
        self, model: Energy, field: Field, dt: float, mean: Means | None = None, adaptive: bool = False
    ) -> None:
        check_inside(model, field)
        self.model, self.cell, self.dt, self.adaptive = model, field.cell, dt, adaptive
        self.mean = centre_of(model, field, field.mean if mean is None else mean)
        self._transform = transform_for(field.shape, tuned=True)
        self._grid, self._count = field.grid, len(model.fields)
        #: Whether the pointwise work is compiled. `advance` turns it on once a run is long enough to gain by it.
        self.compiled, self._work = False, 0
        #: That of u − `mean`.
        self.spectrum = np.empty_like(field.spectrum)
        self._spectra = self.spectrum.reshape(self._count, *field.grid.wavenumbers.shape)
        # The state in modes, and the buffer that the stages share. One field is its own mode, and needs no copies.
        self._modes, self._stage = self.spectrum, self._transform.spectrum
        if self._count > 1:
            self._modes, self._stage = np.empty_like(self.spectrum), np.empty_like(self.spectrum)
        self._linearise()
        self.load(field)
        self._shortest_default = self._units.step / 2**MAX_HALVINGS

    def load(self, field: Field) -> None:
        """Go on from another field on the same grid."""
        if not all(self.model.conserved):
            self.mean = centre_of(self.model, field, self.mean)
            self._linearise()
        self.spectrum[...] = field.spectrum
        self._spectra.reshape(self._count, -1)[:, 0] = 0.0
        self._units = units_of(self.model, field)
        if self.adaptive:
            self.dt = self._units.step

    @property
    def field(self) -> Field:
        """The present field."""
        values = [m + self._transform.backward(own) for m, own in zip(np.ravel(self.mean), self._spectra, strict=True)]
        field = joined(self.model.fields, values, self.cell)
        field.grid = self._grid  # finding its wavenumbers again would cost two steps at each check
        return field

    def _linearise(self) -> None:
        """Find each mode's rate of growth on the uniform state, and its mobility under the nonlinear term."""
        model, count = self.model, self._count
        self._expansion = model.expansion_at(self.mean)
        costs = model.symbol_on(self._grid).reshape(-1, count, count) + self._expansion.hessian
        costs[0] += model.zero_symbol
        mobilities = mobility(model, self._grid.wavenumbers.ravel())
        self._prepared = (math.nan, False)
        if count == 1:
            self._linear, self._mobility = -mobilities.ravel() * costs.ravel(), mobilities.ravel()
            return
        # With A = S + W″, M A is similar to the symmetric √M A √M = Q Λ Qᵀ. The modes are Qᵀ û/√M.
        root = np.sqrt(mobilities)[:, :, None]
        rates, vectors = np.linalg.eigh(root * costs * root.mT)
        self._linear, self._mobility = -rates.T.ravel(), np.ones(rates.size)
        self._to_fields = (root * vectors).transpose(1, 2, 0).copy()
        self._to_modes = (vectors / np.where(root > 0, root, np.inf)).transpose(2, 1, 0).copy()

    def _remainder(self, v: Array) -> Array:
        """W′(m + v) less its constant and linear parts. It is NaN where W is not defined, even if W′ is."""
        expansion = self._expansion
        remainder = expansion.slope(v) - np.dot(expansion.hessian, v.reshape(self._count, -1)).reshape(v.shape)
        return remainder if self.model.polynomial_degree is not None else remainder + 0 * expansion.excess(v)

    def _nonlinear_calls(self) -> list[Callable[[], None]]:
        """The calls that replace a state in the stages' buffer by its nonlinear term, which is not normalised."""
        transform, stage, expansion = self._transform, self._stage, self._expansion
        # The mean of a field that is not conserved also feels the slope of the uniform energy.
        drive = self.model.uniform_gradient(self.mean) * transform.values.size
        u = transform.values.ravel()

        def of_several_fields() -> None:
            v = np.array([transform.backward(own) for own in _mixed(self._to_fields, stage)])
            for own, term, constant in zip(stage, self._remainder(v), drive, strict=True):
                transform.values[...] = term
                transform.execute_forward()
                transform.slots[0] += constant
                own[...] = transform.spectrum
            stage[...] = _mixed(self._to_fields.swapaxes(0, 1), stage)

        def of_any_potential() -> None:
            u[...] = self._remainder(u)

        def add_drive() -> None:
            transform.slots[0] += drive[0]

        if self._count > 1:
            return [of_several_fields]
        pointwise: Callable[[], None] = of_any_potential
        if isinstance(expansion, PolynomialExpansion) and len(expansion.taylor) > 3:
            powers = np.array([j * power for j, power in enumerate(expansion.taylor)][3:])
            is_cubic = len(powers) == 2
            pointwise = bind(cubic, u, *powers, compiled=self.compiled) if is_cubic else partial(_polynomial, u, powers)
        calls = [transform.execute_backward, pointwise, transform.execute_forward]
        return calls if all(self.model.conserved) else [*calls, add_drive]

    def _prepare(self, dt: float) -> None:
        """List the calls that make a step. Real and imaginary parts are stepped as one real array."""
        z = dt * self._linear
        p1, p2, p3 = (phi(order, z) for order in (1, 2, 3))
        gain = -dt * self._mobility / self._transform.values.size  # with the transform's norm
        half, kick = np.exp(z / 2), gain * phi(1, z / 2) / 2
        early, middle, late = gain * (p1 - 3 * p2 + 4 * p3), gain * 2 * (p2 - 2 * p3), gain * (4 * p3 - p2)
        v, n = self._modes.view(float).ravel(), self._stage.view(float).ravel()
        kept, call = np.empty_like(v), partial(bind, compiled=self.compiled)
        stages = (
            call(first, n, v, kept, half, kick),
            call(second, n, v, kept, half, kick, early, middle),
            call(third, n, v, kept, kick, middle),
            call(fourth, n, v, late),
        )
        nonlinear = self._nonlinear_calls()
        self._calls = [each for stage in stages for each in (*nonlinear, stage)]
        self._prepared = (dt, self.compiled)

    def step(self, dt: float, count: int = 1) -> None:
        """Take steps, with no checks."""
        if (dt, self.compiled) != self._prepared:
            self._prepare(dt)
        if self._count > 1:
            self._modes[...] = _mixed(self._to_modes, self.spectrum)
        self._stage[...] = self._modes
        for _ in range(count):
            for call in self._calls:
                call()
        if self._count > 1:
            self.spectrum[...] = _mixed(self._to_fields, self._modes)

    def advance(self, time: float, forcing: Forcing | None = None) -> None:
        """Go on by `time`, in steps of at most `dt`."""
        while self.adaptive and time > (stretch := REVIEW_INTERVAL * self.dt):
            if self.dt < self._shortest_default:
                raise ConvergenceError(f"the flow has become so stiff that dt = {self.dt:.3g}; use Eyre's scheme")
            self._advance_evenly(stretch, forcing)
            self.load(self.field)
            time -= stretch
        self._advance_evenly(time, forcing)

    def _advance_evenly(self, time: float, forcing: Forcing | None) -> None:
        """Take equal steps. Those that blow up, or leave the domain of the potential, are redone with `dt` halved."""
        shortest, energy = self.dt / 2**MAX_HALVINGS, self.model.excess_energy(self.field)
        unit = self._units.energy + self._expansion.cancelled * (ROUNDING / ENERGY_SLACK)
        steps = math.ceil(time / self.dt * (1 - 1e-12))
        dt = time / max(steps, 1)
        self._work += steps * (self._count * self._transform.values.size + CALL_COST)
        self.compiled |= self._work > WORTH_COMPILING
        while steps:
            count, saved = min(steps, CHECK_INTERVAL), self.spectrum.copy()
            after = self._try(count, dt, forcing)
            # The flow only goes downhill, so a rise shows an instability long before an overflow does.
            if after <= energy + ENERGY_SLACK * (unit + abs(energy)) or (forcing and after < math.inf):
                steps, energy = steps - count, after
                continue
            self.spectrum[...] = saved
            steps, dt = 2 * steps, dt / 2
            self.dt = dt
            if dt < shortest:
                fault = "blows up" + " or leaves the domain of the potential" * (self.model.polynomial_degree is None)
                raise ConvergenceError(
                    f"ETDRK4 {fault} even with dt = {2 * dt:.3g}; use a smaller dt, or Eyre's scheme"
                )

    def _try(self, count: int, dt: float, forcing: Forcing | None) -> float:
        """The excess energy after some steps. It is infinite or NaN if they failed."""
        with np.errstate(all="ignore"):
            for _ in range(count if forcing else 1):
                self.step(dt, 1 if forcing else count)
                if forcing:
                    forcing(self.spectrum, dt)
            for own in self._spectra:
                _make_real(own)
            is_bounded = abs(self.spectrum).max() < BLOWN_UP * self._units.amplitude
            return self.model.excess_energy(self.field) if is_bounded else math.inf
