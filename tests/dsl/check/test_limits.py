"""Past a limit the refusal names it and fits on a screen. All cases run in one process with capped memory and time."""

import json
import os
import subprocess
import sys

import pytest
from spec_samples import REST, diagnostics_of

PROGRAM = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from epi.dsl.diagnostics import SpecError
from epi.dsl.check import parse_spec
def refusal(text):
    try:
        parse_spec(text, "m.epi")
    except SpecError as error:
        return str(error)
print(json.dumps({name: refusal(text) for name, text in json.load(sys.stdin).items()}))
"""


def repeated(line, times):
    return "".join(line.format(k, k + 1) + "\n" for k in range(times))


CASES = {
    "size": "#" * 5_000_000,
    "signs": "let x = S" + "+S" * 300_000,
    "brackets": "let x = " + "(" * 50_000 + "S" + ")" * 50_000,
    "minus signs": "let x = " + "-" * 5_000 + "S",
    "powers": "let x = " + "S^" * 5_000 + "S",
    "tower": "let x = 9^9^9^9",
    "tower of defaults": "parameters { a = 9, b = a^a^a^a }",
    "exponent": "let x = ((S^1000)^1000)^1000",
    "factorial": "let x = factorial(10^9)",
    "digits": "let x = " + "9" * 100_000,
    "overflow": "let x = 1e999999999",
    "index": "index a = 1..10^9",
    "indices": repeated("index a{} = 1..100000", 2000),
    "elements": "index a = 1..100000\nparameters { C[a, a, a] = 1 }",
    "parameters": 'index a = 1..1500\nparameters { C[a, a] = csv("none.csv"), D[a, a] = 1 }',
    "states": "index a = 1..1500\ncompartments { C[a, a] = 1 }",
    "lets": "index a = 1..1000\n" + repeated("let x{}[a, a] = S", 20),
    "doubling functions": "fn f0(x) = x + x\n" + repeated("fn f{1}(x) = f{0}(x) + f{0}(x + 1)", 50),
    "nested functions": "fn f0(x) = x*x\n" + repeated("fn f{1}(x) = f{0}(f{0}(x))", 50),
    "doubling lets": "let a0 = S\n" + repeated("let a{1} = a{0}*a{0}", 50),
    "chain of lets": "let a0 = S\n" + repeated("let a{1} = a{0} + 1", 300),
    "sums in functions": "index a = 1..1000\nfn f0(x) = x\n" + repeated("fn f{1}(x) = sum(f{0}(x + i) for i in a)", 3),
}


@pytest.fixture(scope="module")
def refusals():
    texts = json.dumps({name: part + REST for name, part in CASES.items()})
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], input=texts, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return json.loads(done.stdout)


@pytest.mark.parametrize("case", CASES)
def test_the_refusal_names_the_limit_and_is_short(refusals, case):
    assert "error[E901]" in refusals[case]
    assert "limit" in refusals[case]
    assert len(refusals[case]) < 600


def test_a_flood_of_diagnostics_is_cut_short():
    assert len(diagnostics_of("let x = S" + ")" * 5_000)) == 3
    for line, last in (("let x{} = nothing", "E901"), ("parameters {{ p{} = 1 }}", "W901")):
        found = diagnostics_of(repeated(line, 200))
        assert (len(found), found[-1].code) == (51, last)


def test_large_indices_are_checked_without_listing_their_elements():
    part = """
        index g = 1..900
        compartments { X[g, g] = 1 }
        equations { X[1, j in g]' = 0, X[i in 2..900, j in g]' = X[i - 1, j] - (X[i, j + 1] if j < 900 else 0) }
    """
    assert diagnostics_of(part) == ()
