"""A fixed sample of the outside cases. tests/support/conformance.py runs them all."""

import os
from pathlib import Path

import pytest

pytest.importorskip("libsbml")
pytest.importorskip("roadrunner")
from conformance import find_cases, judge

PASSED = ["00001", "00947", "01405", "01505", "01543", "01719", "01779", "01819", "BIOMD0000000955", "BIOMD0000000249"]


@pytest.fixture(scope="module")
def cases():
    if not os.environ.get("EPI_CONFORMANCE_DIR"):
        pytest.skip("EPI_CONFORMANCE_DIR does not name the folder of the SBML Test Suite's cases")
    return {case.name: case for case in find_cases(Path(os.environ["EPI_CONFORMANCE_DIR"]))}


@pytest.mark.parametrize("name", PASSED)
def test_a_case_passes(cases, name):
    assert judge(cases[name]) == ("passed", "")


@pytest.mark.parametrize("tag", ["AlgebraicRule", "CSymbolDelay", "EventPriority", "FastReaction"])
def test_a_feature_is_refused_by_name(cases, tag):
    assert judge(next(case for case in cases.values() if tag in case.tags))[0] == "refused"
