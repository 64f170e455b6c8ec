"""Seeded specs over the whole language: the generated code against SymPy's value of the same model."""

import math
import os

import numpy as np
import pytest
import sympy
from random_specs import FILES, random_statements

import epi
from epi.codegen.toolchain._load import load_text
from epi.dsl.check._read import parse_spec
from epi.dsl.ir._flat import flatten
from epi.dsl.ir._nodes import TIME
from epi.runtime import program_of


@pytest.mark.filterwarnings("ignore::epi.EpiWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("EPI_RANDOM_SPECS", "4"))))
def test_generated_code_agrees_with_sympy(seed):
    text = "\n".join(random_statements(seed))
    try:
        flat = flatten(parse_spec(text, "model.epi", FILES).model)
    except epi.SpecError:
        pytest.skip("a constant of this spec overflows")
    m, rng = load_text(text, "model.epi", FILES), np.random.default_rng(seed)
    y, p = rng.uniform(0.1, 1, len(m.states)), rng.uniform(0.1, 1, len(m.parameters))
    numbers = [*y, *p, 2.37, 0.5]  # the input has ended by then
    point = dict(zip([*flat.states, *flat.parameters, TIME, *flat.inputs], map(sympy.Float, numbers), strict=True))
    for name, value, formula in zip(m.states, program_of(m).kernel.rhs(2.37, y, p), flat.rhs, strict=True):
        if math.isfinite(value):
            assert value == pytest.approx(complex(sympy.sympify(formula).xreplace(point)), rel=1e-8, abs=1e-9), name
