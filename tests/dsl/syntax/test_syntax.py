"""Spellings that mean the same give the same IR."""

import pytest
import sympy
from spec_samples import REST, codes_of, model_of

from epi.common._names import RESERVED
from epi.dsl.syntax._vocabulary import BLOCKS, CLAIM_WORDS, FUNCTIONS, STATEMENTS

SAME = [
    ("let x = S +\n I", "let x = S + I"),
    ("let x = S\n + I\n - 2\n * S # why\n\n / 3", "let x = S + I - 2*S/3"),
    ("let x = min(\nS,\nI\n)", "let x = min(S, I)"),
    ("let x =\n S", "let x = S"),
    ("let x = S**2**3", "let x = S^(2^3)"),
    ("let x = -S^2", "let x = -(S^2)"),
    ("let x = 2^-S*I", "let x = (2^(-S))*I"),
    ("let x = 1 if 1 < t < 1.05 else 0", "let x = 1 if 1 < t and t < 1.05 else 0"),
    ("let x = 1 if not S > 1 and I > 1 or t > 1 else 0", "let x = 1 if ((not S > 1) and I > 1) or t > 1 else 0"),
    ("let x = piecewise {\n S if t < 1\n -S if t < 2\n -1 otherwise\n}", "let x = S if t < 1 else -S if t < 2 else -1"),
    ("let x = piecewise { S + 1 if t < 1, 0 otherwise }", "let x = (S + 1) if t < 1 else 0"),
    ("let x = 1e-3 + .5 + 5. + 2E2", "let x = 0.001 + 0.5 + 5 + 200"),
    ("let x = arctan(S) + ceiling(S) + pow(S, 2)", "let x = atan(S) + ceil(S) + S^2"),
    ('claim "a": R0 > 1\n and beta > 0\n when gamma < 1\n or gamma > 2\n expect refuted',
     'claim "a": R0 > 1 and beta > 0 when gamma < 1 or gamma > 2 expect refuted'),
    ('claim "a": eigenvalues(dfe) == [-1 ± 2.5i]', 'claim "a": eigenvalues(dfe) == [-1 + 2.5i, -1 - 2.5*i]'),
    ("flows {\n I -> @ I\n -> S @ 1\n}", "flows { I -> @ I, -> S @ 1 }"),
    ("flows { S + I -> 2I @ S*I }", "flows { S + I -> 2 I @ S*I }"),
    ("compartments { D = 0 } equations { dD/dt = I }", "compartments { D = 0 }\nequations { D' = I }"),
    ("time 0 to 100\nmodel m", ""),
    # As pasted from a PDF or a word processor.
    ("let x = 2 × S · I − S² – 10⁻³", "let x = 2*S*I - S^2 - 10^-3"),
    ("let x = 1e−3 if 1 ≤ t and S ≥ 2 and I ≠ 3 else 0", "let x = 1e-3 if 1 <= t and S >= 2 and I != 3 else 0"),
    ("flows { I → S @ 𝛽*𝐼 }", "flows { I -> S @ beta*I }"),
    ("let\u00a0x\t=\u2009S\u200b “it’s”", 'let x = S "it’s"'),
    ("let x ＝ min（S，I）", "let x = min(S, I)"),
    ("compartments { D = 0 }\nequations { D′ = I }", "compartments { D = 0 }\nequations { D' = I }"),
    ("parameters { ρ₁ = 1 }\nlet x = rho1 + ρ1", "parameters { ρ₁ = 1 }\nlet x = ρ₁ + ρ₁"),
    ("parameters { mu = 1, Δ = 2 }\nlet x = µ + μ + ∆ + ß + Ι",
     "parameters { mu = 1, Δ = 2 }\nlet x = mu + mu + Δ + beta + I"),
]  # fmt: skip


@pytest.mark.parametrize(("written", "plain"), SAME)
def test_spellings_mean_the_same(written, plain):
    assert model_of(written) == model_of(plain)


def test_numbers_are_exact():
    (let,) = model_of("let x = 0.1").lets
    assert let.value == sympy.Rational(1, 10)


def test_a_name_is_shown_as_declared():
    model = model_of("parameters { ρ₁ = 1 }\nlet x = rho1")
    assert model.parameters[0].name == model.lets[0].value.name == "ρ₁"


def test_every_word_that_is_not_reserved_can_be_a_name():
    words = {*BLOCKS, *STATEMENTS, *FUNCTIONS, *CLAIM_WORDS, "to", "every", "sum", "csv", "dfe", "default", "from"}
    entries = "\n".join(f"{word} = 1" for word in words)
    model = model_of(f"parameters {{\n{entries}\n}}\nlet x = exp(S) +\n" + " +\n".join(words))
    assert {symbol.name for symbol in model.lets[0].value.free_symbols} == words | {"S"}


@pytest.mark.parametrize("word", sorted(RESERVED))
@pytest.mark.parametrize("form", ["parameters {{ {} = 1 }}", "let {} = 1", "compartments {{ X = 1\n {} = 1 }}"])
def test_a_reserved_word_is_refused_as_such(word, form):
    assert codes_of(form.format(word)) == ["E203"]


def test_ranges():
    model = model_of("parameters { a = 1 in (0, 1], b = -1 in [-inf, 0), c = 1 }")
    a, b, c = (parameter.range for parameter in model.parameters[:3])
    assert (a.low, a.high, a.low_open, a.high_open) == (0, 1, True, False)
    assert (b.low, b.high, b.low_open, b.high_open) == (-sympy.oo, 0, True, True)
    assert c is None


def test_the_ir_is_immutable_and_hashable():
    model = model_of("")
    assert hash(model) == hash(model_of("\n\n", REST))
    with pytest.raises(AttributeError):
        model.name = "other"


@pytest.mark.parametrize(
    ("written", "plain"), [("1_000_000", "1000000"), ("1_000.000_1", "1000.0001"), (".000_1e1_0", "1e6"), ("2_1", "21")]
)
def test_underscores_may_part_digits(written, plain):
    assert model_of(f"parameters {{ N = {written} }}") == model_of(f"parameters {{ N = {plain} }}")


@pytest.mark.parametrize("written", ["1__000", "1_", "1._5", "1_.5", "1e_5"])
def test_an_underscore_stands_between_two_digits(written):
    assert codes_of(f"parameters {{ N = {written} }}") == ["E106"]


def test_a_count_may_touch_a_name_that_starts_with_an_underscore():
    start = "compartments { _000 = 1_000, _1a = 0 }\n"
    assert model_of(start + "flows { 2_000 -> 3_1a + 1_0 S @ 1 }") == model_of(
        "compartments { _000 = 1000, _1a = 0 }\nflows { 2 _000 -> 3 _1a + 10 S @ 1 }"
    )
