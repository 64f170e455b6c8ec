"""New infections are told by what a term means, however it is written."""

import pytest

from epi.analysis.core import Case
from epi.analysis.steady import Assumption, Reproduction

TWO_HOSTS = """
compartments { S = 0.9, I = 0.1, J = 0 }
infected I, J
equations { S' = 0.01*(1 - S) - 0.1*S*(I + J), I' = 0.1*S*(I + J) - 0.2*I, J' = %s - 0.2*J }
"""
SPELLINGS = ["(1 - J)*(0.1*I + 0.15*J)", "0.1*I + 0.15*J - 0.1*I*J - 0.15*J^2", "-(J - 1)*0.1*I + 0.15*J*max(0, 1 - J)"]
SPELLINGS += ["(1.5 - 0.5 - J)*(0.1*I + 0.15*J)"]
OTHERS = {
    "susceptible eliminated beside the vaccinated": (
        "compartments { I = 0.01, V = 0 }\ninfected I\n"
        "equations { I' = 2*I*(1 - I - V) + 0.5*V*I - I, V' = 0.1*(1 - I - V) - 0.5*V*I - 0.1*V }",
        1.25,
    ),
    "a pathogen's own growth": (
        "compartments { S = 1, I = 0.1, B = 0 }\ninfected I, B\n"
        "flows { -> S @ 1 - S, S -> I @ S*B, I -> @ 0.5*I, -> B @ 3*I + B*(1 - B/9), B -> @ 4*B }",
        2,
    ),
    "crowded births": (
        "compartments { S = 1, I = 0.1 }\ninfected I\n"
        "equations { S' = S*(1 - S - I) - S/2 - 4*S*I, I' = 4*S*I + I*(1 - S - I) - 1.5*I }",
        2,
    ),
    "a move into limited room": (
        "compartments { S = 1, I = 0.1, H = 0 }\ninfected I, H\n"
        "equations { S' = 1 - S - S*(3*I + H), I' = S*(3*I + H) - I - I*(1 - H/5), H' = I*(1 - H/5) - 0.5*H }",
        2.5,
    ),
    "an inflow that is no move": (
        "compartments { S = 1, I = 0.1 }\ninfected I\nflows { -> S @ 1, S -> @ S + 3*S*I, -> I @ 3*S*I, I -> @ 2*I }",
        1.5,
    ),
}


@pytest.mark.parametrize("gain", SPELLINGS)
def test_susceptible_that_are_written_as_what_is_left(load, gain):
    found = Reproduction(Case.of(load(TWO_HOSTS % gain))).at()
    assert found.value == pytest.approx((1.25 + (1.25**2 - 4 * 0.125) ** 0.5) / 2, rel=1e-12)


@pytest.mark.parametrize("name", OTHERS)
def test_what_runs_out_need_not_be_an_infection(load, name):
    spec, expected = OTHERS[name]
    assert Reproduction(Case.of(load(spec))).at().value == pytest.approx(expected, rel=1e-12)


VACCINATED = """
compartments { S = 999, I = 1, R = 0, V = 0 }
infected I
parameters { relapse = 0 }
flows { S -> I @ 0.5*S*I/1000, I -> R @ 0.2*I, S -> V @ 0.001*S, R -> I @ relapse*R }
"""


def test_the_number_at_the_start_leads_where_all_get_vaccinated(load):
    analysis = load(VACCINATED).analyze()
    assert (analysis.R0.value, analysis.to_dict()["R0"]["initial"]) == (0, pytest.approx(2.5))
    assert str(analysis).splitlines()[2].startswith("R0 = 2.5 at the start")
    assert "falls to 0" in " ".join(str(analysis).split())


def test_a_caveat_names_its_assumption(load):
    (caveat, *_) = Reproduction(Case.of(load(VACCINATED), {"relapse": 0.1})).at().caveats
    assert caveat.assumption is Assumption.DISEASE_FREE_INVARIANT and caveat.startswith("R feeds I")


def test_the_infected_are_not_put_back_where_no_one_is(load):
    model = load(
        "compartments { S = 90, I = 10, R = 0 }\ninfected I\nflows { S -> I @ 0.02*S*I, R -> I @ 0.05*R*I, I -> R @ I }"
    )
    assert Reproduction(Case.of(model)).at().value == pytest.approx(2)


def test_a_later_campaign_is_no_caveat_at_the_start(load):
    analysis = load(VACCINATED.replace("0.001*S", "(0.001 if t > 30 else 0)*S")).analyze()
    assert (analysis.R0.value, analysis.R0.initial) == (None, pytest.approx(2.5))
    assert analysis.frozen.complete and not analysis.frozen.R0.caveats


