"""The borders between a model's branches: where the rates jump, and the motion along a jump (Filippov, 1988)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ...dsl.ir import Branch
from ..algebra import Field, factorised

SHARE = sympy.Dummy("share", real=True)


@dataclass(frozen=True)
class Slide:
    """On the border of `guard`, `branch` mixes the rates of its two sides, which differ by `jumps`, by `SHARE`."""

    guard: Relational
    branch: Branch
    jumps: tuple[Expr, ...]


def is_continuous(one: Branch, other: Branch, guard: Relational, states: Sequence[Symbol]) -> bool:
    """Whether the jump of each rate is a multiple of the guard, apart from factors that hold no state."""
    jumps = [a - b for a, b, _ in zip(one.values, other.values, states, strict=False)]
    field = Field([gap := guard.lhs - guard.rhs, *jumps])
    border = field.one.top
    for factor, power in factorised(field.ratio(gap).top)[1]:
        if field.expanded(factor).has(*states):
            border *= factor**power
    return not any(field.ratio(jump).top % border for jump in jumps)


def slides(branches: Sequence[Branch], states: Sequence[Symbol]) -> Iterator[Slide]:
    """For each two branches that meet in a jump. A guard with `==` has no two sides."""
    for one, other in combinations(branches, 2):
        opposed = [guard for guard in one.guards if ~guard in other.guards]
        if len(opposed) != 1 or (guard := opposed[0]).rel_op in ("==", "!="):
            continue
        if not guard.has(*states) or is_continuous(one, other, guard, states):
            continue
        jumps = tuple(a - b for a, b, _ in zip(one.values, other.values, states, strict=False))
        guards = [each for each in dict.fromkeys((*one.guards, *other.guards)) if each not in (guard, ~guard)]
        mixed = tuple(rate + SHARE * jump for rate, jump in zip(other.values, jumps, strict=False))
        yield Slide(guard, Branch((*guards, sympy.Eq(guard.lhs, guard.rhs, evaluate=False)), mixed), jumps)
