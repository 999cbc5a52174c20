"""A graph in brief: as tables for people, and as JSON data."""

from typing import Any

from bifur.continuation import Branch, Event, EventKind
from bifur.graph import BranchGraph, Crossing, Verdict
from bifur.report.stable_ranges import Interval, stable_ranges
from bifur.report.tables import Table

__all__ = ["branch_tables", "check_tables", "graph_json", "is_pattern_graph", "model_title", "parameters_text"]

SYMBOLS = {"gamma": "γ"}


def is_pattern_graph(graph: BranchGraph) -> bool:
    """Whether the graph compares the patterns of a model."""
    return "critical_mean" in graph.settings


def parameters_text(parameters: dict[str, float], symbols: dict[str, str] = SYMBOLS) -> str:
    """A model's parameters, such as "γ = 5"."""
    return ", ".join(f"{symbols.get(name, name)} = {value:.12g}" for name, value in parameters.items())


def model_title(graph: BranchGraph, symbols: dict[str, str] = SYMBOLS) -> str:
    """The parameters of a graph's model."""
    return parameters_text(graph.settings.get("parameters", {}), symbols)


def branch_tables(graph: BranchGraph) -> list[Table | str]:
    """What the branches show."""
    blocks: list[Table | str] = []
    if is_pattern_graph(graph):
        onset = graph.settings["critical_mean"]
        blocks.append(f"{model_title(graph, {})}: the uniform state is unstable for |m| < m* = {onset:.9f}")
    parameter = graph.branches[0].parameter_name if graph.branches else "p"
    blocks += [
        Table(
            "Lowest energy" if graph.complete else "Lowest energy among what was found",
            ("phase", "from m", "to m"),
            [(span.phase, f"{span.lower:.9f}", f"{span.upper:.9f}") for span in graph.ranges],
        ),
        Table(
            "Energy crossings",
            ("phases", "m", "error", "asymptotic", "energy", "note"),
            [_crossing_row(crossing) for crossing in graph.crossings],
        ),
        Table(
            "Stability",
            ("phase", "ground state", "metastable", "unknown"),
            [(name, *map(_intervals, ranges.values())) for name, ranges in stable_ranges(graph).items()],
        ),
        Table("Folds and other events", ("branch", "event", parameter), _event_rows(graph.events)),
        Table(
            "Branches",
            ("branch", "points", "first end", "last end"),
            [_branch_row(b) for b in graph.branches],
        ),
    ]
    return blocks


def check_tables(graph: BranchGraph) -> list[Table | str]:
    """What the annealed runs show, and what failed."""
    checks = graph.cross_checks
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


def _bloch(event: Event) -> dict[str, Any]:
    if "wavevector" not in event.details:
        return {}
    return {"wavevector": event.details["wavevector"].tolist(), "long_wave": event.details["long_wave"]}


def graph_json(graph: BranchGraph) -> dict[str, Any]:
    """The result of `--json`."""
    parameter = graph.branches[0].parameter_name if graph.branches else "p"
    keys = ("phases", "m", "energy", "error", "ground_state", "limit", "prediction", "coexistence")
    check_keys = ("m", "pattern", "energy", "branch_energy", "agrees", "branch", "verdict", "seed")
    return {
        **graph.settings.get("parameters", {}),
        "crossings": [{key: getattr(crossing, key) for key in keys} for crossing in graph.crossings],
        "events": [{"branch": e.branch, "kind": e.kind, parameter: e.parameter} | _bloch(e) for e in graph.events],
        "stability": stable_ranges(graph),
        "cross_checks": [{key: getattr(check, key) for key in check_keys} for check in graph.cross_checks],
        "ranges": [{"phase": r.phase, "lower": r.lower, "upper": r.upper} for r in graph.ranges],
        "branches": [{"name": b.name, "points": len(b), "stop_reasons": b.stop_reasons} for b in graph.branches],
        "failures": graph.failures,
        "complete": graph.complete,
    }
