"""Pseudo-arclength continuation of any F(u, p) = 0. It knows of no PDE."""

from bifur.continuation.curves import follow_crossing, follow_event
from bifur.continuation.driver import follow_problem
from bifur.continuation.equation import ShapeError
from bifur.continuation.following import StartError, deflate, follow
from bifur.continuation.monitors import Condition
from bifur.continuation.problem import Jacobian, Problem
from bifur.continuation.results import Branch, Criticality, Event, EventKind, NormalForm, Point, StopReason
from bifur.continuation.settings import Settings

__all__ = [
    "Branch",
    "Condition",
    "Criticality",
    "Event",
    "EventKind",
    "Jacobian",
    "NormalForm",
    "Point",
    "Problem",
    "Settings",
    "ShapeError",
    "StartError",
    "StopReason",
    "deflate",
    "follow",
    "follow_crossing",
    "follow_event",
    "follow_problem",
]
