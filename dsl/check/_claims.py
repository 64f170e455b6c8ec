"""Claims, and the words that only they can use."""

from collections.abc import Collection, Sequence

import sympy
from lark import Token
from sympy import Expr

from ...common import canonical
from .. import ir
from ..diagnostics import did_you_mean, listing
from ..ir import nodes
from ..syntax import CLAIM_WORDS, FUNCTIONS, VERDICTS, Tree, bare_name
from ._expressions import Expressions
from ._misuse import check_arguments
from ._namespace import Declared, Kind, Namespace, Reading

_STATES = ("dfe", "endemic")
_SUBJECTS = {
    "count": ("endemic", "equilibria", "cycles"),
    "stable": _STATES,
    "globally_stable": _STATES,
    "eigenvalues": _STATES,
}


def build_claim(tree: Tree, space: Namespace, scenarios: Collection[str]) -> ir.Claim:
    label, at, condition_tree, when_tree, expect = tree.children
    expressions = _ClaimExpressions(space, fixed="a claim")
    condition = expressions.condition(condition_tree)
    when = expressions.condition(when_tree) if when_tree else None
    if expect and expect not in VERDICTS:
        remedy = did_you_mean(expect, VERDICTS, f"the verdicts are {listing(VERDICTS, 'and')}")
        space.report("E601", expect, f"`{expect}` is no verdict", remedy)
    known = {space.key(name): name for name in ("default", *scenarios)}
    if at and space.key(at) not in known:
        space.unknown(at, "scenario", known.values(), f"name {listing(known.values())}")
    scenario = known[space.key(at)] if at else None
    return ir.Claim(label.value, condition, scenario, when, expect and expect.value, place=space.place(label))


