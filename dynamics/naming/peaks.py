"""The peaks of a field's spectrum."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from dynamics.fields import Field
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array, Spectrum

__all__ = ["Peaks", "dominant_wavenumber", "find_peaks", "radial_spectrum"]

MOST_PEAKS = 400
ABOVE_NOISE = 20.0  # in power; white noise passes this about once in 5e8 modes


@dataclass(frozen=True)
class Peaks:
    """Plane waves, strongest first, one of each conjugate pair. A wave adds 2|coefficient|² to the variance."""

    vectors: Array
    coefficients: Spectrum
    #: The variance of the field, less that of white noise.
    power: float
    #: How far a vector may be off.
    uncertainty: float

    @property
    def shares(self) -> Array:
        """The share of `power` that each wave holds."""
        return 2 * abs(self.coefficients) ** 2 / self.power


def dominant_wavenumber(field: Field) -> float:
    """k*, the |k| of the strongest mode."""
    size = abs(field.guide.spectrum).ravel()[1:]
    return float(field.grid.wavenumbers.ravel()[1 + size.argmax()])


def radial_spectrum(field: Field) -> tuple[Array, Array]:
    """The variance of a field, summed over shells of |k|.

    Parameters
    ----------
    field : Field
        The field. The shells are 2π/L wide, where L is its longest edge.

    Returns
    -------
    wavenumbers : ndarray, shape (n,)
        The middle of each shell, from 0 up.
    variance : ndarray, shape (n,)
        The variance in each shell.

    Examples
    --------
    >>> import numpy as np
    >>> from dynamics import Field, radial_spectrum
    >>> x = 2 * np.pi * np.arange(16) / 16
    >>> k, variance = radial_spectrum(Field(np.cos(3 * x), 2 * np.pi))
    >>> float(k[variance.argmax()]), round(float(variance.max()), 6)
    (3.0, 0.5)
    """
    width = 2 * np.pi / max(field.lengths)
    shells = np.rint(field.grid.wavenumbers.ravel() / width).astype(int)
    power = np.sum([np.bincount(shells, field.grid.power(part.spectrum).ravel()) for part in field.parts], axis=0)
    return width * np.arange(len(power)), power.astype(float)


def find_peaks(field: Field, periodic: bool) -> Peaks:
    """The waves that stand above the noise.

    A field that is not `periodic` is tapered, and its peaks are found between the frequencies of its grid.
    Phases refer to the origin of the field.
    """
    window = reduce(np.multiply.outer, [np.ones(n) if periodic else np.hanning(n + 2)[1:-1] for n in field.shape])
    deviation = field.values - np.average(field.values, weights=window)
    padding = 1 if periodic else 2
    shape = padding * np.array(field.shape)
    spectrum = np.fft.fftn(window * deviation, shape.tolist(), range(field.dim)) / window.sum()
    power = abs(spectrum) ** 2
    power.flat[0] = 0.0
    # Most modes hold only noise, whose power has an exponential distribution.
    noise = np.median(power) / np.log(2) if power.size > 200 else 0.0
    noise_variance = noise * window.sum() ** 2 / (window**2).sum()
    variance = np.average(deviation**2, weights=window**2)

    found = power > max(ABOVE_NOISE * noise, 1e-5 * power.max())
    if not periodic:
        around = power
        for axis in range(field.dim):
            around = np.max([np.roll(around, shift, axis) for shift in (-1, 0, 1)], axis=0)
        found &= power == around
    places = np.argwhere(found)
    indices = (places + shape // 2) % shape - shape // 2
    leading = indices[np.arange(len(indices)), (indices != 0).argmax(axis=1)]
    # Of each conjugate pair, the wave whose first nonzero index is positive is kept.
    kept = np.flatnonzero(leading > 0)
    order = kept[np.argsort(-power[found][kept], kind="stable")][:MOST_PEAKS]
    places, frequencies = places[order], indices[order].astype(float)
    coefficients = spectrum[tuple(places.T)]
    if not periodic:
        for axis, step in enumerate(np.eye(field.dim, dtype=int)):
            below, at, above = (np.log(power[tuple(((places + s * step) % shape).T)] + 1e-300) for s in (-1, 0, 1))
            offset = (above - below) / (2 * (2 * at - below - above) + 1e-300)
            frequencies[:, axis] += offset
            # The top of the parabola, and the turn of phase that the taper's centre gives an offset.
            turn = np.pi * offset * (field.shape[axis] - 1) / shape[axis]
            coefficients = coefficients * np.exp((above - below) * offset / 8 - 1j * turn)
    reciprocal = dual_basis(field.cell)
    spacing = float(np.linalg.norm(reciprocal, axis=1).max())
    return Peaks(
        frequencies / padding @ reciprocal,
        coefficients,
        float(max(variance - noise_variance, 0.01 * variance, 1e-300)),
        spacing * (1e-6 if periodic else 0.35),
    )
