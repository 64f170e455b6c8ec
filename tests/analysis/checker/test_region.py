"""The sign test never sees a sign that is not there."""

import itertools
import random

import flint
import pytest

from epi.analysis.algebra import Ratio
from epi.analysis.checker import Region

CONTEXT = flint.fmpq_mpoly_ctx.get(("x", 3))
x, y, a = CONTEXT.gens()
GRID = list(itertools.product([flint.fmpq(n, 2) for n in (-1, 0, 1, 2, 3, 4, 8, 40)], repeat=3))


def region_of(facts):
    region = Region(frozenset({0, 1}))
    for poly, strict in facts:
        region = region.given(Ratio(poly), strict)
    return region


@pytest.mark.parametrize("seed", range(8))
def test_a_sign_that_is_seen_holds_at_every_point_of_a_grid(seed):
    draw, seen = random.Random(seed), 0
    monomials = [x**0, x, y, a, x * y, a * x, a * y, x * x]

    def polynomial(among):
        return sum((draw.choice([-2, -1, 1, 1, 2]) * term for term in draw.sample(among, 3)), x * 0)

    for _ in range(25):
        facts = [(poly, draw.random() < 0.5) for poly in (*draw.sample([x, y, a], draw.choice([2, 3, 3])),)]
        facts += [(polynomial(monomials[:6]), draw.random() < 0.5) for _ in range(draw.randint(1, 2))]
        region = region_of(facts)
        points = [p for p in GRID if all(poly(*p) > 0 if strict else poly(*p) >= 0 for poly, strict in facts)]
        assert not (region.is_empty and points)
        for _ in range(6):
            likely = facts[-1][0] * draw.choice(monomials) + draw.choice([-1, 0, 1]) * draw.choice(monomials)
            for poly in (likely, polynomial(monomials)):
                least = min((poly(*p) for p in points), default=1)
                nonnegative, positive = region.is_nonnegative(Ratio(poly)), region.is_positive(Ratio(poly))
                assert not (nonnegative and least < 0) and not (positive and least <= 0), (poly, facts)
                seen += bool(nonnegative and points and min(poly.coeffs(), default=0) < 0)
    assert seen > 10


def test_an_open_end_gives_a_strict_sign():
    closed, opened = (region_of([(x, False), (a, True), (a - x, strict)]) for strict in (False, True))
    margin = Ratio(a * a - x * x)
    assert closed.is_nonnegative(margin) and not closed.is_positive(margin) and opened.is_positive(margin)
