"""The model as ordinary SymPy."""

import pytest

import epi


def test_a_condition_on_very_many_branches_is_refused_at_once_and_still_runs(load):
    count = " + ".join(f"(1 if t > {k}*gap else 0)" for k in range(1, 31))
    m = load(f"""
    parameters {{ gap = 1 }}
    compartments {{ x = 0 }}
    let passed = {count}
    equations {{ x' = 1 if passed > 20 else 0 }}
    """)
    assert m.simulate([40])["x"] == pytest.approx([19])
    with pytest.raises(epi.EpiError, match="over 1,024 branches"):
        m.analyze()
