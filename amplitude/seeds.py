"""Fixed points of the amplitude ODE as fields for the PDE."""

import numpy as np

from amplitude.theory import Family, FixedPoint
from dynamics import Field, InputError, Model

__all__ = ["seed_field"]


def seed_field(model: Model, point: FixedPoint, points: int = 16) -> Field:
    """Make the leading-order field of a fixed point, on one period at the critical wavenumber.

    Parameters
    ----------
    model : Model
        The energy. Its potential must be even.
    point : FixedPoint
        The fixed point, as from `fixed_points`.
    points : int, optional
        The grid points to an edge.

    Returns
    -------
    Field
        A field of mean β m*: in 1D for stripes, and in 2D on the hexagonal cell for the other families.

    Raises
    ------
    InputError
        If the potential has odd terms of degree 3 or more, if the uniform state is stable for every m, or unless
        `points` is a whole number from 2 up.

    Examples
    --------
    >>> from amplitude import fixed_points, seed_field
    >>> from dynamics import OhtaKawasaki
    >>> stripes = next(point for point in fixed_points(0.3) if point.family == "stripes")
    >>> seed_field(OhtaKawasaki(3), stripes)
    <Field of shape (16,), lengths (3.6276), mean 0.1>
    """
    model.require_even()
    if not (points >= 2 and float(points).is_integer()):
        raise InputError(f"points must be a whole number from 2 up, not {points!r}")
    scale = model.critical_mean
    if scale == 0:
        raise InputError(f"{model} has no patterns: its uniform state is stable for every m")
    a, b, c = np.sqrt(2) * np.array(point.amplitudes)
    x = 2 * np.pi * np.arange(points) / points
    wavelength = 2 * np.pi / model.critical_wavenumber
    if point.family == Family.STRIPES:
        return Field(scale * (point.beta + a * np.cos(x)), wavelength)
    x, y = np.meshgrid(x, x, indexing="ij")
    cell = 2 * wavelength / np.sqrt(3) * np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
    return Field(scale * (point.beta + a * np.cos(x) + b * np.cos(y) + c * np.cos(x + y)), cell=cell)
