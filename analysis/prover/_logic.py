"""Formulas of real algebra: `and` and `or` over the signs of irreducible polynomials."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

# A set of signs is a bit mask.
NEGATIVE, ZERO, POSITIVE = 1, 2, 4
ANY = NEGATIVE | ZERO | POSITIVE
SIGNS = {"<": 1, "==": 2, "<=": 3, ">": 4, "!=": 5, ">=": 6}


def mirrored(signs: int) -> int:
    """The signs of `-x`."""
    return signs & ZERO | (signs & NEGATIVE) << 2 | (signs & POSITIVE) >> 2


@dataclass(eq=False)
class Factor:
    """An irreducible polynomial. A ring holds each one once, so identity is equality."""

    polynomial: Any
    text: str
    degrees: dict[int, int]
    """Of the variables that occur in it."""
    possible: int
    """The signs that those of its variables leave it."""

    def has(self, signs: int) -> "Formula":
        signs &= self.possible
        return FALSE if not signs else TRUE if signs == self.possible else Sign(self, signs)


class Formula:
    def __and__(self, other: "Formula") -> "Formula":
        return all_of([self, other])

    def __or__(self, other: "Formula") -> "Formula":
        return any_of([self, other])

    def __invert__(self) -> "Formula":
        raise NotImplementedError


@dataclass(frozen=True)
class Sign(Formula):
    factor: Factor
    signs: int

    def __invert__(self) -> Formula:
        return self.factor.has(ANY & ~self.signs)


@dataclass(eq=False)
class Junction(Formula):
    """Its parts may be shared, so every walk over one remembers where it has been."""

    is_and: bool
    parts: tuple[Formula, ...] = field(default=())

    @cached_property
    def _negation(self) -> Formula:
        return _join(not self.is_and, (~part for part in self.parts))

    def __invert__(self) -> Formula:
        return self._negation


TRUE: Formula = Junction(True)
FALSE: Formula = Junction(False)


def all_of(parts: Iterable[Formula]) -> Formula:
    return _join(True, parts)


def any_of(parts: Iterable[Formula]) -> Formula:
    return _join(False, parts)


def _join(is_and: bool, parts: Iterable[Formula]) -> Formula:
    neutral, decisive = (TRUE, FALSE) if is_and else (FALSE, TRUE)
    kept: dict[Factor | Formula, Formula] = {}
    for whole in parts:
        for part in whole.parts if isinstance(whole, Junction) and whole.is_and == is_and else [whole]:
            key = part.factor if isinstance(part, Sign) else part
            if isinstance(part, Sign) and isinstance(earlier := kept.get(key), Sign):
                part = part.factor.has(part.signs & earlier.signs if is_and else part.signs | earlier.signs)
            if part is decisive:
                return decisive
            kept[key] = part
    return Junction(is_and, tuple(kept.values())) if len(kept) > 1 else next(iter(kept.values()), neutral)


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Junction) and formula.is_and else (formula,)


def atoms(formula: Formula) -> Iterator[Sign]:
    seen, waiting = {formula}, [formula]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Sign):
            yield node
        elif isinstance(node, Junction):
            waiting += [part for part in node.parts if part not in seen]
            seen.update(node.parts)


def variables(formula: Formula) -> set[int]:
    return {variable for atom in atoms(formula) for variable in atom.factor.degrees}


def map_atoms(formula: Formula, change: Callable[[Sign], Formula]) -> Formula:
    done: dict[Formula, Formula] = {}

    def visit(node: Formula) -> Formula:
        if node not in done:
            if isinstance(node, Junction):
                parts = tuple(map(visit, node.parts))
                done[node] = node if parts == node.parts else _join(node.is_and, parts)
            elif isinstance(node, Sign):
                done[node] = change(node)
        return done[node]

    return visit(formula)


def at_least(conditions: Iterable[Formula]) -> list[Formula]:
    """Item k says that k or more of the conditions are met. The last item is false."""
    reached: list[Formula] = [TRUE, FALSE]
    for condition in conditions:
        reached = [TRUE, *(reached[k] | (reached[k - 1] & condition) for k in range(1, len(reached))), FALSE]
    return reached
