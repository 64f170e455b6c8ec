"""A run's figure, its marks, and the numbers of its outbreak."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy.optimize import brentq

import epi
from epi.analysis.core import Case
from epi.analysis.steady import Population
from epi.report.figures import Outbreak, draw_course, marks_of, simulated

CORPUS = Path(__file__).parents[2] / "corpus"
MEASURES = """
compartments { S = 1e6, I = 10, R = 0, H = 0 }
infected I
parameters { beta = 0.3, fill = 1 }
flows { S -> I @ beta*S*I/1e6, I -> R @ 0.2*I, -> H @ (fill if H < 10 else 0), H -> @ (0.5 if t < 70 else 2) }
at t = 30 { beta = 0.1 }
at t = 45 every 40 { S = S - 1000, R = R + 1000 }
time 0 to 72
scenario fast { beta = 0.4 }
"""


def labels(ax):
    return [line.get_label() for line in ax.lines]


def test_the_infected_get_an_axis_of_their_own_and_keep_their_colour(load):
    model = load(MEASURES)
    top, *below = model.simulate().plot().figure.axes
    assert labels(top) == ["$S$", "$I$", "$R$", "$H$"]
    assert any(max(ax.lines, key=lambda line: max(line.get_ydata())).get_label() == "$I$" for ax in below)
    colours = {line.get_color() for ax in (top, *below) for line in ax.lines if line.get_label() == "$I$"}
    colours.add(model.simulate().plot(columns="I").lines[0].get_color())
    assert len(colours) == 1
    assert to_hex(epi.plot.flow_diagram(model).patches[2].get_edgecolor()) == to_hex(*colours)


def test_rt_and_new_cases_are_drawn_on_their_own_axes_only(bundled):
    axes = bundled("sir").simulate().plot(columns=["S", "incidence(infection)", "Rt"]).figure.axes
    assert [len(ax.lines) for ax in axes] == [1, 1, 1]
    assert axes[2].collections[0].get_segments()[0][:, 1].tolist() == [1, 1]


def test_scenarios_share_their_panels_and_scales(load):
    runs = [load(MEASURES).simulate(scenario=name) for name in (None, "fast")]
    first, second = ([(labels(ax), ax.get_ylim()) for ax in draw_course(run, beside=runs)] for run in runs)
    assert first == second


def test_events_switches_and_slides_are_marked(load):
    marks = marks_of(load(MEASURES).simulate(np.linspace(0, 72, 5)))
    expected = {
        "event: beta = 0.1": (30, 30),
        "event: S and R jump": (45, 45),
        "held at the switch H < 10": (20, 70),
    }
    assert marks.keys() == {*expected, "switch: t < 70"}
    for label, span in (expected | {"switch: t < 70": (70, 70)}).items():
        assert marks[label] == [pytest.approx(span, abs=0.05)]


def test_groups_can_be_told_apart(bundled):
    lines = bundled("seir_age").simulate().plot(columns="I").lines
    assert len({line.get_color() for line in lines}) == len({line.get_linestyle() for line in lines}) == 3


def test_the_peak_and_the_final_size_of_an_sir(load):
    case = Case.of(
        load("compartments { S = 999, I = 1, R = 0 }\ninfected I\nflows { S -> I @ S*I/500, I -> R @ I }\ntime 0 to 60")
    )
    outbreak = Outbreak(case, simulated(case), Population.of(case))
    assert outbreak.peak == pytest.approx(500 - 500 * np.log(999 / 500), rel=1e-6)
    assert outbreak.size == pytest.approx(999 - brentq(lambda S: S - 999 * np.exp((S - 1000) / 500), 1, 500), rel=1e-6)
    assert outbreak.heads == 1000
    assert outbreak.has_ebbed and not outbreak.population.is_renewed


@pytest.mark.parametrize(("name", "infected"), [("dengue", ("Ih",)), ("waterborne", ("i",))])
def test_vectors_and_water_are_not_counted_with_the_hosts(name, infected):
    population = Population.of(Case.of(epi.load(CORPUS / f"{name}.epi")))
    assert population.infected == infected
    assert population.is_renewed


def test_a_sharp_outbreak_between_pulses_is_no_event():
    marks = marks_of(epi.load(CORPUS / "pulse_vaccination.epi").simulate())
    assert marks == {"event: S and R jump": [pytest.approx((t, t), abs=0.01) for t in range(2, 25, 2)]}
