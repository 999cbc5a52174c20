"""What pattern a field is.

`classifying` gives it one of the `phases`, from the `peaks` of its spectrum, the `lattices` that they lie on, its
`space_groups` and its `topology`.
"""
