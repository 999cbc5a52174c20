"""Periodic orbits, by collocation.

A `cycle` is a piecewise polynomial on a `mesh`. The `problem` holds its equations, for the user's `field`, and
`condensation` solves their linear systems. `floquet` gives the multipliers, from which `events` are found, and `ends`
knows where a family stops. `starts` and `simulation` get onto a family, and `following` makes it a `branch`.
"""
