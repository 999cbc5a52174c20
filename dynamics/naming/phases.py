"""The names of the phases."""

from enum import StrEnum

__all__ = ["Phase"]


class Phase(StrEnum):
    """A kind of pattern. A field with no lattice is `irregular`.

    Examples
    --------
    >>> from dynamics import Phase
    >>> Phase.SPOTS == "spots"
    True
    """

    UNIFORM = "uniform"
    STRIPES = "stripes"
    SPOTS = "spots"
    SQUARES = "squares"
    MIXED = "mixed"
    LAMELLAE = "lamellae"
    GYROID = "gyroid"
    CYLINDERS = "cylinders"
    BCC = "bcc"
    FCC = "fcc"
    FDDD = "fddd"
    HCP = "hcp"
    A15 = "a15"
    SIGMA = "sigma"
    C14 = "c14"
    C15 = "c15"
    IRREGULAR = "irregular"
