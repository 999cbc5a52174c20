"""A graph in brief, as the data of `--json`."""

import math
from collections.abc import Sequence

import numpy as np

from bifur.continuation.events import Event
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import Crossing
from bifur.graph.branch_graph import BranchGraph
from bifur.patterns.stability import BlochEvent
from bifur.report.summary import fixed_parameters, phases_not_found

__all__ = ["graph_json"]

CROSSING_KEYS = (
    "phases",
    "parameter",
    "energy",
    "error",
    "ground_state",
    "limit",
    "prediction",
    "coexistence",
    "among",
)
CHECK_KEYS = ("parameter", "pattern", "energy", "branch_energy", "agrees", "branch", "verdict", "seed")
EVENT_KEYS = ("branch", "kind", "parameter")
BLOCH_KEYS = ("wavevector", "long_wave")
RANGE_KEYS = ("lower", "upper")

Data = dict[str, object]


def _data(record: object, keys: Sequence[str]) -> Data:
    """These attributes of a record. JSON has no infinity and no NaN, so either becomes null."""
    values = {key: getattr(record, key) for key in keys}
    return values | {key: None for key, own in values.items() if isinstance(own, float) and not math.isfinite(own)}


def _bloch(event: Event) -> Data:
    if not isinstance(event, BlochEvent):
        return {}
    return dict(zip(BLOCH_KEYS, (np.asarray(event.wavevector).tolist(), event.long_wave), strict=True))


def _proof(crossing: object) -> Data:
    if not (isinstance(crossing, Crossing) and (proof := crossing.proof)):
        return {"proof": None, "no_proof": getattr(crossing, "no_proof", None)}
    own = {"m": proof.m, "parameter": proof.parameter, "radius": proof.radius}
    return {"proof": own | {"unknowns": sum(len(series.coefficients) for series in proof.series)}, "no_proof": None}


def graph_json(graph: BranchGraph) -> Data:
    """The result of `--json`. Every graph has the same keys, and those of its parameters whose names are still free."""
    diagram, name = graph if isinstance(graph, PhaseDiagram) else None, graph.parameter_name
    parameters = fixed_parameters(diagram) if diagram else {}

    def named(data: Data) -> Data:
        return data if name in BLOCH_KEYS else {name: data["parameter"]} | data

    return {
        **parameters,
        "parameter_name": name,
        "parameters": parameters,
        "bounds": diagram.bounds if diagram else None,
        "crossings": [named(_data(crossing, CROSSING_KEYS) | _proof(crossing)) for crossing in graph.crossings],
        "events": [named(_data(event, EVENT_KEYS) | _bloch(event)) for event in graph.events],
        "stability": diagram.stable_ranges() if diagram else {},
        "cross_checks": [named(_data(check, CHECK_KEYS)) for check in graph.cross_checks],
        "ranges": [_data(span, ("phase", *RANGE_KEYS)) for span in graph.ranges],
        "coexistence": [_data(span, ("phases", *RANGE_KEYS)) for span in diagram.coexistence] if diagram else [],
        "branches": [{"name": b.name, "points": len(b), "stop_reasons": b.stop_reasons} for b in graph.branches],
        "not_found": phases_not_found(diagram) if diagram else [],
        "unresolved": [stretch._asdict() for stretch in diagram.unresolved] if diagram else [],
        "failures": graph.failures,
        "complete": graph.complete,
    }
