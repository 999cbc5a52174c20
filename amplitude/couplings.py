"""The weakly nonlinear theory of any model: its energy to fourth order in the amplitudes of up to three waves.

Let u = m + e φ + w, where e is the softest direction at |k| and φ = Σ (Aⱼ exp(i kⱼ·x) + c.c.). The rest, w, is slaved:
it is driven by the term avg(φ² b·w)/2 of the energy, with b = W‴ e e. If φ² has the coefficient f at the wave vector K,
then w has −f G b/2 there, where G is the inverse of S(K) + W″, and the energy falls by |f|² b·G b/8. At |K| = |k|, G
leaves out e. At K = 0, it leaves out the conserved fields.
"""

import itertools
import math
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dynamics import Energy, Field, InputError
from dynamics.fields import joined
from dynamics.models import Means
from dynamics.models.dispersion import NOISE, soft_waves, wave_at
from dynamics.models.resolution import check_size
from dynamics.models.uniform import settled_uniform
from dynamics.runtime.threads import one_blas_thread
from dynamics.spectral.grids import dual_basis
from dynamics.spectral.transforms import Array

__all__ = ["ThreeModes", "lattice_of", "three_modes"]

FEWEST_POINTS = 5  # to an edge, which hold the second harmonic
#: The slaved parts of a pattern, by (K/k)².
HARMONICS = ("the mean", "another wave at k", "the harmonic at √2 k", "the harmonic at √3 k", "the harmonic at 2k")


class Lattice(NamedTuple):
    """The waves of a phase, which all have one real amplitude A."""

    #: The basis of its wave vectors, in units of k, and the indices of each kⱼ in it.
    basis: tuple[tuple[float, ...], ...]
    waves: tuple[tuple[int, ...], ...]
    #: For each (K/k)² in φ², the coefficient there in units of A².
    drives: dict[int, int]


LATTICES = {
    "uniform": Lattice(((1.0,),), (), {}),
    "stripes": Lattice(((1.0,),), ((1,),), {0: 2, 4: 1}),
    "squares": Lattice(((1.0, 0.0), (0.0, 1.0)), ((1, 0), (0, 1)), {0: 4, 2: 2, 4: 1}),
    "spots": Lattice(((math.sqrt(3) / 2, -0.5), (0.0, 1.0)), ((1, 0), (0, 1), (-1, -1)), {0: 6, 1: 2, 3: 2, 4: 1}),
}


def lattice_of(phase: str) -> Lattice:
    """The waves of a phase. An unknown name is an `InputError`."""
    if not isinstance(phase, str) or phase not in LATTICES:
        raise InputError(f"the three-mode theory knows {', '.join(LATTICES)}, and not {str(phase)[:40]!r}")
    return LATTICES[phase]


class _Harmonic(NamedTuple):
    """The least cost of a slaved part, and G b, which is NaN if it is in resonance."""

    cost: float
    response: Array


