"""The main job with proofs against the same without."""

from benchmarks.timing import process


def main() -> None:
    """Each is run once, in a new process."""
    for gamma in ("5", "25"):
        (plain, _), (proved, memory) = (
            process("-m", "bifur.track", "--gamma", gamma, *flag) for flag in ((), ("--prove",))
        )
        print(f"gamma = {gamma}: {proved - plain:.1f} s more, {proved / plain:.1f} times as long, {memory:.0f} MB")
