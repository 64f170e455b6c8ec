import re
from pathlib import Path

import pytest
from spec_samples import REST, codes_of, diagnostics_of

from epi.dsl.diagnostics import _explanations
from epi.dsl.diagnostics._explanations import explanations

ROOT = Path(__file__).parents[3]
EXAMPLES = {
    code: [re.sub(r"(?m)^ +", "", part) for part in found.groups()]
    for code, entry in explanations().items()
    if (found := re.search(r"(?s)wrong:(.*)right:(.*)```", entry))
}
AGE = "index age = [child, adult]\nparameters { w[age] = [1, 2] }\n"


@pytest.mark.parametrize("code", EXAMPLES)
def test_each_explanation_shows_its_fault_and_mends_it(code):
    wrong, right = EXAMPLES[code]
    assert code in [found.code for found in diagnostics_of(wrong)]
    assert code not in [found.code for found in diagnostics_of(right)]
    assert [found for found in codes_of(right) if found.startswith("E")] == []


def test_every_code_is_explained_and_listed():
    sources = "".join(
        path.read_text(encoding="utf-8") for path in Path(_explanations.__file__).parents[1].rglob("*.py")
    )
    assert {*re.findall(r'"([EW]\d{3})"', sources), "W901"} == set(explanations())
    listed = re.findall(r"(?m)^\| ([EW]\d+) \| (.*) \|$", (ROOT / "docs/diagnostics.md").read_text(encoding="utf-8"))
    assert [f"### {code}: {title}" for code, title in listed] == [x.split("\n")[0] for x in explanations().values()]


def test_a_diagnostic_shows_place_source_and_remedy():
    (found,) = diagnostics_of("\nlet 率 =\t0.5*gama*I")
    assert str(found).split("\n") == [
        "m.epi:2:13: error[E201]: unknown name `gama`",
        " 2 | let 率 = 0.5*gama*I",
        "   |              ^^^^",
        "   = help: did you mean gamma?",
    ]


@pytest.mark.parametrize(
    ("part", "remedy"),
    [
        ("parameters { k = 1,5 }", "write 1.5, not 1,5"),
        ("parameters { k = 1,000,000 }", "write 1000000"),
        ("let x = 0,5*I", "write 0.5, not 0,5"),
        ("let x = exp(-0,5*I)", "write 0.5, not 0,5"),
        ("let x = min(0,5*I, 2)", "write 0.5, not 0,5"),
        ("let x = beta S I", "write beta*S*I"),
        ("let x = βSI", "write beta*S*I"),
        ("let x = beta(1 - I)", "write beta*(...)"),
        ("let x = S(t)", "write S alone"),
        ("let x = e^S", "exp(x)"),
        ("let x = np.exp(S)", "write exp(...) alone"),
        ("let x = heaviside(t)", "(1 if x >= 0 else 0)"),
        ("let x = if S > 1 then 1 else 0", "x if condition else y"),
        ("let x = S if S > 1", "x if condition else y"),
        ("let x = 1 if t > 1 else S + 2", "write (S + 2)"),
        ("let x = 1 if t = 1 else 2", "write =="),
        ("x = 3", "write let x"),
        ("parameter { k = 1 }", "did you mean parameters?"),
        ("parameters { k = 1 m = 2 }", "put a comma before m"),
        ("parameters { k = 1 'rate' }", 'write "text"'),
        ("compartments { R(0) = 1 }", "leave out (0)"),
        ("equations { dS(t)/dt = 1 }", "leave out (t)"),
        ("flows { S => I @ S }", "write ->"),
        ("flows { 0 -> I @ S }", "leave that side of the arrow empty"),
        ("flows { S <-> I @ S }", "each direction"),
        ("flows { gamma: S -> I @ S }", "rename one"),
        ("at t = 1 { S += 1 }", "write S = S + ..."),
        ("claim a: R0 > 1", 'claim "label"'),
        ('claim "a": globaly_stable(dfe)', "did you mean globally_stable?"),
        ('claim "a" at defualt: R0 > 1', "did you mean default?"),
        (AGE + "let x = w[chlid]", "did you mean child?"),
        (AGE + "let x = w", "sum(w[i] for i in age)"),
        (AGE + "let x[i in age] = w[i + 1]", "if i + 1 <= 2"),
        (AGE + "let x[i in age] = S*sum(w[j] for j in 1..i)", "for j in age if j <= i"),
    ],
)
def test_a_slip_gets_one_diagnostic_with_its_remedy(part, remedy):
    (found,) = diagnostics_of(part)
    assert remedy in found.remedy


