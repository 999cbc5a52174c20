"""The branch graph, its store and its exports."""

from bifur.graph.export import export_csv, export_graphml
from bifur.graph.model import BranchGraph
from bifur.graph.records import Crossing, PhaseRange
from bifur.graph.store import StoreError, load

__all__ = ["BranchGraph", "Crossing", "PhaseRange", "StoreError", "export_csv", "export_graphml", "load"]
