"""`control` blocks: what is varied, to what end, and within which limits."""

from collections.abc import Iterable, Iterator

from sympy import Expr

from .. import ir
from ..ir import nodes
from ..syntax import Tree
from ._dependencies import reached
from ._expressions import FAULTY, Expressions
from ._indexing import index_bounds
from ._namespace import Namespace
from ._quantities import Quantities, names_in


def build_controls(statements: Iterable[Tree], model: ir.Model, space: Namespace) -> tuple[ir.ControlProblem, ...]:
    problems: list[ir.ControlProblem] = []
    names: set[str] = set()
    for statement in statements:
        with space.report.entry():
            name = statement.children[0]
            if (key := space.key(name or "")) in names:
                message = (
                    f"there is already a control problem `{name}`" if name else "two control problems have no name"
                )
                space.report.abandon("E202", name or statement, message, "give each a name of its own")
            names.add(key)
            problems.append(_problem(statement, model, space))
    return tuple(problems)


def _problem(statement: Tree, model: ir.Model, space: Namespace) -> ir.ControlProblem:
    report, errors = space.report, space.report.errors
    name, *clauses = statement.children
    lists, objectives, requirements = (
        [c for c in clauses if c.data == rule] for rule in ("vary", "objective", "require")
    )
    varied: list[Expr] = []
    for reference in (reference for clause in lists for reference in clause.children):
        with report.entry():
            control = _control(reference, model, space)
            if any(_overlap(control, other) for other in varied):
                report.abandon("E403", reference, f"`{report.quote(reference)}` is given twice", "delete one")
            varied.append(control)
    if not lists:
        report("E703", statement, "this control problem varies nothing", "add a line such as `vary u`")
    if len(objectives) != 1:
        remedy = "add them up in one line" if objectives else "add a line such as `minimize total(I + u^2)`"
        message = f"a control problem has one objective, but this has {len(objectives) or 'none'}"
        report.abandon("E703", objectives[1] if objectives else statement, message, remedy)
    scope, moving = Quantities(space, model), {control.name for control in varied}
    sense, tree = objectives[0].children
    objective = scope.quantity(tree)
    if not scope.kinds(objective, tree, moving)[1]:
        remedy = f"write total({report.quote(tree)}), or use final(...) or peak(...)"
        report("E703", tree, "an objective is one number for the whole run, but this changes during it", remedy)
    elif not objective.has(nodes.Measure, FAULTY):
        report("E703", tree, "this objective is a constant", "use total(...), final(...) or peak(...)")
    limits: list[ir.Requirement] = []
    for clause in requirements:
        with report.entry():
            limits += _requirements(clause.children[0], scope, moving)
    if report.errors > errors:
        report.abandon_quietly()
    maximize, place = sense.startswith("max"), space.place(statement)
    return ir.ControlProblem(name and name.value, tuple(varied), objective, maximize, tuple(limits), place=place)


def _control(reference: Tree, model: ir.Model, space: Namespace) -> Expr:
    name, subscripts = reference.children
    report, scope = space.report, Expressions(space)
    declared = space.require(name, "parameter")
    parameter = next((each for each in model.parameters if each.name == declared.name), None)
    if parameter is None:
        report.abandon_quietly()
    whole = not subscripts or all(map(scope.binds, subscripts.children))
    control = nodes.symbol(declared.name) if whole else scope.element(name, declared, subscripts.children)
    allowed = parameter.range
    if allowed is None or not (allowed.low.is_finite and allowed.high.is_finite and allowed.low < allowed.high):
        remedy = f"declare it with one, on line {parameter.place.line}: {name} = 0 in [0, 1]"
        report.abandon("E703", name, f"the control `{name}` needs a finite range", remedy)
    reads = {let.name: names_in(let.value) for let in model.lets}
    reads |= {each.name: names_in(each.body) - {x.name for x in each.arguments} for each in model.functions}

    def is_read(*values: Expr | tuple[Expr, ...]) -> bool:
        parts = (part for value in values for part in (value if isinstance(value, tuple) else [value]))
        return declared.name in reached((read for part in parts for read in names_in(part)), reads)

    for other in (*model.parameters, *model.compartments):
        if is_read(other.value):
            message = (
                f"the value of `{other.name}` reads the control `{name}`, but is computed once and will not follow it"
            )
            remedy = f"write let {other.name} = ..." if other in model.parameters else "use another parameter there"
            report.abandon("E703", name, message, remedy)
    if any(entry.target.name == declared.name for event in model.events for entry in event.assignments):
        report.abandon("E703", name, f"an event sets the control `{name}`", "let the event set another parameter")
    if not report.errors and not is_read(*(flow.rate for flow in model.flows), *(e.value for e in model.equations)):
        remedy = f"use it in a flow or an equation, as in S -> R @ {name}*S"
        report.abandon("E703", name, f"no rate reads the control `{name}`", remedy)
    return control


def _overlap(one: Expr, other: Expr) -> bool:
    numbers = [[index_bounds(part, {}) for part in nodes.operands(each)] for each in (one, other)]
    return one.name == other.name and (not all(numbers) or numbers[0] == numbers[1])


def _requirements(tree: Tree, scope: Quantities, varied: set[str]) -> Iterator[ir.Requirement]:
    report = scope.report
    for part in _conjuncts(scope.condition(tree)):
        if part is FAULTY:
            continue
        if not isinstance(part, nodes.Compare) or part.name == "!=":
            report.abandon("E703", tree, "a requirement is a comparison, or several joined by and", "use <=, >= or ==")
        at_all_times = not scope.kinds(part, tree, varied)[1]
        if not at_all_times and not part.has(nodes.Measure, FAULTY):
            report.abandon("E703", tree, "no control can change this requirement", "compare a series or a summary")
        yield ir.Requirement(part, at_all_times, place=scope.space.place(tree))


def _conjuncts(condition: Expr) -> list[Expr]:
    is_joined = isinstance(condition, nodes.AllOf)
    return [part for operand in condition.args for part in _conjuncts(operand)] if is_joined else [condition]
