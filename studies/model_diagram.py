"""The phase diagram of a model in two parameters."""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bifur
from bifur.commands import add_model_file_options, finite, model_from_file, whole
from dynamics import InputError
from studies.curves import Curves
from studies.edges import Doubt, Network, network_of
from studies.journal import add_journal_options, run_saved
from studies.model_figure import draw_diagram
from studies.model_tables import add_tables
from studies.regions import Regions
from studies.report import Report
from studies.slices import Plane, Slice, SliceJournal
from studies.transitions import NARROW, add_transitions
from studies.workers import connect

__all__ = ["FILES", "OPTIONS", "configure", "folder_name", "settings", "study"]

FILES = ()  # the journal guards the folder: the same study goes on, and any other is refused
#: Those that mean nothing without a model file.
OPTIONS = ("parameter", "range", "set", "second", "second_range", "slices", "seed", "scheduler", "resume")
USUAL_SLICES = 5  # a slice takes seconds in the plane and minutes in space
MOST_SLICES = 200  # with more, the slices would be no further apart than the pixels of the figure
MOST_REFINEMENTS = 16  # further slices; each doubt takes one to four
CLOSEST = 2e-3  # of the range of q; a doubt that slices this close do not settle has another cause
BESIDE = 0.25  # of the way from a triple point to the next slice, where one of its boundaries is sought
NEAR = 0.01  # of the range of q, the furthest for that; a boundary that runs along the slices soon leaves the plane


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_model_file_options(parser)
    parser.add_argument("--second", metavar="NAME", help="the second parameter of MODEL")
    parser.add_argument("--second-range", nargs=2, type=finite, metavar=("C", "D"), help="of the second parameter")
    parser.add_argument(
        "--slices", type=whole, metavar="N", help=f"diagrams that check the curves, at least (default: {USUAL_SLICES})"
    )
    add_journal_options(parser)


def settings(options: argparse.Namespace) -> dict[str, Any]:
    """The checked settings. They decide the result, which the workers and the scheduler do not."""
    if options.gamma_max is not None or options.no_stability:
        raise InputError("--gamma-max and --no-stability are for Ohta-Kawasaki, and do not go with a model file")
    model, second = model_from_file(options), options.second
    if second is None or options.second_range is None:
        raise InputError("a model file needs --second NAME and --second-range C D")
    assert model.parameter and model.bounds
    start, (lower, upper) = model.value_of(second), options.second_range
    if second == model.parameter:
        raise InputError(f"--second must differ from the first parameter, which is {second}")
    if not 0 < upper - lower < np.inf:
        raise InputError(f"--second-range must give the lower end first, not {lower:g} {upper:g}")
    if second in dict(options.set or ()) and not lower <= start <= upper:
        raise InputError(f"--set {second}={start:g} puts the first slice outside --second-range")
    if not 2 <= (count := USUAL_SLICES if options.slices is None else options.slices) <= MOST_SLICES:
        raise InputError(f"--slices must be from 2 to {MOST_SLICES}")
    for q, p in itertools.product((lower, upper), model.bounds):
        try:
            model.unchecked({model.parameter: p, second: q}).check()
            model.with_parameters({second: q})
        except InputError as error:
            raise InputError(f"at {model.parameter} = {p:g} and {second} = {q:g}, {error}") from None
    formulas = model.description()
    return {
        "set": formulas.pop("parameters"),
        "formulas": formulas,
        "parameter": model.parameter,
        "range": list(model.bounds),
        "second": second,
        "second_range": [lower, upper],
        "dim": options.dim,
        "slices": count,
        "seed": options.seed,
    }


def folder_name(options: argparse.Namespace) -> str:
    """The folder if there is no --out."""
    return f"study-phase-diagram-{Path(options.file).stem}"


