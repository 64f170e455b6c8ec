"""Claims that careless reasoning gets wrong. Each verdict was worked out by hand, as its comment shows."""

import functools

import pytest

MODELS = {
    # Y invades nowhere that X lives, but rests at (0, 1/2), a saddle that X leaves. With c = 2, Y keeps X out.
    "competition": (
        """compartments { X = 0.5, Y = 0.1 }
        infected Y
        parameters { a = 2, c = 0.1 }
        equations { X' = a*X*(1 - X - Y) - X/2 - c*X*Y, Y' = Y*(1 - X - Y) - Y/2 + X*Y/10 }
        scenario harsh { c = 2 }""",
        [
            ("at default: globally_stable(dfe)", "supported"),
            ("at harsh: globally_stable(dfe)", "refuted"),
            (": globally_stable(dfe) when 2 <= a <= 3 and c <= 1/10", "supported"),
            (": not globally_stable(dfe) when 2 <= a <= 3 and c <= 1/10", "undecided"),
        ],
    ),
    # S + I = 1. R0 = beta*exp(-0.3)/gam, and I = 1 - 1/R0.
    "irrational": (
        """compartments { S = 0.9, I = 0.1 }
        infected I
        parameters { beta = 1, gam = 0.25 }
        flows { S -> I @ beta*exp(-0.3)*S*I, I -> S @ gam*I }
        scenario critical { beta = gam*exp(0.3) }
        scenario barely { beta = gam*exp(0.3)*(1 + 1e-30) }""",
        [
            ("at critical: count(endemic) == 0 and R0 == 1 and dfe.S == 1", "holds"),
            ("at critical: dfe.S == 1 + 5e-9", "refuted"),
            ("at critical: dfe.S == 1 + 1e-150", "refuted"),
            ("at critical: stable(dfe)", "undecided"),
            ("at barely: R0 > 1 and not stable(dfe)", "holds"),
            ("at default: R0 == beta*exp(-0.3)/gam and endemic.I == 1 - 1/R0", "holds"),
            ("at default: R0 == 2.963 and endemic.I == 0.6625", "holds"),
            ("at default: R0 == beta*exp(-0.3)/gam + 1e-150", "refuted"),
            ("at default: sin(beta)^2 + cos(beta)^2 == 1", "undecided"),
            ("at default: sin(beta)^2 + cos(beta)^2 == 1 + 1e-150", "undecided"),
            (": sin(beta)^2 + cos(beta)^2 == 1", "supported"),
        ],
    ),
    "undefined": (
        """compartments { S = 0.9, I = 0.1 }
        infected I
        parameters { a = 2 in (-inf, inf), z = 0, b = 1 }
        let one = z/z
        let share = I/I
        flows { S -> I @ sqrt(a)^2*S*I, I -> S @ b*I }""",
        [
            (": sqrt(a)^2 == a", "undecided"),
            (": exp(log(a)) == a", "undecided"),
            (": sqrt(a)^2 == a when a >= 0", "proved"),
            (": a > 0 when exp(log(a)) == a", "proved"),
            (": 0*log(a) == 0", "undecided"),
            (": one == 1", "undecided"),
            (": (z/z if z > 0 else 1) == 1", "proved"),
            (": z == 0 or z/z == 1", "proved"),
            ("at default: z/z == 1", "undecided"),
            ("at default: not one == 1", "undecided"),
            ("at default: a > 0 when one == 1", "vacuous"),
            ("at default: dfe.share == 1", "undecided"),
            (": dfe.share == 1", "undecided"),
            (": stable(dfe) when a < 0", "vacuous"),  # the rates have no value there
        ],
    ),
    # For p < 1, new infections outgrow any recovery near I = 0.
    "power": (
        """compartments { S = 0.9, E = 0, I = 0.1 }
        infected E, I
        parameters { beta = 0.1, gam = 0.25, p = 1 }
        flows { S -> E @ beta*S*I^p/(1 + I), E -> I @ E, I -> S @ gam*I }
        scenario concave { p = 0.8 }""",
        [
            (": stable(dfe) when beta < gam", "refuted"),
            ("at concave: not stable(dfe)", "holds"),
            ("at concave: globally_stable(dfe)", "refuted"),
        ],
    ),
    # R is declared first, so the conserved total eliminates it. It still is no part of V.
    "relapse": (
        """compartments { R = 0, S = 0.9, I = 0.1 }
        infected I
        parameters { beta = 0.5, gam = 0.25, w = 0.1, delta = 0 }
        flows { S -> I @ beta*S*I, I -> R @ gam*I, R -> S @ w*R, R -> I @ delta*R }
        scenario relapsing { delta = 0.05 }""",
        [
            (": R0 == beta/gam", "proved"),
            (": R0 == beta/(gam + delta)", "refuted"),
            ("at relapsing: R0 == 2", "holds"),
        ],
    ),
    # Both sides are stable foci, but a turn round (1, 1) multiplies the distance by 100*exp(-pi/5/sqrt(10)) = 82.
    "jump": (
        """compartments { x = 1.1, y = 1, I = 0.1 }
        infected I
        parameters { k = 10 }
        let u = x - 1
        let v = y - 1
        equations { x' = -u/10 + (v if u*v < 0 else k*v), y' = -v/10 - (k*u if u*v < 0 else u), I' = -I }""",
        [(": stable(dfe)", "undecided"), ("at default: stable(dfe)", "undecided")],
    ),
    # I' = I*(beta*(1 - I) - 1/5 - (r if I > 1/5 else 0)): for 1/4 < beta < 1/4 + 5*r/4, runs rest on I = 1/5.
    "sliding": (
        """compartments { S = 0.9, I = 0.1 }
        infected I
        parameters { beta = 0.5, r = 1 }
        flows { S -> I @ beta*S*I, I -> S @ I/5 + (r*I if I > 1/5 else 0) }""",
        [
            ("at default: count(endemic) == 1 and count(equilibria) == 2 and endemic.I == 1/5", "holds"),
            ("at default: equilibrium(S = 4/5, I = 1/5)", "holds"),
            (": count(endemic) == 0 when 1/4 < beta < 1/4 + r", "refuted"),
            (": count(endemic) == 1 and endemic.I == 1/5 when 1/4 < beta < 1/4 + r", "proved"),
        ],
    ),
    # beta*(1 - I) = 1 + 3/(1 + 4*I) has a double root, which floats split or lose.
    "fold": (
        """compartments { S = 0.9, I = 0.1 }
        infected I
        parameters { beta = (44 + 8*sqrt(24))/25 }
        flows { S -> I @ beta*S*I, I -> S @ I + 3*I/(1 + 4*I) }
        scenario again { beta = (44 + 8*sqrt(24))/25 }""",
        [
            ("at default: count(endemic) == 1 and endemic.I == sqrt(6)/2 - 1", "holds"),
            ("at again: count(endemic) == 1", "holds"),
        ],
    ),
    # With equal travel both patches end at one size, and the infected form a monotone system.
    "patches": (
        """compartments { S1 = 490, I1 = 10, S2 = 500, I2 = 0 }
        infected I1, I2
        parameters { b1 = 0.5, b2 = 0.1, g1 = 0.2, g2 = 0.25, m = 0.05 }
        flows {
          S1 -> I1 @ b1*S1*I1/(S1 + I1), S2 -> I2 @ b2*S2*I2/(S2 + I2), I1 -> S1 @ g1*I1, I2 -> S2 @ g2*I2
          S1 -> S2 @ m*S1, S2 -> S1 @ m*S2, I1 -> I2 @ m*I1, I2 -> I1 @ m*I2
        }""",
        [(": not backward(b1)", "proved"), (": backward(b1)", "refuted")],
    ),
    # A search finds the endemic state, where 2*exp(-I)*(1 - I) = 1; C only accumulates, and falls.
    "searched": (
        """compartments { S = 0.9, I = 0.1, C = 1 }
        infected I
        parameters { beta = 2, m = 1, amplitude = 0 }
        equations {
          S' = I - beta*(1 + amplitude*cos(t))*(cosh(m*I) - sinh(m*I))*S*I
          I' = beta*(1 + amplitude*cos(t))*(cosh(m*I) - sinh(m*I))*S*I - I
          C' = -I
        }""",
        [
            ("at default: count(endemic) >= 1", "holds"),
            ("at default: count(endemic) == 1", "supported"),
            ("at default: not stable(endemic)", "refuted"),
            ("at default: endemic.I < 0.3149230578454", "refuted"),  # it is 0.31492305784540605
            ("at default: endemic.I < 0.3149230578455", "supported"),
            (": stable(dfe) when R0 < 1", "undecided"),  # most values make it seasonal
        ],
    ),
    # The same SIS as "irrational" with I in units of 1e-12, and a cost that is 0 until it is switched on.
    "units": (
        """compartments { S = 0.9, I = 1e11 }
        infected I
        parameters { beta = 3e-9, gam = 1e-9, k = 0 }
        equations { S' = (gam - beta*exp(-k*I)*S)*I/1e12, I' = (beta*exp(-k*I)*S - gam)*I }""",
        [
            ("at default: R0 == 3 and endemic.I == 2e12/3 and eigenvalues(endemic) == [-2e-9*1]", "holds"),
            ("at default: eigenvalues(endemic) == [-2e-9 - 1e-30]", "refuted"),
            ("at default: globally_stable(endemic)", "supported"),
            (": endemic.S > 1/2 or endemic.S == 1/R0", "refuted"),  # for k near 1e-12, and no other
        ],
    ),
    # S has settled at 2/5 when the pulse takes 1/2, long after the spec's time, and is soon positive again.
    "late pulse": (
        """compartments { S = 0.9, I = 0.1 }
        flows { S -> I @ S*I/2, I -> S @ I/5 }
        at t = 500 { S = S - 0.5 }""",
        [("at default: positive()", "refuted")],
    ),
}
CASES = [(name, at) for name, (_, claims) in MODELS.items() for at in range(len(claims))]


@pytest.fixture(scope="module")
def judged(load):
    @functools.cache
    def verdicts(name):
        spec, claims = MODELS[name]
        return load(spec + "".join(f'\nclaim "{at}" {claim}' for at, (claim, _) in enumerate(claims))).verify().claims

    return verdicts


@pytest.mark.parametrize(("name", "at"), CASES, ids=[f"{name} {MODELS[name][1][at][0]}" for name, at in CASES])
def test_verdict(judged, name, at):
    assert judged(name)[at].verdict == MODELS[name][1][at][1], judged(name)[at].evidence


def test_the_power_in_the_counterexample_is_below_one(judged):
    assert judged("power")[0].counterexample["p"] < 1


def test_every_verdict_on_R0_carries_its_caveats(judged):
    assert ["R feeds I" in verdict.evidence for verdict in judged("relapse")] == [True] * 3
