"""The form of every energy, E = Σ û(k)ᴴ S(|k|) û(k)/2 + avg W(u), before anything is derived from it."""

from abc import ABC, abstractmethod
from typing import TypeVar

import numpy as np

from dynamics.models.expansions import Expansion, Means
from dynamics.spectral.transforms import Array, Spectrum

__all__ = ["Form", "Wavenumbers"]

#: What a symbol takes and returns: a float, a real array or a complex array.
Wavenumbers = TypeVar("Wavenumbers", float, Array, Spectrum)


class Form(ABC):
    """A symbol S and a potential W, at fixed values of their parameters.

    For n fields, S has two last axes of length n. For one field, all axes of the fields are left out.
    """

    #: The names of the fields, and whether the mean of each is held.
    fields: tuple[str, ...] = ("u",)
    conserved: tuple[bool, ...] = (True,)
    _latest_expansion: tuple[object, Expansion] | None = None

    @abstractmethod
    def symbol(self, k: Wavenumbers) -> Wavenumbers:
        """S(|k|), at wavenumbers other than 0."""

    def symbol_slope(self, k: Array) -> Array:
        """dS/d log k."""
        raise NotImplementedError

    def symbol_curvature(self, k: Array) -> Array:
        """d²S/d(log k)²."""
        raise NotImplementedError

    @property
    def zero_symbol(self) -> Array:
        """S(0) as an n × n matrix, with 0 for each entry that is infinite."""
        raise NotImplementedError

    @property
    def polynomial_degree(self) -> int | None:
        """That of W, or None if it is no polynomial."""
        raise NotImplementedError

    def potential_at(self, values: Array) -> Array:
        """W at each point of `values`."""
        raise NotImplementedError

    def _expand(self, m: Means) -> Expansion:
        raise NotImplementedError

    def expansion_at(self, m: Means) -> Expansion:
        """W about a uniform state. A descent asks for the same one at every step, so the latest is kept."""
        key, latest = m.tobytes() if isinstance(m, np.ndarray) else m, self._latest_expansion
        if latest is None or latest[0] != key:
            latest = self.__dict__["_latest_expansion"] = key, self._expand(m)
        return latest[1]

    def uniform_energy(self, m: Means) -> float:
        """The energy of a uniform state.

        Parameters
        ----------
        m : float or ndarray
            The value of each field.

        Returns
        -------
        float
            E_uniform, per unit volume.
        """
        means = np.ravel(m)
        return float(self.expansion_at(m).value + means.dot(self.zero_symbol).dot(means) / 2)

    def uniform_gradient(self, m: Means) -> Array:
        """The derivative of `uniform_energy` by each field, which is its chemical potential."""
        return self.zero_symbol.dot(np.ravel(m)) + self.expansion_at(m).gradient

    def uniform_hessian(self, m: Means) -> Array:
        """The second derivatives of `uniform_energy`, as an n × n matrix."""
        return self.zero_symbol + self.expansion_at(m).hessian

    def as_means(self, values: Array) -> Means:
        """One value for each field, as the methods take them: a float if there is one field."""
        return float(values[0]) if len(self.fields) == 1 else np.array(values, dtype=float)
