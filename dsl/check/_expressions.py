"""Parse trees to the IR's expressions, with names resolved and numbers told from conditions."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from lark import Token
from sympy import Expr

from ...common import limits, spelled
from .. import ir
from ..diagnostics import listing
from ..ir import NumberError, exact, nodes
from ..syntax import FUNCTIONS, RECIPROCALS, SYNONYMS, Tree, bare_name
from ._misuse import check_arguments, refuse_call, refuse_name
from ._namespace import Declared, Namespace, Reading
from ._scope import Scope, whole_loop
from ._values import constant

FAULTY = nodes.symbol("?")  # stands for whatever had an error, so that the rest is still checked
CONSTANTS = {"pi": sympy.pi, "inf": sympy.oo}


def is_condition(expression: Expr) -> bool:
    if isinstance(expression, nodes.Query):
        return expression.name not in ("R0", "count")
    return isinstance(expression, nodes.Compare | nodes.AllOf | nodes.AnyOf | nodes.Negation)


class Expressions(Scope):
    """Builds the expressions of one entry. Each rule of the grammar has a method of its name."""

    no_numbers: tuple[str, ...] = ("function", "flow", "index")

    def __init__(self, space: Namespace, owner: str | None = None, fixed: str | None = None) -> None:
        super().__init__(space)
        self.reading = Reading(owner, fixed)
        space.readings.append(self.reading)
        self._depth = 0
        self._labels_of: ir.Index | None = None  # the index whose members a bare name may mean

    def number(self, tree: Tree) -> Expr:
        value = self._build(tree)
        if is_condition(value):
            remedy = f"to count it as 1 or 0, write (1 if {self.report.quote(tree)} else 0)"
            self.report("E301", tree, "this is a condition, but a number is needed here", remedy)
            return FAULTY
        return value

    def condition(self, tree: Tree) -> Expr:
        value = self._build(tree)
        if value is not FAULTY and not is_condition(value):
            remedy = f"compare it with something: {self.report.quote(tree)} > 0"
            self.report("E301", tree, "this is a number, but a condition is needed here", remedy)
            return FAULTY
        return value

    def element(self, name: Token, declared: Declared, subscripts: Sequence[Tree]) -> Expr:
        self.check_count(name, declared, len(subscripts))
        values = [self.subscript(tree, index) for tree, index in zip(subscripts, declared.indices, strict=True)]
        return nodes.Element(declared.name, *values) if values else nodes.symbol(declared.name)

    def summed(self, declared: Declared) -> Expr:
        """A name with no subscripts, as the sum over its groups."""
        letters = (f"{letter}{number or ''}" for number in itertools.count() for letter in "ijklmn")
        free = (name for name in letters if not self.knows(Token("NAME", name)) and name not in self.space.members)
        loops = [whole_loop(name, index) for index, name in zip(declared.indices, free, strict=False)]
        value = nodes.Element(declared.name, *(loop.variable for loop in loops))
        for loop in reversed(loops):
            value = nodes.Total(loop.index.name, value, loop.variable, *map(sympy.Integer, (loop.first, loop.last)))
        return value

    def subscript(self, tree: Tree, index: ir.Index, checked: bool = True) -> Expr:
        name = bare_name(tree)
        if name and not self.knows(name) and not self.label(name, index):
            remedy = f"bind it with `{name} in {index.name}`, or name a member: {listing(index.labels)}"
            self.space.unknown(name, f"member of `{index.name}` or index variable", index.labels, remedy)
        value = self._among(index, tree)
        if value.has(FAULTY) or any(condition.has(FAULTY) for condition, _ in self.guards if not value.is_Symbol):
            self.report.abandon_quietly()
        if checked:
            self.check_subscript(value, tree, index)
        return value

    def _among(self, index: ir.Index | None, tree: Tree) -> Expr:
        outer, self._labels_of = self._labels_of, index
        value = self.number(tree)
        self._labels_of = outer
        return value

    def _build(self, tree: Tree) -> Expr:
        while tree.data == "group":
            tree = tree.children[0]
        if self._depth >= limits.NESTING:
            message = f"operations are nested deeper than the limit of {limits.NESTING}"
            self.report.stop("E901", tree, message, "name the inner parts with let")
        value, loops, guards = FAULTY, self.loops, len(self.guards)
        self._depth += 1
        with self.report.entry():
            value = getattr(self, f"_{tree.data}")(tree, *tree.children)
        self._depth -= 1
        self.loops = loops
        del self.guards[guards:]
        return value

    def _number(self, tree: Tree, digits: Token) -> Expr:
        try:
            return exact(digits)
        except NumberError as error:
            self.report.abandon("E901", tree, str(error), "rescale the model's units, or write inf or 0")

    def _reference(self, tree: Tree, name: Token, subscripts: Tree | None) -> Expr:
        key = self.space.key(name)
        declared = self.space.declared.get(key)
        local = self.loops[key].variable if key in self.loops else self.arguments.get(key)
        self._check_form(name, local, declared)
        if local is None and self._labels_of and not subscripts:
            local = self.label(name, self._labels_of)
        if local is None and declared is None:
            local = self._undeclared(name)
        if local is not None or declared is None:
            if subscripts:
                self.report.abandon("E502", name, f"`{name}` has no groups", "leave out the square brackets")
            return local
        if declared.kind in self.no_numbers:
            remedy = {
                "function": f"call it: {name}(...)",
                "flow": "name its rate with let, and use that name both in the flow and here",
                "index": f"name a variable that runs over it, as in `i in {name}`",
            }[declared.kind]
            self.report.abandon("E205", name, f"`{name}` is {declared.described}, not a number", remedy)
        self.reading.names.setdefault(declared.name, name)
        return self.element(name, declared, subscripts.children if subscripts else ())

    def _check_form(self, name: Token, local: Expr | None, declared: Declared | None) -> None:
        """`θ` and `ϑ` are one name here, which misleads where the form written has a meaning of its own."""
        if declared is None or (name.isascii() and declared.name.isascii() and local is None):
            return
        meant, hidden = (declared.name, "pi") if local is None else (local.name, declared.name)
        if spelled(name) == spelled(hidden) != spelled(meant):
            message = f"`{name}` is read as `{meant}` here: two forms of one letter are one name"
            remedy = f"write {meant} if that is meant, or else rename `{meant}`"
            self.report("W203", name, message, remedy)

    def _undeclared(self, name: Token) -> Expr:
        key = self.space.key(name)
        if key == "t":
            self.reading.names.setdefault(key, name)
            return nodes.TIME
        if key in CONSTANTS:
            return CONSTANTS[key]
        if (label := self.label(name, None)) is None:
            refuse_name(self, name, "flow" not in self.no_numbers)
        message = f"`{name}` is not declared, but is a member of an index, so here it is the number {label.args[1]}"
        self.report("W202", name, message, f'declare it, if it is a parameter; write "{name}" if the number is meant')
        return label

    def _sum(self, tree: Tree, first: Tree, *rest: Any) -> Expr:
        terms = [self.number(first)]
        terms += (self._signed(tree, sign, term) for sign, term in zip(rest[::2], rest[1::2], strict=True))
        return nodes.add(*terms)

    def _signed(self, tree: Tree, sign: Token, operand: Tree) -> Expr:
        if sign == "±":
            self.report.abandon("E104", sign, "`±` can stand only in a list of eigenvalues", "write + or -")
        return nodes.negative(self.number(operand)) if sign == "-" else self.number(operand)

    def _product(self, tree: Tree, first: Tree, *rest: Tree) -> Expr:
        factors = [self.number(first)]
        for sign, factor in zip(rest[::2], rest[1::2], strict=True):
            factors.append(nodes.reciprocal(self.number(factor)) if sign == "/" else self.number(factor))
        return nodes.multiply(*factors)

    def _power(self, tree: Tree, base: Tree, exponent: Tree) -> Expr:
        return nodes.power(self.number(base), self.number(exponent))

    def _comparison(self, tree: Tree, *parts: Any) -> Expr:
        # In `i == a`, the name `a` is first looked for among the members that `i` runs over.
        names = [self.space.key(name) for part in parts[::2] if (name := bare_name(part))]
        index = next((self.loops[name].index for name in names if name in self.loops), None)
        sides = [self._among(index, part) for part in parts[::2]]
        links = [
            nodes.Compare(sign.value, *pair) for sign, pair in zip(parts[1::2], itertools.pairwise(sides), strict=True)
        ]
        return nodes.AllOf(*links) if len(links) > 1 else links[0]

    def _conjunction(self, tree: Tree, *operands: Tree) -> Expr:
        return nodes.AllOf(*(self._assume(operand, True) for operand in operands))

    def _disjunction(self, tree: Tree, *operands: Tree) -> Expr:
        return nodes.AnyOf(*(self._assume(operand, False) for operand in operands))

    def _denial(self, tree: Tree, operand: Tree) -> Expr:
        return nodes.Negation(self.condition(operand))

    def _assume(self, tree: Tree, truth: bool) -> Expr:
        condition = self.condition(tree)
        self.guards.append((condition, truth))
        return condition

    def _choice(self, tree: Tree, *_: Tree) -> Expr:
        cases = []
        while tree.data == "choice":
            *case, tree = tree.children
            cases.append(case)
        for value in [*(value for value, _ in cases), tree]:
            if value.data == "sum":
                remedy = f"write ({self.report.quote(value)}) if all of it is meant, or else bracket the `if ... else`"
                self.report("E107", value, "a sum or difference beside `if ... else` is easily misread", remedy)
        return self._cases(cases, tree)

    def _piecewise(self, tree: Tree, *entries: Tree) -> Expr:
        cases = [entry.children for entry in entries]
        if [len(case) for case in cases] != [2] * (len(cases) - 1) + [1]:
            for value, *conditions in cases:
                self.number(value), [self.condition(condition) for condition in conditions]
            remedy = "end it with `value otherwise`, in place of the last condition if that covers all the rest"
            self.report.abandon("E303", tree, "piecewise needs exactly one `otherwise`, as its last case", remedy)
        return self._cases(cases[:-1], cases[-1][0])

    def _cases(self, cases: list[list[Tree]], otherwise: Tree) -> Expr:
        operands = []
        for value, condition_tree in cases:
            condition = self._assume(condition_tree, True)
            operands += [self.number(value), condition]
            self.guards[-1] = (condition, False)
        return nodes.Cases(*operands, self.number(otherwise)) if cases else self.number(otherwise)

    def _total(self, tree: Tree, name: Token, body: Tree, *clauses: Tree) -> Expr:
        if name != "sum":
            self.report.abandon("E302", name, f"`{name}` cannot take `for`", "only sum(... for i in index) can")
        *binders, restriction = clauses
        self.loops = dict(self.loops)
        loops = [self.bind(binder) for binder in binders]
        condition = self._assume(restriction, True) if restriction else None
        value = self.number(body) if condition is None else nodes.Cases(self.number(body), condition, sympy.S.Zero)
        for loop in reversed(loops):
            value = nodes.Total(loop.index.name, value, loop.variable, *map(sympy.Integer, (loop.first, loop.last)))
        return value

    def _call(self, tree: Tree, name: Token, *arguments: Tree) -> Expr:
        key = self.space.key(name)
        declared = self.space.declared.get(key)
        build: Callable[..., Expr]
        arity: tuple[int, int | None]
        if declared and declared.kind == "function":
            self.reading.names.setdefault(declared.name, name)
            build, key, arity = nodes.Call, declared.name, (declared.arguments, declared.arguments)
        elif key in FUNCTIONS:
            build, arity = _builtin, FUNCTIONS[key]
        else:
            refuse_call(self, name, arguments)
        values = [self.number(argument) for argument in arguments]
        check_arguments(self.report, tree, name, arguments, *arity)
        return build(key, *values)

    def _string(self, tree: Tree, text: Token) -> Expr:
        if (label := self.label(text, self._labels_of)) is None:
            self.report.abandon("E301", tree, "this is text, but a number is needed here", "leave out the quotes")
        return label

    def _list(self, tree: Tree, *_: Tree) -> Expr:
        remedy = "group with round brackets; a list gives the values of a parameter or compartment that has groups"
        self.report.abandon("E301", tree, "this is a list, but a number is needed here", remedy)

    def _value_at(self, tree: Tree, state: Token, reference: Tree) -> Expr:
        self.report.abandon("E601", tree, "a name with a dot can stand only in a claim", "for a product, write *")

    def _imaginary(self, tree: Tree, digits: Token) -> Expr:
        remedy = f"for a product, write {digits}*{self.report.quote(tree)[-1]}"
        self.report.abandon("E106", tree, "an imaginary number can stand only in a list of eigenvalues", remedy)

    def _option(self, tree: Tree, *_: Tree) -> Expr:
        self.report.abandon("E302", tree, "this function's arguments have no names", "give the values alone, in order")

    def _binder(self, tree: Tree, name: Token, _: Tree) -> Expr:
        remedy = (
            f"write {name} alone, and bind it on the left of the entry or in sum(... for {self.report.quote(tree)})"
        )
        self.report.abandon("E503", tree, "an index variable cannot be bound here", remedy)


def plain_number(tree: Tree, what: str, space: Namespace) -> tuple[Expr, Expr]:
    """An expression that reads no name: as written, and the number or infinity that it comes to."""
    scope, report = Expressions(space), space.report
    expression = scope.number(tree)
    for name, token in scope.reading.names.items():
        report.abandon("E404", token, f"{what} cannot depend on `{name}`", "write the number itself")
    if expression.has(FAULTY):
        report.abandon_quietly()
    if (value := constant(expression, tree, report)) is None:
        report.abandon("E404", tree, f"{what} must be a number", "write the number itself")
    return expression, value


def _builtin(name: str, *values: Expr) -> Expr:
    if name in CONSTANTS:
        return CONSTANTS[name]
    if name in RECIPROCALS:
        return nodes.multiply(sympy.S.One, nodes.reciprocal(nodes.Builtin(RECIPROCALS[name], *values)))
    return nodes.power(*values) if name == "pow" else nodes.Builtin(SYNONYMS.get(name, name), *values)
