"""Claims about whole runs. Every start that a refutation gives is run again with SciPy."""

import functools
import json
import pickle
import shlex

import numpy as np
import pytest
from scipy.integrate import solve_ivp

MODELS = {
    "births": (
        """compartments { S = 990, I = 10, R = 0 }
        infected I
        parameters { A = 20, beta = 0.0005, gamma = 0.2, mu = 0.02, alpha = 0.01 }
        let N = S + I + R
        flows { -> S @ A, S -> I @ beta*S*I, I -> R @ gamma*I, S -> @ mu*S, I -> @ (mu + alpha)*I, R -> @ mu*R }
        scenario low { beta = 0.0001 }
        scenario critical { beta = 0.00023 }""",
        [
            (": positive() and bounded()", "proved"),
            (": invariant(N <= A/mu)", "proved"),
            (": invariant(S <= dfe.S)", "proved"),
            (": invariant(N <= 0.999999*A/mu)", "refuted"),
            (": invariant(N == A/mu)", "refuted"),
            ("at default: invariant(I < 100)", "refuted"),
            (": persistent(I) when R0 > 1", "proved"),
            ("at low: persistent(I)", "refuted"),
            (": globally_stable(dfe) when R0 <= 1", "proved"),
            (": globally_stable(dfe) when beta*A/mu <= gamma + mu + alpha or R0 < 1/2", "proved"),
            (": globally_stable(dfe) when R0 < 1.001", "refuted"),
            (": globally_stable(endemic) and count(cycles) == 0", "proved"),
            (": globally_stable(endemic) when R0 < 1", "vacuous"),
            ("at low: globally_stable(endemic)", "vacuous"),
            ("at critical: globally_stable(dfe) expect supported", "holds"),
            ("at default: not globally_stable(endemic)", "refuted"),
        ],
    ),
    # Closed at its own values. With b > 0 it grows for ever, and k > 0 takes from an empty S.
    "closed": (
        """compartments { S = 990, I = 10, R = 0 }
        infected I
        parameters { b = 0, beta = 0.5, gamma = 0.2, k = 0 }
        let N = S + I + R
        flows { -> S @ b*N, S -> I @ beta*S*I/N, I -> R @ gamma*I, S -> R @ k }""",
        [
            (": positive()", "refuted"),
            (": positive() when k == 0", "proved"),
            (": bounded() when k == 0", "refuted"),
            ("at default: bounded() and invariant(N == 1000)", "holds"),
            ("at default: persistent(I)", "refuted"),
            ("at default: globally_stable(dfe)", "refuted"),
        ],
    ),
    # The event takes more than there may be, which no face shows. The incidence is beyond the certificates.
    "culled": (
        """compartments { S = 90, I = 10 }
        infected I
        parameters { cull = 50, beta = 0.01 }
        flows { S -> I @ beta*S*I/(1 + log(1 + I)), I -> S @ 0.2*I }
        at t = 10 { S = S - cull }
        scenario spared { cull = 0 }""",
        [("at default: positive()", "refuted"), ("at spared: persistent(I)", "supported")],
    ),
    # R0 is 2, and yet hosts and infection die out together.
    "collapse": (
        """compartments { S = 0.9, I = 0.1 }
        infected I
        parameters { d = 2 }
        equations { S' = S*(1 - S - I) - 4*S*I/(S + I), I' = 4*S*I/(S + I) - d*I }""",
        [("at default: persistent(I)", "refuted"), (": persistent(I) when R0 > 1", "refuted")],
    ),
}
CASES = [(name, at) for name, (_, claims) in MODELS.items() for at in range(len(claims))]


@pytest.fixture(scope="module")
def judged(load):
    @functools.cache
    def verdicts(name):
        spec, claims = MODELS[name]
        return load(spec + "".join(f'\nclaim "{at}" {claim}' for at, (claim, _) in enumerate(claims))).verify()

    return verdicts


@pytest.mark.parametrize(("name", "at"), CASES, ids=[f"{name} {MODELS[name][1][at][0]}" for name, at in CASES])
def test_verdict(judged, name, at):
    claim = judged(name).claims[at]
    assert claim.verdict == MODELS[name][1][at][1], claim.evidence
    assert bool(claim.proof) == (claim.verdict in ("proved", "holds"))


def births(y, v):
    S, I, R = y
    infections = v["beta"] * S * I
    return [
        v["A"] - infections - v["mu"] * S,
        infections - (v["gamma"] + v["mu"] + v["alpha"]) * I,
        v["gamma"] * I - v["mu"] * R,
    ]


def closed(y, v):
    S, I, _ = y
    infections = v["beta"] * S * I / sum(y)
    return [v["b"] * sum(y) - infections - v["k"], infections - v["gamma"] * I, v["gamma"] * I + v["k"]]


@pytest.mark.parametrize(
    ("rates", "at", "shows"),
    [
        (births, 3, lambda y, v: y[:, 0].sum() <= 999.999 + 1e-9 < y.sum(axis=0).max() - 1e-4),
        (births, 5, lambda y, v: y[1, 0] < 100 < y[1].max()),
        (births, 7, lambda y, v: y[:, 0].min() > 0 and y[1, -1] < 1e-9),
        (closed, 0, lambda y, v: y[:, 0].min() >= 0 and y[0].min() < -1e-3),
        (closed, 2, lambda y, v: y[:, -1].sum() > 0.99 * y[:, 0].sum() * np.exp(v["b"] * 2000) > y[:, 0].sum()),
        (closed, 4, lambda y, v: y[:, 0].min() > 0 and y[1, -1] < 1e-9),
        (closed, 5, lambda y, v: y[:, 0].sum() == pytest.approx(1000) and y[0, -1] < 900),
    ],
)
def test_the_flags_give_a_run_that_shows_it(judged, rates, at, shows):
    claim = judged(rates.__name__).claims[at]
    words = shlex.split(claim.flags)
    values = {"S": 990, "I": 10, "R": 0} | claim.counterexample
    assert all(values[name] == float(x) for name, x in (word.split("=") for word in words[1::2]))
    start = [values[name] for name in "SIR"]
    run = solve_ivp(lambda t, y: rates(y, values), (0, 2000), start, "LSODA", rtol=1e-10, atol=1e-14)
    assert shows(run.y, values)


def test_a_verdict_carries_its_proof(judged):
    verdicts = judged("births")
    proof = json.loads(json.dumps(verdicts.to_dict()))["claims"][11]["proof"]
    assert proof["method"] == "volterra" and "endemic.S" in proof["function"]
    assert [each.method for each in verdicts.claims[11].proofs] == ["volterra", "dulac"]
    assert "Volterra" in str(verdicts) and "LaSalle" in verdicts._repr_html_()
    assert pickle.loads(pickle.dumps(verdicts)).to_dict() == verdicts.to_dict()


def test_a_proof_meets_expect_supported(judged):
    assert judged("births").claims[14].ok


def test_an_unproved_claim_names_the_hypothesis(judged):
    assert "it was not shown that" in judged("culled").claims[1].evidence
