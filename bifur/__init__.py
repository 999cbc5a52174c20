"""Continuation and bifurcation analysis for pattern formation."""

from dynamics.runtime import interrupts as _interrupts  # noqa: F401  # first, since all else takes a while to load

# isort: split
from bifur.bifurcations.equilibria import EquilibriumStability
from bifur.bifurcations.stability import StabilitySearch
from bifur.continuation.branches import Branch
from bifur.continuation.driver import follow_problem
from bifur.continuation.ends import Stop, StopReason
from bifur.continuation.events import Criticality, Event, EventKind, NormalForm
from bifur.continuation.monitors import Condition
from bifur.continuation.points import Point
from bifur.continuation.problem import Problem
from bifur.continuation.settings import Settings
from bifur.cycles.branch import CycleBranch, CycleEvent
from bifur.cycles.cycle import Cycle
from bifur.cycles.following import follow_cycles
from bifur.cycles.simulation import find_cycle
from bifur.diagrams.boundaries import Boundary
from bifur.diagrams.certificates import Certificate
from bifur.diagrams.cross_checks import annealed_seeds
from bifur.diagrams.files import export_csv, load
from bifur.diagrams.phase_diagram import PhaseDiagram, cross_check, follow_boundary
from bifur.diagrams.records import Coexistence, CrossCheck, Crossing, PhaseRange, Verdict
from bifur.diagrams.tracking import track_patterns
from bifur.equations.steady_states import StartError, deflate, follow
from bifur.equations.two_parameters import follow_crossing, follow_event
from bifur.equations.user_function import ShapeError
from bifur.graph.branch_graph import BranchGraph
from bifur.graph.exploring import explore, extend
from bifur.graph.export import export_graphml
from bifur.graph.store import StoreError
from bifur.linalg.eigenvalues import Spectrum
from bifur.linalg.jacobian import Jacobian
from bifur.models.files import read_model
from bifur.models.free_energy import FreeEnergy
from bifur.patterns.bloch import BlochMode
from bifur.patterns.catalog import Pattern
from bifur.patterns.phase_branch import PhaseBranch
from bifur.patterns.queries import bloch_mode, pattern_at, pattern_field, pattern_stability
from bifur.patterns.seeding import follow_pattern
from bifur.patterns.stability import BlochEvent, Stability
from bifur.proofs.diagrams import prove
from bifur.report.cycle_figures import plot_multipliers, plot_portrait, plot_time_course
from bifur.report.diagram import plot
from bifur.systems.system import System
from bifur.version import __version__
from dynamics.cells import Operation
from dynamics.errors import BifurError, ConvergenceError, InputError, ResolutionError

__all__ = [
    "BifurError",
    "BlochEvent",
    "BlochMode",
    "Boundary",
    "Branch",
    "BranchGraph",
    "Certificate",
    "Coexistence",
    "Condition",
    "ConvergenceError",
    "Criticality",
    "CrossCheck",
    "Crossing",
    "Cycle",
    "CycleBranch",
    "CycleEvent",
    "EquilibriumStability",
    "Event",
    "EventKind",
    "FreeEnergy",
    "InputError",
    "Jacobian",
    "NormalForm",
    "Operation",
    "Pattern",
    "PhaseBranch",
    "PhaseDiagram",
    "PhaseRange",
    "Point",
    "Problem",
    "ResolutionError",
    "Settings",
    "ShapeError",
    "Spectrum",
    "Stability",
    "StabilitySearch",
    "StartError",
    "Stop",
    "StopReason",
    "StoreError",
    "System",
    "Verdict",
    "__version__",
    "annealed_seeds",
    "bloch_mode",
    "cross_check",
    "deflate",
    "explore",
    "export_csv",
    "export_graphml",
    "extend",
    "find_cycle",
    "follow",
    "follow_boundary",
    "follow_crossing",
    "follow_cycles",
    "follow_event",
    "follow_pattern",
    "follow_problem",
    "load",
    "pattern_at",
    "pattern_field",
    "pattern_stability",
    "plot",
    "plot_multipliers",
    "plot_portrait",
    "plot_time_course",
    "prove",
    "read_model",
    "track_patterns",
]
