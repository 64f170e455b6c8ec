"""The runs of a sweep, made block by block, are those of the design as a whole."""

import itertools

import numpy as np
import pytest
from scipy.stats import qmc

from epi.analysis.sampling import _designs as designs
from epi.analysis.sampling._designs import Axis
from epi.common._errors import EpiWarning, UsageError

UNIT = dict.fromkeys("abc", Axis(0, 1))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(designs, "_BLOCK", 16)


def runs(design):
    blocks = list(design.blocks)
    assert max(block.shape[1] for block in blocks) <= 16
    values = np.hstack(blocks).T
    assert len(values) == design.runs
    return values


def test_a_grid_is_every_combination_with_round_values():
    design = designs.grid({"a": Axis(0.1, 0.5, 5), "b": Axis(3, -3, 7), "c": Axis(2, 9, 1)})
    expected = itertools.product([0.1, 0.2, 0.3, 0.4, 0.5], range(3, -4, -1), [2])
    assert runs(design).tolist() == [list(row) for row in expected]


@pytest.mark.parametrize("axis", [Axis(1 / 3, np.pi, 40), Axis(1e-300, 1e300, 3), Axis(1e-4, 10, 6, log=True)])
def test_a_grid_ends_exactly_at_its_ends(axis):
    values = runs(designs.grid({"a": axis}))[:, 0]
    assert (values[0], values[-1]) == (axis.low, axis.high)
    np.testing.assert_allclose(values, (np.geomspace if axis.log else np.linspace)(*axis[:3]), rtol=1e-14)


@pytest.mark.parametrize("size", [1, 7, 16, 17, 64, 1001])
def test_a_latin_hypercube_has_one_run_in_each_slice(size):
    slices = np.floor(runs(designs.latin_hypercube(UNIT, size, seed=1)) * size)
    np.testing.assert_array_equal(np.sort(slices, axis=0), np.tile(np.arange(size)[:, None], 3))


def test_a_latin_hypercube_has_independent_axes_and_follows_its_seed():
    first, again, other = (runs(designs.latin_hypercube(UNIT, 4000, seed)) for seed in (1, 1, 2))
    assert abs(np.corrcoef(first.T) - np.eye(3)).max() < 0.06
    assert (first == again).all()
    assert (first != other).all()


def test_a_sobol_sample_is_scipys():
    design = designs.sobol({"a": Axis(2, 4), "b": Axis(0.01, 1, log=True)}, 64, seed=3)
    a, b = qmc.Sobol(2, seed=3).random(64).T
    np.testing.assert_allclose(runs(design).T, [2 + 2 * a, 10 ** (2 * b - 2)])


def test_an_unbalanced_sobol_sample_gets_a_warning():
    with pytest.warns(EpiWarning, match="64 or 128"):
        assert len(runs(designs.sobol(UNIT, 100, seed=0))) == 100


def test_an_endless_grid_is_refused():
    with pytest.raises(UsageError, match="1,000,000,000 runs"):
        designs.grid(dict.fromkeys("abc", Axis(0, 1, 10**7)))
