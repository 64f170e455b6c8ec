"""Effective draws a CPU second, beside nutpie on epi's own gradient and emcee over SciPy's odeint.

All sample the same negative binomial posterior, start near its mode, and pay for their warm-up. nutpie calls its
gradient through Python here, so it is also timed as if it cost nothing but epi's native solves: no binding is faster.
"""

import math
import resource
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import emcee
import numpy as np
import nutpie
import sympy
from _timing import EPI, ROOT, run, table, target
from nutpie.compiled_pyfunc import from_pyfunc
from scipy import special
from scipy.integrate import odeint

import epi
from epi.analysis.bayes import effective_size, noise_priors, priors_of
from epi.analysis.core import Case
from epi.analysis.fitting import uncertainty_of
from epi.analysis.fitting._density import Density
from epi.analysis.fitting._posterior import Posterior
from epi.dsl.ir import nodes

ILL = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
WALKERS, STEPS = 16, 600


@dataclass
class Task:
    """Each free value has a lognormal prior, and each column is `scale` times the compartment of its name."""

    name: str
    text: str
    free: list[str]
    data: dict
    scale: float = 1

    def __post_init__(self) -> None:
        plain = epi.loads(self.text)
        self.centres = np.log([plain.params()[plain.parameters.index(name)] for name in self.free])
        priors = [f"{name} ~ lognormal({x}, 0.5)" for name, x in zip(self.free, self.centres, strict=True)]
        self.text += f"priors {{ {', '.join(priors)}, overdispersion ~ exponential(5) }}"
        self.model, self.columns = epi.loads(self.text), list(self.data)[1:]
        self.counts = np.array([self.data[name] for name in self.columns], float)
        self.mode = np.log([*self.fit().estimates.values(), *[0.1] * len(self.columns)])

    def fit(self):
        match = {name: name if self.scale == 1 else f"{self.scale}*{name}" for name in self.columns}
        return self.model.fit(self.data, self.free, match, loss="negative-binomial")

    def log_density(self, u, means, slopes=None):
        """In the logarithms; with the `slopes` of the means, its gradient too."""
        offsets, noise = (u[: len(self.free)] - self.centres) / 0.5, u[len(self.free) :]
        y, k, means = self.counts, np.exp(-noise)[:, None], np.maximum(means, 0) + 1e-9
        share = np.log(k / (k + means))
        terms = special.gammaln(y + k) - special.gammaln(k) + k * share + y * np.log(means / (k + means))
        value = terms.sum() - offsets @ offsets / 2 + (noise - 5 * np.exp(noise)).sum()
        if slopes is None:
            return value
        by_size = (special.digamma(y + k) - special.digamma(k) + share + (means - y) / (k + means)) * k
        by_value = np.einsum("ct,ctp->p", y / means - (y + k) / (k + means), slopes) - offsets / 0.5
        return value, np.append(by_value, 1 - 5 * np.exp(noise) - by_size.sum(axis=1))


def simulated(name: str, free: list[str], columns: list[str], days: np.ndarray, scale: float = 1) -> Task:
    text, random = (ROOT / "tests" / "corpus" / f"{name}.epi").read_text(), np.random.default_rng(0)
    course = epi.loads(text).simulate(days)
    counts = {column: random.negative_binomial(10, 10 / (10 + scale * course[column])) for column in columns}
    return Task(name, text, free, {"t": days} | counts, scale)


def with_epi(task: Task, seed: int) -> tuple[float, float]:
    """Effective draws a second and the first value's mean. It pays for the fit too, but like the others not for R0."""
    start, case = time.process_time(), Case.of(task.model)
    result = Posterior(Density(uncertainty_of(task.fit()), priors_of(case), noise_priors(case)), 4000, 0.95, seed)
    assert result.mixed
    return min(each.ess for each in result.values()) / (time.process_time() - start), result[task.free[0]].mean


