"""Which phase has the lowest energy, and where that changes.

`tracking` follows each pattern, in `tasks` that can be resumed. `comparison` finds the `crossings` of their `arms`,
with `isolated_limits` and `coexistence`. Those `records` are the `contents` of a `phase_diagram`, which also offers
`cross_checks`, `stable_ranges`, the `mixed_branch` and `boundaries` in a parameter. `files` loads and exports it.
"""
