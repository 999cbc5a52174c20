"""500 generated runs: families of cycles, real models in other units, and systems of several hundred unknowns."""

from benchmarks import agreement, disguised_cycles, disguised_large
from benchmarks.verdicts import report

COUNTS = {
    disguised_cycles.generate: 270,
    agreement.generate: 80,
    disguised_large.wave: 50,
    disguised_large.brusselator: 50,
    disguised_large.chain: 50,
}


def main() -> None:
    """Count the verdicts."""
    report([(generate, seed) for generate, count in COUNTS.items() for seed in range(count)])