def _first_slices(plane: Plane, count: int) -> list[float]:
    """Even values of q. The model's own comes first, in the place of the nearest that is no end."""
    (lower, upper), start = plane.q_bounds, plane.model.value_of(plane.second)
    # Rounding makes 0 of a middle that should be 0, where a model may have more symmetry.
    digits = 12 - int(np.log10(upper - lower))
    inner = [round(q, digits) + 0.0 for q in np.linspace(lower, upper, count)[1:-1].tolist()]
    if inner and min(start - lower, upper - start) > CLOSEST * (upper - lower):
        inner[int(np.argmin(np.abs(np.subtract(inner, start))))] = start
    return sorted({lower, *inner, upper}, key=lambda q: (abs(q - start), q))


def _further_slice(
    pair: tuple[Slice, Slice], doubts: Sequence[Doubt], tried: Sequence[float], height: float
) -> float | None:
    """Where a slice may settle the strip between two others. None if no slice is likely to."""
    lower, upper = (own.q for own in pair)
    if upper - lower <= CLOSEST * height or any(lower < q < upper for q in tried):
        return None
    sound = sum(own.is_sound for own in pair)
    if not sound or (sound == 1 and upper - lower <= NARROW * height):  # a faulty slice can only be fenced in
        return None
    for doubt in (doubt for doubt in doubts if doubt.side and lower < doubt.q < upper):
        gap, other = (upper - doubt.q, lower - doubt.q)[:: doubt.side]
        gap = other if abs(gap) < BESIDE * abs(other) else gap  # that side has been searched more closely already
        return doubt.q + np.clip(BESIDE * gap, -NEAR * height, NEAR * height)
    return (lower + upper) / 2


def _mapped(curves: Curves, slices: Sequence[Slice]) -> tuple[Network, Regions]:
    """What the slices so far say. One that a curve contradicts is passed over, unless it is the first or the last."""
    curves.cover(slices)
    network = network_of(curves, slices)
    first, *inner, last = sorted(slices, key=lambda own: own.q)
    ordered = [first, *(own for own in inner if not own.contradiction), last]
    add_transitions(network, ordered, curves.plane)
    return network, Regions(network, ordered, curves.plane)


def study(settings: dict[str, Any], report: Report) -> None:
    """Compute slices, continue their boundaries, and add slices wherever those do not fit together."""
    model = bifur.FreeEnergy(**settings["formulas"], parameters=settings["set"])
    (a, b), (c, d) = settings["range"], settings["second_range"]
    plane = Plane(model, settings["parameter"], settings["second"], (a, b), (c, d), settings["dim"], settings["seed"])
    curves, slices, tried = Curves(plane, report.status), list[Slice](), list[float]()
    waiting = _first_slices(plane, settings["slices"])
    most = len(waiting) + MOST_REFINEMENTS
    with connect(report.options.scheduler) as client:
        journal = SliceJournal(report.folder, settings, restart=report.options.force)
        while waiting:
            stage, tasks = "further slices" if tried else "slices", list(enumerate(waiting, len(tried)))
            results = run_saved(stage, plane.checked_diagram, tasks, journal, report, client, (plane.second,))
            tried += waiting
            found = {task[1]: results[task]["diagram"] for task in tasks if "diagram" in results[task]}
            for q, diagram in found.items():
                for failure in diagram.failures:
                    report.fail(f"in the slice at {plane.second} = {q:.6g}, {failure}")
            slices += [Slice(q, diagram) for q, diagram in found.items() if diagram.ranges]
            if len(slices) < 2:
                report.fail("fewer than two slices could be computed")
                return
            network, regions = _mapped(curves, slices)
            further = [_further_slice(pair, network.doubts, tried, d - c) for pair in regions.unsettled]
            waiting = [float(q) for q in further if q is not None][: most - len(tried)]
    slices.sort(key=lambda own: own.q)
    for text in dict.fromkeys([*(own.contradiction for own in slices), *(doubt.text for doubt in network.doubts)]):
        if text:
            report.fail(text)
    with report.figure("phase-diagram", "The phase of lowest energy, at equal means.", 4.8) as figure:
        draw_diagram(figure, network, regions, slices, plane)
    add_tables(report, network, regions, slices, plane)
