"""The reactor and Bratu in 1D with all their events, against AUTO-07p (Debian's auto-07p and gfortran)."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

import bifur
from benchmarks.timing import ONE_THREAD, best_of, process

LIBRARY = Path("/usr/lib/auto-07p/lib")
SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  double precision u(*), par(*), f(*), dfdu(*), dfdp(*)
  integer icp(*)
  {equations}
end
subroutine stpnt(ndim, u, par, t)
  double precision u(*), par(*), t
  u(1:2) = 0
  par(1) = 0
end
subroutine bcnd(ndim, par, icp, nbc, u0, u1, fb, ijac, dbc)
  double precision par(*), u0(*), u1(*), fb(*), dbc(*)
  integer icp(*)
  fb(1) = u0(1)
  fb(2) = u1(1)
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("icnd", "fopt", "pvls"))
CONSTANTS = """NDIM=2, IRS=0, ILP=1, ICP=[1], NTST=20, NCOL=4, IAD=3, ISP=2, ISW=1, NINT=0, NMX=500, NPR=500, IID=0
ITMX=8, ITNW=5, NWTN=3, JAC=0, EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, DS=0.02, DSMIN=1e-6, IADS=1, MXBF=0
"""


def reactor() -> bifur.Branch:
    """Two folds and a Hopf point."""

    def f(u: np.ndarray, p: float) -> list[float]:
        rate = p * (1 - u[0]) * np.exp(u[1])
        return [rate - u[0], 14 * rate - 3 * u[1]]

    return bifur.follow(f, [0, 0], 0, (0, 0.2))


def bratu() -> bifur.Branch:
    """By Chebyshev collocation, which matches the accuracy of AUTO's. It stops at a norm of about 5, as AUTO does."""
    x = np.cos(np.pi * np.arange(17) / 16)
    basis = np.polynomial.chebyshev.chebvander(x, 16)
    second = 4 * basis[:, :-2] @ np.polynomial.chebyshev.chebder(np.eye(17), 2) @ np.linalg.inv(basis)
    matrix, far = second[1:-1, 1:-1], bifur.Condition("far", lambda u, p: u.max() - 2.2, terminal=True)
    return bifur.follow(lambda u, p: matrix @ u + p * np.exp(u), np.zeros(15), 0, (0, 4), events=[far])


CASES = {
    reactor: (
        "f(1) = par(1)*(1-u(1))*exp(u(2)); f(2) = 14*f(1) - 3*u(2); f(1) = f(1) - u(1)",
        "IPS=1, NBC=0, DSMAX=0.1, RL0=0, RL1=0.2",
    ),
    bratu: ("f(1) = u(2); f(2) = -par(1)*exp(u(1))", "IPS=4, NBC=2, DSMAX=0.5, RL0=0, RL1=4, A1=5"),
}


def compile_case(folder: str, equations: str, constants: str) -> None:
    """Compile and link, with no Python in between."""
    Path(folder, "case.f90").write_text(SOURCE.format(equations=equations))
    Path(folder, "fort.2").write_text(f"{CONSTANTS}{constants}\n")
    subprocess.run(
        ["gfortran", "-O", "-fopenmp", "case.f90", *LIBRARY.glob("*.o"), "-o", "case"], cwd=folder, check=True
    )


def solve(folder: str) -> list[str]:
    """Run the compiled case, and return its special points."""
    run = subprocess.run(["./case"], cwd=folder, capture_output=True, text=True, check=True, env=ONE_THREAD)
    lines = map(str.split, run.stdout.splitlines())
    return [f"{words[2]} {words[4]}" for words in lines if words[2:3] in (["LP"], ["HB"])]


def main() -> None:
    """AUTO's solve is a process of its own. Ours is timed in a running interpreter, and as a whole process."""
    if not LIBRARY.exists():
        raise ImportError(name="auto-07p")
    for case, given in CASES.items():
        ours, branch = best_of(case, 7)
        whole = min(process("-c", f"from benchmarks.auto import *; {case.__name__}()")[0] for _ in range(3))
        with tempfile.TemporaryDirectory() as folder:
            compiling = best_of(lambda: compile_case(folder, *given))[0]
            solving, events = best_of(lambda: solve(folder), 7)
        found = [f"{e.kind} {e.parameter:.10f}" for e in branch.events if e.kind != "user"]
        print(f"{case.__name__}: {found} against {events}")
        both = solving + compiling
        print(f"  AUTO compiles in {compiling:.2f} s and solves in {solving:.4f} s; ours takes {ours:.3f} s")
        print(f"  our speed is {solving / ours:.3f} of its solve, and {both / ours:.2f} with its compiling")
        print(f"  as a process ours takes {whole:.2f} s, a speed of {both / whole:.2f}")
