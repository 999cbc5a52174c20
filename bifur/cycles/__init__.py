"""Periodic orbits, by collocation.

A `cycle` is a piecewise polynomial on a `mesh`, which is `adaptive` to its `resolution` and `kinks`. The `problem`
holds its equations, for the user's `field`, and `condensation` solves them. `floquet` gives the multipliers.
From their `products`, `events` are found, and `locating` places them on a finer mesh. A family meets other branches
at `junctions`, and `ends` knows where it stops. `starts`, `hopf_curves` and `simulation` get onto a family, and
`following` makes it a `branch`.
"""
