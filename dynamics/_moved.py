"""Keeps the modules that a release had at the root of this package importable from there."""

import importlib
import sys

FOLDERS = {
    "models": "resolution",
    "naming": "classifying lattices peaks phases space_groups topology",
    "runtime": "atomic interrupts processes threads",
    "spectral": "fftw grids transforms wisdom",
}

for folder, names in FOLDERS.items():
    for name in names.split():
        module = sys.modules[f"dynamics.{name}"] = importlib.import_module(f"dynamics.{folder}.{name}")
        vars(sys.modules["dynamics"]).setdefault(name, module)