class _ClaimExpressions(Expressions):
    _along_runs = False  # inside invariant(...) or persistent(...), where a compartment's name means its value

    def element(self, name: Token, declared: Declared, subscripts: Sequence[Tree]) -> Expr:
        if self._along_runs and declared.indices and not subscripts and declared.kind != "parameter":
            return self.summed(declared)
        return super().element(name, declared, subscripts)

    def _of_runs(self, word: str, tree: Tree) -> Expr:
        outer, self.reading, self._along_runs = self.reading, Reading(timeless=f"`{word}`"), True
        self.space.readings.append(self.reading)
        value = self.condition(tree) if word == "invariant" else self.number(tree)
        self.reading, self._along_runs = outer, False
        return nodes.Query(word, value)

    def _number(self, tree: Tree, digits: Token) -> Expr:
        value = super()._number(tree, digits)
        return nodes.Written(digits.value, value) if "." in digits else value

    def _reference(self, tree: Tree, name: Token, subscripts: Tree | None) -> Expr:
        if canonical(name) != "R0" or subscripts or "R0" in self.loops:
            return super()._reference(tree, name, subscripts)
        if own := self.space.get(name):
            message = f"`{name}` could be the {own.kind} on line {own.place.line}, or the computed reproduction number"
            self.report.abandon(
                "E602", name, message, f"write R0() for the computed one; to use the {own.kind}, rename it"
            )
        return nodes.Query("R0")

    def _undeclared(self, name: Token) -> Expr:
        if name in _STATES:
            remedy = f"write {name}.S for one of its values, or stable({name})"
            self.report.abandon("E601", name, f"`{name}` is a state, not a number", remedy)
        return super()._undeclared(name)

    def _value_at(self, tree: Tree, state: Token, reference: Tree) -> Expr:
        if state not in _STATES:
            self.report.abandon(
                "E601", state, f"`{state}` is no state", did_you_mean(state, _STATES, "write dfe or endemic")
            )
        return nodes.ValueAt(state.value, self._named(reference, "compartment", "let"))

    def _named(self, reference: Tree, *kinds: Kind) -> Expr:
        if reference.data != "reference":
            self.report.abandon("E601", reference, f"the name of a {kinds[0]} is needed here", "give the name alone")
        name, subscripts = reference.children
        declared = self.space.require(name, *kinds)
        self.space.readings.append(Reading(names={declared.name: name}))  # a use, but one that may read the state
        return self.element(name, declared, subscripts.children if subscripts else ())

    def _call(self, tree: Tree, name: Token, *arguments: Tree) -> Expr:
        word = self._claim_word(tree)
        if word is None:
            unknown = self.space.get(name) is None and name not in FUNCTIONS
            if unknown and len(name) > 5 and (remedy := did_you_mean(name, CLAIM_WORDS)):
                self.report.abandon("E201", name, f"unknown function `{name}`", remedy)
            return super()._call(tree, name, *arguments)
        if self._along_runs and word != "R0":
            self.report.abandon("E601", name, f"`{word}` cannot stand inside another query", "join the two with and")
        if word == "equilibrium":
            return self._equilibrium(tree, arguments)
        if word == "eigenvalues":
            remedy = "write eigenvalues(dfe) == [-2, -0.5 + 1.2i, -0.5 - 1.2i]"
            self.report.abandon("E601", tree, "eigenvalues can only be compared with a list, by ==", remedy)
        count = 0 if word in ("R0", "positive", "bounded") else 1
        check_arguments(self.report, tree, name, arguments, count, count)
        if word in ("invariant", "persistent"):
            return self._of_runs(word, arguments[0])
        if word in _SUBJECTS:
            return nodes.Query(word, self._subject(word, arguments[0]))
        return nodes.Query(word, *(self._named(argument, "parameter") for argument in arguments))

    def _claim_word(self, tree: Tree) -> str | None:
        if tree.data != "call" or (word := canonical(tree.children[0])) not in CLAIM_WORDS:
            return None
        own = self.space.get(word)
        hidden = own and own.kind == "function" and (word != "R0" or len(tree.children) > 1)
        return None if hidden else word

    def _subject(self, word: str, tree: Tree) -> Expr:
        name = bare_name(tree)
        if name is None or name not in _SUBJECTS[word]:
            remedy = f"write {listing(f'{word}({subject})' for subject in _SUBJECTS[word])}"
            self.report.abandon("E601", tree, f"`{word}` cannot be asked of `{self.report.quote(tree)}`", remedy)
        return nodes.Subject(name.value)

    def _equilibrium(self, tree: Tree, arguments: Sequence[Tree]) -> Expr:
        if not arguments or any(argument.data != "option" for argument in arguments):
            remedy = "write equilibrium(S = 22.16, I = 6.84), with decimal points"
            self.report.abandon("E601", tree, "each value of an equilibrium needs its compartment's name", remedy)
        state: dict[Expr, Expr] = {}
        for argument in arguments:
            with self.report.entry():
                reference, value_tree = argument.children
                value = self.number(value_tree)
                compartment = self._named(reference, "compartment")
                if compartment in state:
                    self.report("E403", reference, f"`{self.report.quote(reference)}` is given twice", "delete one")
                state[compartment] = value
        return nodes.Query("equilibrium", *(part for pair in state.items() for part in pair))

    def _comparison(self, tree: Tree, *parts: Tree) -> Expr:
        if len(parts) == 3 and parts[1] == "==":
            for call, values in (parts[::2], parts[::-2]):
                if self._claim_word(call) == "eigenvalues" and values.data == "list" and values.children:
                    name, *arguments = call.children
                    check_arguments(self.report, call, name, arguments, 1, 1)
                    numbers = [part for value in values.children for part in self._complex(value)]
                    return nodes.Query("eigenvalues", self._subject("eigenvalues", arguments[0]), *numbers)
        return super()._comparison(tree, *parts)

    def _complex(self, tree: Tree) -> list[Expr]:
        """The real and imaginary part of `a`, `bi` or `a + bi`; `a ± bi` gives those of two numbers."""
        real: list[Tree] = []
        sign, last = "+", tree
        if tree.data in ("sum", "signed"):
            *real, sign, last = tree.children
        size = self._imaginary_size(last)
        if size is None and sign != "±":
            return [self.number(tree), sympy.S.Zero]
        rest = sympy.S.Zero if not real else self.number(real[0]) if len(real) == 1 else self._sum(tree, *real)
        if size is None:
            offset = self.number(last)
            return [part for term in (offset, nodes.negative(offset)) for part in (nodes.add(rest, term), sympy.S.Zero)]
        sizes = {"+": [size], "-": [nodes.negative(size)], "±": [size, nodes.negative(size)]}[str(sign)]
        return [part for imaginary in sizes for part in (rest, imaginary)]

    def _imaginary_size(self, tree: Tree) -> Expr | None:
        """`b`, of `bi`, `b*i` or `i`, where `i` is no name of the spec."""
        if tree.data == "imaginary":
            return self._number(tree, *tree.children)
        *factors, unit = tree.children if tree.data == "product" else [tree]
        name = bare_name(unit)
        if name not in ("i", "j") or self.space.get(str(name)) or factors[-1:] == ["/"]:
            return None
        if len(factors) > 2:
            return self._product(tree, *factors[:-1])
        if factors and factors[0].data == "signed":
            return self._signed(tree, *factors[0].children)
        return self.number(factors[0]) if factors else sympy.S.One
