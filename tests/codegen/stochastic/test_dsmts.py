"""The discrete stochastic test suite (DSMTS), through `epi import` and by the suite's own rule.

A sample is run by default. With EPI_ALL_CASES=1, every case in the folder is.
"""

import os
from pathlib import Path

import numpy as np
import pandas
import pytest

import epi

FOLDER = Path(os.environ.get("EPI_CONFORMANCE_DIR", "/nowhere")) / "stochastic"
SAMPLE = ["00011", "00033"]  # a concentration, and an event on a condition
CASES = sorted(case.name for case in FOLDER.glob("0*")) if os.environ.get("EPI_ALL_CASES") else SAMPLE
RUNS = 10_000
FEW = 3  # of 50 times; the suite expects a right simulator to miss a few
HEAVY_TAILED = {"00003"}  # the suite says that its rule for the variance does not hold at this case's late times


@pytest.mark.skipif(not FOLDER.is_dir(), reason="EPI_CONFORMANCE_DIR does not name the folder of the suite's cases")
@pytest.mark.filterwarnings("ignore::epi.EpiWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_case_passes(cli, tmp_path, name):
    pytest.importorskip("libsbml")
    assert cli("import", FOLDER / name / f"{name}-sbml-l3v2.xml", "-o", tmp_path / "case.epi").status == 0
    model, exact = epi.load(tmp_path / "case.epi"), pandas.read_csv(FOLDER / name / f"{name}-results.csv")
    # The times of one sample are strongly correlated, so chance can miss many at once. A fault misses them again.
    assert passes(model, exact, name, seed=1) or passes(model, exact, name, seed=2)


def passes(model, exact, name, seed):
    runs, misses = model.stochastic(exact["time"], RUNS, seed=seed), []
    for variable in (column.removesuffix("-mean") for column in exact if column.endswith("-mean")):
        amounts = runs[f"{variable}_amount" if f"{variable}_amount" in model.states else variable]
        mean, sd = exact[f"{variable}-mean"].to_numpy(), exact[f"{variable}-sd"].to_numpy()
        assert (amounts[:, sd == 0] == mean[sd == 0]).all()
        errors = (amounts[:, sd > 0] - mean[sd > 0]) / sd[sd > 0]
        misses.append(np.abs(errors.mean(axis=0) * RUNS**0.5) >= 3)
        if name not in HEAVY_TAILED:
            misses.append(np.abs(((errors**2).mean(axis=0) - 1) * (RUNS / 2) ** 0.5) >= 5)
    return max(map(np.count_nonzero, misses)) <= FEW
