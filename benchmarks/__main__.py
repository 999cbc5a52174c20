"""Run benchmarks by name. Each compares with a peer or a baseline in the same run."""

import argparse
import importlib

QUICK = (
    *("track", "grid", "scaling", "krylov", "eigenvalues", "descent", "classifier", "etdrk4", "plans"),
    *("newton_krylov", "pycont_lite", "auto", "exponax_step"),
)
LONG = (
    "annealing",
    "bratu",
    "conditions",
    "cycles",
    "disguised",
    "field_files",
    "free_energies",
    "ground_states",
    "hard_branches",
    "labyrinth",
    "large_algebra",
    "paper_claims",
    "random_gammas",
    "search",
    "workers",
    "proofs",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: {' '.join(QUICK)}; on request: {' '.join(LONG)}")
    names = parser.parse_args().names or QUICK
    if unknown := set(names) - {*QUICK, *LONG}:
        parser.error(f"unknown benchmark {unknown.pop()!r}")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {module.__doc__}", flush=True)
        try:
            module.main()
        except ImportError as error:
            print(f"not run: the peer {error.name} is not installed")
