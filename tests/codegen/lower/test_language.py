"""What a spec says is what its generated code computes."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epi

ARITHMETIC = """
parameters { E = 1, g = 1/10, a = 3, gamma = 1, beta = 2, lambda = 3, double = 4, true_pos = 5, y = 6, p = 7, np = 8 }
compartments { euler = 0, decay = 1, x = 4, root = 0, minus = 0 in (-inf, inf), tower = 0, names = 0, A = 1, B = 0 }
equations {
  euler' = 2*E
  decay' = -g*decay
  x' = 0
  root' = x^(1/2)
  minus' = -a^2
  tower' = 2^3^2
  names' = gamma + beta + lambda + double + true_pos + y + p + np
}
flows { 2 A -> B @ A^2 }
"""

UNDEFINED = """
parameters { a = 1, b = 1, c = 1, beta = 1 }
compartments { S = 1, I = 1 }
flows {
  power:  -> S @ a^0.5
  logarithm: -> S @ log(b)
  quotient: -> S @ 1/c
  infection: S -> I @ beta*S*I/(S + I)
}
"""

FOLLOWING = """
parameters { N = 1000, share = 0.01, seeds = share*N, gamma = 0.25, beta = 2*gamma in (0, 5] }
compartments { S = N - seeds, I = seeds }
flows { infection: S -> I @ beta*S*I/N, I -> S @ gamma*I }
scenario small { N = 100, I = 7 }
"""


def test_arithmetic_and_names(load):
    m = load(ARITHMETIC)
    slopes = dict(zip(m.states, m.rhs(0, m.initial()), strict=True))
    expected = {"euler": 2, "decay": -0.1, "x": 0, "root": 2, "minus": -9, "tower": 512, "names": 36, "A": -2, "B": 1}
    assert slopes == pytest.approx(expected)
    assert m.simulate([10])["decay"][0] == pytest.approx(math.exp(-1), rel=1e-7)


@pytest.mark.parametrize(
    ("params", "initial", "flow"),
    [
        ({"a": -1}, {}, "power"),
        ({"b": -1}, {}, "logarithm"),
        ({"c": 0}, {}, "quotient"),
        ({}, {"S": 0, "I": 0}, "infection"),
    ],
)
def test_an_undefined_rate_names_its_flow_and_time(load, params, initial, flow):
    m = load(UNDEFINED)
    with pytest.raises(epi.SolveError, match=rf"t = 0:.*flow {flow}"):
        m.simulate([1], params, initial)
    with pytest.raises(epi.SolveError, match=rf"t = 3:.*flow {flow}"):
        m.rhs(3, [initial.get("S", 1), initial.get("I", 1)], m.params(params))


def test_the_jacobian_is_that_of_the_active_branch(load):
    m = load("""
        compartments { x = 1 in (-inf, inf), a = 0, b = 0, c = 0, d = 0, e = 0 }
        equations {
          x' = 0, a' = min(x^2, 3*x), b' = max(x^2, 3*x), c' = abs(x), d' = x*floor(x)
          e' = (sqrt(x) + log(x)) if x > 0 else 5*x
        }""")
    for x, expected in [(4, [0, 3, 8, 1, 4, 0.5]), (-2.5, [0, 3, -5, -1, -3, 5])]:
        assert_allclose(m.jacobian(0, [x, 0, 0, 0, 0, 0])[:, 0], expected)


def test_the_order_of_declarations_does_not_matter(load):
    other = load("""
        flows { I -> S @ gamma*I, infection: S -> I @ beta*S*I/N }
        compartments { I = seeds, S = N - seeds }
        parameters { beta = 2*gamma, seeds = share*N, gamma = 0.25, share = 0.01, N = 1000 }""")
    assert other.states == ("I", "S")
    assert_allclose(other.simulate()["I"], load(FOLLOWING).simulate()["I"], rtol=1e-9)


def test_defaults_follow_what_they_read(load):
    m = load(FOLLOWING)
    p = m.params(N=500, gamma=1)
    assert dict(zip(m.parameters, p, strict=True)) == {"N": 500, "share": 0.01, "seeds": 5, "gamma": 1, "beta": 2}
    assert_allclose(m.initial(p), [495, 5])
    assert_allclose(m.simulate([0], params={"seeds": 2}).y, [[998, 2]])
    assert_allclose(m.simulate([0], scenario="small", params={"share": 0.1}).y, [[90, 7]])
    assert_allclose(m.sweep({"N": [100, 200]}, [0]).y[:, 0], [[99, 1], [198, 2]])


@pytest.mark.parametrize(
    ("values", "message"),
    [({"gama": 1}, "did you mean gamma"), ({"beta": 0}, r"range \(0, 5\]"), ({"S": 1}, "is a compartment"),
     ({"N": "many"}, "real numbers"), ({"N": np.nan}, "NaN"), ({"N": [1, 2]}, "one number")],
)  # fmt: skip
def test_wrong_values_are_refused(load, values, message):
    with pytest.raises(epi.UsageError, match=message):
        load(FOLLOWING).params(**values)


def test_strata_agree_with_numpy(load):
    m = load("""
        index age = [child, adult, senior]
        index place = 1..2
        parameters { C[age, age] = [[3, 1, 0.5], [1, 2, 0.2], [0.1, 0.4, 1]], cap[age] = [1, 2, 9], ageing = 0.1 }
        compartments { S[age, place] = 10, I[i in age, k in place] = i + k }
        let force[i in age] = sum(C[i, j] * sum(I[j, k] for k in place) for j in age) / 100
        flows {
          infection[i in age, k in place]: S[i, k] -> I[i, k] @ force[i] * S[i, k]
          cure[i in age, k in place]: I[i, k] -> S[i, k] @ min(I[i, k], cap[i])
          older[i in age, k in place]: S[i, k] -> S[i + 1, k] @ ageing * S[i, k]
        }""")
    contacts, cap = np.array([[3, 1, 0.5], [1, 2, 0.2], [0.1, 0.4, 1]]), np.array([[1], [2], [9]])

    def rhs(y):
        S, I = y.reshape(2, 3, 2)
        net = (contacts @ I.sum(axis=1) / 100)[:, None] * S - np.minimum(I, cap)
        older = 0.1 * S * [[1], [1], [0]]
        return np.concatenate([np.roll(older, 1, axis=0) - older - net, net]).ravel()

    y = np.random.default_rng(0).uniform(0.5, 4, 12)
    assert m.states[:3] == ("S[child,1]", "S[child,2]", "S[adult,1]")
    assert_allclose(m.rhs(0, y), rhs(y))
    differences = np.array([rhs(y + step) - rhs(y - step) for step in 1e-6 * np.eye(12)]).T / 2e-6
    assert_allclose(m.jacobian(0, y), differences, atol=1e-7)
    run = m.simulate([0, 1], params={"cap[adult]": 3})
    assert run["I"].shape == (2, 3, 2)
    assert_allclose(run["cure"][0], [[1, 1], [3, 3], [4, 5]])
    assert_allclose(run["I[senior,2]"], run["I"][:, 2, 1])
