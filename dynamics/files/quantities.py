"""What the numbers of a field are: u, u − m, or a volume fraction."""

from dynamics.errors import InputError
from dynamics.files.contents import Contents
from dynamics.files.coordinates import rounding_unit
from dynamics.files.metadata import kind_of
from dynamics.spectral.transforms import Array

__all__ = ["as_u"]

ZERO_MEAN, NEARLY_ZERO = 1e-5, 1e-3  # relative to the range
SAME_MEAN = 1e-4


def as_u(values: Array, contents: Contents, quantity: str | None, mean: float | None) -> Array:
    """u itself. The user's `quantity` and `mean` overrule the file."""
    stated = {name: float(value) for name, value in contents.stated.items() if kind_of(name)[0] == "mean"}
    # An m of 3 counts something, and of two different ones neither can be trusted.
    usable = {value for value in stated.values() if abs(value) < 1 or quantity == "deviation"}
    from_file = mean is None and len(usable) == 1
    mean = usable.pop() if from_file else mean
    if quantity is None:
        quantity = "u" if contents.own else _told_from(values, mean)
        if quantity == "u" and from_file and mean is not None and abs(values.mean() - mean) > 10 * SAME_MEAN:
            contents.doubts.append(
                f"its m = {mean:.6g} is not the mean of its values, which are taken for u; if they are not, "
                "say --quantity (quantity=)"
            )
    if quantity == "deviation":
        if mean is None:
            raise InputError("a file of u - m needs its mean; give it with --m (mean=)")
        if from_file and (names := contents.foreign & set(stated)):
            contents.doubts.append(
                f"its {min(names)} is from another group than the field; if it is not m, give --m (mean=)"
            )
        contents.remarks += ["stored as u - m"] if mean else []
        return values + mean
    if quantity == "fraction":
        contents.remarks.append("stored as a volume fraction")
        return 2 * values - 1
    return values


def _told_from(values: Array, mean: float | None) -> str:
    low, high, average = values.min(), values.max(), values.mean()
    is_stated = mean is not None and abs(average - mean) < SAME_MEAN
    # Printing or packing moves a mean of 0 by up to half a unit.
    slack = NEARLY_ZERO * (high - low)
    if mean is None or abs(mean) < 10 * slack:
        slack = max(ZERO_MEAN * (high - low), min(rounding_unit(values) / 2, slack))
    if high > low and abs(average) <= slack:
        if mean is None:
            raise InputError(
                "its mean is 0, so it may hold u or u - m; give m with --m (mean=), or say --quantity u (quantity=)"
            )
        return "deviation"
    fraction_like = (high > 0.5 and low < high - 0.05) or (mean is not None and abs(2 * average - 1 - mean) < SAME_MEAN)
    if low >= -0.02 and high <= 1.02 and fraction_like and not is_stated:
        raise InputError(
            "its values lie in 0...1, so it may hold u or a volume fraction; "
            "say --quantity u or --quantity fraction (quantity=)"
        )
    return "u"
