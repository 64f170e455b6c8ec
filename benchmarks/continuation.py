"""The diagram of Figure 2 of sir_saturated, once compiled, against AUTO-07p compiling and running the same model.

AUTO is handed a starting point, a step size and the direction to go; epi is handed the range alone. Both must find
the fold and the transcritical point. Needs gfortran and AUTO-07p (Debian: auto-07p; elsewhere set AUTO_DIR).
"""

import math
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from _timing import EPI, SPECS, duration, race, run, table, target
from sympy.core.cache import clear_cache

import epi

SPEC, LOW, HIGH = SPECS / "sir_saturated.epi", 1.0, 4.0
MU, K, ALPHA, R = 0.2, 0.8, 0.55, 1.2
EXACT = [MU / K - ALPHA * K + 2 * math.sqrt(R), (MU + R / ALPHA) / K]

MODEL = f"""
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *), treated
  treated = {R}d0*u(2)/({ALPHA}d0 + u(2))
  f(1) = u(1)*(par(1) - u(1)) - {K}d0*u(2)*u(1)
  f(2) = {K}d0*u(2)*u(1) - {MU}d0*u(2) - treated
  f(3) = treated - {MU}d0*u(3)
end subroutine
subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  par(1) = {LOW}d0
  u = (/ par(1), 0d0, 0d0 /)
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

# MXBF = 1 switches to the endemic branch, in both directions.
CONSTANTS = f"""NDIM=3, IPS=1, IRS=0, ILP=1, ICP=[1], ISP=2, ISW=1, JAC=0, MXBF=1, NMX=999, NPR=999, IID=0
IAD=3, IADS=1, EPSL=1e-9, EPSU=1e-9, EPSS=1e-8, DS=0.01, DSMIN=1e-6, DSMAX=0.1, RL0={LOW - 1e-3}, RL1={HIGH}
"""


def auto(installation: Path, folder: Path) -> list[float]:
    """Compile, link and run as AUTO's own makefile does, without make. Returns A at the fold and the branch point."""
    objects = sorted((installation / "lib").glob("*.o"))
    run("gfortran", "-O2", "-std=legacy", "-fopenmp", "model.f90", *objects, "-o", "model.exe", cwd=folder)
    done = subprocess.run(["./model.exe"], input=CONSTANTS, cwd=folder, capture_output=True, text=True, check=True)
    rows = [row for row in map(str.split, done.stdout.splitlines()) if row[2:3] in (["LP"], ["BP"])]
    return [next(float(row[4]) for row in rows if row[2] == kind) for kind in ("LP", "BP")]


def main() -> None:
    model = epi.load(SPEC)

    def diagram(cycles: bool = True) -> list[float]:
        clear_cache()  # or SymPy would remember the last round
        points = model.bifurcate({"A": (LOW, HIGH)}, scenario="figure2", cycles=cycles).points
        return [point.parameters["A"] for point in points]

    def command() -> None:
        run(EPI, "bifurcate", SPEC, "--scenario", "figure2", "--vary", f"A={LOW}:{HIGH}")

    assert all(abs(found - exact) < 1e-8 for found, exact in zip(diagram(), EXACT, strict=True))
    ours, plain, theirs = "epi: m.bifurcate", "epi: m.bifurcate, cycles=False", "AUTO-07p: compile and run"
    entrants = {ours: diagram, plain: lambda: diagram(cycles=False)}
    entrants["epi: the whole command, with Python's start and imports"] = command
    installation = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if (installation / "lib").is_dir() and shutil.which("gfortran"):
            (folder / "model.f90").write_text(MODEL)
            assert all(
                abs(found - exact) < 1e-5 for found, exact in zip(auto(installation, folder), EXACT, strict=True)
            )
            entrants[theirs] = lambda: auto(installation, folder)
        else:
            print("AUTO-07p is skipped: it needs gfortran and Debian's auto-07p, or AUTO_DIR.")
        times = race(entrants, rounds=15)
    table(["Figure 2 of sir_saturated", "time"], [[name, duration(time)] for name, time in times.items()])
    if theirs in times:
        target("the equilibria, which are all that AUTO-07p follows here", times[plain] / times[theirs], at_most=1)
        target("the same with epi's search for cycles", times[ours] / times[theirs], at_most=1)


if __name__ == "__main__":
    main()
