"""The methods of a `PhaseBranch` as functions of a model and a branch, which they check against each other."""

from numpy.typing import ArrayLike

from bifur.continuation.branches import Branch
from bifur.continuation.points import Point
from bifur.patterns.bloch import BlochMode
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.stability import Stability
from dynamics import Energy, Field

__all__ = ["bloch_mode", "pattern_at", "pattern_field", "pattern_stability"]


def pattern_at(model: Energy, branch: Branch, m: float) -> Point:
    """Solve for the point of a phase at m, as `branch.at(m)` does.

    Parameters
    ----------
    model : Energy
        The one that the branch was computed with.
    branch : Branch
        From `follow_pattern` or `track_patterns`. It may come from a store.
    m : float
        The value of the parameter. Where the branch passes it several times, the lowest state is taken.

    Returns
    -------
    Point
        With its measures.

    Raises
    ------
    InputError
        If the branch is of another model, or does not reach m.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> model = OhtaKawasaki(3)
    >>> stripes = bifur.follow_pattern(model, "stripes", 0.0, (0, 0.2))
    >>> round(bifur.pattern_at(model, stripes, 0.1).measures["energy"], 6)
    0.22842
    """
    return PhaseBranch.of(branch, model).at(m)


def pattern_field(branch: Branch, index: int) -> Field:
    """Turn a point of a pattern's branch into a field, as `branch.field(index)` does.

    Parameters
    ----------
    branch : Branch
        From `follow_pattern` or `track_patterns`. It may come from a store.
    index : int
        The number of the point.

    Returns
    -------
    Field
        u on one cell.

    Raises
    ------
    InputError
        If the branch is not that of a pattern.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> model = OhtaKawasaki(3)
    >>> stripes = bifur.follow_pattern(model, "stripes", 0.0, (0, 0.2))
    >>> round(bifur.pattern_field(stripes, -1).mean, 9)
    0.2
    """
    return PhaseBranch.of(branch).field(index)


def pattern_stability(model: Energy, branch: Branch, index: int, dim: int = 2) -> Stability:
    """Test a point of a pattern's branch against every perturbation, as `branch.stability(index, dim)` does.

    Parameters
    ----------
    model : Energy
        The one that the branch was computed with.
    branch : Branch
        From `follow_pattern` or `track_patterns`. It may come from a store.
    index : int
        The number of the point.
    dim : int
        The dimension of space.

    Returns
    -------
    Stability
        The verdict, and the weakest mode.

    Raises
    ------
    InputError
        If the branch is of another model, or the point is the uniform state.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> model = OhtaKawasaki(3)
    >>> stripes = bifur.follow_pattern(model, "stripes", 0.0, (0, 0.2))
    >>> bifur.pattern_stability(model, stripes, 0).stable
    True
    """
    return PhaseBranch.of(branch, model).stability(index, dim)


def bloch_mode(model: Energy, branch: Branch, index: int, wavevector: ArrayLike) -> BlochMode:
    """Find the lowest mode of the Hessian at one Bloch vector, as `branch.bloch_mode(index, wavevector)` does.

    Parameters
    ----------
    model : Energy
        The one that the branch was computed with.
    branch : Branch
        From `follow_pattern` or `track_patterns`. It may come from a store.
    index : int
        The number of the point.
    wavevector : array_like
        In the axes of `pattern_field`. One further entry is a direction in which the pattern is constant.

    Returns
    -------
    BlochMode
        The lowest that is not a translation.

    Raises
    ------
    InputError
        If the branch is of another model, or the wave vector does not fit it.
    ConvergenceError
        If the eigenvalue solve fails.

    Examples
    --------
    >>> import bifur
    >>> from dynamics import OhtaKawasaki
    >>> model = OhtaKawasaki(3)
    >>> stripes = bifur.follow_pattern(model, "stripes", 0.0, (0, 0.2))
    >>> bifur.bloch_mode(model, stripes, 0, [0.3, 0.0]).eigenvalue > 0
    True
    """
    return PhaseBranch.of(branch, model).bloch_mode(index, wavevector)
