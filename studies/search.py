"""A blind search for the lowest phase in three dimensions, compared with the tracked phases."""

import argparse
import itertools
from typing import Any

import bifur
from bifur.commands import finite, whole
from bifur.patterns.catalog import USUAL, find_pattern
from bifur.report import phase_colour
from dynamics import InputError, OhtaKawasaki
from studies.common import checked_gamma
from studies.descents import Task, descents, field_of
from studies.journal import Journal, add_journal_options, run_saved
from studies.report import Report, Row
from studies.workers import connect, run_tasks

__all__ = ["FILES", "configure", "settings", "study"]

FILES = ()  # the journal guards the folder
GAMMAS = (2.1, 2.3, 2.6, 3.0, 3.5, 4.0, 5.0)
WIDEST = 1.5  # in m*; for γ ≤ 5 no known pattern is below the uniform state much further out
MOST = 100_000
LOWER = 1e-6  # of the energy, which is more than the error of a tracked one
SAME = 1e-3  # which is more than the error of a descent's
COLUMNS = ("gamma", "m", "phase", "group", "excess", "count", "given_up", "tracked", "tracked_excess", "verdict")
MARKERS = {"lower": "*", "same": "o", "higher": "x"}

#: A γ, the names of the phases, and the result at each m.
Comparison = tuple[float, list[str], dict[float, Row]]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    shown = " ".join(f"{gamma:g}" for gamma in GAMMAS)
    parser.add_argument("--gammas", type=finite, nargs="+", default=GAMMAS, metavar="G", help=f"default: {shown}")
    grid = parser.add_mutually_exclusive_group()
    grid.add_argument("--points", type=whole, default=20, metavar="N", help="means for each γ, to 1.5 m* (default: 20)")
    grid.add_argument("--means", type=finite, nargs="+", metavar="M", help="these means for each γ")
    parser.add_argument("--descents", type=whole, default=24, metavar="N", help="at each point (default: 24)")
    parser.add_argument("--phases", nargs="+", metavar="PHASE", help="to compare with (default: those of track)")
    add_journal_options(parser)


def settings(options: argparse.Namespace) -> dict[str, Any]:
    """The checked settings."""
    if not (1 <= options.points <= 1000 and 1 <= options.descents <= MOST):
        raise InputError(f"--points must be from 1 to 1000, and --descents from 1 to {MOST}")
    if not all(0 <= m < 1 for m in options.means or ()):
        raise InputError("each of --means must be at least 0 and below 1")
    names = dict.fromkeys(name for word in options.phases or USUAL[3] for name in word.split(",") if name != "uniform")
    return {
        "gammas": sorted({checked_gamma(gamma, "each of --gammas", 2.01, 5.5) for gamma in options.gammas}),
        **({"means": sorted(set(options.means))} if options.means else {"points": options.points}),
        "descents": options.descents,
        "phases": [str(find_pattern(name, 3).name) for name in names],
        "seed": options.seed,
    }


def _tasks(settings: dict[str, Any]) -> list[Task]:
    places = []
    for gamma in settings["gammas"]:
        reach, count = WIDEST * OhtaKawasaki(gamma).critical_mean, settings.get("points", 0)
        places += [
            (gamma, m) for m in settings.get("means") or (round(reach * (k + 1) / count, 6) for k in range(count))
        ]
    return [(n, *place, settings["seed"] * MOST + n, settings["descents"]) for n, place in enumerate(places)]


def _gain(tracked: float, excess: float) -> float:
    """By what share an energy is below a tracked one."""
    return (tracked - excess) / max(abs(tracked), abs(excess), 1e-300)


def _is_below_all(diagram: bifur.PhaseDiagram, row: Row) -> bool:
    return _gain(diagram.at(row["m"]).measures["excess"], row["excess"]) > LOWER


def compare(task: Comparison) -> tuple[list[Row], bifur.PhaseDiagram]:
    """A row for each point, and the diagram with a branch for each result that is lower than all in it."""
    gamma, phases, results = task
    model, rows = OhtaKawasaki(gamma), []
    diagram = bifur.track_patterns(model, phases, dim=3)
    for m, result in results.items():
        row = {"gamma": gamma, "m": m, "given_up": result["given_up"], "verdict": "higher"}
        row |= {"tracked": str(diagram.lowest_phase(m)), "tracked_excess": diagram.at(m).measures["excess"]}
        if result["minima"]:
            row |= result["minima"][0]
            gain = _gain(row["tracked_excess"], row["excess"])
            same = gain > -SAME and row["phase"] == row["tracked"]
            row["verdict"] = "lower" if gain > LOWER else "same" if same else "higher"
        elif row["tracked"] == "uniform":  # and no descent went below it
            row |= {"phase": "uniform", "verdict": "same"}
        rows.append(row)
    for row in rows:
        if row["verdict"] == "lower" and _is_below_all(diagram, row):
            try:
                bifur.track_patterns(
                    model, phases, fields=[field_of(results[row["m"]], row["m"])], dim=3, resume=diagram
                )
            except InputError as error:
                diagram.failures.append(f"the result at m = {row['m']:g} cannot be continued: {error}")
            if _is_below_all(diagram, row):
                diagram.failures.append(f"the result at m = {row['m']:g} is still below every branch")
    return rows, diagram


