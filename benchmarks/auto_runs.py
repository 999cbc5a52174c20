"""Running AUTO-07p (Debian's auto-07p and gfortran) on a `System`, with no Python in between."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

import bifur
from benchmarks.timing import ONE_THREAD, best_of

LIBRARY = Path("/usr/lib/auto-07p/lib")
SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  double precision u(*), par(*), f(*), dfdu(*), dfdp(*)
  integer icp(*)
  {equations}
end
subroutine stpnt(ndim, u, par, t)
  double precision u(*), par(*), t
  {start}
end
subroutine bcnd(ndim, par, icp, nbc, u0, u1, fb, ijac, dbc)
  double precision par(*), u0(*), u1(*), fb(*), dbc(*)
  integer icp(*)
  fb(1) = u0(1)
  fb(2) = u1(1)
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("icnd", "fopt", "pvls"))
#: Special points then agree with ours to about 1e-9. It writes no diagnostics, and saves only special points.
CONSTANTS = {
    **{"IRS": 0, "IPS": 1, "ILP": 1, "ICP": [1], "NTST": 20, "NCOL": 4, "IAD": 3, "ISP": 2, "ISW": 1, "NBC": 0},
    **{"NINT": 0, "NMX": 2000, "NPR": 2000, "IID": 0, "ITMX": 8, "ITNW": 5, "NWTN": 3, "JAC": 0, "MXBF": 0},
    **{"EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7, "DS": 0.02, "DSMIN": 1e-7, "DSMAX": 0.1, "IADS": 1},
}


class Auto:
    """One compiled case in a folder. The parameters are numbered in the system's order."""

    def __init__(self, folder: str, system: bifur.System, start: Sequence[float]) -> None:
        if not LIBRARY.exists():
            raise ImportError(name="auto-07p")
        self._folder, self._size = Path(folder), len(start)
        names = {name: f"u({k})" for k, name in enumerate(system.variables, 1)}
        names |= {name: f"par({k})" for k, name in enumerate(system.parameters, 1)}

        def fortran(formula: str) -> str:
            formula = re.sub(r"\d+\.\d+", r"\g<0>d0", formula.replace("^", "**"))
            return re.sub(r"\b[A-Za-z]\w*", lambda word: names.get(word[0], word[0]), formula)

        equations = [f"f({k}) = {fortran(formula)}" for k, formula in enumerate(system.equations.values(), 1)]
        values = zip(names.values(), [*start, *system.parameters.values()], strict=True)
        starts = [f"{name} = {value:.17e}".replace("e", "d") for name, value in values]
        (self._folder / "case.f90").write_text(SOURCE.format(equations="\n".join(equations), start="\n".join(starts)))
        command = [
            "gfortran",
            "-O",
            "-fopenmp",
            "-ffree-line-length-none",
            "case.f90",
            *LIBRARY.glob("*.o"),
            "-o",
            "case",
        ]
        #: Seconds.
        self.compiling = best_of(lambda: subprocess.run(command, cwd=folder, check=True))[0]

    def solve(self, repeats: int = 7, **constants: object) -> tuple[float, list[list[str]]]:
        """The seconds that a run takes, and the type, label and numbers of each special point."""
        settings = CONSTANTS | {"NDIM": self._size} | constants
        (self._folder / "fort.2").write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        seconds, run = best_of(
            lambda: subprocess.run(
                ["./case"], cwd=self._folder, capture_output=True, text=True, check=True, env=ONE_THREAD
            ),
            repeats,
        )
        lines = map(str.split, run.stdout.splitlines())
        return seconds, [
            words[2:] for words in lines if len(words) > 4 and re.fullmatch("[A-Z]{2}", words[2]) and words[3].isdigit()
        ]

    def keep(self) -> None:
        """Let later runs start from the special points of the last."""
        shutil.copy(self._folder / "fort.8", self._folder / "fort.3")
