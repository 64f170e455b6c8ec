"""Quantities: what can be read from a run, as a series or as a summary."""

from collections.abc import Collection, Sequence

from lark import Token
from sympy import Expr

from ...common import canonical
from .. import ir
from ..diagnostics import did_you_mean
from ..ir import nodes
from ..syntax import FUNCTIONS, MEASURES, Tree, bare_name
from ._dependencies import reached
from ._expressions import Expressions
from ._misuse import check_arguments
from ._namespace import Declared, Namespace

_SUMMARIES = ("final", "peak", "peak_time", "extinction_time")
_OF_INFECTION = ("Rt", "R0", "extinction_time")


class Quantities(Expressions):
    """Builds quantities of a model whose flows are known. A stratified name alone is the sum over its groups."""

    no_numbers = ("function", "index")

    def __init__(self, space: Namespace, model: ir.Model) -> None:
        super().__init__(space)
        self._model = model
        self._flows = {flow.name: tuple(loop.index for loop in flow.loops) for flow in model.flows if flow.name}
        self._moving = {
            "t",
            *self._flows,
            *(each.name for group in (model.compartments, model.inputs) for each in group),
        }
        self._moving |= {entry.target.name for event in model.events for entry in event.assignments}
        self._reads = {let.name: names_in(let.value) for let in model.lets}
        self._reads |= {f.name: names_in(f.body) - {x.name for x in f.arguments} for f in model.functions}
        self._alone: Token | None = None

    def quantity(self, tree: Tree) -> Expr:
        self._alone = bare_name(tree)
        return self.number(tree)

    def kinds(self, expression: Expr, place: Tree, varied: Collection[str] = ()) -> tuple[bool, bool]:
        """Whether it is a series, and whether a summary. `varied` names parameters that change during a run."""
        moves, summarises = self._moves(expression, varied), _summarises(expression)
        if moves and summarises:
            message = "this mixes a summary of the whole run with what changes during it"
            self.report.abandon("E701", place, message, "put final(...), peak(...) or total(...) around each part")
        is_r0 = not moves and any(part.name == "R0" for part in expression.atoms(nodes.Measure))
        is_total = any(part.name == "total" for part in expression.atoms(nodes.Measure))
        return not summarises and (not is_r0 or is_total), not moves

    def _moves(self, expression: Expr, varied: Collection[str]) -> bool:
        """Whether it changes during a run, other than through `total`."""
        if isinstance(expression, nodes.Measure):
            return expression.name in ("incidence", "change", "Rt")
        if expression.is_Symbol or isinstance(expression, nodes.Element | nodes.Call):
            read = reached([expression.name], self._reads)
            if not read.isdisjoint(self._moving) or not read.isdisjoint(varied):
                return True
        return any(self._moves(operand, varied) for operand in nodes.operands(expression))

    def element(self, name: Token, declared: Declared, subscripts: Sequence[Tree]) -> Expr:
        if declared.kind == "flow":
            if declared.name not in self._flows:
                self.report.abandon_quietly()
            declared = Declared("flow", declared.name, declared.place, self._flows[declared.name])
        # u^2 would be the square of a sum, so a parameter is summed only where it stands alone.
        if declared.indices and not subscripts and (declared.kind != "parameter" or name is self._alone):
            return self.summed(declared)
        return super().element(name, declared, subscripts)

    def _undeclared(self, name: Token) -> Expr:
        if MEASURES.get(canonical(name)) == 0:
            return self._measure(name, canonical(name))
        return super()._undeclared(name)

    def _call(self, tree: Tree, name: Token, *arguments: Tree) -> Expr:
        word, own = canonical(name), self.space.get(name)
        is_own = (
            own is not None and own.kind == "function" and (own.arguments == len(arguments) or MEASURES.get(word) != 0)
        )
        if word not in MEASURES or is_own:
            if own is None and word not in FUNCTIONS and (remedy := did_you_mean(name, MEASURES)):
                self.report.abandon("E201", name, f"unknown function `{name}`", remedy)
            return super()._call(tree, name, *arguments)
        check_arguments(self.report, tree, name, arguments, MEASURES[word], MEASURES[word])
        if not arguments:
            return self._measure(name, word)
        series = self.quantity(arguments[0])
        if _summarises(series):
            message = f"`{name}` needs a series, but this holds a summary of the whole run"
            self.report.abandon("E701", arguments[0], message, "divide outside, as in peak(I)/final(N)")
        if word in ("total", "incidence") and any(
            m.name in ("incidence", "change") for m in series.atoms(nodes.Measure)
        ):
            message = "`incidence` has a value for each row only, so it has no integral"
            self.report.abandon("E701", arguments[0], message, f"write {name}(FLOW)")
        if word == "incidence" and self._flows.keys().isdisjoint(_names_outside_measures(series)):
            word = "change"
        return nodes.Measure(word, series)

    def _measure(self, name: Token, word: str) -> Expr:
        if word in _OF_INFECTION and not self._model.infected:
            message = f"`{name}` needs to know which compartments are infected"
            self.report.abandon("E701", name, message, "add a line such as `infected E, I` to the spec")
        return nodes.Measure(word)


def names_in(expression: Expr) -> set[str]:
    """Of all that it reads or calls directly."""
    return {part.name for part in expression.atoms(type(nodes.TIME), nodes.Element, nodes.Call)}


def _names_outside_measures(expression: Expr) -> set[str]:
    return names_in(nodes.substitute(expression, dict.fromkeys(expression.atoms(nodes.Measure), nodes.TIME)))


def _summarises(expression: Expr) -> bool:
    return any(part.name in _SUMMARIES for part in expression.atoms(nodes.Measure))