def study(settings: dict[str, Any], report: Report) -> None:
    """Descend at every point, then track the phases at each γ and compare."""
    tasks, rows, ranges = _tasks(settings), [], []
    with connect(report.options.scheduler) as client:
        journal = Journal(report.folder, settings, restart=report.options.force)
        results = run_saved("descents", descents, tasks[::-1], journal, report, client)
        done = [task for task in tasks if "error" not in results[task]]
        comparisons = [
            (gamma, settings["phases"], {task[2]: results[task] for task in own})
            for gamma, own in itertools.groupby(done, key=lambda task: task[1])
        ]
        report.status("tracking", f"{len(comparisons)} diagrams")
        for (gamma, *_), outcome, error in run_tasks(compare, comparisons[::-1], report.workers, client):
            for failure in [error] if error else outcome[1].failures:
                report.fail(f"at gamma = {gamma:g}: {failure}")
            if not error:
                rows += outcome[0]
                outcome[1].save(report.folder / f"gamma-{gamma:g}.h5")
                for span in outcome[1].ranges:
                    is_new = span.phase not in (*settings["phases"], "uniform")
                    ranges.append({"gamma": gamma, **vars(span), "new": is_new})
    minima = [{"gamma": task[1], "m": task[2]} | minimum for task in done for minimum in results[task]["minima"]]
    report.table("minima", "Every minimum that was reached", COLUMNS[:6], minima)
    rows.sort(key=lambda row: (row["gamma"], row["m"]))
    _report(rows, sorted(ranges, key=lambda row: (row["gamma"], row["lower"])), report)


def _report(rows: list[Row], ranges: list[Row], report: Report) -> None:
    counts = {verdict: sum(row["verdict"] == verdict for row in rows) for verdict in MARKERS}
    report.data |= {"points": rows, "ranges": ranges, **counts}
    report.text(
        f"At {len(rows)} points, the lowest of {report.settings['descents']} descents is the tracked ground state at "
        f"{counts['same']}, lower at {counts['lower']} and higher at {counts['higher']}. "
        f"The tracked phases are {', '.join(report.settings['phases'])}, uniform."
    )
    report.text("Cells are at most about two wavelengths across, so a phase with a larger cell would be missed.")
    if lower := [row for row in rows if row["verdict"] == "lower"]:
        columns = ("gamma", "m", "phase", "group", "excess", "tracked", "tracked_excess")
        report.table("lower", "Results below every tracked phase", columns, lower, printed=True)
    caption = "The lowest of the tracked phases and the new branches"
    report.table("ranges", caption, ("gamma", "phase", "lower", "upper", "new"), ranges, printed=True)
    report.table("points", "The lowest result at each point", COLUMNS, rows)
    if rows:
        _draw(rows, ranges, report)


def _draw(rows: list[Row], ranges: list[Row], report: Report) -> None:
    caption = "Bars: the lowest branch. Marks: the lowest descent, which is the same (o), lower (*) or higher (x)."
    with report.figure("search", caption, 4.3) as figure:
        ax, heights = figure.subplots(), {g: k for k, g in enumerate(report.settings["gammas"])}
        for span in ranges:
            look: dict[str, Any] = {"color": phase_colour(span["phase"]), "alpha": 0.35, "label": span["phase"]}
            ax.barh(heights[span["gamma"]], span["upper"] - span["lower"], 0.6, span["lower"], **look)
        for row in rows:
            colour = phase_colour(row.get("phase", ""))
            ax.plot(row["m"], heights[row["gamma"]], MARKERS[row["verdict"]], color=colour, markersize=4)
        for verdict, marker in MARKERS.items():
            ax.plot([], [], marker, color="black", markersize=4, label=f"descent {verdict}")
        ax.set_yticks(list(heights.values()), [f"{gamma:g}" for gamma in heights])
        ax.set(xlim=(0, 1.05 * max(0.01, *(row["m"] for row in rows))), xlabel="mean m", ylabel="γ")
        entries = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, columnspacing=1)
