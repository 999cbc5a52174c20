"""An energy with its uniform state and its scales, and its value on a field."""

import math
from functools import cached_property

import numpy as np

from dynamics.errors import InputError
from dynamics.fields import Field
from dynamics.models.expansions import Means
from dynamics.models.form import Form
from dynamics.models.shells import Scales, scales_at
from dynamics.spectral.grids import Grid
from dynamics.spectral.transforms import Array

__all__ = ["Energy"]

BOX_PERIODS = 7  # wavelengths along the side of a default box, which leaves room for several grains


class Energy(Form):
    """An energy per unit volume of n periodic fields, E = Σ û(k)ᴴ S(|k|) û(k)/2 + avg W(u).

    It is what tracking, annealing and time stepping take. Write one as a `bifur.FreeEnergy`, or as a `Model`.

    Attributes
    ----------
    fields : tuple of str
        The names of the fields.
    conserved : tuple of bool
        Whether the mean of each is held.

    Examples
    --------
    >>> from dynamics import Energy, OhtaKawasaki
    >>> isinstance(OhtaKawasaki(3), Energy), OhtaKawasaki(3).fields
    (True, ('u',))
    """

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that define the model, by name."""
        return {}

    @property
    def uniform_state(self) -> Means:
        """The value of each field in the lowest uniform state."""
        raise InputError(f"{self} has no mean of its own, so give one")

    @property
    def is_long_ranged(self) -> tuple[bool, ...]:
        """For each field, whether S(0) is infinite on it, so that no large region can have another mean."""
        raise NotImplementedError

    @cached_property
    def scales(self) -> Scales:
        """The natural units of its patterns."""
        return scales_at(self, self.uniform_state)

    @cached_property
    def critical_wavenumber(self) -> float:
        """The k of the waves that cost the least, where the uniform state first becomes unstable."""
        if not self.scales.wavenumbers:
            raise InputError(f"the symbol of {self} must have its minimum at some k from 1e-4 to 1e4")
        return self.scales.wavenumbers[0]

    @property
    def amplitude_unit(self) -> float:
        """The size of u − m in a pattern."""
        return self.scales.amplitude

    @property
    def default_box_length(self) -> float:
        """The side of the default box in the plane."""
        return BOX_PERIODS * 2 * math.pi / min(self.critical_wavenumber, *self.scales.wavenumbers)

    def check_mean(self, m: Means) -> None:
        """Refuse means at which the potential is not defined.

        Parameters
        ----------
        m : float or ndarray
            One for each field.
        """
        if np.shape(m) != (() if len(self.fields) == 1 else (len(self.fields),)):
            raise InputError(f"{self} has the fields {', '.join(self.fields)}, and needs one mean for each")
        if not (np.isfinite(m).all() and np.isfinite(self.uniform_energy(m) + self.uniform_hessian(m)).all()):
            means = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.fields, np.ravel(m), strict=True))
            raise InputError(f"the mean {means} is outside the domain of the potential")

    def check_fields(self, field: Field) -> None:
        """Refuse a state that is not of this model's fields.

        Parameters
        ----------
        field : Field or Fields
            One field may have any name.
        """
        if len(field.names) + len(self.fields) > 2 and field.names != self.fields:
            raise InputError(f"{self} has the fields {', '.join(self.fields)}, not {', '.join(field.names)}")

    def background_of(self, field: Field) -> Means:
        """The uniform state that a field is measured against.

        Parameters
        ----------
        field : Field or Fields

        Returns
        -------
        float or ndarray
            Each conserved field has its own mean, and each other that of `uniform_state`.
        """
        self.check_fields(field)
        if all(self.conserved):
            return field.mean
        return self.as_means(np.where(self.conserved, field.mean, self.uniform_state))

    def symbol_on(self, grid: Grid) -> Array:
        """S on a half spectrum.

        Parameters
        ----------
        grid : Grid
            The wave vectors, as in `Field.grid`.

        Returns
        -------
        ndarray
            S for each entry of `Field.spectrum`, with 0 for the mean.
        """
        waves = self.symbol(grid.wavenumbers.ravel()[1:])
        symbol = np.zeros((grid.wavenumbers.size, *np.shape(waves)[1:]))
        symbol[1:] = waves
        return symbol.reshape(grid.wavenumbers.shape + symbol.shape[1:])

    def excess_energy(self, field: Field) -> float:
        """The energy of a field above its `background_of`, by collocation on its grid.

        Parameters
        ----------
        field : Field or Fields
            The field.

        Returns
        -------
        float
            E − E_uniform, per unit volume. It is NaN if the field leaves the domain of the potential.
        """
        m, grid, count = self.background_of(field), field.grid, len(self.fields)
        if count == 1:
            quadratic = np.vdot(self.symbol_on(grid), grid.power(field.spectrum))
        else:
            weighted = grid.multiplicity * field.spectrum.conj()
            quadratic = np.einsum("i...,...ij,j...->...", weighted, self.symbol_on(grid), field.spectrum).real.sum()
        excess = quadratic / 2 + self.expansion_at(m).excess(field.less(m)).mean()
        if not all(self.conserved):
            offset = np.ravel(field.mean - m)
            excess += offset.dot(self.uniform_gradient(m) + self.zero_symbol.dot(offset) / 2)
        return float(excess)

    def energy(self, field: Field) -> float:
        """The energy of a field, by collocation on its grid.

        Parameters
        ----------
        field : Field or Fields
            The field.

        Returns
        -------
        float
            E, per unit volume.
        """
        return self.uniform_energy(self.background_of(field)) + self.excess_energy(field)
