"""Passing changes: the dependence on time that ends, such as a lockdown, a ramp, an input or a single event.

Equilibria and cycles belong to a model that stays the same or repeats. So time is held at the start in what passes, as
`analyze` holds it, and what repeats is kept.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...dsl import ir
from ...dsl.ir import TIME, nodes, symbol
from ..core import Case, names_read, rates_of, rational
from ._period import PERIODIC, formulas_of, periods_of
from ._variant import ANY_NUMBER, case_of_variant, changed, unused_suffix

_LATE = 1e30  # later than any change, in any unit of time
_PERIODIC_BUILTINS = ("sin", "cos", "tan", "mod", "floor", "ceil")
_CHOICES = (sympy.Rel, sympy.Min, sympy.Max, sympy.Abs, sympy.sign)


def may_repeat(case: Case) -> bool:
    """Whether it has a repeated event, or a periodic function beside time in its rates. It needs no build."""
    model = case.model
    if any(event.period is not None for event in model.events):
        return True
    formulas = [*rates_of(model), *(let.value for let in model.lets), *(each.body for each in model.functions)]
    calls = (node for each in formulas for node in each.atoms(nodes.Builtin) if node.name in _PERIODIC_BUILTINS)
    return case.reads_time and next(calls, None) is not None


def without_passing_changes(case: Case, vary: tuple[str, ...] = ()) -> Case:
    """The same case if nothing passes. Raises EpiError if it depends on time for ever, and not periodically."""
    model = case.model
    if case.layout.autonomous:
        return case
    events = tuple(event for event in model.events if not _is_single(case, event))
    formulas = formulas_of(case, events, vary)
    late = _at_late_times(case, formulas)
    keeps_periodic = bool(periods_of(late, case))
    if late == formulas and len(events) == len(model.events):
        return case
    hold = _Hold(case, keeps_periodic)
    # As parameters, since a branch that does not hold at the start may have no value there.
    starts = {hold.time.name: model.start} | {name: rational(value) for name, value in case.inputs.items()}
    variant = replace(
        model,
        parameters=(*model.parameters, *(ir.Quantity(name, value, (), ANY_NUMBER) for name, value in starts.items())),
        inputs=(),
        lets=tuple(let if let.name in hold.kept else replace(let, value=hold(let.value)) for let in model.lets),
        functions=tuple(
            each if TIME in each.arguments else replace(each, body=hold(each.body)) for each in model.functions
        ),
        flows=changed(model.flows, hold, "rate"),
        equations=changed(model.equations, hold, "value"),
        events=tuple(
            replace(event, assignments=changed(event.assignments, hold, "value"))
            for event in changed(events, hold, "condition")
        ),
        infections=changed(model.infections, hold, "value"),
    )
    return case_of_variant(case, variant)


def _is_single(case: Case, event: ir.Event) -> bool:
    """`at` without `every`, or `whenever` with a condition on time alone that settles."""
    if event.condition is None:
        return event.period is None
    condition = case.flat.convert(event.condition)
    settles = condition.has(TIME, *case.flat.inputs) and not _at_late_times(case, condition).has(TIME)
    return settles and not condition.has(*case.flat.states)


def _at_late_times(case: Case, formulas: Any) -> Any:
    """With each input at its end, and each choice that time alone decides made as it is in the end.

    Without periodic functions a formula in t keeps one sign from some time on (Hardy), so one late time tells.
    """
    flat = case.flat

    def late(formula: Expr) -> float:
        with np.errstate(all="ignore"):
            evaluate = sympy.lambdify([TIME, flat.parameters], ir.rounded(formula), "numpy", dummify=True)
            return evaluate(np.float64(_LATE), case.p)

    def settled(node: Any) -> Any:
        if not node.args or not node.has(TIME):
            return node
        node = node.func(*map(settled, node.args))
        if not isinstance(node, _CHOICES) or any(each.has(TIME) for each in node.atoms(*PERIODIC)):
            return node
        if not node.free_symbols <= {TIME, *flat.parameters}:
            return node
        if isinstance(node, sympy.Min | sympy.Max):
            return (min if isinstance(node, sympy.Min) else max)(node.args, key=late)
        if isinstance(node, sympy.Abs):
            return node.args[0] if late(node.args[0]) > 0 else -node.args[0]
        return sympy.S(bool(late(node)) if node.is_Relational else int(late(node)))

    return settled(formulas.xreplace({symbol(each.name): rational(each.values[-1]) for each in case.model.inputs}))


class _Hold:
    """Called with an expression of the IR, gives it with `time` in place of `t`, except in what repeats."""

    def __init__(self, case: Case, keeps_periodic: bool) -> None:
        self.time, self.keeps_periodic = symbol("t" + unused_suffix(case, "_held")), keeps_periodic
        self.bodies = {function.name: function.body for function in case.model.functions}
        model = case.model
        formulas = [flow.rate for flow in model.flows] + [each.value for each in model.equations]
        formulas += [let.value for let in model.lets]
        formulas += [*self.bodies.values(), *(each.condition for each in model.events if each.condition is not None)]
        waves = [node for each in formulas for node in sympy.preorder_traversal(each) if self._is_periodic(node)]
        self.kept = names_read(model, waves)
        """The lets that periodic functions read, in which time must go on."""

    def __call__(self, node: Expr) -> Expr:
        return self.time if node == TIME else node if self._is_periodic(node) else nodes.map_operands(node, self)

    def _is_periodic(self, node: Expr) -> bool:
        if self.keeps_periodic and isinstance(node, nodes.Call):
            return any(map(self._is_periodic, sympy.preorder_traversal(self.bodies[node.name])))
        if self.keeps_periodic and node.is_Add:  # as t - floor(t)
            return any(each.name in ("floor", "ceil") for each in node.atoms(nodes.Builtin))
        return self.keeps_periodic and isinstance(node, nodes.Builtin) and node.name in _PERIODIC_BUILTINS
