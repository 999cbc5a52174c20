"""One periodic pattern, followed in the mean m.

A pattern of the `catalog`, or one recognised `from_fields`, has a cell, which is a `problem`. `seeding` starts its
branch from `amplitude_theory`. The result is a `phase_branch`, as is the `uniform` state, and `queries` ask it.
Its `stability` is that of `bloch` waves, searched over the `brillouin_zone`.
"""
