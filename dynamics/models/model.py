"""The energies of one conserved field whose potential is a polynomial, written as a class."""

import math
import warnings
from abc import abstractmethod
from dataclasses import asdict, is_dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from dynamics.errors import InputError
from dynamics.models.dispersion import SCANNED, soft_waves, wave_costs
from dynamics.models.energy import Energy
from dynamics.models.expansions import Means, PolynomialExpansion, horner
from dynamics.models.form import Wavenumbers
from dynamics.models.shells import Scales, scales_at
from dynamics.spectral.transforms import Array

__all__ = ["Model", "neutral_means"]

COMPLEX_STEP = 1e-30
SLOPE_STEP, CURVATURE_STEP = 2e-3, 1e-5  # in log k
ROUNDING = 1e-14  # a coefficient below this share of the largest counts as 0
STIFF_SYMBOL = 2.25  # waves with S above this are stiffer than the wells of W, so interfaces hold little of them
FURTHEST_REACH = 30  # in critical wavenumbers; a symbol that is still softer there is bounded


def _in_powers(polynomial: Polynomial) -> Polynomial:
    """The same polynomial with coefficients of powers of u. Those from `Polynomial.fit` are of a scaled variable."""
    if not hasattr(polynomial, "convert"):
        raise InputError(
            f"a model's potential must be a numpy.polynomial.Polynomial, not a {type(polynomial).__name__}"
        )
    if isinstance(polynomial, Polynomial) and polynomial.mapparms() == (0, 1):
        return polynomial
    return polynomial.convert(kind=Polynomial)


def neutral_means(model: "Model", k: float) -> list[float]:
    """Each m at which waves of one wavenumber start or cease to grow out of the uniform state, in rising order."""
    roots = (_in_powers(model.potential).deriv(2) + model.symbol(k)).roots().astype(complex)
    return sorted(float(root.real) for root in roots if root.imag == 0)


