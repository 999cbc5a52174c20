"""A sweep on two workers against one."""

from benchmarks.timing import process


def main() -> None:
    """Time the whole command."""
    one, two = (process("-m", "studies", "sweep", "--points", "80", "--workers", n)[0] for n in "12")
    print(f"96 runs: {one:.0f} s and {two:.0f} s, {one / two:.2f} times as fast")
