"""Irrational values, ties, and equilibria on switches."""

import math

import pytest

from epi.analysis.core import Case
from epi.analysis.steady import find_equilibria

TREATED = """
compartments { S = 0.9, I = 0.1 }
infected I
parameters { beta = (44 + 8*sqrt(24))/25, delay = 0, r = 3 }
flows { S -> I @ beta*exp(-delay)*S*I, I -> S @ I + r*I/(1 + 4*I) }
scenario again { beta = (44 + 16*sqrt(6))/25 }
scenario delayed { beta = exp(0.3)*(44 + 8*sqrt(24))/25, delay = 0.3 }
scenario above { beta = (44 + 8*sqrt(24))/25 + exp(-200) }
scenario below { beta = (44 + 8*sqrt(24))/25 - exp(-200) }
scenario threshold { beta = exp(0.3), delay = 0.3, r = 0 }
scenario logarithm { beta = 3*log(2), r = 0 }
scenario hidden { beta = log(6) - log(2) - log(3) + 1, r = 0 }
"""
DOUBLE = math.sqrt(6) / 2 - 1


def endemic(model, **values):
    found = find_equilibria(Case.of(model, **values))
    return [point for point in found.points if point.kind == "endemic"], found


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        *((name, [DOUBLE]) for name in (None, "again", "delayed")),
        ("above", [DOUBLE, DOUBLE]),
        ("below", []),
        ("threshold", []),
        ("logarithm", [1 - 1 / math.log(8)]),
    ],
)
def test_irrational_values_are_exact(load, scenario, expected):
    points, found = endemic(load(TREATED), scenario=scenario)
    assert found.complete and [point.state["I"] for point in points] == pytest.approx(expected, rel=1e-14)
    assert all(point.stability == "non-hyperbolic" for point in points) or scenario == "logarithm"


def test_a_tie_that_algebra_does_not_see_is_undecided(load):
    found = endemic(load(TREATED), scenario="hidden")[1]
    assert not found.complete and "undecided" in found.method


def test_a_rounded_value_at_a_tie_is_undecided(load):
    (point,), found = endemic(load(TREATED), params={"beta": (44 + 8 * math.sqrt(24)) / 25})
    assert point.state["I"] == pytest.approx(DOUBLE) and not found.complete and "undecided" in found.method
    assert endemic(load(TREATED), params={"beta": math.sqrt(13)})[1].complete


QUADRANTS = """
compartments { x = 1.1, y = 1 }
parameters { a = 1, b = 10, d = 0.1 }
let u = x - 1
let v = y - 1
equations { x' = -d*u + (a*v if u*v < 0 else b*v), y' = -d*v - (b*u if u*v < 0 else a*u) }
"""


# A quarter turn takes pi/(2 sqrt(ab)), and stretches by sqrt(b/a): the border is at d = sqrt(10) log(10)/pi = 2.3178.
@pytest.mark.parametrize(
    ("values", "stability"),
    [({}, "unstable"), ({"d": 2.31}, "unstable"), ({"d": 2.33}, "stable"), ({"a": 10, "b": 1, "d": -2}, "stable")],
)
def test_stability_where_the_field_jumps(load, values, stability):
    found = find_equilibria(Case.of(load(QUADRANTS), values))
    assert [point.stability for point in (*found.points, *found.pseudo) if point.state == {"x": 1, "y": 1}] == [
        stability
    ]


WARDS = """
compartments { W = 1, H = 0, U = 0 }
parameters { beds = 2, units = 100, way = 1 }
flows {
  -> W @ 1, W -> @ W/10
  W -> H @ W if way*H < way*beds else 0
  H -> @ H/10 + (0 if 2*H*way > 2*beds*way else H/100)
  -> U @ 1 if U < units else 0
  U -> @ U/4
}
"""


def test_beds_that_are_full_for_good(load):
    analysis = load(WARDS).analyze()
    (point,) = analysis.pseudo_equilibria
    assert analysis.complete and not analysis.equilibria and analysis.sliding == (point.state,)
    # With the share s of the open side: 1 = W/10 + s*W, and s*W = 0.2 + 0.02*s.
    share = (0.798 - math.sqrt(0.798**2 - 4 * 0.02 * 0.02)) / 0.04
    assert point.state == pytest.approx({"W": 1 / (0.1 + share), "H": 2, "U": 4}) and point.stability == "stable"


def test_sliding_that_repels_and_sliding_on_two_switches(load):
    (point,) = find_equilibria(Case.of(load(WARDS), {"way": -1})).pseudo
    assert point.stability == "unstable"
    (point,) = find_equilibria(Case.of(load(WARDS), {"units": 3})).pseudo
    assert (point.state["H"], point.state["U"]) == (2, 3)
