"""Symmetric cells as continuation problems: their seeds, branches and crossings."""

from bifur.patterns.arms import pattern_at
from bifur.patterns.bloch import BlochMode
from bifur.patterns.boundaries import follow_boundary
from bifur.patterns.catalog import Pattern
from bifur.patterns.following import follow_pattern, pattern_field
from bifur.patterns.stability import Stability, bloch_mode, pattern_stability
from bifur.patterns.tracking import track_patterns
from bifur.patterns.witness import annealed_seeds, cross_check

__all__ = [
    "BlochMode",
    "Pattern",
    "Stability",
    "annealed_seeds",
    "bloch_mode",
    "cross_check",
    "follow_boundary",
    "follow_pattern",
    "pattern_at",
    "pattern_field",
    "pattern_stability",
    "track_patterns",
]
