"""A user's own equation, M du/dt = f(u, p), as a problem to follow.

`equation` wraps f with its derivatives, its `scales` and its `neutral_modes`, as the user's `options` say.
`steady_states` follows it in one parameter, and `two_parameters` follows its special points in a second.
`deflation` finds further solutions.
"""
