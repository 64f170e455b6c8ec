"""Quantities, and the statements that came with them: claims on runs, priors and control problems."""

import math

import pytest
from spec_samples import codes_of, diagnostics_of, model_of

from epi.dsl.check import parse_quantity, parse_spec
from epi.dsl.diagnostics import SpecError
from epi.dsl.ir import flatten, nodes, print_expression, print_model, symbol, with_rates
from epi.exchange.typeset import formulas, row, written

AGES = """
index age = [child, "65+"]
compartments { S[age] = 99, I[age] = 1 }
infected I
parameters { beta = 0.5, gamma = 0.25, u[age] = 0 in [0, 1], v = 0 in [0, 2] }
let N = sum(S[i] + I[i] for i in age)
flows {
  infection[i in age]: S[i] -> I[i] @ beta*(1 - u[i])*S[i]*I[i]
  ageing[i in age]: S[i] -> S[i + 1] @ S[i + 1 - 1]/10
  I[i in age] -> @ (gamma + v)*I[i]
}
priors { beta ~ lognormal(log(0.2), 0.5), u ~ beta(1, 2), I[child] ∼ gamma(2, 1), overdispersion ~ exponential(5) }
control both {
  vary u[child],
       v
  maximise final(S) - total(sum(u[i]^2 for i in age))
  require 0 <= I <= 20 and total(v) == 3
}
control { vary u, v, minimize peak(I), require u[child] + v <= 1 }
claim "a": positive() and bounded() and invariant(N <= 200 and S[child] >= 0) and persistent(I) when R0 > 1
"""
MODEL = parse_spec(AGES, "m.epi").model
CONTROL = "parameters { u = 0 in [0, 1] }\nflows { S -> @ u*S }\n"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, "series") for text in ("I", "I[65+]/N", "incidence(infection)", "Rt", "R0*S/N", "total(I)/N", "t")),
        *((text, "summary") for text in ("peak(I/N)", "R0", "peak_time(incidence(infection))", "extinction_time")),
        *((text, "summary") for text in ("total(infection)/final(N)", "R0()*gamma", "final(total(Rt))")),
        *((text, "both") for text in ("total(infection[child])", "beta/gamma", "total(u)")),
    ],
)
def test_a_quantity_is_a_series_or_a_summary(text, kind):
    quantity = parse_quantity(text, MODEL)
    assert (quantity.is_series, quantity.is_summary) == (kind != "summary", kind != "series")
    assert parse_quantity(print_expression(quantity.expression, MODEL), MODEL).expression == quantity.expression
    assert row(written(MODEL, quantity.expression)).tex


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I/peak(I)", "mixes a summary"),
        ("peak(I/final(N))", "needs a series"),
        ("total(incidence(infection))", "no integral"),
        ("peek(I)", "did you mean peak?"),
        ("peak(I, S)", "takes 1 argument"),
        ("total(u^2)", "has groups"),
        ("infectoin", "did you mean infection?"),
    ],
)
def test_a_faulty_quantity(text, words):
    with pytest.raises(SpecError) as raised:
        parse_quantity(text, MODEL)
    assert words in str(raised.value)


def test_a_flows_name_is_its_rate_and_0_where_it_skips_a_group():
    assert flatten(with_rates(MODEL)).convert(parse_quantity("ageing", MODEL).expression) == symbol("S[child]") / 10
    assert [parse_quantity(f"incidence({x})", MODEL).expression.name for x in ("ageing", "S")] == [
        "incidence",
        "change",
    ]


def test_the_specs_own_names_win():
    model = model_of("infected I\nparameters { Rt = 1, total = 2, control = 3, priors = 4, vary = 5 }\nfn peak(x) = x")
    assert parse_quantity("Rt", model).expression == symbol("Rt")
    assert parse_quantity("Rt()", model).expression == nodes.Measure("Rt")
    assert parse_quantity("total(total)", model).expression == nodes.Measure("total", symbol("total"))
    assert isinstance(parse_quantity("peak(I)", model).expression, nodes.Call)
    assert codes_of("parameters { control = 1 }\nwhenever I >\n control { S = 1 }") == []


def test_the_new_statements_print_and_typeset():
    assert parse_spec(print_model(MODEL), "m.epi").model == MODEL
    assert MODEL.priors[0].values == pytest.approx((math.log(0.2), 0.5))
    assert [prior.of_noise for prior in MODEL.priors] == [False, False, False, True]
    both, unnamed = MODEL.controls
    assert (both.name, both.maximize, len(both.varied), unnamed.name) == ("both", True, 2, None)
    assert [each.at_all_times for each in both.requirements + unnamed.requirements] == [True, True, False, True]
    assert row(formulas.priors(MODEL)[0]).tex.startswith(r"\beta  \sim \mathrm{lognormal}")
    assert r"\int_{t_{0}}^{T}" in row(formulas.control_problem(MODEL, both)[0]).tex


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ('claim "a": invariant(S)', "a condition is needed"),
        ('claim "a": invariant(S < t)', "depends on time"),
        ('claim "a": persistent(I) and I > 0', "can read only parameters"),
        ('claim "a": invariant(stable(dfe))', "inside another"),
        ("priors { beta ~ normall(1, 2) }", "did you mean normal?"),
        ("priors { beta = normal(1, 2) }", "beta ~ normal"),
        ("priors { beta ~ normal(gamma, 2) }", "cannot depend on `gamma`"),
        ("priors { beta ~ uniform(2, 1) }", "empty"),
        ("priors { S ~ uniform(-2, -1) }", "no weight"),
        ("priors { overdisperson ~ exponential(1) }", "did you mean overdispersion?"),
        ("priors { noise ~ exponential(1), noise ~ exponential(2) }", "given twice"),
        ("control { vary beta, minimize total(I) }", "finite range"),
        ("parameters { u = 0 in [0, 1] }\ncontrol { vary u, minimize total(I + u) }", "no rate reads"),
        (CONTROL + "parameters { b = 1 - u }\ncontrol { vary u, minimize total(I) }", "write let b"),
        (CONTROL + "at t = 1 { u = 1 }\ncontrol { vary u, minimize total(I) }", "an event sets"),
        (CONTROL + "control { vary u, minimize I + u^2 }", "write total(I + u^2)"),
        (CONTROL + "control { vary u }", "has none"),
        (CONTROL + "control { minimize total(I) }", "varies nothing"),
        (CONTROL + "control { vary u, u, minimize total(I) }", "given twice"),
        (CONTROL + "control { vary u, minimize total(I), require I < 1 or S < 1 }", "is a comparison"),
        (CONTROL + "control { vary u, minimize total(I), require total(u) = 1 }", "write =="),
        (CONTROL + "control { vary u, minimize total(Rt) }", "infected"),
        (CONTROL + "control {\n vary u\n minimize total(I)\n subject I < 1 }", "`require I <= 200`"),
    ],
)
def test_a_fault_gets_one_error(part, words):
    (found,) = (each for each in diagnostics_of(part) if each.severity == "error")
    assert words in f"{found.message} {found.remedy}"