# Closed, with the recovered left out, so that no total tells the weights. I is counted in units of 1/u.
PUT_BACK = {
    "takeover": "S' = -a*S*J - b*S^2*I/u, I' = b*S^2*I - g*I - 0.8*a*I*J, J' = a*S*J - J + 0.8*a*I*J/u",
    "rare stage": "S' = -b*S*I/u, I' = b*S*I - (g + h)*I, J' = h*I/u - J",
    "crowding": "S' = -b*S*I/u/(1 + 1e4*I/u), I' = b*S*I/(1 + 1e4*I/u) - (g + h)*I, J' = h*I/u - J",
}


@pytest.mark.parametrize("name", PUT_BACK)
def test_each_infected_is_put_back_as_one(load, name):
    model = load(
        "parameters { a = 9.4, b = 7.57, g = 1.81, h = 0.001, u = 1 }\ncompartments { S = 0.7, I = 0.2*u, J = 0.1 }\n"
        f"infected I, J\nequations {{ {PUT_BACK[name]} }}"
    )
    for u in (1, 1e-4, 1e7):
        assert Reproduction(Case.of(model, {"u": u})).at().dfe[0] == pytest.approx(1, rel=1e-12)


def test_a_guess_at_the_origin_is_named_where_it_matters(load):
    model = load(
        "compartments { S = 900, I = 100 }\nparameters { p = 0.01, mu = 0 }\ninfected I\n"
        "equations { S' = mu*(1000 - S) - 0.1*S*I, I' = p*0.1*S*I - I/5 }"
    )
    for values, count in (({}, 1), ({"p": 0.5}, 1), ({"p": 1}, 0), ({"mu": 0.1}, 0)):
        found = Reproduction(Case.of(model, values)).at()
        assert found.value == pytest.approx(500 * values.get("p", 0.01))
        assert [caveat.assumption for caveat in found.caveats] == [Assumption.ORIGIN_KNOWN] * count


@pytest.mark.parametrize(
    ("rates", "value"),
    [
        ("S' = 1 - S - 2*S*(I + J/10), I' = 2*S*(I + J/10) - I - 3*I*S, J' = 3*I*S - J", 2 / 4 * 1.3),
        ("S' = 1 - S - 2*S*J, I' = 2*S*J - I, J' = 5*I - J - 2*S*J", 10 / 3),
    ],
    ids=["isolated by the healthy", "a virus that is used up"],
)
def test_a_gain_that_the_infected_lose(load, rates, value):
    model = load(f"compartments {{ S = 1, I = 0.1, J = 0 }}\ninfected I, J\nequations {{ {rates} }}")
    assert Reproduction(Case.of(model)).at().value == pytest.approx(value)


def test_the_susceptible_dilute_those_at_a_higher_risk(load):
    model = load(
        "compartments { S = 90, I = 10, R = 0 }\ninfected I\nlet force = I/(S + I + R)\n"
        "equations { S' = -2*S*force, I' = (2*S + 6*R)*force - I, R' = I - 6*R*force }"
    )
    assert Reproduction(Case.of(model)).at().value == pytest.approx(2)


# Closed, with no total. The dfe has 1000 susceptible if B is a pathogen, and 1000 + B0 if it holds hosts.
SHEDDING = """
parameters { b = 1e-4, g = 0.2, d = 0.3, x = 10, p = 0.3, k = 7, u = 1e-3, B0 = 500 }
compartments { S = 990, I = 10, B = B0, R = 0 }
infected I, B
%s
"""
HOSTS = "equations { S' = -b*S*B, I' = b*S*B - %s, B' = %s, R' = %s }"
PATHOGENS = {  # with what one case sheds in all
    "at a rate of its own": (HOSTS % ("g*I", "p*I - d*B", "0"), 1.5),
    "in plain numbers": (HOSTS % ("0.2*I", "10*I - d*B", "0"), 50),
    "little, where all recover": (HOSTS % ("0.2*I", "0.1*I - d*B", "0.2*I"), 0.5),
    "little, beside a named recovery": (HOSTS % ("g*I", "0.2*I - d*B", "0"), 1),
    "in a burst": (HOSTS % ("g*I", "x*g*I - d*B", "0"), 10),
    "in a burst, with a count of doses": (HOSTS % ("g*I", "x*g*I - d*B", "d*B"), 10),
    "in other units": (
        "equations { S' = -k*b*S*B, I' = k*(b*S*B - g*I), B' = k*(u*x*I - d*B), R' = 0 }",
        0.05,
    ),
    "by an inflow": ("flows { S -> I @ b*S*B, I -> @ g*I, -> B @ p*g*I, B -> @ d*B, R -> @ R }", 0.3),
    "by a count": ("flows { S -> I @ b*S*B, I -> 50 B @ g*I, B -> @ d*B, R -> @ R }", 50),
    "on recovery": ("flows { S -> I @ b*S*B, I -> R + B @ g*I, B -> @ d*B, R -> @ R }", 1),
}
STAGES = {
    "all": HOSTS % ("g*I", "g*I - d*B", "0"),
    "a share, beside others who all recover": HOSTS % ("p*g*I - (1 - p)*g*I - k*I", "p*g*I - d*B", "k*I"),
    "a share that recovers": HOSTS % ("g*I", "p*g*I - (d + k)*B", "d*B"),
    "counted with the hosts": (HOSTS % ("g*I", "p/3*I - d*B", "0")).replace("S*B", "S*B/(S + I + B)"),
    "by flows, with deaths": "flows { S -> I @ b*S*B, I -> B @ g*I, I -> R @ p*I, B -> R @ d*B, B -> @ k*B }",
}


