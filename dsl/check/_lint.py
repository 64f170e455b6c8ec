"""Warnings about a model that has no errors."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction

from sympy import Expr

from .. import ir
from ..diagnostics import counted
from ..ir import Value, evaluate, nodes, operands
from ._dependencies import Dependencies, reached
from ._indexing import index_bounds
from ._namespace import Namespace

_FOLLOWED = 20  # lets and functions inside one another; a rate that lies deeper gets no warning


def lint(model: ir.Model, space: Namespace, dependencies: Dependencies) -> None:
    readers = defaultdict(list)
    for owner, names in dependencies.reads.items():
        for name in names:
            readers[name].append(owner)
    _unused_names(model, space, dependencies)
    _constant_compartments(model, space)
    _stale_defaults(model, space, readers)
    _stale_scenarios(model, space, dependencies)
    _distant_inputs(model, space)
    _lasting_outflows(model, space, readers)


def _unused_names(model: ir.Model, space: Namespace, dependencies: Dependencies) -> None:
    used = {name for reading in space.readings for name in reading.names} | space.used_indices
    # A let that follows the state, or has a description, is there to be a column of the results.
    used |= {let.name for let in model.lets if let.description or let.name in dependencies.changing}
    for declared in space.declared.values():
        if declared.kind not in ("compartment", "flow") and declared.name not in used:
            remedy = "use it, or delete it" + ("; a description marks it as a result" if declared.kind == "let" else "")
            space.report("W201", declared.place, f"unused {declared.kind}: `{declared.name}` is never used", remedy)


def _constant_compartments(model: ir.Model, space: Namespace) -> None:
    moved = {term.compartment.name for flow in model.flows for term in flow.sources + flow.targets}
    moved |= {entry.target.name for event in model.events for entry in event.assignments}
    with_equation: Counter[str] = Counter()
    for equation in model.equations:
        with_equation[equation.target.name] += ir.size(equation.loops)
    for compartment in model.compartments:
        name = compartment.name
        missing = ir.size(compartment.loops) - with_equation[name]
        if name not in moved and missing:
            what = f"{counted(missing, 'group')} of `{name}`" if with_equation[name] else f"`{name}`"
            message = f"no flow or equation changes {what}"
            space.report(
                "W402", compartment.place, message, "add the flow or equation; a constant is better a parameter"
            )


def _stale_defaults(model: ir.Model, space: Namespace, readers: Mapping[str, list[str]]) -> None:
    parameters = {parameter.name: position for position, parameter in enumerate(model.parameters)}
    meant = {parameter.name for parameter in model.parameters if parameter.is_initial_value}
    readers = {name: [owner for owner in owners if owner not in meant] for name, owners in readers.items()}
    for event in model.events:
        for name, entry in {entry.target.name: entry for entry in event.assignments}.items():
            stale = (reached([name], readers) & parameters.keys()) - {other.target.name for other in event.assignments}
            if stale:
                first = min(stale, key=parameters.__getitem__)
                message = f"this event sets `{name}`, but `{first}`, whose default reads it, will not follow"
                remedy = f"a default is computed once, at the start; write let {first} = ... if it should follow"
                space.report("W403", entry.place, message, remedy)


def _stale_scenarios(model: ir.Model, space: Namespace, dependencies: Dependencies) -> None:
    """`beta = 2*beta` can mean nothing but the default, so an entry may read its own target."""
    parameters = {parameter.name for parameter in model.parameters}
    for scenario in model.scenarios:
        targets = defaultdict(list)
        for entry in scenario.assignments:
            targets[entry.target.name].append(entry.target)
        for entry in scenario.assignments:
            for read in _names_read(entry.value):
                behind = reached(dependencies.reads.get(read.name, ()), dependencies.reads)
                stale = sorted(behind & parameters & targets.keys() - {entry.target.name})
                if read != entry.target and any(_may_be(read, target) for target in targets.get(read.name, ())):
                    stale = [read.name]
                if stale:
                    through = "" if stale[0] == read.name else f", through `{read.name}`,"
                    message = (
                        f"this reads{through} the default of `{stale[0]}`, not the value that `{scenario.name}` sets"
                    )
                    remedy = f"write that value here; or put the formula where `{entry.target.name}` is declared"
                    space.report("W406", entry.place, message, remedy)


def _names_read(expression: Expr) -> Iterator[Expr]:
    if expression.is_Symbol or isinstance(expression, nodes.Element | nodes.Call):
        yield expression
    for operand in operands(expression):
        yield from _names_read(operand)


def _may_be(read: Expr, target: Expr) -> bool:
    """Whether two uses of one name can be the same element."""
    pairs = ((index_bounds(a, {}), index_bounds(b, {})) for a, b in zip(operands(read), operands(target), strict=True))
    return all(a is None or b is None or a == b for a, b in pairs)


def _distant_inputs(model: ir.Model, space: Namespace) -> None:
    for series in model.inputs:
        first, last = series.times[0], series.times[-1]
        if first < last and (first > model.end or last < model.start):
            message = f"the times of `{series.name}`, {first:g} to {last:g}, all lie outside the model's time"
            space.report("W407", series.place, message, "it is constant there; change `time`, or the file's times")


def _lasting_outflows(model: ir.Model, space: Namespace, readers: Mapping[str, list[str]]) -> None:
    floored = {c.name for c in model.compartments if c.range is None or c.range.low == 0}
    records: tuple[ir.Let | ir.Function, ...] = (*model.lets, *model.functions)
    definitions = {record.name: record for record in records}
    for flow in model.flows:
        for source in dict.fromkeys(term.compartment for term in flow.sources):
            taken, returned = (
                sum(term.count for term in side if term.compartment == source) for side in (flow.sources, flow.targets)
            )
            if source.name not in floored or taken <= returned or (flow.rate.is_Mul and source in flow.rate.args):
                continue
            if _Emptied(source, definitions, reached([source.name], readers)).value(flow.rate) != 0:
                name = source.name
                message = f"this outflow does not vanish when `{name}` is 0, so `{name}` can turn negative"
                remedy = f"a flow's rate is the whole rate, and nothing is multiplied in: did you mean rate*{name}?"
                space.report("W401", flow.place, message, remedy)


class _Emptied:
    """What a rate comes to when one compartment is 0 and all else is unknown. In doubt, a switch on it gives 0."""

    def __init__(self, source: Expr, definitions: Mapping[str, ir.Let | ir.Function], affected: set[str]) -> None:
        self._source = source
        self._definitions = definitions
        self._affected = affected
        self._depth = 0
        self._known: dict[tuple[str, tuple[Value, ...]], Value] = {}

    def value(self, expression: Expr, arguments: Mapping[Expr, Value] | None = None) -> Value:
        """`arguments` is None in the rate itself. Inside a let or function, any group of the source counts as empty."""
        if arguments and expression in arguments:
            return arguments[expression]
        if expression.is_Symbol or isinstance(expression, nodes.Element):
            if expression.name == self._source.name:
                return Fraction(0) if arguments is not None or expression == self._source else None
            return self._defined(expression.name, ()) if expression.name in self._affected else None
        values = tuple([self.value(operand, arguments) for operand in operands(expression)])
        if isinstance(expression, nodes.Call):
            return self._defined(expression.name, values)
        if expression.is_Mul and 0 in values:
            return Fraction(0)
        if expression.is_Pow and values[0] == 0:
            return None if values[1] is not None and values[1] <= 0 else Fraction(0)
        if isinstance(expression, nodes.Total):
            return values[0] if values[0] == 0 else None
        try:
            value = evaluate(expression, values)
        except ArithmeticError:
            return None
        return Fraction(0) if value is None and self._may_switch_off(expression, values, arguments or {}) else value

    def _defined(self, name: str, values: tuple[Value, ...]) -> Value:
        if self._depth > _FOLLOWED:
            return Fraction(0)
        if (name, values) not in self._known:
            self._depth += 1
            record = self._definitions[name]
            if isinstance(record, ir.Function):
                self._known[name, values] = self.value(record.body, dict(zip(record.arguments, values, strict=True)))
            else:
                self._known[name, values] = self.value(record.value, {})
            self._depth -= 1
        return self._known[name, values]

    def _may_switch_off(self, expression: Expr, values: tuple[Value, ...], arguments: Mapping[Expr, Value]) -> bool:
        if isinstance(expression, nodes.Cases):
            branches, switches = (*values[:-1:2], values[-1]), expression.args[1::2]
        elif isinstance(expression, nodes.Builtin) and expression.name in ("min", "max"):
            branches, switches = values, expression.operands
        else:
            return False
        read = (part for switch in switches for part in switch.atoms(type(nodes.TIME), nodes.Element, nodes.Call))
        return all(branch == 0 for branch in branches) or (
            0 in branches and any(part.name in self._affected or arguments.get(part) == 0 for part in read)
        )
