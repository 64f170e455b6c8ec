"""The formulas of an SBML model, with their names and functions, as expressions of the IR."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from sympy import Expr

from ...dsl import ir
from ...dsl.ir import nodes
from ._document import Fault, has_math, require_distinct
from ._draft import SPECIAL, ZERO, Draft, exact, ratio
from ._library import libsbml
from ._operators import apply, as_condition, as_number

MOST_TERMS = 100_000
# COPASI writes rateOf and random draws as functions with such an annotation, and NaN or a mean as their formula.
_STANDS_FOR = re.compile(r'sbml\.org/annotations/(?:symbols|distribution)"[^>]*definition="([^"]*)"')
_OPERATORS = {value: name[4:] for name, value in vars(libsbml).items() if name.startswith("AST_")}


@dataclass(frozen=True)
class _Scope:
    """`local` hides the model's names. An argument of a function that is written out is its formula and its scope."""

    element: Any
    local: Mapping[str, "Expr | tuple[Any, _Scope]"] = field(default_factory=dict)
    calls: tuple[str, ...] = ()
    terms: Iterator[int] = field(default_factory=itertools.count)


class Formulas:
    """Reads the formulas of one model. `meaning` and `rate_of` give an id's value and its rate of change, or None."""

    def __init__(
        self, model: Any, draft: Draft, meaning: Callable[[str], Expr | None], rate_of: Callable[[str], Expr | None]
    ) -> None:
        self._definitions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._draft, self._meaning, self._rate_of = draft, meaning, rate_of
        self._kept: dict[str, str] = {}
        self._pure: dict[str, bool] = {}
        self._uses = Counter(re.findall(r"<apply[^>]*>\s*<ci[^>]*>\s*(\w+)", model.toSBML()))

    def number(self, element: Any, local: Mapping[str, Expr] | None = None) -> Expr:
        return as_number(self._read(element.getMath(), _Scope(element, local or {})))

    def condition(self, element: Any) -> Expr:
        return as_condition(self._read(element.getMath(), _Scope(element)))

    def _read(self, node: Any, scope: _Scope) -> Expr:
        if next(scope.terms) > MOST_TERMS:
            raise Fault(scope.element, f"is longer than the limit of {MOST_TERMS:,} terms.")
        if node.isNumber():
            return _literal(node)
        kind = _OPERATORS.get(node.getType(), "UNKNOWN")
        group, _, operator = kind.rpartition("_")
        children = _children(node)
        if kind == "NAME":
            return self._name(node.getName().strip(), scope)
        if kind == "FUNCTION":
            return self._function(node.getName().strip(), children, scope)
        if kind == "FUNCTION_DELAY":
            raise Fault(
                scope.element, "uses the delay function, which epi cannot express: it solves no delay equations."
            )
        if not node.hasCorrectNumberArguments() and (group != "RELATIONAL" or operator == "NEQ"):
            raise Fault(scope.element, f"gives {node.getName() or kind.lower()} the wrong number of operands.")
        if kind == "FUNCTION_RATE_OF":
            return self._rate(children[0], scope)
        value = apply(operator, [self._read(child, scope) for child in children])
        if value is None:
            raise Fault(scope.element, f"uses the operator '{node.getName() or kind}', which epi cannot express.")
        return value

    def _name(self, name: str, scope: _Scope) -> Expr:
        value = scope.local[name] if name in scope.local else self._meaning(name)
        if value is None:
            raise Fault(scope.element, f"reads '{name}', which the model does not define.")
        return self._read(*value) if isinstance(value, tuple) else value

    def _rate(self, node: Any, scope: _Scope) -> Expr:
        name = node.getName() if node.getType() == libsbml.AST_NAME else ""
        if name in scope.local:
            argument = scope.local[name]
            return self._rate(*argument) if isinstance(argument, tuple) else ZERO
        rate = self._rate_of(name)
        if rate is None:
            raise Fault(
                scope.element, "takes rateOf a formula, an assigned value or an unknown id, which SBML forbids."
            )
        return rate

    def _function(self, name: str, arguments: list[Any], scope: _Scope) -> Expr:
        definition = self._definitions.get(name)
        if definition is None or definition.getBody() is None:
            raise Fault(scope.element, f"calls the function '{name}', which the model does not define.")
        if name in scope.calls:
            raise Fault(definition, "calls itself, which SBML forbids.")
        names = _argument_names(definition)
        if len(names) != len(arguments):
            raise Fault(scope.element, f"gives {len(arguments)} arguments to '{name}', which takes {len(names)}.")
        require_distinct(definition, names, "arguments named")
        if meaning := _STANDS_FOR.search(definition.getAnnotationString()):
            self._draft.remarks.append(
                f"The function '{name}' stands for {meaning[1]}, by its annotation. epi takes its formula as written: "
                f"{libsbml.formulaToL3String(definition.getBody())}."
            )
        inner = replace(scope, calls=(*scope.calls, name))
        if not self._worth_keeping(name):
            local = {key: (argument, scope) for key, argument in zip(names, arguments, strict=True)}
            return self._read(definition.getBody(), replace(inner, local=local))
        if name not in self._kept:
            symbols = [self._draft.fresh(key, names) if key in SPECIAL else nodes.symbol(key) for key in names]
            body = self._read(definition.getBody(), replace(inner, local=dict(zip(names, symbols, strict=True))))
            self._kept[name] = self._draft.fresh(name).name if name in SPECIAL else name
            self._draft.functions.append(ir.Function(self._kept[name], tuple(symbols), as_number(body)))
        return nodes.Call(self._kept[name], *(as_number(self._read(argument, scope)) for argument in arguments))

    def _worth_keeping(self, name: str) -> bool:
        """Whether a function stays a `fn`. Tools wrap every rate law in one, which only hides a short formula."""
        definition = self._definitions[name]
        body = definition.getBody()
        trivial = all(
            factor.isName() for factor in (_children(body) if body.getType() == libsbml.AST_TIMES else [body])
        )
        worthy = self._uses[name] > 1 and definition.getNumArguments() and not trivial and not body.isBoolean()
        return bool(worthy) and self._is_pure(name)

    def _is_pure(self, name: str) -> bool:
        """Whether a function reads its arguments alone, so that it means the same in an initial value."""
        if name not in self._pure and has_math(self._definitions.get(name)):
            self._pure[name] = False
            arguments = _argument_names(self._definitions[name])
            self._pure[name] = all(
                node.getType() not in (libsbml.AST_NAME_TIME, libsbml.AST_FUNCTION_RATE_OF)
                and (node.getType() != libsbml.AST_NAME or node.getName() in arguments)
                and (node.getType() != libsbml.AST_FUNCTION or self._is_pure(node.getName()))
                for node in _walk(self._definitions[name].getMath())
            )
        return self._pure.get(name, False)


def _literal(node: Any) -> Expr:
    if node.isRational() and node.getDenominator():
        return ratio(exact(node.getNumerator()), exact(node.getDenominator()))
    value = node.getValue()
    if node.getType() == libsbml.AST_REAL_E and value and math.isfinite(value):
        return exact(Fraction(str(node.getMantissa())) * Fraction(10) ** node.getExponent())
    return exact(value)


def _argument_names(definition: Any) -> list[str]:
    return [definition.getArgument(position).getName().strip() for position in range(definition.getNumArguments())]


def _walk(node: Any) -> Iterator[Any]:
    yield node
    for child in _children(node):
        yield from _walk(child)


def _children(node: Any) -> list[Any]:
    """libSBML reads a sum of n terms as n nested sums; undo that without recursion."""
    kind = node.getType()
    later: list[Any] = []
    while True:
        children = [node.getChild(position) for position in range(node.getNumChildren())]
        if kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES) or not children or children[0].getType() != kind:
            return children + later
        node, later = children[0], children[1:] + later
