"""No result depends on the unit of a compartment or of time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epi.analysis.core import Case

# Each compartment is counted in units of 1/u, and time in units of k.
CHOLERA = """
parameters { uS = 1, uI = 1, uB = 1, k = 1, beta = 1, m = 0 }
compartments { S = 9999*uS, I = uI, B = 0 }
infected I, B
let s = S/uS
let b = B/uB
let new = beta*s*b/(1e12 + b)*exp(-m*I/uI)
equations { S' = k*uS*(1 - s/1e4 - new), I' = k*(uI*new - 0.2*I), B' = k*(uB*1e7*I/uI - 0.33*B) }
"""
VACCINE = """
parameters { beta = 0.9, uS = 1, uI = 1, uB = 1, k = 1, m = 0 }
compartments { S = 0.99*uS, I = 0.01*uI, B = 0 }
infected I
let s = S/uS
let i = I/uI
let v = B/uB
let force = beta*i*exp(-m*i)
equations {
  S' = k*uS*(-force*s - 0.03*s + 0.3*i + 0.001*v)
  I' = k*uI*(force*(s + 0.2*v) - 0.3*i)
  B' = k*uB*(0.03*s - 0.2*force*v - 0.001*v)
}
"""
UNITS = [(1e-9, 1e12, 1, 1), (1e12, 1e-9, 1e3, 1e-9), (1, 1e-9, 1e12, 1e9), (1e6, 1, 1e-9, 3600)]


@pytest.mark.parametrize("m", [0, 0.01], ids=["exact", "searched"])
@pytest.mark.parametrize("spec", [CHOLERA, VACCINE], ids=["cholera", "vaccine"])
def test_units_change_nothing(load, spec, m):
    usual = load(spec).analyze({"m": m})
    assert usual.complete == (not m) and len(usual.equilibria) == (2 if spec is CHOLERA else 3)
    for *units, k in UNITS[:: 1 if m else 2]:
        other = load(spec).analyze({"m": m, "k": k} | dict(zip(("uS", "uI", "uB"), units, strict=True)))
        assert (other.R0.value, other.R0.initial) == pytest.approx((usual.R0.value, usual.R0.initial), rel=1e-7)
        assert_allclose(np.divide(list(other.R0.dfe.values()), units), list(usual.R0.dfe.values()), rtol=1e-9)
        assert (other.complete, other.R0.caveats) == (usual.complete, ())
        assert other.threshold.direction == usual.threshold.direction is not None
        for mine, theirs in zip(other.equilibria, usual.equilibria, strict=True):
            assert (mine.stability, mine.type, mine.is_dfe) == (theirs.stability, theirs.type, theirs.is_dfe)
            assert_allclose(mine.y / units, theirs.y, rtol=1e-8)
            assert_allclose(np.divide(mine.eigenvalues, k), theirs.eigenvalues, rtol=1e-6)


def test_bacteria_counted_in_cells(load):
    assert load(CHOLERA).analyze().R0.value == pytest.approx(1e4 * 1e7 / (1e12 * 0.2 * 0.33), rel=1e-12)


def test_a_small_seed_among_those_who_return_faster_than_they_infect(load):
    model = load(
        "compartments { S = 1e9, E = 0, I = 1 }\ninfected E, I\nparameters { beta = 1 }\n"
        "flows { S -> E @ beta*S*I/1e9, E -> I @ 4e5*E, I -> S @ 10*I }"
    )
    (dfe,) = model.analyze().equilibria
    assert dfe.state == pytest.approx({"S": 1e9 + 1, "E": 0, "I": 0}, rel=1e-12)


FALLING = """
compartments { S = 1e12 - 2e7, I = 2e7, R = 0 }
infected I
parameters { beta = 61.7, gamma = 62.3, omega = 3.43, mu = 15.2 }
let s = S/1e9
let i = I/1e9
let r = R/1e9
let force = beta*i/1000/(1 + (0.198*i)^2)
flows {
  S -> I @ 1e12*force*s, R -> I @ 1.08e12*force*r, I -> R @ 1e12*gamma*i, R -> S @ 1e12*omega*r
  -> S @ 1e12*(mu*(s + i + r)), S -> @ 1e12*(mu*s), I -> @ 1e12*(mu*i), R -> @ 1e12*(mu*r)
}
"""


def test_an_incidence_that_falls_again_in_large_units(load):
    model = load(FALLING)
    assert model.analyze().R0.value == pytest.approx(61.7 / 77.5)
    assert Case.of(model).sizes[1] == pytest.approx(1e12, rel=0.5)


CROWDED = """
parameters { seed = 1e-3, K = 1e5, b = 0, mu = 0.01 }
compartments { S = K*(1 - seed), E = 0, I = K*seed, R = 0 }
infected E, I
let deaths = mu*(1 + (S + E + I + R)/K)
let new = (b*I/K + 10*(I/K)^2)*S
equations {
  S' = 2*mu*(S + E + I + R) - new - deaths*S, E' = new - E/2 - deaths*E
  I' = E/2 - I/5 - deaths*I, R' = I/5 - deaths*R
}
"""


@pytest.mark.parametrize("values", [{}, {"seed": 1e-12}, {"mu": 1e-6}])
def test_crowding_is_no_transfer(load, values):
    assert_allclose(Case.of(load(CROWDED), values).sizes, 1e5, rtol=0.5)


def test_crowding_does_not_make_a_later_stage_an_infection(load):
    assert load(CROWDED).analyze({"b": 0.1}).R0.value == pytest.approx(0.1 * 0.5 / 0.52 / 0.22)
