"""Equations by name.

`parsing` reads text, and `symbolic` writes it, so that a `system` is always plain data. Its `expressions` form one
graph, which `derivatives` extends and `programs` turns into code. A `vector_field` evaluates that.
"""
