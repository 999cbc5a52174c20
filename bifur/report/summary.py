"""A graph in brief, as tables for people."""

import math
from collections.abc import Iterable
from typing import cast

from bifur.continuation.branches import Branch
from bifur.continuation.events import Event, EventKind
from bifur.diagrams.phase_diagram import PhaseDiagram
from bifur.diagrams.records import CrossCheck, Crossing, Verdict
from bifur.diagrams.stable_ranges import Interval
from bifur.graph.branch_graph import BranchGraph
from bifur.report.digits import Digits, energy_digits, parameter_digits
from bifur.report.tables import Table

__all__ = [
    "SYMBOLS",
    "branch_tables",
    "check_tables",
    "fixed_parameters",
    "model_title",
    "parameters_text",
    "phases_not_found",
]

SYMBOLS = {"gamma": "γ"}


def parameters_text(parameters: dict[str, float], symbols: dict[str, str] = SYMBOLS) -> str:
    """A model's parameters, such as "γ = 5"."""
    return ", ".join(f"{symbols.get(name, name)} = {value:.12g}" for name, value in parameters.items())


def _is_in_formulas(diagram: PhaseDiagram) -> bool:
    """Whether the model is a `FreeEnergy`. A `Model` has an m* instead, and its mean is none of its parameters."""
    return math.isnan(diagram.critical_mean)


def fixed_parameters(diagram: PhaseDiagram) -> dict[str, float]:
    """The parameters of a diagram's model, without the one that is followed."""
    followed = diagram.parameter_name if _is_in_formulas(diagram) else None
    return {name: value for name, value in diagram.parameters.items() if name != followed}


def model_title(diagram: PhaseDiagram, symbols: dict[str, str] = SYMBOLS) -> str:
    """The `fixed_parameters` as text."""
    return parameters_text(fixed_parameters(diagram), symbols)


def phases_not_found(diagram: PhaseDiagram) -> list[str]:
    """The default patterns that have no branch, since none was found in this model."""
    missed, found = cast(list[str], diagram.settings.get("not_found", [])), diagram.compared_phases
    return [name for name in missed if name not in found]


def branch_tables(graph: BranchGraph) -> list[Table | str]:
    """What the branches show."""
    digits = parameter_digits(graph) if isinstance(graph, PhaseDiagram) else Digits()
    ends = [_branch_row(branch, digits) for branch in graph.branches]
    return [
        *(_diagram_tables(graph, digits) if isinstance(graph, PhaseDiagram) else []),
        Table("Folds and other events", ("branch", "event", graph.parameter_name), _event_rows(graph.events, digits)),
        Table("Branches", ("branch", "points", "first end", "last end"), ends),
    ]


def _headline(diagram: PhaseDiagram) -> str:
    fixed, (lower, upper) = model_title(diagram, {}), diagram.bounds
    if _is_in_formulas(diagram):
        return f"{diagram.parameter_name} from {lower:.15g} to {upper:.15g}{f', with {fixed}' * bool(fixed)}"
    return f"{fixed}: the uniform state is unstable for |m| < m* = {diagram.critical_mean:.9f}"


