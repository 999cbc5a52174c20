"""A user's own equation, M du/dt = f(u, p), as a problem to follow.

`equation` wraps a `user_function` with its `linearization`, its `natural_units`, its `scales` and its `neutral_modes`,
as the user's `options` say. `by_name` and `complex_states` bring systems and complex equations into that form.
`steady_states` follows it in one parameter, and `two_parameters` follows its special points in a second.
`deflation` finds further solutions.
"""
