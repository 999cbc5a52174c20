"""Judging runs against what is known of them, for the benchmarks of reliability."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import bifur

TOLERANCE = 1e-7  # of the natural range of p
PERIODS = 1e-6  # of a period


class Known(NamedTuple):
    """An event. `more` is its criticality or normal form. What is None is not compared."""

    kind: str
    parameter: float
    more: str | None = None
    period: float | None = None


@dataclass(frozen=True)
class Trial:
    """A run, all the events that it should find, and the natural range of its p."""

    run: Callable[[], bifur.Branch]
    events: list[Known]
    unit: float
    description: str

    def verdict(self) -> str:
        """Whether the run is right; or says that it may not be; or is wrong in silence."""
        try:
            branch = self.run()
        except bifur.BifurError:
            return "flagged"
        if not branch.complete:
            return "flagged"
        left = list(branch.events)
        for known in self.events:
            if (event := next((event for event in left if self._is(event, known)), None)) is None:
                return "wrong in silence"
            left.remove(event)
        return "wrong in silence" if left else "right"

    def _is(self, event: bifur.Event, known: Known) -> bool:
        return (
            event.kind == known.kind
            and abs(event.parameter - known.parameter) <= TOLERANCE * self.unit
            and known.more in (None, event.criticality or event.normal_form)
            and (known.period is None or abs(event.period / known.period - 1) <= PERIODS)
        )


def _judged(job: tuple[Callable[[int], Trial], int]) -> tuple[str, float, str]:
    trial = job[0](job[1])
    start = time.process_time()
    return trial.verdict(), time.process_time() - start, f"{job[1]}, {trial.description}"


def report(jobs: Sequence[tuple[Callable[[int], Trial], int]]) -> None:
    """Run each generator with its seed. Prints the verdicts, those that are not right, and the spread of the times."""
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(_judged, jobs))
    print(dict(Counter(word for word, _, _ in results)))
    for word, seconds, description in results:
        if word != "right":
            print(f"  {word} in {seconds:.1f} s: {description}")
    middle, (_, longest, description) = median(seconds for _, seconds, _ in results), max(results, key=lambda r: r[1])
    print(f"The median takes {middle:.2f} s, and the slowest {longest / middle:.0f} times that: {description}")
