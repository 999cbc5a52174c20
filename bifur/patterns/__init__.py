"""Symmetric cells as continuation problems: their seeds, branches and crossings."""

from bifur.patterns.catalog import Pattern
from bifur.patterns.following import follow_pattern, pattern_field
from bifur.patterns.tracking import track_patterns

__all__ = ["Pattern", "follow_pattern", "pattern_field", "track_patterns"]
