"""Formulas at given values of their parameters, as the `Form` that cells evaluate."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifur.linalg.vectors import Array
from bifur.models.formulas import Formulas
from bifur.systems.programs import Program
from dynamics.models import Expansion, Means
from dynamics.models.expansions import PolynomialExpansion
from dynamics.models.form import Form, Wavenumbers

__all__ = ["FormulaForm"]

#: Where a formula for S is 0/0 at k = 0, its limit is read at these, and is finite if they agree.
NEAR_ZERO, AGREEMENT = np.array([1e-6, 1e-8]), 1e-3


class FormulaForm(Form):
    """It shares its `Formulas`, so it is cheap to make one for each value of a parameter."""

    def __init__(self, formulas: Formulas, values: list[float], like: Form, infinite: NDArray[np.bool_] | None) -> None:
        self.fields, self.conserved = like.fields, like.conserved
        self._formulas, self._values = formulas, values
        self._count = formulas.count
        self._rest: list[Array | float] = [*[0.0] * self._count, *values]
        #: The entries of S that are infinite at k = 0.
        self._infinite = ~np.isfinite(self._symbol_limit) if infinite is None else infinite

    def _symbol(self, order: int, wavenumbers: ArrayLike) -> Array:
        k = np.asarray(wavenumbers, dtype=float)
        entries = self._formulas.symbol[order].many([k, *self._rest], k.shape)
        if self._count == 1:
            return entries[0]
        return entries.reshape(self._count, self._count, *k.shape).transpose(*range(2, k.ndim + 2), 0, 1)

    def symbol(self, k: Wavenumbers) -> Array:  # type: ignore[override]
        """S(|k|) at each wavenumber. For n fields it has two further axes of length n."""
        return self._symbol(0, k)

    def symbol_slope(self, k: Array) -> Array:
        """dS/d log k."""
        return self._symbol(1, k)

    def symbol_curvature(self, k: Array) -> Array:
        """d²S/d(log k)²."""
        return self._symbol(2, k)

    @cached_property
    def _symbol_limit(self) -> Array:
        limit = self._formulas.symbol[0]([0.0, *[0.0] * self._count, *self._values])
        if np.isnan(limit).any():
            near, nearer = self._symbol(0, NEAR_ZERO).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                settled = np.where(abs(near - nearer) <= AGREEMENT * np.maximum(abs(near), 1.0), nearer, np.inf)
            limit = np.where(np.isnan(limit), settled, limit)
        return limit.reshape(self._count, self._count)

    @cached_property
    def zero_symbol(self) -> Array:
        """S(0) as an n × n matrix, with 0 for each entry that is infinite."""
        return (
            np.zeros(self._infinite.shape)
            if self._infinite.all()
            else np.where(self._infinite, 0.0, self._symbol_limit)
        )

    @property
    def polynomial_degree(self) -> int | None:
        """That of W, or None if it is no polynomial."""
        return self._formulas.degree

    def potential_at(self, values: Array) -> Array:
        """W at each point. For n fields, `values` has a first axis of length n."""
        fields = [values] if self._count == 1 else list(values)
        return self._formulas.local[0].many([0.0, *fields, *self._values], np.shape(fields[0]))[0]

    @cached_property
    def _powers(self) -> list[float] | None:
        program = self._formulas.powers
        return program([0.0, 0.0, *self._values]).tolist() if program else None

    def _expand(self, m: Means) -> Expansion:
        return _FormulaExpansion(self, m) if self._powers is None else PolynomialExpansion(self._powers, float(m))

    @cached_property
    def _held_means(self) -> Array:
        return self._formulas.means([0.0, *[0.0] * self._count, *self._values])


class _FormulaExpansion(Expansion):
    """W and its derivatives are taken at m + v, and their values at m subtracted."""

    def __init__(self, form: FormulaForm, m: Means) -> None:
        self._form, self._means, count = form, np.ravel(m), len(form.fields)
        self._inputs = [0.0, *self._means.tolist(), *form._values]
        self._programs = form._formulas.local
        (self.value,), self._gradient, hessian = (program(self._inputs) for program in self._programs)
        self._hessian = hessian.reshape(count, count)
        self.gradient, self.hessian = (self._gradient[0], hessian[0]) if count == 1 else (self._gradient, self._hessian)
        sizes = abs(self._means)
        self.cancelled = float(abs(self.value) + sizes.dot(abs(self._gradient) + abs(self._hessian).dot(sizes)))

    def _at(self, program: Program, v: Array) -> Array:
        fields = [v] if len(self._means) == 1 else v
        inputs = [0.0, *(own + mean for own, mean in zip(fields, self._means, strict=True)), *self._form._values]
        return program.many(inputs, fields[0].shape)

    def _less_its_tangent(self, potential: Array, v: Array) -> Array:
        potential -= self.value
        for slope, own in zip(self._gradient, [v] if len(self._means) == 1 else v, strict=True):
            potential -= slope * own
        return potential

    @staticmethod
    def _less(rows: Array, numbers: Array) -> Array:
        for row, number in zip(rows, numbers.ravel(), strict=True):
            row -= number
        return rows

    def excess(self, v: Array) -> Array:
        return self._less_its_tangent(self._at(self._programs[0], v)[0], v)

    def slope(self, v: Array) -> Array:
        return self._less(self._at(self._programs[1], v), self._gradient).reshape(v.shape)

    def excess_and_slope(self, v: Array) -> tuple[Array, Array]:
        rows = self._at(self._form._formulas.value_and_gradient, v)
        return self._less_its_tangent(rows[0], v), self._less(rows[1:], self._gradient).reshape(v.shape)

    def stiffness(self, v: Array) -> Array:
        stiffness = self._less(self._at(self._programs[2], v), self._hessian)
        return stiffness[0] if len(self._means) == 1 else stiffness.reshape(len(v), *v.shape)

    def tensor(self, order: int) -> Array:
        return self._form._formulas.potential(order)(self._inputs).reshape((len(self._means),) * order)
