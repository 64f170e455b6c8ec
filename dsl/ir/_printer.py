"""The IR as .epi text. Reading that text gives the same IR."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sympy import Basic, Expr

from ...common import canonical
from . import _nodes as nodes
from . import _records as ir
from ._formulas import Formulas, Level, quoted
from ._written import as_written, is_evaluated

_WIDTH = 100
_ALIGNED = 40  # a longer entry does not push its neighbours' columns aside


def print_expression(expression: Basic, model: ir.Model | None = None) -> str:
    """Takes the IR's nodes, or ordinary SymPy. With `model`, the text is fit to stand in that model's spec."""
    formulas = Formulas() if model is None else _formulas_of(model)
    return formulas(as_written(expression) if is_evaluated(expression) else expression)


def print_model(model: ir.Model) -> str:
    paragraphs = (list(paragraph) for paragraph in _Printer(model).paragraphs())
    return "\n\n".join("\n".join(paragraph) for paragraph in paragraphs if paragraph) + "\n"


def _formulas_of(model: ir.Model) -> Formulas:
    records = (
        model.compartments,
        model.parameters,
        model.lets,
        model.functions,
        model.inputs,
        model.flows,
        model.indices,
    )
    names = {canonical(record.name) for group in records for record in group if record.name}
    arguments = {canonical(argument.name) for function in model.functions for argument in function.arguments}
    return Formulas(names | arguments, {index.name: index for index in model.indices})


def _block(head: str, entries: Sequence[Sequence[str]]) -> list[str]:
    """Each entry is a row of columns, which are aligned."""
    if not entries:
        return [f"{head} {{}}"]
    columns = range(len(entries[0]))
    widths = [max((len(row[c]) for row in entries if len(row[c]) <= _ALIGNED), default=0) for c in columns]
    rows = (" ".join(row[c].ljust(widths[c]) for c in columns if widths[c] or row[c]) for row in entries)
    return [f"{head} {{", *(f"  {row.rstrip()}" for row in rows), "}"]


def _described(description: str) -> str:
    return f" {quoted(description)}" if description else ""


def _file_call(function: str, file: str, options: Iterable[tuple[str, str]]) -> str:
    return f"{function}({', '.join([quoted(file), *(f'{name} = {quoted(value)}' for name, value in options)])})"


class _Printer:
    def __init__(self, model: ir.Model) -> None:
        self.model = model
        self.write = _formulas_of(model)

    def paragraphs(self) -> Iterator[Iterable[str]]:
        model, write = self.model, self.write
        source = [f"source {quoted(model.source)}"] if model.source else []
        yield [f"model {model.name}{_described(model.description)}", *source]
        yield map(self.index, model.indices)
        infected = [f"infected {', '.join(model.infected)}"] if model.infected else []
        yield _block("compartments", [self.quantity(quantity) for quantity in model.compartments]) + infected
        if model.parameters:
            yield _block("parameters", [self.quantity(quantity) for quantity in model.parameters])
        yield (f"input {x.name} = {_file_call(x.interpolation, x.file, x.options)}" for x in model.inputs)
        yield (f"fn {f.name}({', '.join(map(write, f.arguments))}) = {self.value(f.body)}" for f in model.functions)
        yield map(self.let, model.lets)
        if model.flows or not model.equations:
            yield _block("flows", [self.flow(flow) for flow in model.flows])
        if model.equations:
            yield _block("equations", [[self.assignment(equation, "'")] for equation in model.equations])
        if model.infections:
            yield self.assignments("infections", model.infections)
        yield (line for event in model.events for line in self.event(event))
        yield [f"time {write(model.start)} to {write(model.end)}"]
        yield (line for x in model.scenarios for line in self.assignments(f"scenario {x.name}", x.assignments))
        if model.priors:
            yield _block("priors", [[self.prior(prior)] for prior in model.priors])
        yield (line for problem in model.controls for line in self.control(problem))
        yield map(self.claim, model.claims)

    def within(self, loops: ir.Loops) -> Formulas:
        unnamed = {loop.variable: loop.index.name for loop in loops if loop.variable.name.startswith("#")}
        return replace(self.write, unnamed=unnamed) if unnamed else self.write

    def binder(self, loop: ir.Loop) -> str:
        if loop.variable.name.startswith("#"):
            return loop.index.name
        return f"{loop.variable.name} in {self.write.domain(loop.index.name, loop.first, loop.last)}"

    def head(self, name: str, loops: ir.Loops) -> str:
        return f"{name}[{', '.join(map(self.binder, loops))}]" if loops else name

    def value(self, expression: Expr, loops: ir.Loops = (), indent: str = "") -> str:
        """On one line; but a long sum is broken before its signs, and a long piecewise has a line for each case."""
        write = self.within(loops)
        if expression.is_Add:
            lines = [""]
            for term in write.terms(expression):
                if lines[-1] and len(lines[-1]) + len(term) > _WIDTH - 20:
                    lines.append("")
                lines[-1] += term
            return f"\n{indent}   ".join(lines)
        text = write(expression)
        if not isinstance(expression, nodes.Cases) or (len(text) < _WIDTH - 30 and len(expression.args) == 3):
            return text
        values = [write(value, Level.SUM) for value in expression.args[::2]]
        conditions = [*(f"if {write(condition, Level.OR)}" for condition in expression.args[1::2]), "otherwise"]
        return f"\n{indent}".join(_block("piecewise", list(zip(values, conditions, strict=True))))

    def index(self, index: ir.Index) -> str:
        if index.labels[0].isdecimal():
            return f"index {index.name} = {index.labels[0]}..{index.labels[-1]}"
        return f"index {index.name} = [{', '.join(map(self.write.label, index.labels))}]"

    def quantity(self, quantity: ir.Quantity) -> list[str]:
        if quantity.file is not None:
            value = _file_call("csv", quantity.file, quantity.options)
        elif isinstance(quantity.value, tuple):
            items = [self.write(entry) for entry in quantity.value]
            for loop in reversed(quantity.loops):
                length = len(loop.labels)
                items = [f"[{', '.join(items[start : start + length])}]" for start in range(0, len(items), length)]
            value = items[0]
        else:
            value = self.within(quantity.loops)(quantity.value)
        if allowed := quantity.range:
            ends = f"{self.write(allowed.low)}, {self.write(allowed.high)}"
            value += f" in {'[('[allowed.low_open]}{ends}{'])'[allowed.high_open]}"
        return [f"{self.head(quantity.name, quantity.loops)} = {value}", _described(quantity.description)]

    def let(self, let: ir.Let) -> str:
        return f"let {self.head(let.name, let.loops)} = {self.value(let.value, let.loops)}{_described(let.description)}"

    def flow(self, flow: ir.Flow) -> list[str]:
        write = self.within(flow.loops)
        sources, targets = (
            " + ".join(("" if term.count == 1 else f"{write(term.count)} ") + write(term.compartment) for term in side)
            for side in (flow.sources, flow.targets)
        )
        head = self.head(flow.name or "", flow.loops)
        rate = self.value(flow.rate, flow.loops, "  ")
        return [head and f"{head}:", f"{sources} -> {targets}".strip(), f"@ {rate}", _described(flow.description)]

    def target(self, entry: ir.Assignment | ir.Prior) -> str:
        if not isinstance(entry.target, nodes.Element):
            return entry.target.name
        write, unbound = self.within(entry.loops), {loop.variable: self.binder(loop) for loop in entry.loops}
        return f"{entry.target.name}[{', '.join(unbound.pop(x, '') or write(x) for x in entry.target.operands)}]"

    def assignment(self, assignment: ir.Assignment, mark: str = "") -> str:
        return f"{self.target(assignment)}{mark} = {self.value(assignment.value, assignment.loops, '  ')}"

    def prior(self, prior: ir.Prior) -> str:
        return f"{self.target(prior)} ~ {prior.distribution}({', '.join(map(self.write, prior.arguments))})"

    def control(self, problem: ir.ControlProblem) -> list[str]:
        clauses = [
            f"vary {', '.join(map(self.write, problem.varied))}",
            f"{'maximize' if problem.maximize else 'minimize'} {self.value(problem.objective, (), '  ')}",
            *(f"require {self.write(each.condition)}" for each in problem.requirements),
        ]
        return _block(f"control {problem.name or ''}".strip(), [[clause] for clause in clauses])

    def assignments(self, head: str, assignments: Iterable[ir.Assignment]) -> list[str]:
        entries = [self.assignment(assignment) for assignment in assignments]
        line = f"{head} {{ {', '.join(entries)} }}"
        return [line] if entries and len(line) <= _WIDTH and "\n" not in line else _block(head, [[x] for x in entries])

    def event(self, event: ir.Event) -> list[str]:
        if event.condition is not None:
            return self.assignments(f"whenever {self.write(event.condition)}", event.assignments)
        period = "" if event.period is None else f" every {self.write(event.period)}"
        return self.assignments(f"at t = {self.write(event.time)}{period}", event.assignments)

    def claim(self, claim: ir.Claim) -> str:
        write = replace(self.write, in_claim=True)
        at = f" at {claim.scenario}" if claim.scenario else ""
        when = "" if claim.when is None else f" when {write(claim.when)}"
        expect = f" expect {claim.expect}" if claim.expect else ""
        return f"claim {quoted(claim.label)}{at}: {write(claim.condition)}{when}{expect}"
