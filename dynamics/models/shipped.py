"""The models that bifur ships."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

from numpy.polynomial import Polynomial

from dynamics.errors import InputError
from dynamics.models.expansions import Means
from dynamics.models.form import Wavenumbers
from dynamics.models.model import Model

__all__ = ["OhtaKawasaki", "PhaseFieldCrystal", "ShippedModel"]


class ShippedModel(Model):
    """A model whose phases are known from blind searches, so that tracking need not look for others."""

    @property
    def preferred_wavenumbers(self) -> tuple[float, ...]:
        return (self.critical_wavenumber,)

    def check_mean(self, m: Means) -> None:
        if not abs(m) < 1:
            raise InputError(f"the mean must have |m| < 1, not m = {m:.6g}")


@dataclass(frozen=True)
class OhtaKawasaki(ShippedModel):
    """The model of diblock copolymers, E = avg(|∇u|²/(2γ²) + (1 − u²)²/4 + |(−Δ)^(−1/2)(u − m)|²/2).

    Its H⁻¹ gradient flow is u_t = −Δ²u/γ² + Δ(u³ − u) − (u − m).

    Parameters
    ----------
    gamma : float
        γ. The uniform state is unstable at small |m| if γ > 2, and interfaces sharpen as γ grows.

    Raises
    ------
    InputError
        Unless `gamma` is a positive, finite number.

    Examples
    --------
    >>> from dynamics import OhtaKawasaki
    >>> model = OhtaKawasaki(4)
    >>> model.critical_wavenumber, round(model.critical_mean, 6), model.uniform_energy(0.0)
    (2.0, 0.408248, 0.25)
    """

    gamma: float

    def __post_init__(self) -> None:
        if not (isinstance(self.gamma, Real) and 0 < self.gamma < math.inf):
            raise InputError(f"gamma must be a positive, finite number, not {self.gamma!r}")
        object.__setattr__(self, "gamma", float(self.gamma))

    def symbol(self, k: Wavenumbers) -> Wavenumbers:
        return (k / self.gamma) ** 2 + 1 / k**2

    @cached_property
    def potential(self) -> Polynomial:
        return Polynomial([1, 0, -1]) ** 2 / 4

    @cached_property
    def critical_wavenumber(self) -> float:
        return math.sqrt(self.gamma)

    @cached_property
    def critical_mean(self) -> float:
        return math.sqrt(max(self.gamma - 2, 0) / (3 * self.gamma))


@dataclass(frozen=True)
class PhaseFieldCrystal(ShippedModel):
    """The phase-field crystal, E = avg(u (r + (1 + Δ)²) u/2 + u⁴/4). Its phases can coexist.

    Parameters
    ----------
    r : float
        The least value of the symbol. There are patterns for r < 0.

    Raises
    ------
    InputError
        Unless `r` is a finite number.

    Examples
    --------
    >>> from dynamics import PhaseFieldCrystal
    >>> model = PhaseFieldCrystal(-0.12)
    >>> model.critical_wavenumber, round(model.critical_mean, 6)
    (1.0, 0.2)
    """

    r: float

    def __post_init__(self) -> None:
        if not (isinstance(self.r, Real) and math.isfinite(self.r)):
            raise InputError(f"r must be a finite number, not {self.r!r}")
        object.__setattr__(self, "r", float(self.r))

    def symbol(self, k: Wavenumbers) -> Wavenumbers:
        return self.r + (1 - k**2) ** 2

    @cached_property
    def potential(self) -> Polynomial:
        return Polynomial([0, 0, 0, 0, 0.25])

    @cached_property
    def critical_wavenumber(self) -> float:
        return 1.0
