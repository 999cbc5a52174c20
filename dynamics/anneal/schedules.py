"""Schedules. Each is a plain list of stages, to be cut and recomposed."""

import itertools
import math
from collections.abc import Sequence

from dynamics.anneal.cell_search import RefineCell, SearchCells
from dynamics.anneal.flows import Flow, GradientStable
from dynamics.anneal.minimisers import Descend, ResizeBox
from dynamics.anneal.run import Stage
from dynamics.anneal.starts import BandNoise, WhiteNoise
from dynamics.errors import InputError
from dynamics.models import Energy

__all__ = ["PAPER_POINTS", "PAPER_TIMES", "default_length", "fast_schedule", "paper_schedule"]

PAPER_POINTS = 256
#: t₁ to t₅. The paper gives t₁, t₂ and the end.
PAPER_TIMES = (40.0, 80.0, 85.0, 95.0, 100.0)


def default_length(model: Energy, dim: int = 2) -> float:
    """The side of the model's default box. In 3D it is half as long."""
    return model.default_box_length / (2 if dim == 3 else 1)


def fast_schedule(amplitude: float = 1.5, descent: int = 300) -> list[Stage]:
    """Descend from large random data, then find the lowest unit cell. No stage knows of any pattern.

    Parameters
    ----------
    amplitude : float, optional
        The root mean square of the random data, in units of m*.
    descent : int, optional
        The iterations in the box. The search of cells needs only 60; the rest lower the box itself.

    Returns
    -------
    list of Stage
        A new list, to be cut and recomposed at will.

    Raises
    ------
    InputError
        Unless `amplitude` is positive and at most 100.

    Examples
    --------
    >>> from dynamics.anneal import fast_schedule
    >>> [stage.name for stage in fast_schedule()]
    ['random data', 'descent', 'cells', 'refinement']
    """
    if not 0 < amplitude <= 100:
        raise InputError(f"the amplitude must be positive and at most 100, not {amplitude}")
    return [BandNoise(amplitude), Descend(descent), SearchCells(), RefineCell()]


def paper_schedule(
    times: Sequence[float] = PAPER_TIMES,
    rho: float = 0.1,
    noise: float = 0.1,
    amplitude: float = 1.0,
    dt: float | None = None,
    polish: int = 6000,
) -> list[Stage]:
    """Steps 2 to 8 of Choksi, Maras and Williams (2011); step 1 is the box, and step 9 `classify_by_angles`.

    Parameters
    ----------
    times : sequence of five floats, optional
        t₁ to t₅: the ends of the plain flow, the weighted flow, the noisy flow, and the gradient-stable flow
        before and after the box is resized.
    rho : float, optional
        The strength of spectral weighting, at least 0 and below 1.
    noise : float, optional
        The strength of the added noise, per √time, from 0 to 100.
    amplitude : float, optional
        The bound on the white noise that the run starts from, from 0 to 100.
    dt : float, optional
        The longest step of ETDRK4. The default is that of `dynamics.evolve`.
    polish : int, optional
        The most iterations of a final descent. The flow takes far longer than t₅ to become steady.

    Returns
    -------
    list of Stage
        A new list, to be cut and recomposed at will.

    Raises
    ------
    InputError
        If the times are not five finite numbers from 0 up, in order, or another number is out of range.

    Examples
    --------
    >>> from dynamics.anneal import paper_schedule
    >>> [stage.name for stage in paper_schedule()]
    ['random data', 'flow', 'weighting', 'noise', 'gradient-stable', 'box size', 'gradient-stable', 'polish']
    """
    if len(times) != 5 or not all(a <= b < math.inf for a, b in itertools.pairwise([0, *times])):
        raise InputError(f"the stage times must be five finite numbers from 0 up, in order, not {list(times)}")
    if not 0 <= rho < 1:
        raise InputError(f"rho must be at least 0 and below 1, not {rho}")
    if not (0 <= noise <= 100 and 0 <= amplitude <= 100):
        raise InputError(f"the noise and the amplitude must be from 0 to 100, not {noise} and {amplitude}")
    return [
        WhiteNoise(amplitude),
        Flow(times[0], dt=dt),
        Flow(times[1], rho=rho, dt=dt, name="weighting"),
        Flow(times[2], noise=noise, dt=dt, name="noise"),
        GradientStable(times[3]),
        ResizeBox(),
        GradientStable(times[4]),
        Descend(polish, interval=1000, name="polish"),
    ]
