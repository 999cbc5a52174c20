"""The tracker's ground states on 100 random free energies, against a blind search that shares no code with it."""

import argparse
import json
import signal
import statistics
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.blind_search import Verdict, blind_search
from benchmarks.random_energies import RandomEnergy, random_energy

MODELS = range(100)  # enough to see a fault that strikes one model in thirty
SEED = 811  # arbitrary; another one gives other values of p
POINTS = 5  # values of p for each model; the judge then takes about 20 minutes in all
PATTERN_WEIGHT = 4.0  # p is this much likelier where patterns are expected, as a uniform state tests little
MARGIN = 0.15  # patterns outlast the instability of the uniform state by about this share of its range
ABSOLUTE, RELATIVE = 1e-8, 1e-6  # energies that differ by less agree; the judge is good to about 1e-9


@dataclass
class Outcome:
    """How the tracker did on one model."""

    complete: bool = False
    error: str = ""
    seconds: float = 0.0
    ranges: str = ""
    failures: list[str] = field(default_factory=list)
    lower: list[str] = field(default_factory=list)  # where the judge is lower, outside any range of coexistence
    mixed: list[str] = field(default_factory=list)  # where it is lower inside one
    reached: list[bool] = field(default_factory=list)  # at each p, whether the judge is as low as the tracker
    patterned: list[bool] = field(default_factory=list)  # at each p, whether the tracker is below the uniform state


class OutOfTime(BaseException):
    """The limit has passed. It is no `Exception`, so that the tracker cannot record it as a failure and go on."""


class Judge:
    """The blind search, with its verdicts kept in a file of JSON lines that another process may be adding to."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    def verdicts(self, number: int, model: RandomEnergy) -> dict[float, Verdict]:
        """The verdict at each p of a model. A stored one counts only if it is of the same formulas."""
        checksum = zlib.crc32(json.dumps(model.keywords).encode())
        lines = self.path.read_text().split("\n")[:-1] if self.path and self.path.exists() else []
        known = {row["p"]: Verdict(**row["verdict"]) for row in map(json.loads, lines) if row["checksum"] == checksum}
        points = judged_points(number, model)
        for index, p in enumerate(points):
            if p in known:
                continue
            start = time.process_time()
            known[p] = blind_search(model, p, seed=POINTS * number + index)
            if self.path:
                row = {"model": number, "p": p, "checksum": checksum, "seconds": round(time.process_time() - start, 2)}
                with self.path.open("a") as file:
                    file.write(json.dumps({**row, "verdict": asdict(known[p])}) + "\n")
        return {p: known[p] for p in points}


def judged_points(number: int, model: RandomEnergy) -> list[float]:
    """One random p from each of five parts of the bounds, which are shorter where patterns are expected."""
    first, last = model.unstable
    margin = MARGIN * (last - first)
    edges = np.clip([model.bounds[0], first - margin, last + margin, model.bounds[1]], *model.bounds)
    mass = np.cumsum([0, *(np.diff(edges) * [1, PATTERN_WEIGHT, 1])])
    shares = (np.arange(POINTS) + np.random.default_rng([SEED, number]).random(POINTS)) / POINTS
    return [round(float(p), 6) for p in np.interp(shares * mass[-1], mass, edges)]


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Raise `OutOfTime` in the block after that many seconds."""
    if not seconds:
        yield
        return

    def expire(*_: object) -> None:
        raise OutOfTime(f"not done after {seconds:g} s")

    previous = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def track(model: RandomEnergy, verdicts: dict[float, Verdict], limit: float | None) -> Outcome:
    """Track and cross-check a model, and compare its diagram with the verdicts."""
    import bifur

    outcome, start = Outcome(), time.perf_counter()
    try:
        with time_limit(limit):
            try:
                energy = bifur.FreeEnergy(**model.keywords)
                diagram = bifur.track_patterns(energy, parameter=model.parameter, bounds=model.bounds)
                diagram.cross_check()
            finally:
                outcome.seconds = time.perf_counter() - start
        outcome.complete, outcome.failures = bool(diagram.complete), [str(x) for x in diagram.failures]
        outcome.ranges = ", ".join(f"{span.phase} {span.lower:.4f} to {span.upper:.4f}" for span in diagram.ranges)
        for p, verdict in verdicts.items():
            if not outcome.complete and not any(span.lower <= p <= span.upper for span in diagram.ranges):
                continue
            tracked = float(diagram.at(p).measures["energy"])
            gain = verdict.uniform - verdict.energy
            tolerance = ABSOLUTE + RELATIVE * abs(gain)
            outcome.reached.append(verdict.energy <= tracked + tolerance)
            outcome.patterned.append(tracked < verdict.uniform - tolerance)
            if not verdict.energy >= tracked - tolerance:  # a tracked energy that is not a number is wrong too
                mixed = any(span.lower <= p <= span.upper for span in diagram.coexistence)
                (outcome.mixed if mixed else outcome.lower).append(
                    f"at {p} by {tracked - verdict.energy:.1e} of a gain of {gain:.1e}, in the cell {verdict.cell}"
                )
    except (Exception, OutOfTime) as error:
        outcome.error = f"{type(error).__name__}: {error}"
    return outcome


