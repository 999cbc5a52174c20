"""Models that users write as formulas.

A `free_energy` parses its `formulas` once, and evaluates them as one of the `forms`. `files` reads one from TOML. A
`family` is any model as one parameter changes, and `families` has its kinds.
"""
