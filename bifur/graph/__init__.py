"""The branch graph, its store and its exports."""

from bifur.graph.exploring import explore, extend
from bifur.graph.export import export_csv, export_graphml
from bifur.graph.model import BranchGraph
from bifur.graph.records import CrossCheck, Crossing, PhaseRange, Verdict
from bifur.graph.store import StoreError, load

__all__ = [
    "BranchGraph",
    "CrossCheck",
    "Crossing",
    "PhaseRange",
    "StoreError",
    "Verdict",
    "explore",
    "export_csv",
    "export_graphml",
    "extend",
    "load",
]
