"""The numbers from which a crossing can be proved again. `bifur.proofs` makes and checks them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

__all__ = ["Certificate", "Series", "certificate_of"]


@dataclass(frozen=True)
class Series:
    """u − m = Σ c(n) exp(i k(n)·x) over the lattice of a `symmetry`, with |k(n)|² = `scale` q(n).

    There is one coefficient for each orbit with 0 < q(n) ≤ `cutoff`, in the order of `bifur.proofs.lattices`.
    """

    symmetry: str
    scale: float
    cutoff: int
    coefficients: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True)
class Certificate:
    """The claim that two steady states have equal energies at some mean in an interval.

    Attributes
    ----------
    model, parameter : str
        The name of the model's class, and its γ or r as an exact decimal.
    m : (float, float)
        The interval. The claim holds both for these floats and for the decimals that `repr` gives.
    mean, series
        The approximate m, and a Fourier series for each phase that is not uniform.
    radius : float
        The true m and states are within this distance of those.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> low, high = bifur.prove(bifur.track_patterns(OhtaKawasaki(2.1))).crossings[0].proof.m
    >>> 0.048593386 < low < high < 0.048593387
    True
    """

    model: str
    parameter: str
    m: tuple[float, float]
    mean: float
    radius: float
    series: tuple[Series, ...]

    def __str__(self) -> str:
        return f"[{self.m[0]!r}, {self.m[1]!r}]"


def certificate_of(record: Mapping[str, Any]) -> Certificate:
    """From its fields as a store holds them."""
    series = tuple(Series(**own | {"coefficients": tuple(own["coefficients"])}) for own in record["series"])
    low, high = record["m"]
    return Certificate(**{**record, "m": (low, high), "series": series})
