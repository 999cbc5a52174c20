"""Continuation and bifurcation analysis for pattern formation."""

from bifur.continuation import (
    Branch,
    Condition,
    Event,
    EventKind,
    Jacobian,
    Point,
    Problem,
    Settings,
    StopReason,
    follow_problem,
)
from bifur.graph import (
    BranchGraph,
    CrossCheck,
    Crossing,
    PhaseRange,
    StoreError,
    Verdict,
    export_csv,
    export_graphml,
    load,
)
from bifur.patterns import Pattern, annealed_seeds, cross_check, follow_pattern, pattern_field, track_patterns
from bifur.version import __version__
from dynamics.errors import BifurError, ConvergenceError, InputError, ResolutionError

__all__ = [
    "BifurError",
    "Branch",
    "BranchGraph",
    "Condition",
    "ConvergenceError",
    "CrossCheck",
    "Crossing",
    "Event",
    "EventKind",
    "InputError",
    "Jacobian",
    "Pattern",
    "PhaseRange",
    "Point",
    "Problem",
    "ResolutionError",
    "Settings",
    "StopReason",
    "StoreError",
    "Verdict",
    "__version__",
    "annealed_seeds",
    "cross_check",
    "export_csv",
    "export_graphml",
    "follow_pattern",
    "follow_problem",
    "load",
    "pattern_field",
    "track_patterns",
]
