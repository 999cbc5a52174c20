"""Commands with no thread variable, against the same with one thread, with no cache, and with another core busy."""

import tempfile

from benchmarks.timing import ONE_THREAD, busy_core, clean_environment, process

RUNS = (
    "track --gamma 10",
    "track --gamma 5 --stability --no-anneal",
    "anneal --gamma 20 --m 0.3",
    "anneal --gamma 3 --m 0.1 --schedule paper --length 14 --points 64 --times 2 4 5 6 7",
)


def main() -> None:
    """The first run has an empty home folder. The others take turns, and each is the best of three."""
    for line in RUNS:
        with tempfile.TemporaryDirectory() as home:

            def seconds(**variables: str) -> float:
                return process("-m", "bifur", *line.split(), environment=clean_environment(home) | variables)[0]

            def best() -> tuple[float, ...]:
                return tuple(map(min, zip(*[(seconds(), seconds(**ONE_THREAD)) for _ in range(3)], strict=True)))

            first = seconds()
            plain, single = best()
            with busy_core():
                busy, busy_single = best()
        print(f"{line}: {plain:.2f} s, {plain / single:.2f} of that with one thread; first run {first - plain:+.1f} s")
        print(f"  with a core busy {busy:.2f} s, {busy / busy_single:.2f} times that with one thread")
