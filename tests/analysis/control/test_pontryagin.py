"""Pontryagin's system, as it is printed, against finite differences."""

import shutil
import subprocess

import numpy as np
import pytest
import sympy
from control_specs import LOCKDOWN, SEIR
from scipy.integrate import solve_ivp

from epi.analysis.control import necessary_conditions
from epi.exchange.typeset import to_latex
from epi.report.page._control import section
from epi.report.views._pontryagin import text, to_dict

# A total in a denominator, a kink, a discount, a cost at the end, and a name that the adjoints must avoid.
TREATED = """
compartments { S = 90, I = 10, R = 0 }
parameters { lambda_S = 0.5, u = 0 in [0, 1] }
let N = S + I + R
flows { S -> I @ lambda_S*(1 - u)*S*I/N, I -> R @ 0.1*I + min(u*I, 4), I -> @ 0.05*I }
time 0 to 20
control { vary u, minimize total(exp(-t/50)*(I + 30*u^2)) + final(I^2/N) }
"""


def derived(model, position=0):
    case = model._case()
    return necessary_conditions(case, case.model.controls[position])


def test_the_printed_adjoints_give_the_gradient_of_the_cost(load):
    printed = to_dict(derived(load(TREATED)))
    assert printed["definitions"] == {"N": "S + I + R"}
    texts = [*printed["adjoint_equations"].values(), printed["controls"]["u"]["derivative"]]

    def value(formula, t, y, adjoints=(0, 0, 0)):
        names = dict(zip(("S", "I", "R", "psi_S", "psi_I", "psi_R"), (*y[:3], *adjoints), strict=True))
        return eval(
            formula.replace("^", "**"), names | {"t": t, "u": 0.3, "N": sum(y[:3]), "lambda_S": 0.5, "exp": np.exp}
        )

    def run(start, u):
        def rates(t, y):
            S, I, R, _ = y
            infection, recovery = 0.5 * (1 - u) * S * I / (S + I + R), 0.1 * I + min(u * I, 4)
            return -infection, infection - recovery - 0.05 * I, recovery, np.exp(-t / 50) * (I + 30 * u**2)

        return solve_ivp(rates, (0, 20), (*start, 0), rtol=1e-11, atol=1e-11, dense_output=True)

    def cost(x):
        end = run(x[:3], x[3]).y[:, -1]
        return end[3] + end[1] ** 2 / end[:3].sum()

    x = np.array([85, 15, 0, 0.3])
    course = run(x[:3], x[3]).sol
    assert 0.3 * course(20)[1] < 4 < 0.3 * course(0)[1]  # it crosses the kink
    final = [value(formula, 20, course(20)) for formula in printed["transversality"].values()]
    back = solve_ivp(
        lambda t, p: [value(f, t, course(t), p[:3]) for f in texts], (20, 0), (*final, 0), rtol=1e-8, atol=1e-8
    )
    differences = [(cost(x + step) - cost(x - step)) / (2 * step.max()) for step in np.diag([0.03, 0.03, 0.03, 3e-4])]
    assert back.y[:, -1] * (1, 1, 1, -1) == pytest.approx(differences, rel=1e-4)


def test_the_numerical_adjoints_are_the_slopes_of_the_least_cost(load):
    model = load(SEIR)
    low, own, high = (model.control(initial={"I": I}) for I in (49, 50, 51))
    assert own.adjoints["I"][0] == pytest.approx((high.cost - low.cost) / 2, rel=1e-3)


def test_the_textbook_characterisation(load):
    conditions = derived(load(SEIR))
    (rule,), S = conditions.rules, next(iter(conditions.adjoints))
    assert sympy.expand(rule.stationary) == S * conditions.adjoints[S] / 2
    assert "u* = min(1, max(0, S*lambda_S/2))" in text(conditions)


@pytest.mark.parametrize(
    ("position", "lines"),
    [
        (0, ["dH/du = nu + beta*S*I*(lambda_S - lambda_I)/N", "lambda_S(100) = -1/N", "u* = 0 where dH/du > 0"]),
        (1, ["lambda_S(100) = 1", "u* = 0 where dH/du < 0"]),
        (2, ["eta >= 0 and eta*(I - N*beds) = 0"]),
        (3, ["eta = 0 where I < peak(I)", "total(eta) = 1"]),
    ],
)
def test_constraints_and_the_sense_of_the_objective(load, position, lines):
    printed = text(derived(load(LOCKDOWN), position))
    assert [line for line in lines if line not in printed] == []


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(load, tmp_path):
    for document in (to_latex(load(LOCKDOWN)._case()), load(SEIR).control().latex()):
        assert "The adjoint equations are" in document
        (tmp_path / "m.tex").write_text(document, encoding="ascii")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "m.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120)
        assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout[-2000:]


def test_the_report_has_the_solution_and_the_system(load):
    page = section(load(SEIR)._case())
    assert "24.1335" in page and "The adjoint equations are" in page and page.count("<img") == 2


def test_a_running_total_in_a_limit_is_a_state(load):
    supplied = LOCKDOWN + "control supply { vary u, maximize final(S), require total(u) <= t/10 }"
    assert "lambda_Q' = eta" in text(derived(load(supplied), -1))
    assert to_latex(load(supplied)._case()).count("}^{t}") == 2
