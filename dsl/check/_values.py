"""What expressions amount to with their lets and functions written out: how large they are, and their value if known.

Nothing is really written out, so a spec that would be enormous is refused at once.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import sympy
from sympy import Expr

from ...common import limits
from .. import ir
from ..diagnostics import Reporter
from ..ir import TooLong, Value, evaluate, nodes, operands
from ._dependencies import Dependencies

_TRIED_MEMBERS = 100


class _Measure(NamedTuple):
    value: Value = None
    size: int = 1
    depth: int = 1
    exponent: float = 1.0
    passes: int = 1
    """Through its innermost sum."""


class _Measurer:
    def __init__(self, functions: Mapping[str, ir.Function], report: Reporter, strict: bool = True) -> None:
        self.names: dict[str, _Measure] = {}
        self._functions = functions
        self._report = report
        self._strict = strict  # whether an overflow is an error even in a branch that may not be taken
        self._calls: dict[tuple[str, tuple[_Measure, ...]], _Measure] = {}
        self._steps = 0
        self._place: Any = None

    def measure(self, expression: Expr, place: Any, bound: Mapping[Expr, _Measure] | None = None) -> _Measure:
        self._place, self._steps = place, 0
        with self._report.entry():
            return self._visit(expression, bound or {}, 0)
        return _Measure()

    def _visit(self, expression: Expr, arguments: Mapping[Expr, _Measure], level: int) -> _Measure:
        if expression.is_Symbol:
            return arguments.get(expression) or self.names.get(expression.name, _Measure())
        if isinstance(expression, nodes.Element):
            return self.names.get(expression.name, _Measure())
        self._steps += 1
        if level > limits.EXPANDED_NESTING or self._steps > limits.EXPANDED_SIZE:
            self._too_large(nested=level > limits.EXPANDED_NESTING)
        parts = tuple([self._visit(operand, arguments, level + 1) for operand in operands(expression)])
        if isinstance(expression, nodes.Call):
            return self._call(expression.name, parts, level)
        size = 1 + sum(part.size for part in parts)
        depth = 1 + max((part.depth for part in parts), default=0)
        if size > limits.EXPANDED_SIZE or depth > limits.EXPANDED_NESTING:
            self._too_large(nested=depth > limits.EXPANDED_NESTING)
        value = self._evaluate(expression, [part.value for part in parts])
        exponent = 1.0 if isinstance(value, Fraction) else max((part.exponent for part in parts), default=1.0)
        if expression.is_Pow and not isinstance(value, Fraction) and isinstance(parts[1].value, Fraction):
            exponent = parts[0].exponent * max(1.0, abs(float(parts[1].value)))
            if exponent > limits.EXPONENT:
                message = f"a constant exponent here is larger than the limit of {limits.EXPONENT:,}"
                self._report.abandon("E901", self._place, message, "write exp(n*log(x)) for x^n")
        passes = max((part.passes for part in parts), default=1)
        if isinstance(expression, nodes.Total):
            passes *= int(expression.operands[3]) - int(expression.operands[2]) + 1
            if passes > limits.LOOP_STEPS:
                message = f"with its functions written out, these sums pass the limit of {limits.LOOP_STEPS:,} steps"
                self._report.stop(
                    "E901", self._place, message, "name an inner sum with let, so that it is computed once"
                )
        return _Measure(value, size, depth, exponent, passes)

    def _call(self, name: str, arguments: tuple[_Measure, ...], level: int) -> _Measure:
        if (function := self._functions.get(name)) is None:
            return _Measure()
        if (name, arguments) not in self._calls:
            bound = {x: one._replace(passes=1) for x, one in zip(function.arguments, arguments, strict=True)}
            self._calls[name, arguments] = self._visit(function.body, bound, level + 1)
        result = self._calls[name, arguments]
        return result._replace(size=result.size + 1, passes=max(one.passes for one in (result, *arguments)))

    def _evaluate(self, expression: Expr, values: list[Value]) -> Value:
        try:
            return evaluate(expression, values)
        except TooLong:
            message = f"an exact number here would pass the limit of {limits.EXACT_BITS * 3 // 10:,} digits"
        except OverflowError:
            if not self._strict:
                return math.nan
            message = "a number here lies beyond the limit of double precision, 1.8e308"
        remedy = "check its exponents: a^b^c means a^(b^c); exp(n*log(x)) gives x^n in floating point"
        return self._report.abandon("E901", self._place, message, remedy)

    def _too_large(self, nested: bool) -> NoReturn:
        excess = (
            f"is nested deeper than the limit of {limits.EXPANDED_NESTING}"
            if nested
            else f"has more operations than the limit of {limits.EXPANDED_SIZE:,}"
        )
        message = f"with its lets and functions written out, this {excess}"
        self._report.stop("E901", self._place, message, "simplify it, or use an index and sum(...) for repeated terms")


def constant(expression: Expr, place: Any, report: Reporter) -> Expr | None:
    """The number or infinity that an expression with no names comes to. An irrational one is rounded to a double."""
    value = _Measurer({}, report).measure(expression, place).value
    if value is None or value != value:
        return None
    if math.isinf(value):
        return sympy.oo if value > 0 else -sympy.oo
    return sympy.Rational(*(value if isinstance(value, Fraction) else Fraction(repr(value))).as_integer_ratio())


def check_expression(expression: Expr, model: ir.Model, place: Any, report: Reporter) -> None:
    """An expression from outside the spec is within the limits."""
    _Measurer({function.name: function for function in model.functions}, report).measure(expression, place)


def check_values(model: ir.Model, dependencies: Dependencies, report: Reporter) -> None:
    """Every expression is within the limits, and every value that is known now is a number within its range."""
    order = dependencies.order
    ordered = set(order)
    functions = {function.name: function for function in model.functions if function.name in ordered}
    lets = {let.name: let for let in model.lets}
    parameters = {parameter.name: parameter for parameter in model.parameters}
    symbolic, at_defaults = _Measurer(functions, report), _Measurer(functions, report, strict=False)
    for name in order:
        if let := lets.get(name):
            # Under a node of its own, a let that only renames another still counts as a level.
            renames = let.value.is_Symbol or isinstance(let.value, nodes.Element | nodes.Call)
            measure = symbolic.measure(nodes.Label(name, let.value) if renames else let.value, let.place)
            symbolic.names[name] = measure._replace(passes=1)  # a let is computed once
        elif function := functions.get(name):
            symbolic.measure(nodes.Call(name, *[nodes.TIME] * len(function.arguments)), function.place)
    errors = report.errors
    for expression, place in _expressions(model):
        if not expression.is_Atom:
            symbolic.measure(expression, place)
    if report.errors > errors:
        return

    def check(quantity: ir.Quantity, given: ir.Quantity | ir.Assignment, compartment: bool) -> Value:
        place = given.place
        if isinstance(given.value, tuple):
            numbers = [at_defaults.measure(one, place).value for one in set(given.value)]
        else:
            numbers = [at_defaults.measure(given.value, place, bound).value for bound in _samples(given)]
        known = [number for number in numbers if number is not None]
        undefined = [number for number in known if number != number]
        for number in undefined[:1] or ([min(known), max(known)] if known else []):
            _check_range(quantity, number, place, compartment, report)
        return numbers[0] if len(numbers) == 1 and not undefined else None

    for name in order:
        if parameter := parameters.get(name):
            at_defaults.names[name] = _Measure(check(parameter, parameter, False))
        elif name in lets and name in dependencies.read_at_start:
            at_defaults.names[name] = at_defaults.measure(lets[name].value, lets[name].place)._replace(passes=1)
    compartments = {compartment.name: compartment for compartment in model.compartments}
    for compartment in model.compartments:
        check(compartment, compartment, True)
    for entry in (entry for scenario in model.scenarios for entry in scenario.assignments):
        name = entry.target.name
        if quantity := parameters.get(name) or compartments.get(name):
            check(quantity, entry, name in compartments)
    for event in model.events:
        period = None if event.period is None else at_defaults.measure(event.period, event.place).value
        if period is not None and not period > 0:
            report("E405", event.place, f"this event repeats every {float(period):g}", "give it a positive period")
        if event.time is not None and event.period is None:
            time = symbolic.measure(event.time, event.place).value
            if time is not None and float(time) < float(model.start):
                message = f"this event never happens: time starts later, at {float(model.start):g}"
                report("W407", event.place, message, "start time earlier, or make its values the defaults")


def _samples(given: ir.Quantity | ir.Assignment) -> list[dict[Expr, _Measure]]:
    """The members at which a formula is tried: all of a few, or else the first and the last."""
    loops = tuple(loop for loop in given.loops if sympy.Tuple(given.value).has(loop.variable))
    ends = [loop.first for loop in loops], [loop.last for loop in loops]
    return [
        {loop.variable: _Measure(Fraction(number)) for loop, number in zip(loops, member, strict=True)}
        for member in (ir.members(loops) if ir.size(loops) <= _TRIED_MEMBERS else ends)
    ]


def _check_range(
    quantity: ir.Quantity, value: Fraction | float, place: ir.Place, state: bool, report: Reporter
) -> None:
    name, allowed = quantity.name, quantity.range
    if value != value or (state and math.isinf(value)):
        remedy = "look for a division by zero, an overflow, or the root or logarithm of a negative number"
        report("W405", place, f"the value of `{name}` is not a finite number", remedy)
    elif allowed is None:
        if state and value < 0:
            message = f"`{name}` starts at {float(value):g}, but a compartment's range is [0, inf) unless it gives one"
            report("W404", place, message, f"if it may be negative, write {name} = ... in (-inf, inf)")
    elif not math.isinf(value) or (allowed.high if value > 0 else allowed.low).is_Rational:
        low, high = (
            Fraction(end.p, end.q) if end.is_Rational and isinstance(value, Fraction) else float(end)
            for end in (allowed.low, allowed.high)
        )
        if not low <= value <= high or (value == low and allowed.low_open) or (value == high and allowed.high_open):
            shown = f"{'[('[allowed.low_open]}{float(low):g}, {float(high):g}{'])'[allowed.high_open]}"
            message = f"`{name}` is {float(value):g}, outside its range {shown}"
            report("E405", place, message, "change the value, or widen the range")


def _expressions(model: ir.Model) -> Iterator[tuple[Expr, ir.Place]]:
    """Every expression but those of lets and functions, with its place."""
    for quantity in (*model.parameters, *model.compartments):
        for value in quantity.value if isinstance(quantity.value, tuple) else [quantity.value]:
            yield value, quantity.place
    yield from ((flow.rate, flow.place) for flow in model.flows)
    blocks = [event.assignments for event in model.events] + [scenario.assignments for scenario in model.scenarios]
    for block in (model.equations, model.infections, *blocks):
        yield from ((entry.value, entry.place) for entry in block)
    for event in model.events:
        yield from ((part, event.place) for part in (event.time, event.period, event.condition) if part is not None)
    for problem in model.controls:
        yield problem.objective, problem.place
        yield from ((each.condition, each.place) for each in problem.requirements)
    for claim in model.claims:
        yield from ((part, claim.place) for part in (claim.condition, claim.when) if part is not None)
