"""The whole main job, against a process that only imports its libraries."""

from benchmarks.timing import process

IMPORTS = "import h5py, matplotlib.figure, networkx, pyfftw, rich.table, scipy.interpolate, scipy.optimize"
RUNS = (
    "--gamma 5 --no-anneal",
    "--gamma 20 --no-anneal",
    "--gamma 5",
    "--gamma 5 --no-anneal --stability",
    "--gamma 20 --no-anneal --stability",
)


def main() -> None:
    """Print time and memory, each the best of three."""
    base_time, base_memory = min(process("-c", IMPORTS) for _ in range(3))
    print(f"{'imports alone':40}{base_time:6.1f} s {base_memory:5.0f} MB")
    for options in RUNS:
        seconds, memory = min(process("-m", "bifur.track", *options.split()) for _ in range(3))
        ratios = f"{seconds / base_time:.1f} and {memory / base_memory:.1f} times the baseline"
        print(f"{options:40}{seconds:6.1f} s {memory:5.0f} MB   {ratios}")