@dataclass(frozen=True, eq=False)
class ThreeModes:
    """The energy of weak waves of one wavenumber on a uniform state. `three_modes` derives it.

    With u = m + e Σ (Aⱼ exp(i kⱼ·x) + c.c.) and the harmonics that are slaved to these waves,

        E − E_uniform = λ Σ |Aⱼ|² + t (A₁A₂A₃ + c.c.) + g Σ |Aⱼ|⁴ + h Σ |Aᵢ|²|Aⱼ|²,

    where the last sum is over pairs, and the term in t needs k₁ + k₂ + k₃ = 0. The methods take a phase: "uniform",
    "stripes", "squares" or "spots". Where the theory does not hold for it they raise an `InputError`, whose message
    `why_invalid` gives beforehand.

    Attributes
    ----------
    model : Energy
        The energy.
    means : float or ndarray
        m, the uniform state.
    wavenumber : float
        |kⱼ|.
    direction : ndarray
        e, the unit vector that says how much of each field a wave holds.
    linear, three_wave : float
        λ and t. Waves grow if λ < 0.
    self_coupling, cross_60, cross_90 : float
        g, and h for waves at 60° and at 90°. Each is NaN if one of its harmonics is in resonance.

    Examples
    --------
    >>> import bifur
    >>> from amplitude import three_modes
    >>> theory = three_modes(bifur.FreeEnergy("(1 - k^2)^2 - 0.03", "u^4/4"))
    >>> round(theory.linear, 9), theory.self_coupling, theory.cross_60
    (-0.03, 1.5, 6.0)
    >>> round(theory.amplitude("stripes"), 9), round(theory.energy("stripes"), 9)
    (0.1, -0.00015)
    """

    model: Energy
    means: Means
    wavenumber: float
    direction: Array
    linear: float
    three_wave: float
    self_coupling: float
    cross_60: float
    cross_90: float
    _harmonics: tuple[_Harmonic, ...] = field(repr=False)

    @property
    def is_subcritical(self) -> bool:
        """Whether stripes branch off towards the side where the uniform state is stable, as they do if g < 0."""
        if reason := self._resonance("stripes"):
            raise InputError(reason)
        return self.self_coupling < 0

    def coefficients(self, phase: str) -> tuple[float, float, float]:
        """The energy of a phase as a polynomial in the real amplitude A that its waves share.

        Parameters
        ----------
        phase : str
            The phase.

        Returns
        -------
        tuple of three floats
            The coefficients of A², A³ and A⁴. The last is NaN at a resonance.
        """
        count = len(lattice_of(phase).waves)
        cubic, pairs = {2: (0.0, self.cross_90), 3: (2 * self.three_wave, 3 * self.cross_60)}.get(count, (0.0, 0.0))
        return count * self.linear, cubic, count * self.self_coupling + pairs if count else 0.0

    def why_invalid(self, phase: str) -> str | None:
        """Say whether the theory fails for a phase.

        It does if a harmonic is unstable, or is as soft as the waves themselves, or would be stronger than they are.

        Parameters
        ----------
        phase : str
            The phase.

        Returns
        -------
        str or None
            The reason, or None if there is none.
        """
        if reason := self._resonance(phase):
            return reason
        size = abs(self._minimum(phase))
        for place, drive in lattice_of(phase).drives.items():
            if drive * size * np.linalg.norm(self._harmonics[place].response) / 2 > 1:
                return f"the three-mode theory of {phase} fails: {HARMONICS[place]} would be stronger than the waves"
        return None

    def amplitude(self, phase: str) -> float:
        """The amplitude A of each wave at the lowest local minimum of a phase.

        Parameters
        ----------
        phase : str
            The phase.

        Returns
        -------
        float
            A, or NaN if there is no minimum to fourth order. It is negative for spots that are dips of e·u.
        """
        if reason := self.why_invalid(phase):
            raise InputError(reason)
        return self._minimum(phase)

    def energy(self, phase: str) -> float:
        """The energy of the lowest local minimum of a phase, among the fields of its own symmetry.

        Parameters
        ----------
        phase : str
            The phase.

        Returns
        -------
        float
            E − E_uniform, or NaN if there is no minimum to fourth order. It is always 0 for "uniform".
        """
        size, (square, cube, fourth) = self.amplitude(phase), self.coefficients(phase)
        return size**2 * (square + size * (cube + size * fourth))

    def seed_field(self, phase: str, points: int = 16) -> Field:
        """Make the field of a phase on one cell, with its slaved harmonics.

        Parameters
        ----------
        phase : str
            The phase. It must have a minimum.
        points : int, optional
            The grid points to an edge, at least 5.

        Returns
        -------
        Field or Fields
            In 1D for "uniform" and "stripes", and else in 2D. Far from onset it may leave the domain of the potential.
        """
        if not (isinstance(points, Integral) and points >= FEWEST_POINTS):
            raise InputError(f"points must be a whole number from {FEWEST_POINTS} up, not {points!r}")
        if math.isnan(size := self.amplitude(phase)):
            raise InputError(f"the three-mode theory has no {phase} here: to fourth order their energy has no minimum")
        lattice = lattice_of(phase)
        basis, shape = np.array(lattice.basis), (int(points),) * len(lattice.basis)
        check_size(shape)
        angles = np.moveaxis(np.indices(shape), 0, -1) * (2 * np.pi / points)
        waves = [sign * np.array(wave) for wave in lattice.waves for sign in (1, -1)]
        terms = [(size * self.direction, wave) for wave in waves]
        for one, other in itertools.product(waves, repeat=2):
            harmonic = self._harmonics[round(((one + other).dot(basis) ** 2).sum())]
            terms.append((-(size**2) * harmonic.response / 2, one + other))
        values = np.multiply.outer(np.ravel(self.means), np.ones(shape))
        for weights, wave in terms:
            values += np.multiply.outer(weights, np.cos(angles.dot(wave)))
        return joined(self.model.fields, values, dual_basis(self.wavenumber * basis))

    def _resonance(self, phase: str) -> str | None:
        for place in lattice_of(phase).drives:
            if np.isnan((harmonic := self._harmonics[place]).response).any():
                fault = "is itself unstable" if harmonic.cost < 0 else "is as soft as the waves"
                return f"the three-mode theory of {phase} fails by resonance: {HARMONICS[place]} {fault}"
        return None

    def _minimum(self, phase: str) -> float:
        if phase == "uniform":
            return 0.0
        square, cube, fourth = self.coefficients(phase)
        discriminant = 9 * cube**2 - 32 * square * fourth
        if not (fourth > 0 and discriminant >= 0):
            return math.nan
        return (3 * abs(cube) + math.sqrt(discriminant)) / (8 * fourth) * (-1 if cube > 0 else 1)