def describe(outcome: Outcome, verbose: bool) -> str:
    """What is wrong with an outcome, and if `verbose` its ranges and time, on one line."""
    parts = []
    if outcome.error:
        parts.append(f"RAISED {outcome.error}")
    if not outcome.complete and (outcome.failures or not outcome.error):
        parts.append(f"INCOMPLETE {'; '.join(outcome.failures)}")
    if outcome.lower:
        parts.append(f"LOWER STATE {'; '.join(outcome.lower)}")
    if outcome.mixed:
        parts.append(f"lower state within coexistence {'; '.join(outcome.mixed)}")
    if verbose:
        parts.append(f"{outcome.seconds:.1f} s, the judge reached {sum(outcome.reached)} of {len(outcome.reached)}")
        parts += [outcome.ranges] if outcome.ranges else []
    return " | ".join(parts).replace("\n", " ")


def summarize(outcomes: dict[int, Outcome]) -> None:
    """Print the totals."""
    results = list(outcomes.values())
    complete, raised = [x for x in results if x.complete and not x.error], sum(bool(x.error) for x in results)
    incomplete = len(results) - len(complete) - raised
    print(f"{len(complete)} of {len(results)} diagrams are complete, {incomplete} incomplete, and {raised} raised")
    print(
        f"{sum(bool(x.lower) for x in complete)} complete diagrams have a lower state outside their ranges of "
        f"coexistence, and {sum(bool(x.mixed) for x in complete)} have one inside"
    )
    reached = [hit for x in results for hit in x.reached]
    patterns = [hit for x in results for hit, patterned in zip(x.reached, x.patterned, strict=True) if patterned]
    print(
        f"the judge reached the tracker's energy at {sum(reached)} of {len(reached)} points, "
        f"and at {sum(patterns)} of the {len(patterns)} where that is a pattern's"
    )
    median, slowest = statistics.median(x.seconds for x in results), max(outcomes, key=lambda n: outcomes[n].seconds)
    print(f"the median time is {median:.1f} s, and the longest {outcomes[slowest].seconds:.1f} s (model {slowest})")


def main(
    numbers: Iterable[int] = MODELS,
    *,
    verbose: bool = False,
    judge_only: bool = False,
    limit: float | None = None,
    verdicts: Path | None = None,
) -> None:
    """Judge and track each model. Print a line for each that is incomplete, wrong or raised, and then the totals."""
    judge, outcomes = Judge(verdicts), {}
    for number in numbers:
        model = random_energy(number)
        judged = judge.verdicts(number, model)
        if judge_only:
            line = "; ".join(f"{p}: gain {v.uniform - v.energy:.3e} in {v.cell}" for p, v in judged.items())
        else:
            outcomes[number] = track(model, judged, limit)
            line = describe(outcomes[number], verbose)
        if line:
            print(f"{number} ({model.kind}): {line}", flush=True)
    if outcomes:
        summarize(outcomes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ground_states", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--models", nargs=2, type=int, metavar=("A", "B"), help="the models from A up to, without, B")
    choice.add_argument("--only", nargs="+", type=int, metavar="N", help="just these models")
    parser.add_argument("--verbose", action="store_true", help="print every model, with its ranges and time")
    parser.add_argument("--judge-only", action="store_true", help="do not run the tracker")
    parser.add_argument("--limit", type=float, metavar="SECONDS", help="the tracker's time for each model")
    parser.add_argument("--verdicts", type=Path, metavar="FILE", help="JSON lines that keep the judge's results")
    options = parser.parse_args()
    main(
        options.only or (range(*options.models) if options.models else MODELS),
        verbose=options.verbose,
        judge_only=options.judge_only,
        limit=options.limit,
        verdicts=options.verdicts,
    )
