"""A graph in brief: as tables for people, and as JSON data."""

import numpy as np

from bifur.continuation.branches import Branch
from bifur.continuation.events import Event, EventKind
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import Crossing, Verdict
from bifur.diagrams.stable_ranges import Interval
from bifur.graph.branch_graph import BranchGraph
from bifur.patterns.stability import BlochEvent
from bifur.report.tables import Table

__all__ = ["branch_tables", "check_tables", "graph_json", "model_title", "parameters_text"]

SYMBOLS = {"gamma": "γ"}


def parameters_text(parameters: dict[str, float], symbols: dict[str, str] = SYMBOLS) -> str:
    """A model's parameters, such as "γ = 5"."""
    return ", ".join(f"{symbols.get(name, name)} = {value:.12g}" for name, value in parameters.items())


def model_title(diagram: PhaseDiagram, symbols: dict[str, str] = SYMBOLS) -> str:
    """The parameters of a diagram's model."""
    return parameters_text(diagram.parameters, symbols)


def branch_tables(graph: BranchGraph) -> list[Table | str]:
    """What the branches show."""
    return [
        *(_diagram_tables(graph) if isinstance(graph, PhaseDiagram) else []),
        Table("Folds and other events", ("branch", "event", graph.parameter_name), _event_rows(graph.events)),
        Table("Branches", ("branch", "points", "first end", "last end"), [_branch_row(b) for b in graph.branches]),
    ]


def _diagram_tables(diagram: PhaseDiagram) -> list[Table | str]:
    return [
        f"{model_title(diagram, {})}: the uniform state is unstable for |m| < m* = {diagram.critical_mean:.9f}",
        Table(
            "Lowest energy" if diagram.complete else "Lowest energy among what was found",
            ("phase", "from m", "to m"),
            [(span.phase, f"{span.lower:.9f}", f"{span.upper:.9f}") for span in diagram.ranges],
        ),
        Table(
            "Energy crossings",
            ("phases", "m", "error", "asymptotic", "energy", "note"),
            [_crossing_row(crossing) for crossing in diagram.crossings],
        ),
        Table(
            "Proofs",
            ("phases", "provably holds the crossing"),
            [
                ("/".join(c.phases), str(c.proof or f"not proved: {c.no_proof}"))
                for c in diagram.crossings
                if c.proof or c.no_proof
            ],
        ),
        f"A ground state is the lowest among: {', '.join(diagram.compared_phases)}.",
        *(
            f"NOT RESOLVED: the order of {a} and {b} from m = {lower:.6f} to {upper:.6f}, where they differ too little."
            for (a, b), lower, upper in diagram.unresolved
        ),
        Table(
            "Stability",
            ("phase", "ground state", "metastable", "unknown"),
            [
                (
                    name,
                    _intervals(ranges["ground_state"]),
                    _intervals(ranges["metastable"]),
                    _intervals(ranges["unknown"]),
                )
                for name, ranges in diagram.stable_ranges().items()
            ],
        ),
    ]


def check_tables(graph: BranchGraph) -> list[Table | str]:
    """What the annealed runs show, and what failed."""
    checks = graph.cross_checks if isinstance(graph, PhaseDiagram) else []
    rows = [
        (f"{c.m:.6f}", c.pattern, f"{c.energy:.10f}", c.branch, f"{c.energy - c.branch_energy:+.1e}", c.verdict)
        for c in checks
    ]
    alarms = [
        f"WARNING: annealing at m = {c.m:.6f} found a state LOWER THAN EVERY BRANCH ({c.pattern})."
        for c in checks
        if c.verdict == Verdict.LOWER
    ]
    alarms += [f"INCOMPLETE: {failure}" for failure in graph.failures]
    header = ("m", "pattern", "energy", "lowest branch", "difference", "verdict")
    return [Table("Annealed runs", header, rows), *([""] if alarms else []), *alarms]


def _crossing_row(crossing: Crossing) -> tuple[str, ...]:
    notes = ["ground state" if crossing.ground_state else "above the ground state"]
    if crossing.coexistence:
        notes.append("coexist from {:.9f} to {:.9f}".format(*crossing.coexistence))
    if crossing.limit:
        notes.append(f"limit of isolated {crossing.phases[0]}")
    return (
        "/".join(crossing.phases),
        f"{crossing.m:.10f}",
        f"{crossing.error:.1e}",
        "" if crossing.prediction is None else f"{crossing.prediction:.6f}",
        f"{crossing.energy:.10f}",
        "; ".join(notes),
    )


def _intervals(intervals: list[Interval]) -> str:
    return ", ".join(f"{lower:.6f} to {upper:.6f}" for lower, upper in intervals) or "-"


def _event_rows(events: list[Event]) -> list[tuple[str, str, str]]:
    """One row for each kind of event on each branch, in the order of the branch."""
    values: dict[tuple[str, str], list[str]] = {}
    for event in events:
        label = event.name if event.kind == EventKind.USER else event.kind.replace("_", " ")
        note = f" ({event.description})" if event.description and event.kind != EventKind.USER else ""
        values.setdefault((event.branch, label), []).append(f"{event.parameter:.9g}{note}")
    return [(branch, label, ", ".join(found)) for (branch, label), found in values.items()]


def _branch_row(branch: Branch) -> tuple[str, ...]:
    ends = (
        f"{branch.stop_reasons[side]} at {branch.parameter_name} = {branch.points[side].parameter:.6g}"
        for side in (0, -1)
    )
    return (branch.name, str(len(branch)), *ends)


def _bloch(event: Event) -> dict[str, object]:
    if not isinstance(event, BlochEvent):
        return {}
    return {"wavevector": np.asarray(event.wavevector).tolist(), "long_wave": event.long_wave}


def _proof_json(crossing: object) -> dict[str, object]:
    if not (isinstance(crossing, Crossing) and (proof := crossing.proof)):
        return {"proof": None, "no_proof": getattr(crossing, "no_proof", None)}
    own = {"m": proof.m, "parameter": proof.parameter, "radius": proof.radius}
    return {"proof": own | {"unknowns": sum(len(series.coefficients) for series in proof.series)}, "no_proof": None}


def graph_json(graph: BranchGraph) -> dict[str, object]:
    """The result of `--json`. Every graph has the same keys."""
    diagram, parameter = graph if isinstance(graph, PhaseDiagram) else None, graph.parameter_name
    keys = ("phases", "m", "energy", "error", "ground_state", "limit", "prediction", "coexistence", "among")
    check_keys = ("m", "pattern", "energy", "branch_energy", "agrees", "branch", "verdict", "seed")
    return {
        **(diagram.parameters if diagram else {}),
        "crossings": [{key: getattr(c, key) for key in keys} | _proof_json(c) for c in graph.crossings],
        "events": [{"branch": e.branch, "kind": e.kind, parameter: e.parameter} | _bloch(e) for e in graph.events],
        "stability": diagram.stable_ranges() if diagram else {},
        "cross_checks": [{key: getattr(check, key) for key in check_keys} for check in graph.cross_checks],
        "ranges": [{key: getattr(span, key) for key in ("phase", "lower", "upper")} for span in graph.ranges],
        "branches": [{"name": b.name, "points": len(b), "stop_reasons": b.stop_reasons} for b in graph.branches],
        "unresolved": [stretch._asdict() for stretch in diagram.unresolved] if diagram else [],
        "failures": graph.failures,
        "complete": graph.complete,
    }
