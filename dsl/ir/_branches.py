"""The smooth branches of flat expressions that hold piecewise, min, max, abs or sign."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr
from sympy.core.relational import Relational

_SWITCHING = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs, sympy.sign)


class TooManyBranches(Exception):
    pass


@dataclass(frozen=True)
class Branch:
    """Where all `guards` hold, the expressions equal `values`. Neither switches any more, but for floor and mod."""

    guards: tuple[Relational, ...]
    values: tuple[Expr, ...]


def branches(
    expressions: Sequence[Expr], most: int = 256, decide: Callable[[Relational], bool | None] | None = None
) -> list[Branch]:
    """Disjoint branches that cover everything; some may be empty. `decide` may tell that a guard holds, or not."""
    found: list[Branch] = []
    pending = [Branch((), tuple(expressions))]
    while pending:
        branch = pending.pop()
        switch = _innermost_switch(branch.values)
        if switch is None:
            found.append(branch)
            continue
        guard, if_true, if_false = _sides(switch)
        for condition, value, truth in ((~guard, if_false, False), (guard, if_true, True)):
            if condition is sympy.false or ~condition in branch.guards:
                continue
            known = condition is sympy.true or condition in branch.guards
            if not known and decide and decide(guard) not in (None, truth):
                continue
            guards = branch.guards if known else (*branch.guards, condition)
            pending.append(Branch(guards, tuple(item.xreplace({switch: value}) for item in branch.values)))
        if len(found) + len(pending) > most:
            raise TooManyBranches
    return found


def _innermost_switch(expressions: Sequence[Expr]) -> Expr | None:
    nested = (node for expression in expressions for node in sympy.postorder_traversal(expression))
    return next((node for node in nested if isinstance(node, _SWITCHING)), None)


def _sides(switch: Expr) -> tuple[Relational, Expr, Expr]:
    """One comparison, and what is left of the switch where it holds and where it does not."""
    first, *rest = switch.args
    match switch:
        case sympy.Piecewise():
            guard = min(first.cond.atoms(Relational), key=sympy.default_sort_key)
            return guard, switch.xreplace({guard: sympy.true}), switch.xreplace({guard: sympy.false})
        case sympy.Abs():
            return first >= 0, first, -first
        case sympy.sign():
            return first > 0, sympy.S.One, sympy.Piecewise((-1, first < 0), (0, True))
    guard = first <= rest[0] if isinstance(switch, sympy.Min) else first >= rest[0]
    return guard, switch.func(first, *rest[1:]), switch.func(*rest)