def test_independent_errors_come_in_one_run_and_none_follows_from_another():
    text = """
        compartments { S = 99, I = 1,5 }
        parameters { beta = (0.5, gamma = 0.25 }
        let N = S + I + Q
        let a = b
        let b = a
        flows {
          S -> I @ beta S I / N
          I -> S @ gamma*I*exp(1, 2)
          I -> Z @ I
        }
        time 5 to 1
    """
    found = " ".join(f"{one.line}:{one.code}" for one in diagnostics_of(text, rest=""))
    assert found == "2:E105 3:E103 4:E201 5:E206 8:E106 9:E302 10:E201 12:E404"


def test_an_empty_spec_says_what_it_needs():
    assert codes_of("", rest="") == ["E401"]


@pytest.mark.parametrize(
    ("rate", "lasts"),
    [
        *((rate, True) for rate in ("gamma", "S + I", "exp(-S)", "3 if t > 1 else 0", "f(I)", "cap + 1", "max(S, 1)")),
        *((rate, False) for rate in ("S/(1 + S)", "min(S, 1)", "1 - exp(-S)", "3 if S > 0 else 0", "f(S)", "cap")),
    ],
)
def test_an_outflow_must_vanish_with_its_source(rate, lasts):
    part = f"fn f(x) = x/(1 + x)\nlet cap = piecewise {{ S if S <= 5, 5 otherwise }}\nflows {{ S -> @ {rate} }}"
    assert codes_of(part) == ["W401"] * lasts


@pytest.mark.parametrize(
    ("entries", "stale"),
    [
        ("gamma = 1, beta = 2*gamma", True),
        ("beta = 2*gamma, gamma = 1", True),
        ("gamma = 1, S = 100*gamma", True),
        ("gamma = 1, beta = twice", True),
        ("gamma = 1, beta = f(3)", True),
        ("w[child] = 3, w[adult] = w[child]", True),
        ("w = 3, beta = sum(w[i] for i in age)", True),
        ("beta = 2*beta, gamma = gamma/2", False),
        ("beta = gamma", False),
        ("w[i in age] = 2*w[i]", False),
        ("w[child] = 3, beta = w[adult]", False),
    ],
)
def test_a_scenario_that_reads_what_it_sets_is_warned_of(entries, stale):
    part = f"{AGE}parameters {{ twice = 2*gamma }}\nfn f(x) = x*gamma\nscenario s {{ {entries} }}"
    assert codes_of(part) == ["W406"] * stale


def test_an_event_is_warned_of_where_a_default_reads_its_target_through_a_let():
    assert codes_of("let a = 2*beta\nparameters { b = a }\nwhenever I > 1 { beta = 1 }") == ["W403"]
    assert codes_of("parameters { b = beta }\nat t = 1 { beta = 1, b = 1 }") == []


def test_an_input_far_from_the_models_time_is_warned_of():
    files = {"u.csv": b"day,u\n43901,1\n43902,2\n"}
    assert codes_of('input u = step("u.csv")', files=files) == ["W407"]
    assert codes_of('input u = step("u.csv")\ntime 43900 to 44000', files=files) == []


def test_each_element_of_a_formula_must_lie_in_its_range():
    assert codes_of("index g = 1..3\nparameters { v[i in g] = i in [0, 2] }") == ["E405"]


def test_check_reports_on_standard_error_and_by_its_status(cli, tmp_path):
    good, warned, bad = (tmp_path / f"{name}.epi" for name in ("good", "warned", "bad"))
    good.write_text(REST), warned.write_text("parameters { k = 1 }" + REST), bad.write_text("let x = gama" + REST)
    assert (cli("check", good).status, cli("check", good).err) == (0, "")
    assert cli("check", warned).status == 0
    done = cli("check", bad, warned, tmp_path / "god.epi")
    assert done.status == 1
    assert f"{bad}:1:9: error[E201]" in done.err
    assert f"did you mean {good}?" in done.err
    assert f"{warned}: ok, 1 warning" in done.out
    (found,) = cli("check", bad, "--json").json["diagnostics"]
    assert (found["severity"], found["code"], found["line"], found["column"]) == ("error", "E201", 1, 9)
    assert cli("check", good, "--set", "bta=1").status == cli("check", good, "--scenario", "x").status == 2


def test_explain(cli):
    assert cli("explain", "e105").out.startswith("E105: a number holds a comma")
    assert len(cli("explain").out.splitlines()) == len(explanations())
    assert cli("explain", "E999").status == 2
