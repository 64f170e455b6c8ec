"""Models of many patches, against exponentials of matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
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


FAST_AND_SLOW = """
index patch = 0..299
parameters { near = 300, far = 0, opens = 0 }
compartments { A[i in patch] = 1 + mod(i, 7), B[patch] = 0 }
let speed[i in patch] = 10^(i/50)
flows {
  there[i in patch]: A[i] -> B[i] @ speed[i]*A[i]
  back[i in patch]: B[i] -> A[i] @ speed[i]*B[i]/3
  along[i in patch]: A[i] -> A[mod(i + 1, 300)] @ near*A[i] if t > opens else 0
  anywhere[i in patch, j in patch]: B[i] -> B[j] @ far*B[i]/(1 + abs(i - j))
}
"""


@pytest.mark.parametrize(("far", "opens"), [(0, 0), (0.1, 0), (0, 2)])
def test_a_stiff_ring_takes_few_steps(load, far, opens):
    """Its rates spread over six decades, on which GMRES alone does not converge."""
    m, patch, one = load(FAST_AND_SLOW), np.arange(300), np.eye(300)
    speed, travel = np.diag(10 ** (patch / 50)), far / (1 + abs(patch[:, None] - patch))
    closed = np.block([[-speed, speed / 3], [speed, travel - np.diag(travel.sum(axis=1)) - speed / 3]])
    ring = np.kron([[1, 0], [0, 0]], 300 * (np.roll(one, 1, axis=0) - one))
    exact = expm((5 - opens) * (closed + ring)) @ expm(opens * closed) @ m.initial()
    run = m.simulate([5], {"far": far, "opens": opens}, rtol=1e-6)
    assert_allclose(run.y[0], exact, rtol=1e-5)
    assert run._steps.steps < 1000
