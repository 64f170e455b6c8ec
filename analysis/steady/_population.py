"""Whose epidemic to count. Hosts, vectors and a pathogen in water are not added up."""

from dataclasses import dataclass, replace

import sympy

from ...dsl import ir
from ...dsl.ir import nodes
from ..core import Case, NoAnswer, names_read
from ..infection import Infections


@dataclass(frozen=True)
class Population:
    """Compartments between which members move. Of several, it is the first in `infected` that new infections enter."""

    compartments: tuple[str, ...]
    infected: tuple[str, ...]  # but for those that no rate reads, which only count
    terms: tuple[ir.Assignment, ...]  # its new infections
    infections: str | None  # their rate, as a quantity
    is_renewed: bool  # by births or waning, so that few infected may be no more than a trough

    @classmethod
    def of(cls, case: Case) -> "Population":
        model = case.model
        if not model.infected:
            raise NoAnswer("The model has no infected compartments. To name them, add a line such as `infected I`.")
        read = names_read(model, [*(flow.rate for flow in model.flows), *(each.value for each in model.equations)])
        infected = [name for name in model.infected if name in read] or model.infected
        populations, terms = _populations(model, read), [x for x in Infections(case).terms if x.target.name in infected]
        entered = {term.target.name for term in terms}
        members = populations[next((name for name in infected if populations[name] & entered), infected[0])]
        terms = [term for term in terms if term.target.name in members]
        return cls(
            tuple(each.name for each in model.compartments if each.name in members),
            tuple(name for name in infected if name in members),
            tuple(terms),
            " + ".join(f"({ir.print_expression(_summed(term), model)})" for term in terms) or None,
            _is_renewed(model, members),
        )


def _populations(model: ir.Model, read: set[str]) -> dict[str, set[str]]:
    """For each compartment, those that it is joined to by moves of one for one. A count on the side is left out."""
    changes = [ir.net_changes(flow) for flow in model.flows]
    changes += [{end: count for end, count in change.items() if end.name in read} for change in changes]
    moves = [[end.name for end in change] for change in changes if len(change) == 2 and not sum(change.values())]
    moves += [[*arrow.sources, *arrow.targets] for arrow in ir.arrows(replace(model, flows=()))]
    found = {compartment.name: {compartment.name} for compartment in model.compartments}
    for ends in moves:
        joined = set[str]().union(*(found[end] for end in ends))
        found |= dict.fromkeys(joined, joined)
    return found


def _is_renewed(model: ir.Model, members: set[str]) -> bool:
    """Whether members are born, or some can come back to a compartment that they left."""
    moves = {
        (source, target) for each in ir.arrows(model) for source in each.sources or ("",) for target in each.targets
    }
    moves = {(source, target) for source, target in moves if target in members and source != target}
    if any(not source and target not in model.infected for source, target in moves):
        return True
    while ends := {target for _, target in moves} - {source for source, _ in moves}:
        moves = {(source, target) for source, target in moves if target not in ends}
    return bool(moves) or members <= set(model.infected)


def _summed(term: ir.Assignment) -> sympy.Expr:
    rate = term.value
    for place, loop in enumerate(term.loops):
        variable = ir.symbol(f"member_{place}_") if loop.variable.name.startswith("#") else loop.variable
        ends = map(sympy.Integer, (loop.first, loop.last))
        rate = nodes.Total(loop.index.name, ir.substitute(rate, {loop.variable: variable}), variable, *ends)
    return rate
