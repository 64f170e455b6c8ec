import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from report_specs import DESCRIPTION, HOSTILE, KINKED, TUBERCULOSIS

from epi.dsl.ir import arrows
from epi.exchange._dot import to_dot

SPECS = Path(__file__).parents[2] / "specs"


def test_each_flow_is_an_edge_with_its_rate(cli):
    outcome = cli("export", SPECS / "sir_saturated.epi", "--to", "dot")
    assert outcome.status == 0
    assert '"S" -> "I" [label="k*I*S"' in outcome.out
    assert outcome.out.count(" -> ") == 5


def test_the_flows_read_from_equations_add_up_to_them(load):
    model = load(TUBERCULOSIS)
    case, y = model._case(), np.array([3.0, 1.0, 0.5, 2.0])
    values = dict(zip((*case.flat.parameters, *case.flat.states), (*case.p, *y), strict=True))
    found, net = arrows(case.model), dict.fromkeys(model.states, 0.0)
    for arrow in found:
        for sign, ends in ((-1, arrow.sources), (1, arrow.targets)):
            for end in ends:
                net[end] += sign * float(case.flat.convert(arrow.rate).subs(values))
    np.testing.assert_allclose(list(net.values()), model.rhs(0, y, case.p))
    between = {arrow.sources[0] + arrow.targets[0] for arrow in found if arrow.sources and arrow.targets}
    assert between == {"SL", "SI", "LI", "IL", "LT", "TL", "IT"}


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_draws_it_and_text_stays_text(load):
    def texts(spec):
        dot = to_dot(load(spec)._case()).encode()
        svg = subprocess.run(["dot", "-Tsvg"], input=dot, capture_output=True, check=True, timeout=60).stdout
        return [each.text for each in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]

    assert texts(HOSTILE).count(DESCRIPTION) == 2
    assert {"A", "B", "C"} <= set(texts(KINKED))
