"""pyFFTW, less its interfaces to SciPy and Dask, whose import takes most of a second."""

import importlib
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType

__all__ = ["fftw"]

CORE = "pyfftw.pyfftw"
_LOADING = threading.Lock()


@cache
def fftw() -> ModuleType:
    """The compiled core of pyFFTW, which a later `import pyfftw` shares. Failing that, the whole package."""
    with _LOADING, suppress(ImportError):
        package = None if CORE in sys.modules else find_spec("pyfftw")
        spec = package and PathFinder.find_spec(CORE, package.submodule_search_locations)
        if spec and spec.loader:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules[CORE] = module
    return sys.modules.get(CORE) or importlib.import_module("pyfftw")