@pytest.mark.parametrize("name", PATHOGENS)
def test_a_pathogen_is_not_put_back(load, name):
    rates, shed = PATHOGENS[name]
    for amount in (5, 500, 1e9):
        found = Reproduction(Case.of(load(SHEDDING % rates), {"B0": amount})).at()
        assert (found.dfe[0], found.value, found.initial) == pytest.approx((1000, *[0.1 * shed / 0.3] * 2), rel=1e-12)
        assert not found.caveats


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_is_put_back(load, name):
    assert Reproduction(Case.of(load(SHEDDING % STAGES[name]))).at().dfe == pytest.approx([1500, 0, 0, 0], rel=1e-12)


def test_what_may_be_a_stage_or_a_pathogen_has_no_R0_where_it_matters(load):
    claims = '\nclaim "as a stage": R0 == 1500*b*p/d when B0 == 500 and p < 1'
    model = load(SHEDDING % (HOSTS % ("g*I", "p*g*I - d*B", "0")) + claims)
    unknown = model.analyze()
    assert (unknown.R0.value, unknown.R0.initial, unknown.R0.dfe, unknown.outbreak) == (None,) * 4
    assert "leave open whether B holds hosts" in unknown.R0.reason
    assert [point.kind for point in unknown.equilibria] == ["disease-free"]
    assert [claim.verdict for claim in model.verify().claims] == ["undecided"]
    assert Reproduction(Case.of(model, {"B0": 0})).at().value == pytest.approx(0.1)
    healthy = load(SHEDDING.replace("B0 = 500", "B0 = 0") % (HOSTS % ("g*I", "p*g*I - d*B", "0")))
    swept = healthy.sweep({"B0": [0, 500]}, summaries=["R0"])["R0"]
    assert swept == pytest.approx([0.1, float("nan")], nan_ok=True)
    (caveat,) = Reproduction(Case.of(model, {"B0": 0.5})).at().caveats
    assert caveat.assumption is Assumption.ORIGIN_KNOWN
    renewed = load(SHEDDING % (HOSTS % ("g*I", "p*g*I - d*B", "0")).replace("S' = ", "S' = 2000 - S "))
    found = Reproduction(Case.of(renewed)).at()
    assert (found.value, found.initial) == (pytest.approx(0.2), None)


@pytest.mark.parametrize("first", [100, 490, 900])
def test_a_patch_whose_susceptible_are_what_is_left_of_a_total(load, first):
    """The incidence is 0/0 in an empty patch, which must not make the inflow from the other look like births."""
    model = load(f"""compartments {{ S = {first}, I = 10, J = 0 }}
        infected I, J
        let U = 1000 - S - I - J
        equations {{
          S' = 0.2*I - 0.5*S*I/(S + I) + 0.05*(U - S)
          I' = 0.5*S*I/(S + I) - 0.2*I + 0.02*(J - I)
          J' = 0.1*U*J/(U + J) - 0.25*J + 0.02*(I - J)
        }}""")
    cross, determinant = 0.5 * 0.27 + 0.1 * 0.22, 0.22 * 0.27 - 0.02**2
    exact = (cross + (cross**2 - 4 * 0.05 * determinant) ** 0.5) / (2 * determinant)
    assert model.analyze().R0.value == pytest.approx(exact)
