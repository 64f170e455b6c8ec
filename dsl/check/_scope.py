"""The index variables of one entry: how they are bound, and what they and their labels stand for."""

import math

import sympy
from lark import Token
from sympy import Expr

from ...common import limits
from .. import ir
from ..diagnostics import counted
from ..ir import nodes
from ..syntax import Tree, bare_name
from ._indexing import Box, Guard, TooIntricate, find_escape, index_bounds, index_value
from ._namespace import Declared, Namespace, has_names, last_member


def whole_loop(variable: str, index: ir.Index) -> ir.Loop:
    return ir.Loop(nodes.symbol(variable), index, index.first, last_member(index))


class Scope:
    def __init__(self, space: Namespace) -> None:
        self.space = space
        self.report = space.report
        self.loops: dict[str, ir.Loop] = {}
        """By the name that stands for the variable: its own or, as in `I[age] = seed[age]`, that of its index."""
        self.arguments: dict[str, sympy.Symbol] = {}
        self.guards: list[Guard] = []

    @property
    def box(self) -> Box:
        return {loop.variable: (loop.first, loop.last) for loop in self.loops.values()}

    def knows(self, name: Token) -> bool:
        key = self.space.key(name)
        return key in self.loops or key in self.arguments or key in self.space.declared

    def binds(self, tree: Tree) -> bool:
        """Whether a subscript on the left of an entry opens a loop: `i in age`, or `age` alone."""
        name = bare_name(tree)
        declared = self.space.get(name) if name else None
        return tree.data == "binder" or (declared is not None and declared.kind == "index")

    def bind(self, tree: Tree, dimension: ir.Index | None = None) -> ir.Loop:
        if name := bare_name(tree):
            return self.bind_unnamed(self.space.require(name, "index").indices[0], tree)
        name, domain = tree.children
        key = self.space.key(name)
        self.space.refuse_time(name)
        hidden = self.space.get(name)
        if self.knows(name) or key in self.space.members:
            what = f"the {hidden.kind} declared on line {hidden.place.line}" if hidden else "a name that is in use here"
            self.report("E204", name, f"the index variable `{name}` would shadow {what}", "choose another letter")
        if isinstance(domain, Token):
            loop = whole_loop(name.value, self.space.require(domain, "index").indices[0])
        elif domain.data == "part":
            loop = self._span(name, domain.children[1], self.space.require(domain.children[0], "index").indices[0])
        else:
            loop = self._span(name, domain, dimension)
        return self._open(key if key not in self.loops else f"#{len(self.loops)}", loop, tree)

    def bind_unnamed(self, index: ir.Index, place: Tree | Token) -> ir.Loop:
        loop = whole_loop(f"#{len(self.loops)}", index)
        key = self.space.key(index.name)
        if any(other.index is index and other.variable.name[0] == "#" for other in self.loops.values()):
            # In `C[age, age]` the index's name could mean either variable, so it means neither.
            self.loops = {(f"#{key}" if known == key else known): other for known, other in self.loops.items()}
            key = loop.variable.name
        return self._open(key, loop, place)

    def _open(self, key: str, loop: ir.Loop, place: Tree | Token) -> ir.Loop:
        self.loops[key] = loop
        self.space.used_indices.add(loop.index.name)
        if len(self.loops) > limits.DIMENSIONS or ir.size(tuple(self.loops.values())) > limits.LOOP_STEPS:
            message = f"these loops pass the limit of {limits.LOOP_STEPS:,} steps or {limits.DIMENSIONS} variables"
            self.report.abandon("E901", place, message, "name an inner sum with let, so that it is computed once")
        return loop

    def _span(self, variable: Token, span: Tree, dimension: ir.Index | None) -> ir.Loop:
        """`i in 2..16` or `i in adult..senior`: part of the subscript's index, or of the first that has both ends."""
        for index in [dimension] if dimension else sorted(self.space.indices, key=has_names):
            first, last = (self._member_number(end, index) for end in span.children)
            if first is not None and last is not None and index.first <= first <= last <= last_member(index):
                return ir.Loop(nodes.symbol(variable.value), index, first, last)
        owner = f"`{dimension.name}`" if dimension else "any index"
        message = f"`{self.report.quote(span)}` is no part of {owner}"
        remedy = "give two members of one index, the earlier one first"
        for end, sign in zip(span.children, (">=", "<="), strict=True):
            if loop := self.loops.get(self.space.key(end)):
                remedy = f"its ends are fixed; write for {variable} in {loop.index.name} if {variable} {sign} {end}"
        return self.report.abandon("E504", span, message, remedy)

    def _member_number(self, token: Token, index: ir.Index) -> int | None:
        if token.type == "NUMBER":
            return int(token) if token.isdigit() and len(token) <= limits.INDEX_DIGITS else None
        return self.space.members.get(self.space.key(token), {}).get(index.name)

    def label(self, name: Token, index: ir.Index | None) -> Expr | None:
        """The member of `index` with this name; with no index, the member of any, if all agree on its number."""
        numbers = self.space.members.get(self.space.key(name), {})
        if index is None and len(set(numbers.values())) == 1:
            index = self.space.declared[self.space.key(next(iter(numbers)))].indices[0]
        if index is None or index.name not in numbers:
            return None
        return nodes.Label(index.labels[numbers[index.name] - index.first], sympy.Integer(numbers[index.name]))

    def check_count(self, name: Token, declared: Declared, given: int) -> None:
        wanted = len(declared.indices)
        if given == wanted:
            return
        if not wanted:
            self.report.abandon("E502", name, f"`{name}` has no groups", "leave out the square brackets")
        variables = "ijklmnopqrsuvwxyz"[:wanted]
        element = f"{name}[{', '.join(variables)}]"
        loops = ", ".join(
            f"{variable} in {index.name}" for variable, index in zip(variables, declared.indices, strict=False)
        )
        member = f"{name}[{', '.join(index.labels[0] for index in declared.indices)}]"
        message = f"`{name}` has groups, so it needs {counted(wanted, 'subscript')}; {given or 'none'} given"
        self.report.abandon(
            "E502", name, message, f"name one group, as in {member}, or add them: sum({element} for {loops})"
        )

    def check_subscript(self, subscript: Expr, tree: Tree, index: ir.Index) -> None:
        """It is whole-number arithmetic, on variables of the right index, and stays within that index."""
        box = self.box
        bounds = index_bounds(subscript, box)
        if bounds is None:
            message = "a subscript must be a whole number that is known when the model is compiled"
            self.report.abandon("E503", tree, message, "use members, index variables, + - *, mod, abs, min and max")
        for loop in self.loops.values():
            other = loop.index
            if loop.variable == subscript and other is not index and has_names(other) and other.labels != index.labels:
                message = (
                    f"`{self.report.quote(tree)}` runs over `{other.name}`, but this subscript is of `{index.name}`"
                )
                self.report.abandon("E503", tree, message, "check the order of the subscripts")
        try:
            escape = find_escape(subscript, (index.first, last_member(index)), box, self.guards)
        except TooIntricate:
            message = f"this subscript could not be checked within the limit of {limits.SUBSCRIPT_CASES:,} cases"
            self.report.stop("E901", tree, message, "keep it within its index with min and max")
        if escape is None:
            return
        text, value = self.report.quote(tree), index_value(subscript, escape)
        message = (
            f"`{index.name}` has no member {value}: its members are numbered {index.first} to {last_member(index)}"
        )
        remedy = "name one of its members"
        if escape:
            names = {loop.variable: key for key, loop in self.loops.items()}
            message += f", and `{text}` is {value} at {', '.join(f'{names[v]} = {n}' for v, n in escape.items())}"
            bound = f">= {index.first}" if value < index.first else f"<= {last_member(index)}"
            remedy = f"guard it: (... if {text} {bound} else 0)"
        self.report.abandon("E504", tree, message, remedy)

    def check_size(self, lengths: list[int], name: Token | Tree) -> None:
        if (size := math.prod(lengths[: limits.DIMENSIONS])) > limits.ELEMENTS:
            message = f"this has {size:,} elements, more than the limit of {limits.ELEMENTS:,}"
            self.report.abandon("E901", name, message, "use fewer or smaller indices")