def _diagram_tables(diagram: PhaseDiagram, digits: Digits) -> list[Table | str]:
    name, energies, missed = diagram.parameter_name, energy_digits(diagram), phases_not_found(diagram)

    def edges(lower: float, upper: float) -> tuple[str, str]:
        return digits.aligned(lower, 9), digits.aligned(upper, 9)

    def intervals(own: Iterable[Interval]) -> str:
        return ", ".join(f"{digits.aligned(lower, 6)} to {digits.aligned(upper, 6)}" for lower, upper in own) or "-"

    return [
        _headline(diagram),
        Table(
            "Lowest energy" if diagram.complete else "Lowest energy among what was found",
            ("phase", f"from {name}", f"to {name}"),
            [(span.phase, *edges(span.lower, span.upper)) for span in diagram.ranges],
        ),
        Table(
            "Coexistence, where regions of different means are lower still",
            ("phases", f"from {name}", f"to {name}"),
            [(" + ".join(span.phases), *edges(span.lower, span.upper)) for span in diagram.coexistence],
        ),
        Table(
            "Energy crossings",
            ("phases", name, "error", "asymptotic", "energy", "note"),
            [_crossing_row(crossing, digits, energies) for crossing in diagram.crossings],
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
        *([f"Sought, but not found in this range: {', '.join(missed)}."] if missed else []),
        *(
            f"NOT RESOLVED: the order of {a} and {b} from {name} = {intervals([(lower, upper)])}, "
            "where they differ too little."
            for (a, b), lower, upper in diagram.unresolved
        ),
        Table(
            "Stability",
            ("phase", "ground state", "metastable", "unknown"),
            [
                (phase, *map(intervals, (ranges["ground_state"], ranges["metastable"], ranges["unknown"])))
                for phase, ranges in diagram.stable_ranges().items()
            ],
        ),
    ]


def check_tables(graph: BranchGraph) -> list[Table | str]:
    """What the annealed runs show, and what failed."""
    rows, alarms, name = [], [], graph.parameter_name
    if isinstance(graph, PhaseDiagram):
        digits, energies = parameter_digits(graph), energy_digits(graph)
        for c in graph.cross_checks:
            place, sequel = digits.aligned(c.parameter, 6), _sequel(graph, c)
            gap, verdict = f"{c.energy - c.branch_energy:+.1e}", f"{c.verdict}; {sequel}" if sequel else c.verdict
            rows.append((place, c.pattern, energies.aligned(c.energy, 10), c.branch, gap, verdict))
            if c.verdict == Verdict.LOWER and not sequel:
                alarms += [
                    f"WARNING: annealing at {name} = {place} found a state LOWER THAN EVERY BRANCH ({c.pattern})."
                ]
    alarms += [f"INCOMPLETE: {failure}" for failure in graph.failures]
    header = (name, "pattern", "energy", "lowest branch", "difference", "verdict")
    return [Table("Annealed runs", header, rows), *([""] if alarms else []), *alarms]


def _sequel(diagram: PhaseDiagram, check: CrossCheck) -> str | None:
    """Why a run that ended lower is no cause for alarm, if it is none."""
    if check.verdict != Verdict.LOWER:
        return None
    now = [span.phase for span in diagram.ranges if span.lower <= check.parameter <= span.upper]
    if now and check.branch not in now:
        return f"the lowest is now {now[0]}"
    return "phases coexist here" if diagram.is_mixture(check.parameter) else None


def _crossing_row(crossing: Crossing, digits: Digits, energies: Digits) -> tuple[str, ...]:
    notes = ["ground state" if crossing.ground_state else "above the ground state"]
    if crossing.coexistence:
        notes.append("coexist from {} to {}".format(*(digits.aligned(edge, 9) for edge in crossing.coexistence)))
    if crossing.limit:
        notes.append(f"limit of isolated {crossing.limit_of}")
    return (
        "/".join(crossing.phases),
        digits.aligned(crossing.parameter, 10),
        f"{crossing.error:.1e}",
        "" if crossing.prediction is None else digits.aligned(crossing.prediction, 6),
        energies.aligned(crossing.energy, 10),
        "; ".join(notes),
    )


def _event_rows(events: list[Event], digits: Digits) -> list[tuple[str, str, str]]:
    """One row for each kind of event on each branch, in the order of the branch."""
    values: dict[tuple[str, str], list[str]] = {}
    for event in events:
        label = event.name if event.kind == EventKind.USER else event.kind.replace("_", " ")
        note = f" ({event.description})" if event.description and event.kind != EventKind.USER else ""
        values.setdefault((event.branch, label), []).append(digits.brief(event.parameter, 9) + note)
    return [(branch, label, ", ".join(found)) for (branch, label), found in values.items()]


def _branch_row(branch: Branch, digits: Digits) -> tuple[str, ...]:
    ends = (
        f"{branch.stop_reasons[side]} at {branch.parameter_name} = {digits.brief(branch.points[side].parameter, 6)}"
        for side in (0, -1)
    )
    return (branch.name, str(len(branch)), *ends)
