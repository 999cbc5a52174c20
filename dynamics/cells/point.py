"""The space of a uniform state, which has no functions. Only the open means are left as unknowns."""

import numpy as np

from dynamics.cells.basis import TableBasis

__all__ = ["PointSpace"]


class PointSpace:
    """Its grid is one point."""

    strains, axes, max_cutoff = 0, 1, np.inf

    def count(self, cutoff: float) -> int:
        """There are no functions, whatever the cutoff."""
        return 0

    def quickest_basis(self, count: int, degree: float) -> TableBasis:
        """The empty basis."""
        return TableBasis(np.empty((1, 0)), np.ones(1), np.empty(0), np.empty((0, 0)))
