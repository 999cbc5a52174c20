"""A free energy of one field or several, written as formulas."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from bifur.linalg.vectors import Array
from bifur.models.forms import FormulaForm
from bifur.models.formulas import parsed
from bifur.systems.naming import by_name, parameter_values, within
from bifur.systems.parsing import listed
from bifur.systems.symbolic import formula, name_of
from dynamics import Energy, InputError
from dynamics.models import Means
from dynamics.models.dispersion import SCANNED
from dynamics.models.uniform import lowest_uniform, require_bounded

__all__ = ["FreeEnergy", "checked_range"]

MOST_FIELDS = 8  # the Hessian has an entry for each pair at each point
WIDEST_RANGE = 1e60  # splines take the fourth power of a step, which must be a float
ASYMMETRY = 1e-12  # of an entry of S; two ways to write it may round differently by so much


def checked_range(bounds: object, name: str) -> tuple[float, float]:
    """The range of a parameter as two finite floats in order."""
    try:
        lower, upper = (math.nan if isinstance(bound, str | bool) else float(bound) for bound in bounds)  # type: ignore[attr-defined]
    except (TypeError, ValueError, OverflowError):
        lower = upper = math.nan
    if not -math.inf < lower < upper < math.inf:
        raise InputError(f"the range of {name} must be two finite numbers, the lower one first, not {str(bounds)[:60]}")
    if not 1 / WIDEST_RANGE < upper - lower < WIDEST_RANGE:
        raise InputError(f"the width of the range of {name} must be between {1 / WIDEST_RANGE:g} and {WIDEST_RANGE:g}")
    return lower, upper


def _text(given: object, what: str) -> str:
    with within(what):
        return formula(given)


def _matrix(symbol: object, fields: Sequence[str]) -> list[list[str]]:
    rows: Any = [[symbol]] if len(fields) == 1 and not isinstance(symbol, list | tuple) else symbol
    rows = rows.tolist() if hasattr(rows, "tolist") else rows
    size = len(fields)
    if not all(
        isinstance(part, list | tuple) and len(part) == size
        for part in (rows, *(rows if isinstance(rows, list | tuple) else ()))
    ):
        raise InputError(f"the symbol must be a {size} x {size} matrix of formulas, for the fields {listed(fields)}")
    return [[_text(entry, "the symbol") for entry in row] for row in rows]


class FreeEnergy(FormulaForm, Energy):
    """E = Σ û(k)ᴴ S(|k|) û(k)/2 + avg W(u), per unit volume, for periodic fields u with Fourier coefficients û.

    The formulas are those of a `System`. They are parsed and never run, and are stored with their results.

    Parameters
    ----------
    symbol : str, or a matrix of str
        S, in the wavenumber `k`. A term |∇u|²/2 gives k^2. For several fields it must be symmetric. An entry that
        is infinite at k = 0, such as 1/k^2, is left out there, and its fields must be conserved.
    potential : str
        W, in the fields. It must be smooth where it is defined, which need not be everywhere.
    parameters : dict of float, optional
        The value of each parameter.
    fields : sequence of str, optional
        Their names. By default there is one, `u`.
    means : dict, optional
        The mean of each field that is conserved, as a number or a formula in the parameters. That of any other
        field is an unknown.
    definitions : dict of str, optional
        Names for subexpressions. Each may use the ones before it.
    parameter, bounds : str and (float, float), optional
        The parameter that `track_patterns` follows unless it is told another, and its range.

    Raises
    ------
    InputError
        If a formula cannot be read, S is not symmetric or is infinite on a field that is not conserved, a mean is
        outside the domain of W, or the energy has no least value.

    Examples
    --------
    >>> import bifur
    >>> model = bifur.FreeEnergy("(1 - k^2)^2 - r", "-q*u^3/3 + u^4/4", parameters={"r": 0.1, "q": 0.5})
    >>> round(model.critical_wavenumber, 9), model.with_parameters(q=0).parameters
    (1.0, {'r': 0.1, 'q': 0.0})
    """

    def __init__(
        self,
        symbol: object,
        potential: object,
        parameters: Mapping[str, float] | None = None,
        *,
        fields: Sequence[str] = ("u",),
        means: Mapping[str, object] | None = None,
        definitions: Mapping[str, object] | None = None,
        parameter: str | None = None,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        names = [fields] if isinstance(fields, str) else fields
        if not (isinstance(names, Sequence) and 0 < len(names) <= MOST_FIELDS):
            raise InputError(f"fields must be a list of 1 to {MOST_FIELDS} names")
        self.fields = tuple(map(name_of, names))
        held = by_name({} if means is None else means, "means")
        if unknown := [name for name in held if name not in self.fields]:
            raise InputError(f"means names {unknown[0]!r}, which is no field; the fields are {listed(self.fields)}")
        self.conserved = tuple(name in held for name in self.fields)
        self._parameters = parameter_values({} if parameters is None else parameters)
        self._texts: dict[str, Any] = {
            "fields": list(self.fields),
            "symbol": _matrix(symbol, self.fields),
            "potential": _text(potential, "the potential"),
            "means": {name: _text(mean, f"the mean of {name}") for name, mean in held.items()},
            "definitions": {
                name: _text(text, f"the definition of {name}")
                for name, text in by_name({} if definitions is None else definitions, "definitions").items()
            },
        }
        super().__init__(parsed(self.description()), list(self._parameters.values()), self, None)
        self.parameter = None if parameter is None else name_of(parameter)
        self.bounds = None if bounds is None else checked_range(bounds, self.parameter or "the parameter")
        if self.parameter:
            self.value_of(self.parameter)
        self.check()

    def check(self) -> None:
        """Raise an `InputError` if the model makes no sense at these values of its parameters."""
        count = len(self.fields)
        symbol = self.symbol(SCANNED[::40]).reshape(-1, count, count)
        with np.errstate(invalid="ignore"):
            unequal = (abs(symbol - symbol.mT) > ASYMMETRY * (abs(symbol) + abs(symbol.mT))).any(axis=0)
        for i, j in np.argwhere(unequal)[:1]:
            upper, lower = (self._texts["symbol"][a][b][:40] for a, b in ((i, j), (j, i)))
            pair = f"{self.fields[i]} and {self.fields[j]}"
            raise InputError(
                f"the symbol must be symmetric, but its two entries for {pair} are {upper!r} and {lower!r}"
            )
        if (
            len(undefined := np.flatnonzero(np.isnan(symbol).any(axis=(1, 2))))
            and abs(np.log10(k := SCANNED[::40][undefined])).min() < 2
        ):
            raise InputError(f"the symbol is not defined at k = {k[abs(np.log10(k)).argmin()]:.3g}")
        for name, is_infinite, is_held in zip(self.fields, self.is_long_ranged, self.conserved, strict=True):
            if is_infinite and not is_held:
                raise InputError(
                    f"the symbol is infinite at k = 0 on the field {name}, which is not conserved; give {name} a mean"
                )
        if not np.isfinite(self.zero_symbol).all():
            raise InputError(
                "the symbol turns infinite at k = 0, though it is finite at other values of the parameters"
            )
        if all(self.conserved):
            require_bounded(self, self.uniform_state, "the model")
        else:  # without a least value there is no uniform state to start from
            require_bounded(self, self.as_means(self._held_means), "the model")
            self.uniform_state  # noqa: B018

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter. `with_parameters` gives a model with others."""
        return dict(self._parameters)

    @property
    def means(self) -> dict[str, float]:
        """The mean of each conserved field."""
        every = zip(self.fields, self._held_means.tolist(), self.conserved, strict=True)
        return {name: mean for name, mean, is_held in every if is_held}

    @property
    def is_long_ranged(self) -> tuple[bool, ...]:
        """For each field, whether S(0) is infinite on it, so that no large region can have another mean."""
        return tuple(map(any, self._infinite.tolist()))

    @cached_property
    def uniform_state(self) -> Means:
        """The value of each field in the lowest uniform state."""
        return lowest_uniform(self, self._held_means)

    def description(self) -> dict[str, object]:
        """The arguments that make the energy again, as JSON data."""
        return self._texts | {"parameters": self.parameters}

    def value_of(self, parameter: str) -> float:
        """The value of a parameter. An unknown one is an `InputError` that lists the known ones."""
        if parameter not in self._parameters:
            raise InputError(
                f"unknown parameter {str(parameter)[:40]!r}; the known ones are {listed(self._parameters)}"
            )
        return self._parameters[parameter]

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **more: float) -> Self:
        """The same formulas with other values of some parameters, given as a dict or as keywords."""
        changed = parameter_values(values or {}) | parameter_values(more)
        for name in changed:
            self.value_of(name)
        return _restored(
            type(self), self.description() | {"parameters": self._parameters | changed}, self.parameter, self.bounds
        )

    def unchecked(self, values: Mapping[str, float]) -> Self:
        """`with_parameters` at a hundredth of the cost, for values between some that were checked."""
        other = object.__new__(type(self))
        other._texts, other.parameter, other.bounds = self._texts, self.parameter, self.bounds
        other._parameters = self._parameters | dict(values)
        FormulaForm.__init__(other, self._formulas, list(other._parameters.values()), self, self._infinite)
        return other

    def held_means(self) -> Array:
        """The mean of each field, with 0 for any that is not conserved."""
        return self._held_means

    def rates(self, parameter: str) -> tuple[FormulaForm | None, Array]:
        """The derivatives by a parameter: of S and W, or None if they do not depend on it, and of the `held_means`."""
        formulas = self._formulas.rate(list(self._parameters).index(parameter))
        rate = FormulaForm(formulas, self._values, self, self._infinite)
        return None if formulas.is_constant else rate, rate._held_means

    def __repr__(self) -> str:
        values = listed(f"{name} = {value:g}" for name, value in self._parameters.items())
        return f"<FreeEnergy of {listed(self.fields)}{f'; {values}' * bool(self._parameters)}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FreeEnergy) and self.description() == other.description()

    def __hash__(self) -> int:
        return hash((self.fields, self._texts["potential"], *sorted(self._parameters.items())))

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (type(self), self.description(), self.parameter, self.bounds)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes


def _restored(
    kind: type, description: dict[str, Any], parameter: str | None, bounds: tuple[float, float] | None
) -> Any:
    model: Any = object.__new__(kind)  # a subclass may take other arguments
    FreeEnergy.__init__(model, **description, parameter=parameter, bounds=bounds)
    return model