def with_nutpie(task: Task) -> tuple[float, float, float]:
    """Effective draws a second as run, and for the native solves alone; the first value's mean."""
    problem, size, visited = uncertainty_of(task.fit()).problem, len(task.mode), []
    predictor = problem.predictor

    def gradient(u):
        visited.append(values := np.exp(u[: len(task.free)].clip(-30, 30)))
        try:
            means, slopes = zip(*predictor.one([(x, x) for x in values.tolist()]), strict=True)
        except epi.EpiError:
            return -math.inf, np.zeros(size)
        with np.errstate(all="ignore"):
            return task.log_density(u, np.array(means), np.array(slopes))

    compiled = from_pyfunc(
        size,
        lambda: gradient,
        lambda *_: lambda u: {"u": u.copy()},
        [np.dtype(float)],
        [(size,)],
        ["u"],
        make_initial_point_fn=lambda seed: task.mode + np.random.default_rng(seed).normal(0, 0.01, size),
    )
    start = time.process_time()
    # Its default, a diagonal mass matrix, is slower on these correlated posteriors.
    options = {"low_rank_modified_mass_matrix": True, "tune": 400, "draws": 1000, "progress_bar": False}
    draws = nutpie.sample(compiled, chains=2, cores=1, seed=0, **options).posterior["u"].values
    taken, effective = time.process_time() - start, min(effective_size(draws[:, None, :, at]) for at in range(size))
    case = problem.case
    job, x = case.program.job(problem.times, case.start, 1e-6, predictor.atol), np.append(case.p, case.y0)
    x[predictor.slots], seeds = np.exp(task.mode[: len(task.free)]), np.eye(len(x))[predictor.slots]
    start = time.process_time()
    for _ in range(1000):
        job.solve(x, seeds, None)
    native = (time.process_time() - start) / 1000 * len(visited)
    return effective / taken, effective / native, np.exp(draws[..., 0]).mean()


def with_emcee(task: Task) -> tuple[float, float]:
    case, free = Case.of(task.model), [nodes.symbol(name) for name in task.free]
    values = {x: value for x, value in zip(case.flat.parameters, case.p.tolist(), strict=True) if x not in free}
    rates = sympy.lambdify([case.flat.states, free], [x.xreplace(values) for x in case.flat.rhs], "math", cse=True)
    times, read = [0, *task.data["t"]], [task.model.states.index(name) for name in task.columns]

    def log_density(u):
        p = np.exp(u[: len(free)]).tolist()
        y = odeint(lambda y, _: rates(y.tolist(), p), case.y0, times, rtol=1e-6, atol=1e-6 / task.scale)
        return task.log_density(u, task.scale * y[1:, read].T)

    sampler, start = emcee.EnsembleSampler(WALKERS, len(task.mode), log_density), time.process_time()
    first = task.mode + np.random.default_rng(0).normal(0, 0.01, (WALKERS, len(task.mode)))
    sampler.run_mcmc(emcee.State(first, random_state=np.random.RandomState(0).get_state()), STEPS)
    taken, draws = time.process_time() - start, sampler.get_chain(discard=STEPS // 5).T
    return min(effective_size(each[None]) for each in draws) / taken, np.exp(draws[0]).mean()


def whole_process(task: Task) -> float:
    """CPU seconds of the command, with the model in the cache."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "school.epi").write_text(task.text)
        Path(folder, "ill.csv").write_text("t,I\n" + "".join(f"{t},{x}\n" for t, x in enumerate(ILL, 1)))
        command = "fit school.epi ill.csv --free beta,gamma --match I=I --loss negative-binomial --bayes"
        used = []
        for _ in range(4):
            run(EPI, *command.split(), cwd=folder)
            used.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))
    return float(np.diff(used).min())


if __name__ == "__main__":
    spec = (Path(__file__).parent / "specs" / "influenza.epi").read_text()
    tasks = [
        Task("boarding school", spec, ["beta", "gamma"], {"t": np.arange(1.0, 15), "I": ILL}),
        simulated("sars_quarantine", ["beta", "gamma1", "gamma2", "sigma2"], ["Q", "J"], np.arange(7.0, 281, 7)),
        simulated("sidarthe", ["alpha", "epsilon", "theta", "zeta", "mu"], ["D", "R", "T"], np.arange(2.0, 81, 2), 6e7),
    ]
    rows, ratios = [], []
    for task in tasks:
        with_epi(task, 0)  # builds the lanes
        ours, mean = np.median([with_epi(task, seed) for seed in range(3)], axis=0)
        (called, native, nuts_mean), (plain, plain_mean) = with_nutpie(task), with_emcee(task)
        means = ", ".join(f"{x:.3g}" for x in (mean, nuts_mean, plain_mean))
        rows.append((task.name, len(task.mode), *(f"{x:,.0f}" for x in (ours, called, native, plain)), means))
        print(*rows[-1], sep="; ", file=sys.stderr)
        ratios.append((task.name, ours / called, ours / native, ours / plain))
    peers = ["nutpie", "nutpie, its solves alone", "emcee over odeint"]
    table(["effective draws a CPU second", "values", "epi", *peers, "means of the first value"], rows)
    for name, *found in ratios:
        for peer, ratio, least in zip(peers, found, (1, 1, 20), strict=True):
            target(f"{name}, against {peer}", ratio, at_least=least)
    target("the boarding school as a whole process", whole_process(tasks[0]), at_most=5, unit=" s")
