"""Detecting and classifying bifurcations, switching branches at them, and following them in a second parameter.

`stability` is the one search for changes of stability. Its `spectra` give the modes, `windows` judges each step, and
`axis_crossings` locates. `equilibria` says what a crossing means for a steady state, with `normal_forms`.
`branch_switching` leaves a branch point. The `extended_systems` have bifurcations for their solutions, and
`curve_events` for their events.
"""
