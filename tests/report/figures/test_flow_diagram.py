import itertools
import random
from pathlib import Path

import numpy as np
import pytest
from report_specs import HOSTILE, KINKED, TUBERCULOSIS

import epi
from epi.dsl.check._read import parse_spec
from epi.report.figures._flow_diagram import arrange

TEXTS = {path.stem: (path.read_text(encoding="utf-8"), path) for path in Path(__file__).parents[3].glob("specs/*.epi")}
TEXTS |= {"hostile": (HOSTILE, "m.epi"), "kinked": (KINKED, "m.epi"), "equations": (TUBERCULOSIS, "m.epi")}


def tangle(seed, size=6):
    generator = random.Random(seed)
    pairs = generator.sample(list(itertools.permutations(range(size), 2)), size + 2)
    flows = [f"X{a} -> X{b} @ k*X{a}*X{b}/(1 + X{b})" for a, b in pairs] + [f"X{a} -> @ k*X{a}" for a in range(size)]
    states = ", ".join(f"X{a} = 1" for a in range(size))
    return f"compartments {{ {states} }}\nparameters {{ k = 1 }}\nflows {{ {', '.join(flows)} }}", "m.epi"


TEXTS |= {f"random{seed}": tangle(seed) for seed in range(3)}


def overlap(first, second):
    apart, reach = first.centre - second.centre, (first.size + second.size) / 2
    return abs(apart.real) < reach.real and abs(apart.imag) < reach.imag


@pytest.mark.parametrize("name", sorted(TEXTS))
def test_no_label_touches_a_box_an_arrow_or_another_label(name):
    layout, _, _ = arrange(parse_spec(*TEXTS[name]).model)
    rectangles = [*layout.boxes.values(), *layout.labels.values()]
    points = np.concatenate(list(layout.arrows.values()))
    assert layout.labels
    assert not any(itertools.starmap(overlap, itertools.combinations(rectangles, 2)))
    assert not any(rectangle.holds(points, -0.5).any() for rectangle in rectangles)


def test_a_chain_runs_from_left_to_right():
    layout, _, _ = arrange(parse_spec(*TEXTS["seir_age"]).model)
    centres = np.array([layout.boxes[name].centre for name in "SEIR"])
    assert (np.diff(centres.real) > 0).all()
    assert not np.diff(centres.imag).any()


def test_too_many_boxes_are_refused_with_a_way_out():
    with pytest.raises(epi.EpiError, match="--to dot"):
        arrange(parse_spec(*tangle(0, size=41)).model)
