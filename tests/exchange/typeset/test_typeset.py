"""Typeset maths says what the spec says."""

import math
import random
import unicodedata
from xml.etree import ElementTree

import pytest

import epi
from epi.dsl.check._read import parse_expression, parse_spec
from epi.exchange.typeset import _boxes as boxes
from epi.exchange.typeset import _formulas as formulas
from epi.exchange.typeset._expressions import typeset

MODEL = parse_spec(
    "compartments { x = 1 }\nparameters { a = 1, b = 1, c = 1, beta = 1, rho1 = 1, contact = 1 }\nequations { x' = x }",
    "m.epi",
).model
VALUES = {"a": 1.3, "b": 0.7, "c": 2.1, "x": 0.4}


def tex(pieces):
    return "".join(boxes.row(pieces).tex.split())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("beta", r"\beta"),
        ("rho1", r"\rho_{1}"),
        ("ρ₁", r"\rho_{1}"),
        ("Lambda_h", r"\Lambda_{h}"),
        ("Sh", "S_{h}"),
        ("I_mild", r"I_{\mathrm{mild}}"),
        ("Nstar", "N^{*}"),
        ("C[child,adult]", r"C_{\mathrm{child},\mathrm{adult}}"),
        ("true_pos", r"\mathrm{true\_pos}"),
        ("betaine", r"\mathrm{betaine}"),
    ],
)
def test_names_become_symbols(name, expected):
    assert tex([boxes.name(name)]) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x*beta*a - rho1 + b", r"x\betaa-\rho_{1}+b"),
        ("a - (b - c)", "a-(b-c)"),
        ("-a^2", "-a^{2}"),
        ("(-a)^2", "(-a)^{2}"),
        ("a*-b", "a(-b)"),
        ("2*3*a", r"2\cdot3a"),
        ("contact*x", r"\mathrm{contact}\cdotx"),
        ("a*x/(b + x)", r"\frac{ax}{b+x}"),
        ("1e-7*a", "10^{-7}a"),
        ("exp(-a*x)", r"\mathrm{e}^{-ax}"),
    ],
)
def test_terms_keep_their_order_and_meaning(text, expected):
    assert tex(typeset(parse_expression(text, MODEL))) == expected


def random_text(generator, depth):
    if not depth or generator.random() < 0.15:
        return generator.choice([*VALUES, "2", "0.5", "3"])
    first, second = (f"({random_text(generator, depth - 1)})" for _ in range(2))
    forms = ["{} + {}", "{} - {}", "{}*{}", "{}/{}", "-{}", "{}^2", "-{}*{}", "a*{}/{}*b", "c - {}/b/{}", "2^-({}/9)"]
    return generator.choice(forms).format(first, second)


def as_python(element):
    """What a reader understands by the MathML: things side by side are multiplied, before a slash divides them."""
    parts = [as_python(child) for child in element]
    if element.tag in ("mfrac", "msup"):
        return f"(({parts[0]}){'/' if element.tag == 'mfrac' else '**'}({parts[1]}))"
    if element.tag != "mrow":
        text = unicodedata.normalize("NFKC", element.text or "")
        return {"−": "-", "·": "*", "×": "*"}.get(text, text)
    text = ""
    for part in filter(None, parts):
        side_by_side = text and (text[-1].isalnum() or text[-1] == ")") and (part[0].isalnum() or part[0] == "(")
        text += "*" * bool(side_by_side) + part
    return text


def test_a_reader_computes_the_same_number_from_the_typeset_formula():
    generator, compared = random.Random(1), 0
    for _ in range(200):
        text = random_text(generator, 3)
        try:
            expected = eval(text.replace("^", "**"), dict(VALUES))
            pieces = typeset(parse_expression(text, MODEL))
        except (ArithmeticError, epi.SpecError):
            continue
        mathml = boxes.row(boxes.lines(pieces, 12)).mathml
        assert math.isclose(eval(as_python(ElementTree.fromstring(mathml)), dict(VALUES)), expected, abs_tol=1e-9), text
        compared += 1
    assert compared > 150


def test_a_long_formula_is_broken_between_its_terms():
    pieces = typeset(parse_expression(" + ".join(["a*b*c*x"] * 12), MODEL))
    lines = boxes.lines(pieces, 12)
    assert len(lines) > 2
    assert max(line.width for line in lines) <= 12
    assert all(line.tex.strip().startswith("+") for line in lines[1:])


def test_ageing_reaches_only_the_groups_that_it_can():
    model = parse_spec(
        "index age = 1..4\ncompartments { S[age] = 1 }\nparameters { g = 1 }\n"
        "flows { older[i in age]: S[i] -> S[i + 1] @ g*S[i] }",
        "m.epi",
    ).model
    (equation,) = formulas.equations(model)
    assert tex(equation.right).startswith("-[i<4]gS_{i}+[i>1]gS_{i-1},")


def test_definitions_that_the_equations_do_not_need_stand_apart():
    model = parse_spec(
        "compartments { x = 1 }\nfn g(u) = u^2\nfn f(u) = g(u)\nlet y = f(x)\nlet z = 2*x\nequations { x' = -y }",
        "m.epi",
    ).model
    needed, others = formulas.definitions(model)
    assert [tex([each.left]) for each in needed] == ["g(u)", "f(u)", "y"]
    assert [tex([each.left]) for each in others] == ["z"]
