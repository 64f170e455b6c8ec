"""Whole-number arithmetic on loop counters, with the bounds that keep every subscript inside its array."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Counter:
    """A C loop from 0 to `count - 1`. A sum's counter sorts first, so that the loops inside it run over neighbours."""

    free: bool
    depth: int
    count: int

    @property
    def name(self) -> str:
        return f"{'i' if self.free else 'j'}{self.depth}"


@dataclass(frozen=True)
class Subscript:
    """`constant` plus multiples of C expressions; it lies between `low` and `high`."""

    constant: int = 0
    terms: tuple[tuple[str, int], ...] = ()
    counters: frozenset[Counter] = frozenset()
    low: int = 0
    high: int = 0

    def __add__(self, other: "Subscript") -> "Subscript":
        terms = dict(self.terms)
        for text, factor in other.terms:
            terms[text] = terms.get(text, 0) + factor
        kept = tuple((text, factor) for text, factor in terms.items() if factor)
        if not kept:
            return whole(self.constant + other.constant)
        counters = self.counters | other.counters
        return Subscript(self.constant + other.constant, kept, counters, self.low + other.low, self.high + other.high)

    def __mul__(self, other: "Subscript") -> "Subscript":
        ends = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        if self.terms and other.terms:
            return _opaque(f"({self})*({other})", (self, other), min(ends), max(ends))
        varying, factor = (self, other.constant) if self.terms else (other, self.constant)
        if not factor:
            return whole(0)
        terms = tuple((text, factor * old) for text, old in varying.terms)
        return Subscript(varying.constant * factor, terms, varying.counters, min(ends), max(ends))

    def __str__(self) -> str:
        parts = [text if factor == 1 else f"{factor}*{text}" for text, factor in self.terms]
        return " + ".join([str(self.constant), *parts] if self.constant or not parts else parts).replace("+ -", "- ")


def _opaque(text: str, operands: tuple[Subscript, Subscript], low: int, high: int) -> Subscript:
    return Subscript(0, ((text, 1),), operands[0].counters | operands[1].counters, low, high)


def whole(number: int) -> Subscript:
    return Subscript(number, low=number, high=number)


def counted(counter: Counter) -> Subscript:
    return Subscript(0, ((counter.name, 1),), frozenset({counter}), 0, counter.count - 1)


def smaller(a: Subscript, b: Subscript) -> Subscript:
    if a.high <= b.low or b.high <= a.low:
        return a if a.high <= b.low else b
    return _opaque(f"whole_min({a}, {b})", (a, b), min(a.low, b.low), min(a.high, b.high))


def larger(a: Subscript, b: Subscript) -> Subscript:
    if a.high <= b.low or b.high <= a.low:
        return b if a.high <= b.low else a
    return _opaque(f"whole_max({a}, {b})", (a, b), max(a.low, b.low), max(a.high, b.high))


def modulo(a: Subscript, b: Subscript) -> Subscript:
    if not a.terms and not b.terms:
        return whole(a.constant % b.constant if b.constant else 0)
    return _opaque(f"whole_mod({a}, {b})", (a, b), min(0, b.low + 1), max(0, b.high - 1))


def flattened(positions: Iterable[tuple[Subscript, int]], first: int = 0) -> Subscript:
    """The place in an array of (position, count) for each dimension, the last running fastest.

    A position that could fall outside is clamped. The checks allow one only in a branch that is then not taken.
    """
    place = whole(0)
    for position, count in positions:
        place = place * whole(count) + smaller(larger(position, whole(0)), whole(count - 1))
    return place + whole(first)


def in_order(counters: Iterable[Counter], first: int = 0) -> Subscript:
    return flattened(((counted(counter), counter.count) for counter in counters), first)


def extent(counters: Iterable[Counter]) -> int:
    return math.prod(counter.count for counter in counters)
