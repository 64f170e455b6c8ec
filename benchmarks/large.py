"""`epi analyze` on patches that are all coupled, and `epi report` on many age groups: whole processes, build cached."""

import subprocess
import sys
import tempfile
from pathlib import Path

from _timing import EPI, ROOT, duration, table, target

import epi

PATCHES = """
index patch = 1..{count}
parameters {{
  beta = 0.5, sigma = 1/3, gamma = 1/5, mu = 1/25550, travel = 0.01
  size[i in patch] = 1e4*(1 + mod(7*i, 10))
  M[i in patch, j in patch] = 0 if i == j else 1/({count} + abs(i - j))
}}
compartments {{ S[i in patch] = size[i], E[patch] = 0, I[i in patch] = 10 if i == 1 else 0, R[patch] = 0 }}
infected E, I
let N[i in patch] = S[i] + E[i] + I[i] + R[i]
flows {{
  infection[i in patch]: S[i] -> E[i] @ beta*(1 + mod(i, 3)/10)*S[i]*{force}
  onset[i in patch]: E[i] -> I[i] @ sigma*E[i]
  recovery[i in patch]: I[i] -> R[i] @ gamma*I[i]
  birth[i in patch]: -> S[i] @ mu*size[i]
{each}
}}
"""
DEATH = "death_{0}[i in patch]: {0}[i] -> @ mu*{0}[i]\n"
TRAVEL = "travel_{0}[i in patch, j in patch]: {0}[i] -> {0}[j] @ travel*M[i, j]*{0}[i]\n"
COUPLINGS = {
    "by contact": ("(I[i]/N[i] + travel*sum(M[i, j]*I[j]/N[j] for j in patch))", DEATH),
    "by travel": ("I[i]/N[i]", DEATH + TRAVEL),
}
SECONDS, REPORT_SECONDS, GIGABYTES = {100: 5, 1000: 60}, 20, 1

# A child's peak memory starts from its parent's, so a process without NumPy stands between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)
"""


def cost(text: str, command: str, *options: str) -> tuple[float, ...]:
    """Seconds of CPU, and peak gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        (spec := Path(folder, "large.epi")).write_text(text)
        epi.load(spec)
        line = subprocess.check_output([sys.executable, "-c", _MEASURE, EPI, command, spec, *options], cwd=folder)
    return tuple(map(float, line.split()))


def main() -> None:
    costs = {
        (name, count): cost(PATCHES.format(count=count, force=force, each="".join(map(each.format, "SEIR"))), "analyze")
        for name, (force, each) in COUPLINGS.items()
        for count in (10, *SECONDS)
    }
    ages = (ROOT / "benchmarks" / "specs" / "age_groups.epi").read_text()
    reports = {count: cost(ages.replace("1..16", f"1..{count}"), "report", "-o", "large.html") for count in (16, 160)}
    rows = {f"analyze, {count:,} patches coupled {name}": used for (name, count), used in costs.items()}
    rows |= {f"report, {count} age groups": used for count, used in reports.items()}
    table(
        ["SEIR", "CPU time", "peak memory"], [(x, duration(t), f"{1e3 * size:.0f} MB") for x, (t, size) in rows.items()]
    )
    for name in COUPLINGS:
        for count, most in SECONDS.items():
            target(f"{count:,} patches coupled {name}", costs[name, count][0], at_most=most, unit=" s")
        target(f"1,000 patches coupled {name}", costs[name, 1000][1], at_most=GIGABYTES, unit=" GB")
        growth = costs[name, 1000][0] / costs[name, 100][0]
        target(f"ten times the patches, so 100 times the links, {name}", growth, at_most=100)
    target("the report of 160 age groups", reports[160][0], at_most=REPORT_SECONDS, unit=" s")


if __name__ == "__main__":
    main()
