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
SAMPLE = ["00029", "00033"]  # an event at a time, and one on a condition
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
    # The suite counts molecules, and an imported species may be a concentration in the compartment Cell.
    is_concentration = "/Cell" in (tmp_path / "case.epi").read_text().partition("parameters")[0]
    runs = model.stochastic(exact["time"], RUNS, seed=1)
    for variable in (column.removesuffix("-mean") for column in exact if column.endswith("-mean")):
        amounts = runs[variable] * (runs["Cell"] if is_concentration else 1)
        mean, sd = exact[f"{variable}-mean"].to_numpy(), exact[f"{variable}-sd"].to_numpy()
        assert (amounts[:, sd == 0] == mean[sd == 0]).all()
        errors = (amounts[:, sd > 0] - mean[sd > 0]) / sd[sd > 0]
        assert np.count_nonzero(np.abs(errors.mean(axis=0) * RUNS**0.5) >= 3) <= FEW
        missed = np.count_nonzero(np.abs(((errors**2).mean(axis=0) - 1) * (RUNS / 2) ** 0.5) >= 5)
        assert missed <= FEW or name in HEAVY_TAILED
