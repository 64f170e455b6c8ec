"""Imported models against the closed forms of what SBML says they mean."""

import io
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

pytest.importorskip("libsbml")
import sbml_samples as sbml

from epi.dsl.check import parse_spec
from epi.dsl.ir import flatten, symbol

SIR = sbml.document(
    attributes='name="A &quot;quoted&quot; épidémie"',
    FunctionDefinitions=[sbml.function("Rate_law", "lambda(k, x, y, k*x*y)")],
    Compartments=[sbml.compartment("town", 1)],
    Species=[
        sbml.species("S", "town", 'initialConcentration="0.99"', more='name="susceptible"'),
        sbml.species("I", "town", 'initialAmount="0.01"'),
    ],
    Parameters=sbml.parameters(beta=0.5),
    Reactions=[
        sbml.reaction("infection", ["S"], ["I"], "town * Rate_law(beta, S, I)"),
        sbml.reaction("recovery", ["I"], [], "town * gamma * I", gamma=0.25),
    ],
)


@pytest.fixture
def imported(cli, tmp_path):
    def run(content):
        (tmp_path / "model.xml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("import", tmp_path / "model.xml")

    return run


@pytest.fixture
def simulated(cli, imported, tmp_path):
    def run(text, columns, until=4):
        outcome = imported(text)
        assert outcome.status == 0, outcome.err
        (tmp_path / "model.epi").write_text(outcome.out, encoding="utf-8")
        outcome = cli(
            "simulate", tmp_path / "model.epi", "--until", until, "--points", 5, "--columns", ",".join(columns)
        )
        assert outcome.status == 0, outcome.err
        table = np.loadtxt(io.StringIO(outcome.out), delimiter=",", skiprows=1)
        return dict(zip(["t", *columns], table.T, strict=True))

    return run


def test_an_epidemic_model_reads_as_a_person_would_write_it(imported):
    outcome = imported(SIR)
    text = outcome.out.replace(" ", "")
    assert outcome.err == ""
    for line in ('S=0.99"susceptible"', "infection:S->I@beta*S*I\n", "recovery:I->@gamma*I\n", "gamma=0.25"):
        assert line in text
    assert "infected E, I" in outcome.out
    assert "Rate_law" not in text


def test_species_in_compartments_of_other_and_changing_sizes(simulated):
    text = sbml.document(
        attributes='conversionFactor="two"',
        Compartments=[sbml.compartment("fixed", 4), sbml.compartment("growing", 1)],
        Species=[
            sbml.species("A", "fixed", 'initialAmount="80"'),
            sbml.species("B", "growing", 'initialConcentration="3"', more='conversionFactor="one"'),
            sbml.species("C", "fixed", 'initialConcentration="1"', amounts=True),
            sbml.species("D", "growing", 'initialAmount="6"', boundary=True),
        ],
        Parameters=sbml.parameters(one=1, two=2, k=100, first=None, slope=None, seen=None),
        InitialAssignments=sbml.assigned("initialAssignment", first="A + seen"),
        Rules=[
            *sbml.assigned("rateRule", growing="1"),
            *sbml.assigned("assignmentRule", n="time", slope="rateOf(B)", seen="move + B"),
        ],
        Reactions=[sbml.reaction("move", ["A", "D"], ["B", 'id="n" species="C"'], "k", k=5)],
    )
    run = simulated(text, ["A", "B", "C", "D", "move", "first", "slope", "n", "k"])
    t = run["t"]
    assert_allclose(run["A"], (80 - 2 * 5 * t) / 4)
    assert_allclose(run["B"], (3 + 5 * t) / (1 + t))
    assert_allclose(run["C"], 4 + 5 * t**2)
    assert_allclose(run["D"], 6 / (1 + t))
    assert_allclose(run["slope"], 2 / (1 + t) ** 2, rtol=1e-6)
    assert_allclose([run["move"][-1], run["first"][-1], run["n"][-1], run["k"][-1]], [5, 28, 4, 100])


def test_mathematics(simulated):
    formulas = {
        "quotient(-7, 2) + 10 * rem(-7, 2)": -13,
        "root(3, 27) + log(2, 8) + log10(100) + sqrt(16)": 12,
        "arccot(-2) + sech(1) + arccsch(2)": math.atan(-0.5) + 1 / math.cosh(1) + math.asinh(0.5),
        "true + (2 > 1) + 10 * xor(true, true, true) + 100 * implies(5, 0)": 12,
        "piecewise(1, lt(1, 3, 2), 2, eq(2, 2, 2), 3)": 2,
        "plus() + times() + max(4) + min(3, 2, 5) + and() + or()": 8,
        "avogadro / 1e23 + factorial(3) + exponentiale^2": 6.02214179 + 6 + math.e**2,
        "hill(1, 1) + hill(3, 1) + positive(-1) + positive(1) + three()": 5.25,
        "-2^2 + (-2)^2 - (1 - 3) + 1 / (2 / 4) + 2^-1": 4.5,
        "exp + exp(0) + min": 8,
        "-INF": -math.inf,
        "piecewise(1, false)": math.nan,
    }
    names = [f"x{number}" for number in range(len(formulas))]
    text = sbml.document(
        FunctionDefinitions=[
            sbml.function("hill", "lambda(t, if, t / (t + if))"),
            sbml.function("positive", "lambda(x, x > 0)"),
            sbml.function("three", "lambda(3)"),
        ],
        Parameters=sbml.parameters(**dict.fromkeys(names), exp=3, min=4),
        Rules=sbml.assigned("assignmentRule", **dict(zip(names, formulas, strict=True))),
    )
    run = simulated(text, names)
    assert_allclose([run[name][0] for name in names], list(formulas.values()))


def test_events(simulated):
    text = sbml.document(
        Compartments=[sbml.compartment("cell", 2)],
        Species=[sbml.species(name, "cell", 'initialConcentration="1"', boundary=True) for name in "UV"],
        Parameters=sbml.parameters(a=1, b=2, c=1, early=0, never=0, token=1, won=0),
        Rules=sbml.assigned("rateRule", V="1"),
        Events=[
            sbml.event("time >= 1", a="b"),
            sbml.event("time >= 1", b="a", more=f"<delay>{sbml.math('0')}</delay>"),
            *[sbml.event("time > 2", keeps_values=False, c="2 * c")] * 2,
            sbml.event("a > 0", already=False, early="early + 1"),
            sbml.event("a > 0", never="1"),
            *[sbml.event("time > 1.5 && token > 0", persistent=False, keeps_values=False, token="0", won="won + 1")]
            * 2,
            sbml.event("time >= 3", cell="4"),
        ],
    )
    expected = {
        "a": [1, 2, 2, 2, 2],  # a swap: both keep the values of the trigger's time
        "b": [2, 1, 1, 1, 1],
        "c": [1, 1, 1, 4, 4],
        "early": [1, 1, 1, 1, 1],
        "never": [0, 0, 0, 0, 0],
        "won": [0, 0, 1, 1, 1],  # the first calls the second off
        "U": [1, 1, 1, 0.5, 0.5],  # amounts stay as the size doubles
        "V": [1, 2, 3, 2, 3],
    }
    run = simulated(text, list(expected))
    for name, values in expected.items():
        assert_allclose(run[name], values, err_msg=name)


def test_what_is_assumed_or_renamed_is_said_twice(imported):
    text = sbml.document(
        Compartments=['<compartment id="cell" constant="true"/>'],
        Parameters=sbml.parameters(t=1, t_=2, spare=None),
        Constraints=[f"<constraint>{sbml.math('t < 5')}</constraint>"],
    )
    outcome = imported(text)
    assert outcome.status == 0
    for words in ("here it is 't__'", "taken as 1", "'spare'", "t < 5 is not checked"):
        assert words in outcome.err
        assert words in outcome.out


def test_a_rational_stoichiometry_of_level_2(simulated):
    quarter = sbml.mathml('<cn type="rational">1<sep/>4</cn>')
    text = sbml.level_2(f"<stoichiometryMath>{quarter}</stoichiometryMath>")
    run = simulated(text, ["A"])
    assert_allclose(run["A"], np.exp(-run["t"] / 4), rtol=1e-6)


def test_a_comparison_with_nan_is_false(simulated):
    triggers = {
        "INF - INF < 1e-12": [0, 0, 0, 0, 0],
        "time - unknown > 0": [0, 0, 0, 0, 0],
        "far - far <= time": [0, 0, 0, 0, 0],
        "time > 0.5 && !(unknown < 1)": [0, 1, 1, 1, 1],
        "time > 0.5 && unknown != unknown": [0, 1, 1, 1, 1],
        "below(unknown) || below(3.5 - time)": [0, 0, 0, 0, 1],
        "time > onset + 1": [0, 0, 0, 1, 1],  # NaN until an event sets it to 1.5
        "piecewise(time, time > 1.5) > 0": [0, 0, 1, 1, 1],
        "sqrt(time - 2.5) < 9": [0, 0, 0, 1, 1],
        "done/tried < 2": [0, 0, 1, 1, 1],  # 0/0 until that event
        "time < 1/zero && time > 0.5": [0, 1, 1, 1, 1],  # infinite, which is a number
    }
    names = [f"x{number}" for number in range(len(triggers))]
    text = sbml.document(
        FunctionDefinitions=[sbml.function("below", "lambda(x, piecewise(1, x < 0, 0))")],
        Parameters=sbml.parameters(
            **dict.fromkeys(names, 0), unknown="NaN", onset="NaN", far="INF", zero=0, done=0, tried=0
        ),
        Events=[
            sbml.event("time >= 1.5", onset="time", done="1", tried="1"),
            *(sbml.event(trigger, **{name: "1"}) for name, trigger in zip(names, triggers, strict=True)),
        ],
    )
    run = simulated(text, names)
    assert {trigger: list(run[name]) for name, trigger in zip(names, triggers, strict=True)} == triggers


def test_initial_values_that_follow_no_event_get_no_warning(imported):
    text = sbml.document(
        Parameters=sbml.parameters(x=1, first=None, twice=None),
        InitialAssignments=sbml.assigned("initialAssignment", first="x", twice="2*first"),
        Events=[sbml.event("time > 1", x="twice")],
    )
    assert parse_spec(imported(text).out, "m.epi").warnings == ()


def test_a_renamed_argument_captures_no_other(imported):
    functions = [sbml.function("f", "lambda(t, t_, t__, t - 2*t_ + t__)")]
    text = rule("f(1, 10, 100) + f(2, 20, 200)", FunctionDefinitions=functions)
    assert flatten(parse_spec(imported(text).out, "m.epi").model).lets[symbol("x")] == 81 + 162


def test_what_stands_for_something_else_or_has_other_units_is_said(imported):
    note = '<symbols xmlns="http://sbml.org/annotations/symbols" definition="http://en.wikipedia.org/wiki/Derivative"/>'
    function = sbml.function("slope", "lambda(a, NaN)").replace("><math", ">\n<math")
    function = function.replace(">", f"><annotation>{note}</annotation>", 1)
    assert "'slope' stands for" in imported(rule("slope(y)", FunctionDefinitions=[function])).err
    assert "unit 'item' of the species 'A'" in imported(sbml.level_2(species='substanceUnits="item"')).err
    assert imported(sbml.level_2(species='substanceUnits="mole"')).err == ""


def raw_rule(content):
    return rule("y").replace(sbml.math("y"), sbml.mathml(content))


@pytest.mark.parametrize(
    "content",
    [
        *(f"<cn>{text}</cn>" for text in ("0,5", "1 000", "1D3", "0x10", "1<sep/>4", "5%")),
        *(f'<cn type="integer">{text}</cn>' for text in ("0.5", "1e3")),
        *(f'<cn type="rational">{text}</cn>' for text in ("1/4", "1.5<sep/>4", "1<sep/>4<sep/>2")),
        *(f'<cn type="e-notation">{text}</cn>' for text in ("1<sep/>2.5", "1,5<sep/>2")),
        '<cn type="integer" base="16">10</cn>',
        "<apply><times/><cn>2</cn>3<ci>y</ci></apply>",
        "<apply><root/><ci>y</ci><degree><cn>3</cn></degree></apply>",
        "<apply><log/><ci>y</ci><logbase><cn>3</cn></logbase></apply>",
        "<piecewise><otherwise><cn>1</cn></otherwise><otherwise><cn>2</cn></otherwise></piecewise>",
    ],
)
def test_what_libsbml_would_misread_is_refused(imported, content):
    outcome = imported(raw_rule(content))
    assert outcome.status == 1
    assert "model.xml:9: this is not valid SBML" in outcome.err


def rule(formula, **lists):
    return sbml.document(
        **lists, Parameters=sbml.parameters(x=None, y=1), Rules=sbml.assigned("assignmentRule", x=formula)
    )


def with_event(more):
    return sbml.document(Parameters=sbml.parameters(x=1), Events=[sbml.event("time > 1", more=more, x="2")])


DOUBLING = [sbml.function(f"f{n}", f"lambda(x, f{n + 1}(x * x))") for n in range(50)] + [
    sbml.function("f50", "lambda(x, x)")
]
FAULTS = {
    "an algebraic rule": sbml.document(Rules=[f"<algebraicRule>{sbml.math('1')}</algebraicRule>"]),
    "the delay of the event": with_event(f"<delay>{sbml.math('1')}</delay>"),
    "the priority of the event": with_event(f"<priority>{sbml.math('1')}</priority>"),
    "the delay function": rule("delay(y, 1)"),
    "the fast reaction 'infection'": SIR.replace("version2", "version1")
    .replace('version="2"', 'version="1"')
    .replace('reversible="false"', 'reversible="false" fast="true"'),
    "package 'comp'": sbml.document(
        root='xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true"',
        Parameters=['<parameter id="p" constant="true"><c:replacedBy c:submodelRef="s" c:idRef="p"/></parameter>'],
    ),
    "package 'fbc'": sbml.document(
        root='xmlns:f="http://www.sbml.org/sbml/level3/version1/fbc/version2" f:required="false"',
        attributes='f:strict="true"',
    ),
    "reads 'z', which the model does not define": rule("z"),
    "calls the function 'f'": rule("f(1)"),
    "2 arguments named 'a'": rule("f(1, 2)", FunctionDefinitions=[sbml.function("f", "lambda(a, a, a)")]),
    "2 local parameters named": SIR.replace("<localParameter", '<localParameter id="gamma" value="1"/><localParameter'),
    "where a parameter is needed": SIR.replace('id="sample"', 'id="sample" conversionFactor="S"'),
    "boundaryCondition of <species> is empty": sbml.level_2(species='boundaryCondition=""'),
    "calls itself": rule("f(1)", FunctionDefinitions=[sbml.function("f", "lambda(x, f(x))")]),
    "gives no valid spec": rule("x + 1"),
    "limit of 100,000 terms": rule("f0(y)", FunctionDefinitions=DOUBLING),
    "'beta' has no value": SIR.replace(' value="0.5"', ""),
    "shares its id": SIR.replace('id="beta"', 'id="S"'),
    "refers to 'village'": SIR.replace('compartment="town"', 'compartment="village"'),
    "not valid SBML": SIR.replace('value="0.5"', 'value="0,5"'),
    "Is the file complete?": SIR[:-40],
    "this is not XML": "compartments { S = 1 }",
    "its outermost element is <html>": "<html><body>Not found</body></html>",
    "no <model>": SIR[: SIR.index("<model")] + "</sbml>",
    "XML entities": '<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>',
    "nested deeper": "<sbml>" + "<a>" * 50_000,
    "zip archive": b"PK\x03\x04",
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_refusal_names_the_file_and_the_cause(imported, words):
    outcome = imported(FAULTS[words])
    assert (outcome.status, outcome.out) == (1, "")
    assert words in outcome.err
    assert "model.xml" in outcome.err


@pytest.mark.parametrize(
    ("encoding", "declared"), [("utf-8-sig", "UTF-8"), ("utf-16", "UTF-16"), ("latin-1", "ISO-8859-1")]
)
def test_other_encodings_give_the_same_spec(imported, encoding, declared):
    saved = SIR.replace("UTF-8", declared).replace("\n", "\r\n").encode(encoding)
    assert imported(saved).out == imported(SIR).out
    assert "épidémie" in imported(saved).out
