"""The main job on model files, each as a whole command, against `--gamma 5` of the last release without them."""

import statistics
import tempfile
from pathlib import Path

from benchmarks.timing import ROOT, baseline_source, clean_environment, process

RELEASE = "4d4c9d6"
REPEATS = 7  # single times vary by 30%, and the median of seven ratios by about 3%
OHTA_KAWASAKI = """
symbol = "k^2/gamma^2 + 1/k^2"
potential = "(1 - u^2)^2/4"
means = { u = "m" }
parameters = { m = 0.2, gamma = 5 }
"""


def main() -> None:
    """Each run follows one of the release, and their ratio is taken. Neither has a thread variable set."""
    with baseline_source(RELEASE) as source, tempfile.TemporaryDirectory() as home:
        (written := Path(home, "ohta_kawasaki.toml")).write_text(OHTA_KAWASAKI)
        files = [written, *sorted((ROOT / "examples" / "models").glob("*.toml"))]
        runs = {"--gamma 5": ("--gamma", "5")} | {file.name: (str(file),) for file in files}

        def track(options: tuple[str, ...], source: Path = ROOT) -> tuple[float, float]:
            return process("-m", "bifur.track", *options, environment=clean_environment(home, source))

        for side in (source, ROOT):  # the first run of each compiles its modules
            track(runs["--gamma 5"], side)
        for name, options in runs.items():
            turns = [(track(runs["--gamma 5"], source)[0], *track(options)) for _ in range(REPEATS)]
            theirs, ours, memory = (statistics.median(column) for column in zip(*turns, strict=True))
            ratio = statistics.median(own / release for release, own, _ in turns)
            print(f"{name:26}{ours:5.2f} s {memory:4.0f} MB, {ratio:.2f} times the release's {theirs:.2f} s")
