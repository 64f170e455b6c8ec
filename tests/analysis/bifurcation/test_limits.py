"""What a diagram leaves out, and says so: changes that end, cycles of a large model, and the assumptions of R0."""

import math
import pickle

import pytest

import epi

PARASITE = """
compartments { X = 1, Y = 0.1 }
infected Y
parameters { K = 4, beta = 1, a = 0 }
fn during(x, from, until) = 1 if from < x < until else 0
let season = 1 + a*cos(t)
let contact = %s
equations { X' = X*(1 - X/K) - contact*X*Y/(1 + X), Y' = contact*X*Y/(1 + X) - Y/2 }
"""
LOCKDOWNS = {
    "at": "beta\nat t = 30 { beta = 0.4 }\nat t = 90 { beta = 1 }",
    "if": "(0.4*beta if 30 < t < 90 else beta)*season",
    "ramp": "beta*(1 - 0.6*during(t, 30, 90)*max(0, 1 - abs(t - 60)/30))*min(1, 2 - t/200 + t/100)",
}


@pytest.mark.parametrize("form", LOCKDOWNS)
def test_a_lockdown_is_left_out_however_it_is_written(load, form):
    m = load(PARASITE % LOCKDOWNS[form])
    diagram, cycles = m.bifurcate({"K": (0.5, 4)}), m.cycles()
    assert [(point.type, point.parameters["K"]) for point in diagram.points] == [
        ("transcritical", pytest.approx(1)),
        ("hopf", pytest.approx(3)),
    ]
    (branch,), (cycle,) = [branch for branch in diagram.branches if branch.type == "cycles"], cycles.cycles
    assert branch.period[-1] == pytest.approx(cycle.period)
    assert all("as it is at t = 0, before any of its events" in " ".join(each.notes) for each in (diagram, cycles))
    endemic = next(branch for branch in pickle.loads(pickle.dumps(diagram)).branches if branch.kind == "endemic")
    assert pytest.approx(2 * endemic.parameters["K"] / (1 + endemic.parameters["K"])) == endemic.R0


def test_a_season_stays_when_a_lockdown_is_left_out(load):
    m = load(PARASITE % LOCKDOWNS["if"])
    diagram = m.bifurcate({"K": (0.5, 1.5)}, params={"a": 0.2})
    assert [(point.type, point.parameters["K"], point.period) for point in diagram.points] == [
        ("transcritical", pytest.approx(1), None)
    ]
    (healthy,) = (branch for branch in diagram.branches if branch.kind == "disease-free")
    assert (healthy.type, healthy.period) == ("equilibria", None)
    assert healthy.state["X"] == pytest.approx(healthy.parameters["K"])
    assert (healthy.stable[:-1] == (healthy.parameters["K"][1:] < 1 + 1e-6)).all()
    (cycles,) = (branch for branch in diagram.branches if branch.type == "cycles")
    assert cycles.period == pytest.approx(2 * math.pi) and cycles.max["Y"].all()
    assert diagram.plot().lines


@pytest.mark.parametrize("options", [{}, {"cycles": False}])
def test_a_change_without_end_has_one_message(load, options):
    m = load("compartments { x = 2, y = 1 }\nequations { x' = exp(-t) - x, y' = x - y }")
    with pytest.raises(epi.EpiError, match=r"not periodically.*epi simulate"):
        m.bifurcate({"x": (1, 2)}, **options)


def test_too_many_compartments_for_cycles_leave_the_equilibria(load):
    m = load("""
        index group = 1..102
        compartments { S[group] = 0.99, I[group] = 0.01 }
        infected I
        parameters { beta = 1 }
        let force = beta*sum(I[g] for g in group)/102
        flows {
          -> S[group] @ 0.1, S[group] -> @ 0.1*S[group]
          S[group] -> I[group] @ force*S[group], I[group] -> @ I[group]/2
        }
    """)
    diagram = m.bifurcate({"beta": (0.4, 0.6)})
    assert [(point.type, point.parameters["beta"]) for point in diagram.points] == [
        ("transcritical", pytest.approx(0.5))
    ]
    assert "Cycles were not sought" in diagram.notes[-1] and "204" in diagram.notes[-1]


def test_r0_carries_its_caveats(load):
    m = load("""
        compartments { S = 0.9, I = 0.1, R = 0 }
        infected I
        parameters { beta = 1 }
        flows { -> S @ 0.1, S -> I @ beta*S*I, I -> R @ I/2, R -> I @ R/10, S -> @ S/10, I -> @ I/10, R -> @ R/10 }
    """)
    diagram, (caveat,) = m.bifurcate({"beta": (0.1, 1)}, cycles=False), m.analyze().R0.caveats
    assert pytest.approx(0.35 / 0.6) == diagram.critical.R0
    assert diagram.to_dict()["caveats"] == [caveat] and f"Caution: {caveat}" in diagram.notes
    assert "bringing R0 below 1" not in " ".join(str(diagram).split())
    assert "need not be a threshold" in diagram.plot(x="R0").get_xlabel()
