"""Branches, and how they meet. It knows of no m and no phase.

The `contents` of a graph can be turned into a `network`, written to the `store`, or `export`ed. A `branch_graph`
offers these as methods, and `exploring` builds one from a user's equation.
"""
