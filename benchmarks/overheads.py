"""What a user waits for outside the solver: one call of the right-hand side, start-up, and compiling an edited spec."""

import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from _timing import EPI, SPECS, cpu_of_children, duration, race, run, table, target

import epi

SPEC = SPECS / "sir_saturated.epi"

JITCODE = """
import sys
import numpy as np
from jitcode import jitcode, y

S, I, R = y(0), y(1), y(2)
infection, treatment = float(sys.argv[1]) * I * S, 0.11 * I / (0.05 + I)
ode = jitcode([S * (2.6 - S) - infection, infection - 0.2 * I - treatment, treatment - 0.2 * R], verbose=False)
ode.compile_C()
ode.set_integrator("dopri5", rtol=1e-8, atol=1e-10)
ode.set_initial_value([1, 0.6, 0], 0.0)
for time in np.linspace(0, 200, 101)[1:]:
    print(time, *ode.integrate(time))
"""


def python_rhs(t, y, p):
    """The quickest way to write it in Python: floats, and not NumPy's scalars."""
    S, I, R = y.tolist()
    A, mu, k, alpha, r = p
    infection, treatment = k * I * S, r * I / (alpha + I)
    return np.array([S * (A - S) - infection, infection - mu * I - treatment, treatment - mu * R])


def time_rhs() -> dict[str, float]:
    model = epi.load(SPEC)
    rhs, p, values = model.rhs, model.params(), (2.6, 0.2, 2.0, 0.05, 0.11)
    y = model.initial(p)
    np.testing.assert_allclose(rhs(0.0, y, p), python_rhs(0.0, y, values))
    return race({"m.rhs": lambda: rhs(0.0, y, p), "the same in Python": lambda: python_rhs(0.0, y, values)})


def time_processes(folder: Path) -> dict[str, float]:
    environment = os.environ | {"EPI_CACHE_DIR": str(folder / "cache")}
    edits = (2 + step / 1000 for step in itertools.count(1))
    (folder / "peer.py").write_text(JITCODE)

    def edit_and_simulate() -> None:
        # The edit changes a rate, so that no build of an earlier version can serve.
        text = SPEC.read_text(encoding="utf-8") + f"\ncompartments {{ Z = 0 }}\nflows {{ -> Z @ {next(edits)}*I }}\n"
        (folder / "edited.epi").write_text(text, encoding="utf-8")
        run(EPI, "simulate", folder / "edited.epi", env=environment)

    def first_use() -> None:
        run(EPI, "simulate", SPEC, env=environment | {"EPI_CACHE_DIR": tempfile.mkdtemp(dir=folder)})

    quick = {
        "epi simulate, cached": lambda: run(EPI, "simulate", SPEC, env=environment),
        "import numpy": lambda: run(sys.executable, "-c", "import numpy"),
    }
    slow = {
        "epi simulate, after an edit": edit_and_simulate,
        "JiTCODE, after an edit": lambda: run(sys.executable, "peer.py", next(edits), cwd=folder),
        "epi simulate, with an empty cache": first_use,
    }
    return race(quick, rounds=9, clock=cpu_of_children) | race(slow, rounds=3, clock=cpu_of_children)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        times = time_rhs() | time_processes(Path(folder))
    table([SPEC.stem, "CPU time"], [(name, duration(time)) for name, time in times.items()])
    target("m.rhs, against Python", times["the same in Python"] / times["m.rhs"], at_least=1)
    allowed = 2 * times["import numpy"] + 0.1
    target(
        "epi simulate, cached (twice `import numpy` + 0.1 s)", times["epi simulate, cached"], at_most=allowed, unit=" s"
    )
    edit = times["epi simulate, after an edit"]
    target("from an edit to its result", edit, at_most=1, unit=" s")
    target("from an edit to its result (JiTCODE's time)", edit, at_most=times["JiTCODE, after an edit"], unit=" s")


if __name__ == "__main__":
    main()
