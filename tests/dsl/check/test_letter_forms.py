"""θ and ϑ are two names where a spec declares both, and otherwise one."""

import pytest
from spec_samples import codes_of, model_of

import epi
from epi.dsl.check import parse_expression, parse_spec
from epi.dsl.ir import flatten, print_model, symbol

BOTH = """
compartments { x = 1, y = 1 }
parameters { θ = 1, ϑ = 2, φ = 3, ϕ = 4, ε = 5, ϵ = 6, ρ = 7, ϱ = 8 }
equations { x' = θ + 10*ϑ + 100*φ + 1000*ϕ, y' = ε + 10*ϵ + 100*ρ + 1000*ϱ }
"""


def value(part, text):
    model = model_of(part)
    flat = flatten(model)
    return flat.convert(parse_expression(text, model)).xreplace(flat.resolved({}))


@pytest.mark.parametrize("pair", ["θϑ", "εϵ", "φϕ", "ρϱ", "κϰ", "πϖ", "σς", "𝜃𝜗"])
def test_declared_together_they_are_two_and_else_one(pair):
    first, second = pair
    assert value(f"parameters {{ {first} = 1, {second} = 2 }}", f"{first} + 10*{second}") == 21
    for declared in pair:
        assert value(f"parameters {{ {declared}_1 = 3 }}", f"{first}_1 + 10*{second}_1") == 33


@pytest.mark.parametrize(
    ("part", "text", "expected"),
    [
        ("parameters { θ = 1, ϑ = 2 }", "theta", 1),
        ("parameters { θ = 1, ϑ = 2, φ = 3 }", "ϕ", 3),
        ("parameters { θ1 = 1, ϑ2 = 2 }", "ϑ1 + 10*θ2", 21),
        ("parameters { θ = 1 }\nlet ϑ = 2*θ", "θ + 10*ϑ", 21),
        ("fn f(θ, ϑ) = θ + 10*ϑ", "f(1, 2)", 21),
        ("parameters { θ = 1, ϑ = 5 }\nfn f(ϑ) = θ + 10*ϑ", "f(2)", 21),
        ("parameters { θ = 1 }\nfn f(ϑ) = θ + 10*ϑ", "f(2)", 22),
        ("index k = [θ, ϑ]\nparameters { w[k] = [1, 2] }", "w[θ] + 10*w[ϑ]", 21),
    ],
)
def test_what_each_form_means(part, text, expected):
    assert value(part, text) == expected


def test_a_spec_that_tells_them_apart_does_so_in_every_name():
    assert codes_of("parameters { θ = 1, ϑ = 2, θ1 = 3 }\nlet x = ϑ1") == ["E201"]
    assert codes_of("parameters { θ = 1, ϑ = 2, theta = 3 }") == ["E202"]


def test_a_form_that_hides_the_other_is_warned_of():
    assert codes_of("parameters { ϖ = 1 }\nlet x = cos(2*π*t)") == ["W203"]
    assert codes_of("parameters { θ = 1 }\nfn f(θ) = θ\nlet x = ϑ") == []


def test_the_printed_spec_keeps_them_apart():
    model = parse_spec(BOTH, "m.epi").model
    assert parse_spec(print_model(model), "m.epi").model == model
    assert flatten(model).resolved({})[symbol("ϑ")] == 2


@pytest.fixture
def both(tmp_path):
    (tmp_path / "m.epi").write_text(BOTH, encoding="utf-8")
    return tmp_path / "m.epi"


def test_they_are_typeset_and_exported_as_two(cli, both):
    latex = cli("export", both, "--to", "latex").out
    for name in ("theta", "phi", "epsilon", "rho"):
        assert f"$\\{name}$" in latex
        assert f"$\\var{name}$" in latex
    sbml = cli("export", both, "--to", "sbml").out
    assert 'id="theta" name="&#952;" constant="true" value="1"' in sbml
    assert 'id="theta_2" name="&#977;" constant="true" value="2"' in sbml


def test_they_are_overridden_as_two(cli, both):
    model = epi.load(both)
    assert model.simulate([1], params={"ϑ": 0})["x"] == pytest.approx([4302])
    assert model.simulate([1], params={"theta": 0, "ϕ": 0})["x"] == pytest.approx([321])
    last = cli("simulate", both, "--until", 1, "--set", "θ=0", "--set", "ϑ=1_000").out.split()[-1]
    assert float(last.split(",")[1]) == pytest.approx(14301)
    with pytest.raises(epi.UsageError, match="ϑ"):
        model.params(ϑ=0)  # Python passes this keyword as θ
