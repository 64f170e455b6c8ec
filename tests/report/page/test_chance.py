"""The report's stochastic runs, and their figures."""

import numpy as np
import pytest
from jump_models import SIR

from epi.analysis.core import Case, NoAnswer
from epi.report.page._chance import section


def test_a_model_in_counts_gets_both_figures(load):
    part = section(Case.of(load(SIR), initial={"I": 3}))
    assert part.count("<figure>") == 2 and "(exact; seed 1)" in part and "no infected are left in 100%" in part
    assert "(tau; seed 1)" in section(Case.of(load(SIR), initial={"S": 1e7}))


@pytest.mark.parametrize(
    ("values", "reason"), [({"initial": {"S": 0.99, "I": 0.01}}, "not counts"), ({"params": {"leak": 1}}, "R is empty")]
)
def test_another_model_gets_the_reason(load, values, reason):
    with pytest.raises(NoAnswer, match=reason):
        section(Case.of(load(SIR), **values))


def test_the_figures_show_the_runs(load):
    model, times = load(SIR), np.arange(0, 101, 10)
    runs = model.stochastic(times, 200, seed=1, initial={"I": 5}, summaries=["final(R)"])
    median, *some, curve = (line.get_ydata() for line in runs.plot().lines)
    assert (median == np.median(runs["I"], axis=0)).all() and (np.array(some) == runs["I"][:5]).all()
    np.testing.assert_allclose(curve, model.simulate(times, initial={"I": 5})["I"])
    bars = runs.plot(quantity="final(R)").patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(1)
    first = bars[0].get_x() + bars[0].get_width()
    assert bars[0].get_height() == pytest.approx(np.mean(runs["final(R)"] < first))
