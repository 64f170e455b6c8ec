"""The predictor, the corrector and the location of events, on curves that are known in closed form."""

import itertools
import math

import numpy as np
import pytest

from epi.analysis.continuation import Curve, LostError, Step


class Plane(Curve):
    """f(x, y) = 0, with x and y measured in these units."""

    def __init__(self, function, gradient, units=(1, 1)):
        self.function, self.gradient, self.units = function, gradient, np.array(units, float)

    def evaluate(self, u):
        return np.array([self.function(*u / self.units)]), np.array([self.gradient(*u / self.units) / self.units])

    def scale(self, u):
        return self.units

    def nodes(self, start, direction, count):
        first = self.correct(start * self.units, direction * self.units)
        return [first, *itertools.islice(self.follow(first), count)]


def circle(units=(1, 1)):
    return Plane(lambda x, y: x * x + y * y - 1, lambda x, y: (2 * x, 2 * y), units)


def step_over(curve, nodes, test):
    return next(Step(curve, a, b) for a, b in itertools.pairwise(nodes) if test(a) * test(b) < 0)


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e12)])
def test_a_circle_is_followed_round_in_any_units(units):
    nodes = circle(units).nodes((1.1, 0), (0, 1), 80)
    places, tangents = (
        np.array([getattr(node, part) / units for node in nodes]) @ [1, 1j] for part in ("u", "tangent")
    )
    assert np.abs(places) == pytest.approx(1, abs=1e-12)
    assert tangents == pytest.approx(1j * places, abs=1e-9)
    angles = np.unwrap(np.angle(places))
    assert (
        angles[-1] > 2 * math.pi and 0 < np.diff(angles).min() <= np.diff(angles).max() <= Curve.control.sharpest_turn
    )


def test_a_fold_is_passed_and_located():
    curve = Plane(lambda x, p: p - 2 - (x - 1) ** 2 - (x - 1) ** 3, lambda x, p: (-2 * (x - 1) - 3 * (x - 1) ** 2, 1))
    step = step_over(curve, curve.nodes((2, 4), (-1, 0), 60), lambda node: node.tangent[1])
    (short,) = step.narrow(lambda a, b: a.tangent[1] * b.tangent[1] < 0)
    assert short.zero_on_cubic(lambda node: node.tangent[1]).u == pytest.approx([1, 2], abs=1e-9)
    assert step.zero_on_curve(lambda node: node.tangent[1]).u == pytest.approx([1, 2], abs=1e-9)


def test_a_branch_keeps_its_way_through_a_transcritical_point():
    curve = Plane(lambda x, p: x * (p - x - x * x), lambda x, p: (p - 2 * x - 3 * x * x, x))
    nodes = curve.nodes((-0.3, -0.21), (1, 0), 25)
    x, p = np.array([node.u for node in nodes]).T
    assert x[-1] > 0.3 and p == pytest.approx(x + x * x, abs=1e-10)


def test_the_edge_of_a_condition_is_enclosed():
    curve = circle()
    step = step_over(curve, curve.nodes((1, 0), (0, 1), 20), lambda node: node.u[1] - 0.6)
    inside, outside = step.edge(lambda u: u[1] < 0.6)
    assert inside.u[1] < 0.6 <= outside.u[1]
    assert [*inside.u, *outside.u] == pytest.approx([0.8, 0.6, 0.8, 0.6], abs=1e-12)


def test_a_corner_ends_the_curve():
    curve = Plane(lambda x, y: y - abs(x), lambda x, y: (-np.sign(x), 1))
    with pytest.raises(LostError):
        curve.nodes((-1, 1), (1, -1), 1000)
