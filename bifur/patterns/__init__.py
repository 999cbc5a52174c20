"""Symmetric cells as continuation problems: their seeds, branches and crossings."""

from bifur.patterns.boundaries import follow_boundary
from bifur.patterns.catalog import Pattern
from bifur.patterns.following import follow_pattern, pattern_field
from bifur.patterns.tracking import track_patterns
from bifur.patterns.witness import annealed_seeds, cross_check

__all__ = [
    "Pattern",
    "annealed_seeds",
    "cross_check",
    "follow_boundary",
    "follow_pattern",
    "pattern_field",
    "track_patterns",
]