class Model(Energy):
    """An energy per unit volume for periodic fields of fixed mean, E = Σ S(k)|û|²/2 + avg W(u).

    A subclass needs `symbol`, which is S, and `potential`, which is W.

    Examples
    --------
    >>> from numpy.polynomial import Polynomial
    >>> from dynamics import Model
    >>> class Copolymer(Model):
    ...     potential = Polynomial([1, 0, -1]) ** 2 / 4
    ...     def symbol(self, k):
    ...         return k**2 / 16 + 1 / k**2
    >>> round(Copolymer().critical_wavenumber, 6), round(Copolymer().critical_mean, 6)
    (2.0, 0.408248)
    """

    @abstractmethod
    def symbol(self, k: Wavenumbers) -> Wavenumbers:
        """S(|k|), the weight of a wave in the quadratic part of the energy.

        Parameters
        ----------
        k : float or ndarray
            Wavenumbers other than 0. They may be complex, for a derivative. If that fails, differences are taken.

        Returns
        -------
        float or ndarray
            S at each wavenumber, of the same kind as `k`.
        """

    @property
    @abstractmethod
    def potential(self) -> Polynomial:
        """W(u), a polynomial."""

    @cached_property
    def critical_wavenumber(self) -> float:
        """The k at which S is least, where the uniform state first becomes unstable."""
        waves = soft_waves(self, 0.0)
        if not waves or wave_costs(self, 0.0, SCANNED)[0].argmin() in (0, len(SCANNED) - 1):
            raise InputError(f"the symbol of {self} must have its minimum at some k from 1e-4 to 1e4")
        return waves[0].wavenumber

    @property
    def preferred_wavenumbers(self) -> tuple[float, ...]:
        """Each k at which S has a local minimum, the lowest first."""
        return (self.critical_wavenumber, *(wave.wavenumber for wave in soft_waves(self, 0.0)[1:]))

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that define the model, by name. By default they are the fields of a dataclass."""
        return asdict(self) if is_dataclass(self) else {}

    def require_even(self) -> None:
        """Refuse a potential with odd terms of degree 3 or more.

        A linear term only adds a constant to the energy at a fixed mean, so it is allowed.

        Raises
        ------
        InputError
            If the potential has such a term.
        """
        if odd := [degree for degree in self._degrees if degree % 2]:
            raise InputError(
                f"the potential of {self} must be even, for the symmetry u → −u; it has a term of degree {odd[0]}"
            )

    @cached_property
    def _powers(self) -> list[float]:
        return _in_powers(self.potential).coef.astype(float).tolist()

    @cached_property
    def _degrees(self) -> list[int]:
        """Those of the terms of W above the quadratic one."""
        largest = max(map(abs, self._powers[2:]), default=0.0)
        return [n for n, power in enumerate(self._powers) if n > 2 and abs(power) > ROUNDING * largest]

    @property
    def is_even(self) -> bool:
        """Whether u → −u takes the states of mean m to those of mean −m."""
        return not any(degree % 2 for degree in self._degrees)

    @property
    def is_even_quartic(self) -> bool:
        """Whether W is even and of degree 4. Near onset, every diagram of that kind is the same in m/m*."""
        return self._degrees == [4] and self._powers[4] > 0

    @property
    def polynomial_degree(self) -> int:
        return len(self._powers) - 1

    def potential_at(self, values: Array) -> Array:
        return horner(self._powers, values)

    def _expand(self, m: Means) -> PolynomialExpansion:
        return PolynomialExpansion(self._powers, float(m))

    def __repr__(self) -> str:
        return type(self).__name__

    @cached_property
    def mean_symbol(self) -> float | None:
        """S(0), or None if it is infinite, so that a long-range term forbids phases to coexist."""
        near, nearer = (float(self.symbol(k)) for k in (1e-9, 1e-12))
        return nearer if abs(nearer - near) < 1e-3 else None

    @cached_property
    def zero_symbol(self) -> Array:
        return np.full((1, 1), self.mean_symbol or 0.0)

    @property
    def is_long_ranged(self) -> tuple[bool, ...]:
        return (self.mean_symbol is None,)

    @cached_property
    def critical_mean(self) -> float:
        """m*: the greatest mean up to which the uniform state is unstable. It is 0 if that is always stable."""
        return self.neutral_mean(self.critical_wavenumber)

    @property
    def amplitude_unit(self) -> float:
        """The size of u − m in a pattern. Near onset the whole diagram is m* wide and m* high."""
        return (self.critical_mean or 1.0) if self.is_even_quartic else self.scales.amplitude

    @cached_property
    def scales(self) -> Scales:
        """The natural units of its patterns, at the mean at which they are strongest."""
        k = self.critical_wavenumber
        reach = 3 * k
        while self.symbol(reach) < STIFF_SYMBOL and reach < FURTHEST_REACH * k:
            reach *= 1.01
        if self.is_even_quartic:
            size, onset = self.amplitude_unit, self.critical_mean
            curvature = 4 * self._powers[4] * size**2
            return Scales(self.preferred_wavenumbers, size, (1.0,), curvature, size, reach, 1.5 * curvature * onset**2)
        softest = _in_powers(self.potential).deriv(3).roots().real.tolist() or [0.0]
        best = max((scales_at(self, m) for m in softest), key=lambda scales: (scales.gain, -scales.curvature))
        return replace(best, wavenumbers=self.preferred_wavenumbers, reach=reach)

    @property
    def default_box_length(self) -> float:
        """The side of the box of Choksi, Maras and Williams, 12π (2/γ)^(1/3), with k_c² for γ."""
        return 12 * math.pi * (2 / self.critical_wavenumber**2) ** (1 / 3)

    def neutral_mean(self, k: float) -> float:
        """The m below which waves of one wavenumber grow out of the uniform state.

        Parameters
        ----------
        k : float
            The wavenumber.

        Returns
        -------
        float
            That m, or 0 if they never grow.
        """
        return max(neutral_means(self, k), default=0.0)

    def symbol_slope(self, k: Array) -> Array:
        """dS/d log k: exact to rounding if the symbol is analytic, and else to about twelve digits.

        Parameters
        ----------
        k : ndarray
            Positive wavenumbers.

        Returns
        -------
        ndarray
            The slope at each.
        """
        return self._complex_slope(k) if self._is_analytic else self._real_slope(k)

    def _complex_slope(self, k: Array) -> Array:
        return self.symbol(k * (1 + 1j * COMPLEX_STEP)).imag / COMPLEX_STEP

    def _real_slope(self, k: Array) -> Array:
        """Central differences of order 6."""
        one, two, three = (
            self.symbol(k * math.exp(h)) - self.symbol(k / math.exp(h)) for h in SLOPE_STEP * np.arange(1, 4)
        )
        return (45 * one - 9 * two + three) / (60 * SLOPE_STEP)

    @cached_property
    def _is_analytic(self) -> bool:
        """Whether a complex step gives the slope. With `abs` in the symbol it gives a wrong one, and no error."""
        k = np.logspace(-2.03, 2.03, 17)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                exact, rough = self._complex_slope(k), self._real_slope(k)
            except TypeError:
                return False
            return not (abs(exact - rough) > 1e-4 * abs(rough) + 1e-9 * abs(self.symbol(k))).any()

    def symbol_curvature(self, k: Array) -> Array:
        """d²S/d(log k)², to about ten digits, which is plenty for a Jacobian.

        Parameters
        ----------
        k : ndarray
            Positive wavenumbers.

        Returns
        -------
        ndarray
            The curvature at each.
        """
        factor = math.exp(CURVATURE_STEP)
        return (self.symbol_slope(k * factor) - self.symbol_slope(k / factor)) / (2 * CURVATURE_STEP)

    def excess_potential(self, m: float, derivative: int = 0) -> Array:
        """The polynomial W(m + v) − W(m) − W′(m) v in v, or one of its derivatives in v.

        Its average is avg W(u) − W(m), without the cancellation that ruins that difference for weak patterns.

        Parameters
        ----------
        m : float
            The mean of u.
        derivative : int, optional
            How often to differentiate.

        Returns
        -------
        ndarray
            The coefficients, lowest power first.
        """
        taylor = [0.0, 0.0, *self._expand(m).taylor[2:]][: len(self._powers)]
        return np.array([math.perm(j, derivative) * taylor[j] for j in range(derivative, len(taylor))])

    @cached_property
    def uniform_polynomial(self) -> Polynomial:
        """The energy of u = m, as a polynomial in m."""
        return _in_powers(self.potential) + Polynomial([0, 0, (self.mean_symbol or 0.0) / 2])
