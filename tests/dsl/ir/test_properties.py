import random
from pathlib import Path

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from random_specs import FILES, damaged, random_statements
from spec_samples import REST, diagnostics_of, model_of

from epi.dsl.check._read import parse_expression, parse_spec, read_spec
from epi.dsl.diagnostics._diagnostics import SpecError
from epi.dsl.ir._flat import flatten
from epi.dsl.ir._printer import print_expression, print_model

SPECS = sorted((Path(__file__).parents[3] / "specs").glob("*.epi"))


def assert_prints_back(spec):
    assert parse_spec(print_model(spec.model), "other.epi", spec.files).model == spec.model


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_a_bundled_spec_prints_back(path):
    assert_prints_back(read_spec(path))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_spec_prints_back_in_any_order(seed):
    statements = random_statements(seed)
    random.Random(seed).shuffle(statements)
    assert_prints_back(parse_spec("\n".join(statements), "m.epi", FILES))


def test_a_long_sum_is_printed_on_several_lines():
    total = " - ".join(f"{k}*beta*S*I" for k in range(30))
    spec = parse_spec(f'let x = {total} "long"\nflows {{ I -> @ {total} "long" }}{REST}', "m.epi")
    assert max(map(len, print_model(spec.model).split("\n"))) <= 110
    assert_prints_back(spec)


@pytest.mark.parametrize("seed", range(4))
def test_a_spec_that_passes_the_check_compiles(seed):
    from epi.codegen.toolchain._load import build_text

    assert build_text("\n".join(random_statements(seed)), "m.epi", FILES).layout["sizes"]["states"] >= 3


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_spec_gives_diagnostics_or_a_model(seed):
    whole = "\n".join(random_statements(seed)) if seed % 2 else SPECS[seed // 2].read_text(encoding="utf-8")
    for damage in range(20):
        text = damaged(whole, damage)
        try:
            spec = parse_spec(text, "m.epi", FILES)
        except SpecError as error:
            for found in error.diagnostics:
                assert 1 <= found.column <= len(text.split("\n")[found.line - 1]) + 1
        else:
            assert_prints_back(spec)


WORDS = """let x = S I beta 1 0.5 , ( ) [ ] { } + - * / ^ ² if else piecewise otherwise and not < == -> @ : ' . .. "
    in for sum index age flows equations claim "a" at t when expect fn input time to dfe R0 2i ±""".split()  # noqa: SIM905


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*WORDS, "\n"]) | st.text(max_size=3), max_size=25).map(" ".join))
def test_any_text_gives_diagnostics_that_a_terminal_can_show(text):
    for found in diagnostics_of(text):
        assert all(line.isprintable() for line in str(found).split("\n"))


@pytest.mark.parametrize(
    "text",
    [
        "-beta*S/(gamma*I) + 1/3",
        "sqrt(S)/2 - S^-2",
        "(S - 1)^(1/3)*exp(-t)",
        "max(S, 2*I) if S > 1 or I <= 2 else abs(I)",
    ],
)
def test_evaluated_sympy_prints_as_text_of_the_same_value(text):
    model = model_of("", REST)
    value = flatten(model).convert(parse_expression(text, model))
    again = flatten(model).convert(parse_expression(print_expression(value, model), model))
    assert sympy.expand(again - value) == 0
