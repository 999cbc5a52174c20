"""Which phase has the lowest energy, and where that changes.

`tracking` follows each pattern, in `tasks` that can be resumed, with the further `rivals` that a `survey` suggests. A
branch goes on while it is in the `contest`. `comparison` finds the `crossings` of their `arms`, with their
`predictions` and `isolated_limits`, and from those the `lowest` phases and their `coexistence`. The `review` names what
is still open. Those `records` are the `contents` of a `phase_diagram`, which also offers `cross_checks` by blind runs
and by following `instabilities`, `stable_ranges`, the `mixed_branch` and `boundaries` in a second parameter, which
follow a `boundary_problem` through one of the `planes` to its `boundary_ends`. `files` loads and exports it.
"""
