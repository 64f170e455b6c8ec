"""What lives between the curves of two parameters, and why a diagram is empty."""

from pathlib import Path

import pytest

import epi

CLOSED = """
compartments { S = 999, I = 1, R = 0, V = 0 }
infected I
parameters { beta = 0.5, gamma = 0.2, nu = 0.001, unused = 1 }
flows { S -> I @ beta*S*I/1000, I -> R @ gamma*I, S -> V @ nu*S }
"""


def test_each_region_of_two_strains_has_its_winner():
    model = epi.load(Path(__file__).parents[2] / "corpus" / "superinfection.epi")
    diagram, seen = model.bifurcate({"beta1": (0.005, 0.2), "beta2": (0.005, 0.3)}), set()
    for region in diagram.regions:
        (stable,) = (each for each in region.equilibria if each.stable)
        run = model.simulate([2e4], params=region.parameters)
        alive = tuple(name for name in ("y1", "y2") if run[name][-1] > 1e-6)
        assert (stable.kind, stable.only) == ("endemic" if alive else "disease-free", alive * (len(alive) == 1))
        seen.add(alive)
    assert len(seen) == 4 and len(diagram.regions) == 6 and diagram.reason is None
    assert "only y2\nendemic" in [text.get_text() for text in diagram.plot().texts] and "only y1 endemic" in str(
        diagram
    )


@pytest.mark.parametrize("nu", [0, 0.001])
def test_a_closed_outbreak_has_its_threshold(load, nu):
    diagram = load(CLOSED).bifurcate({"beta": (0.05, 0.6), "gamma": (0.1, 0.5)}, params={"nu": nu})
    (curve,) = diagram.branches
    assert curve.parameters["beta"] == pytest.approx(curve.parameters["gamma"])
    assert sorted(curve.parameters["gamma"][[0, -1]]) == pytest.approx([0.1, 0.5])
    assert [region.R0 > 1 for region in diagram.regions] == [True, False] and "no outbreak" in str(diagram)


def test_an_empty_diagram_says_why(load, bundled):
    assert "R0 stays between 1.999 and 2.999" in bundled("seir").bifurcate({"beta": (0.4, 0.6)}, cycles=False).reason
    assert "changes with unused" in load(CLOSED).bifurcate({"unused": (1, 2)}, cycles=False).reason
    assert "closed outbreak" in load(CLOSED).bifurcate({"beta": (0.3, 0.6)}, params={"nu": 0}, cycles=False).reason
