"""Sparse Jacobians and leading eigenvalues, against the kernel, NumPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from epi.analysis.core import Case, Slopes
from epi.analysis.steady._perron import abscissa, perron

EVERY_FORM = """
index age = 1..3
index site = 1..4
parameters { beta = 0.3, C[i in age, j in age] = 1/(1 + i + 2*j) }
compartments { S[age, site] = 10, I[age, site] = 1, W = 1 }
fn saturated(x) = x/(1 + W + sum(x*I[1, k] for k in site))
let N[k in site] = sum(S[i, k] + I[i, k] for i in age)
let all = sum(N[k] for k in site)
flows {
  ill[i in age, k in site]: S[i, k] -> 2 I[i, k] @ beta*S[i, k]*sum(C[i, j]*I[j, k]/N[k] for j in age)*exp(-1/all)
  travel[i in age, k in site, l in site]: I[i, k] -> I[i, l] @ k*saturated(I[i, k])/(k + l)
  shed[i in age, k in site]: -> W @ min(W, I[i, k]) + (sqrt(I[i - 1, k]) if i > 1 else 0) + sum(W for j in age)
}
"""
PATCHES = """
index patch = 1..700
parameters { beta = 0.5, gamma = 0.2, mu = 0.01, travel = 0.001, size = 1000 }
compartments { S[patch] = 500, I[i in patch] = 2 if i == 1 else 0, R[patch] = 0 }
infected I
flows {
  infection[i in patch]: S[i] -> I[i] @ beta*S[i]*(I[i] + travel*sum(I[j] for j in patch))/1000
  I[patch] -> R[patch] @ gamma*I[patch]
  -> S[patch] @ mu*size, S[patch] -> @ mu*S[patch]
}
"""


def test_the_sparse_jacobian_is_the_kernel_s(load):
    case = Case.of(load(EVERY_FORM))
    y = np.random.default_rng(0).uniform(0.5, 2, len(case.y0))
    assert_allclose(Slopes(case, case.p, y).jacobian().toarray(), case.kernel.jacobian(0, y, case.p), atol=1e-14)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("density", [0.005, 0.015, 1])
def test_leading_eigenvalues(form, density):
    random = np.random.default_rng(0)
    F, moves = random.random((2, 150, 150)) * (random.random((2, 150, 150)) < density)
    F += np.diag(random.uniform(0.99, 1, 150))
    V = np.diag(moves.sum(axis=0) + 1) - moves
    assert perron(form(F), form(V)).value == pytest.approx(np.linalg.eigvals(F @ np.linalg.inv(V)).real.max(), rel=1e-9)
    assert abscissa(form(F - V)) == pytest.approx(np.linalg.eigvals(F - V).real.max(), abs=1e-8)
    assert perron(form(F), form(V - 2 * np.eye(150))) is None


def test_patches_beyond_the_limit_of_equilibria(load):
    analysis = load(PATCHES).analyze()
    number = analysis.R0
    assert (number.value, number.growth_rate, number.initial) == pytest.approx((4.25, 0.65, 2.125), rel=1e-4)
    assert number.value == pytest.approx(4.25, rel=1e-9) and not analysis.equilibria and not number.caveats
    expected = {"beta": 1, "gamma": -1, "mu": 0, "travel": 0.7 / 1.7, "size": 1}
    assert number.elasticities == pytest.approx(expected, abs=2e-6)
    assert number.critical_values == pytest.approx({"beta": 0.5 / 4.25, "gamma": 0.85})
    assert analysis.outbreak_probability == pytest.approx(1 - 2.125**-2, rel=2e-3)
