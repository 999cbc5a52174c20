"""Pseudo-arclength continuation of any F(u, p) = 0. It knows of no PDE.

A `problem` supplies F. The `corrector` finds `points` on it, from a `start` on. The `stepper` takes one step, and
the `driver` loops, while `monitors` scan each `segment` for `events`, and `corners` are rounded. `guards` refuse
steps, by the shared `tolerances`. The result is one of the `branches`, with its two `ends`.
"""
