"""The generator against NumPy's forms of the same published ones, and the samplers against SciPy's distributions."""

import ctypes

import numpy as np
import pytest
from jump_models import SIGNIFICANCE, SIR, follows
from scipy import stats

from epi.codegen.toolchain import build_simulator
from epi.runtime import program_of

UNIFORM, EXPONENTIAL, POISSON, BINOMIAL = range(4)


@pytest.fixture(scope="module")
def sample(load):
    library = build_simulator(program_of(load(SIR)).source)[0]

    def draw(which, count, n=0.0, p=0.0, seed=1, run=0):
        out, key = np.empty(count), (ctypes.c_uint64 * 2)(seed % 2**64, seed >> 64)
        long, double = ctypes.c_long, ctypes.c_double
        library.epi_sample(key, long(run), long(which), double(n), double(p), long(count), out.ctypes)
        return out

    return draw


@pytest.mark.parametrize(("seed", "run"), [(0, 0), (1, 1), (2**100 + 12345, 2**40 + 7)])
def test_a_run_takes_sfc64_from_the_philox_block_of_its_seed_and_number(sample, seed, run):
    block = np.random.Philox(key=seed, counter=(run - 1) % 2**256).random_raw(4)  # NumPy counts up first
    reference = np.random.SFC64()
    reference.state = reference.state | {"state": {"state": np.append(block[:3], np.uint64(1))}}
    expected = ((reference.random_raw(1000) >> np.uint64(12)) + 0.5) / 2**52
    assert (sample(UNIFORM, 1000, seed=seed, run=run) == expected).all()


def test_waiting_times_are_the_logarithms_of_the_uniform_numbers(sample):
    np.testing.assert_allclose(sample(EXPONENTIAL, 10**6), -np.log(sample(UNIFORM, 10**6)), rtol=2e-15)


@pytest.mark.parametrize("mean", [0.02, 1, 9.9, 10, 37.5, 1e4, 1e9])
def test_poisson(sample, mean):
    assert follows(sample(POISSON, 400_000, mean), stats.poisson(mean)) > SIGNIFICANCE


@pytest.mark.parametrize(("n", "p"), [(1, 0.3), (19, 0.5), (20, 0.5), (50, 0.93), (300, 0.04), (1e9, 2e-9), (1e9, 0.7)])
def test_binomial(sample, n, p):
    assert follows(sample(BINOMIAL, 400_000, n, p), stats.binom(int(n), p)) > SIGNIFICANCE


def test_huge_means_keep_their_shape(sample):
    for values, mean, variance in (
        (sample(POISSON, 10**5, 1e15), 1e15, 1e15),
        (sample(BINOMIAL, 10**5, 4e15, 0.5), 2e15, 1e15),
    ):
        assert stats.kstest((values - mean) / variance**0.5, "norm").pvalue > SIGNIFICANCE
