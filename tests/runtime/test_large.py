"""Models of many patches, against the exponential of a matrix."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.sparse.linalg import expm_multiply


def test_travel_between_a_thousand_patches(load):
    m = load("""index patch = 1..1000
                parameters { scale = 0.1, travel[i in patch, j in patch] = scale/(1 + abs(i - 2*j)) }
                compartments { N[i in patch] = i }
                flows { move[i in patch, j in patch]: N[i] -> N[j] @ travel[i, j]*N[i] }""")
    patch = np.arange(1.0, 1001)
    travel = 0.2 / (1 + abs(patch[:, None] - 2 * patch))
    exact = expm_multiply(travel.T - np.diag(travel.sum(axis=1)), patch)
    assert_allclose(m.simulate([1], {"scale": 0.2}).y[0], exact, rtol=1e-7)
