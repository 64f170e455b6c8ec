"""Rules about the model as a whole."""

from collections.abc import Collection, Iterable

from ...common import limits
from .. import ir
from ..diagnostics import Reporter
from ._namespace import Namespace


def check_structure(model: ir.Model, space: Namespace, statements: Collection[str]) -> None:
    """`statements` names the kinds of statement that the spec has."""
    report = space.report
    if not space.doubtful:
        if not space.names("compartment"):
            report("E401", None, "the spec has no compartments", "add compartments { S = 990, I = 10 }")
        if "flows" not in statements and "equations" not in statements:
            report("E401", None, "the spec has neither flows nor equations", "add flows { S -> I @ beta*S*I }")
    in_flows = {term.compartment.name: flow for flow in model.flows[::-1] for term in flow.sources + flow.targets}
    for equation in model.equations:
        if flow := in_flows.get(name := equation.target.name):
            message = f"`{name}` has an equation, and also takes part in the flow on line {flow.place.line}"
            report("E402", equation.place, message, "write all its terms as flows, or all in its equation")
    for infection in model.infections:
        if (name := infection.target.name) not in model.infected and "infected" not in space.doubtful:
            message = f"new infections enter `{name}`, which is not among the infected compartments"
            report("E407", infection.place, message, f"write infected {', '.join((*model.infected, name))}")
    _check_count(model.lets, "elements of lets", limits.COMPUTED_ELEMENTS, report)
    _check_count(model.flows, "flows", limits.COMPUTED_ELEMENTS, report)


def _check_count(records: Iterable[ir.Let | ir.Flow], what: str, limit: int, report: Reporter) -> None:
    total = 0
    for record in records:
        if (total := total + ir.size(record.loops)) > limit:
            message = f"the model has more {what} than the limit of {limit:,}"
            report.stop("E901", record.place, message, "use fewer or smaller indices")
