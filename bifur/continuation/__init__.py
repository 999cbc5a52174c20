"""Pseudo-arclength continuation of any F(u, p) = 0. It knows of no PDE."""

from bifur.continuation.driver import follow_problem
from bifur.continuation.monitors import Condition
from bifur.continuation.problem import Jacobian, Problem
from bifur.continuation.results import Branch, Event, EventKind, Point, StopReason
from bifur.continuation.settings import Settings

__all__ = [
    "Branch",
    "Condition",
    "Event",
    "EventKind",
    "Jacobian",
    "Point",
    "Problem",
    "Settings",
    "StopReason",
    "follow_problem",
]