def _uniform_state(model: Energy, means: ArrayLike | None) -> Means:
    if means is None:
        return model.uniform_state
    try:
        given = np.ravel(means).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"means must be one number for each field, not {str(means)[:60]}") from None
    model.check_mean(m := model.as_means(given) if len(given) == len(model.fields) else given)
    if (settled := settled_uniform(model, m)) is None:
        raise InputError(f"{model} has no steady uniform state near the means {given.tolist()}")
    return settled


def _harmonic(matrix: Array, space: Array, drive: Array, linear: float) -> _Harmonic:
    """Slave the directions that are the columns of `space`. `matrix` is S + W″ at their wavenumber."""
    if not space.size or np.isinf(matrix).any():
        return _Harmonic(math.inf, np.zeros_like(drive))
    costs, vectors = np.linalg.eigh(space.T @ matrix @ space)
    # To be slaved, it must relax faster than the waves grow or decay.
    if not costs[0] > abs(linear) + NOISE * abs(matrix).max():
        return _Harmonic(float(costs[0]), np.full_like(drive, math.nan))
    modes = space @ vectors
    return _Harmonic(float(costs[0]), modes.dot(drive.dot(modes) / costs))


@one_blas_thread
def three_modes(model: Energy, means: ArrayLike | None = None, wavenumber: float | None = None) -> ThreeModes:
    """Derive the amplitude theory of a model, with its slaved harmonics.

    It is exact as the amplitudes go to 0. For spots that needs a small three-wave coupling as well as a small λ.

    Parameters
    ----------
    model : Energy
        The energy, of any number of fields.
    means : float or array_like, optional
        The uniform state, by default the model's own. A `Model` has none, and needs its mean m. A field that is not
        conserved settles from its entry to a steady value.
    wavenumber : float, optional
        That of the waves. By default it is that of the softest.

    Returns
    -------
    ThreeModes
        The coefficients, and what they predict.

    Raises
    ------
    InputError
        If the means or the wavenumber are unfit, if they are needed and not given, or if the potential has no four
        derivatives at the means.

    Examples
    --------
    >>> from amplitude import three_modes
    >>> from dynamics import OhtaKawasaki
    >>> theory = three_modes(OhtaKawasaki(2.1), means=0.08)
    >>> min(["uniform", "stripes", "squares", "spots"], key=theory.energy)
    'spots'
    >>> theory.seed_field("stripes")
    <Field of shape (16,), lengths (4.33581), mean 0.08>
    """
    if not isinstance(model, Energy):
        raise InputError(f"the model must be an Energy, such as a bifur.FreeEnergy, not a {type(model).__name__}")
    m, count = _uniform_state(model, means), len(model.fields)
    if wavenumber is None:
        if not (waves := soft_waves(model, m)):
            raise InputError(f"{model} prefers no wavenumber at these means, so give one")
        wavenumber = waves[0].wavenumber
    if not (isinstance(wavenumber, Real) and 0 < (k := float(wavenumber)) < math.inf):
        raise InputError(f"the wavenumber must be a positive, finite number, not {wavenumber!r}")
    expansion = model.expansion_at(m)
    with np.errstate(all="ignore"):
        matrices = np.reshape(model.symbol(k * np.sqrt([1, 2, 3, 4])) + expansion.hessian, (4, count, count))
        third, fourth = expansion.tensor(3), expansion.tensor(4)
    if np.isnan(matrices).any() or np.isinf(matrices[0]).any():
        raise InputError(f"the symbol of {model} is not defined at k = {k:.6g}, or at one of its harmonics")
    if not np.isfinite(third.sum() + fourth.sum()):
        raise InputError(f"the potential of {model} needs four derivatives at the means {np.ravel(m).tolist()}")
    _, linear, e = wave_at(model, m, k)
    drive, quartic, every = third.dot(e).dot(e), float(fourth.dot(e).dot(e).dot(e).dot(e)), np.eye(count)
    harmonics = (
        _harmonic(model.uniform_hessian(m), every[:, np.logical_not(model.conserved)], drive, linear),
        _harmonic(matrices[0], np.linalg.eigh(matrices[0])[1][:, 1:], drive, linear),
        *(_harmonic(matrix, every, drive, linear) for matrix in matrices[1:]),
    )
    mean, stiff, root2, root3, double = (float(drive.dot(harmonic.response)) for harmonic in harmonics)
    own, at_60, at_90 = quartic / 4 - mean / 2 - double / 4, quartic - mean - stiff - root3, quartic - mean - 2 * root2
    return ThreeModes(model, m, k, e, linear, float(drive.dot(e)), own, at_60, at_90, harmonics)
