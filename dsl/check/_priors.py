"""The entries of `priors` blocks."""

import math
from collections.abc import Iterable

from ...common import canonical
from .. import ir
from ..diagnostics import did_you_mean, listing
from ..ir import DISTRIBUTIONS, NOISES, nodes
from ..syntax import Tree
from ._assignments import build_target, check_overlap
from ._expressions import Expressions, plain_number
from ._misuse import check_arguments
from ._namespace import Namespace, Reading

_MAY_BE_NEGATIVE = ("mean", "mean of the logarithm", "low", "high")


def build_priors(entries: Iterable[Tree], model: ir.Model, space: Namespace) -> tuple[ir.Prior, ...]:
    priors = []
    for entry in entries:
        with space.report.entry():
            priors.append(_prior(entry, model, space))
    check_overlap(priors, space)
    return tuple(priors)


def _prior(entry: Tree, model: ir.Model, space: Namespace) -> ir.Prior:
    head, call, _ = entry.children
    name, subscripts = head.children
    report, scope = space.report, Expressions(space)
    of_noise = space.get(name) is None and canonical(name) in NOISES and not subscripts
    if of_noise:
        target, allowed = nodes.symbol(canonical(name)), (0.0, math.inf)
    else:
        if space.get(name) is None:
            known = [*space.names("parameter", "compartment"), *NOISES]
            space.unknown(name, "parameter or compartment", known, "declare it as a parameter")
        declared = space.require(name, "parameter", "compartment")
        target = build_target(name, subscripts, declared, scope)
        space.readings.append(Reading(names={declared.name: name}))
        allowed = _allowed(declared.name, model)
    forms = listing((f"{each}({', '.join(words)})" for each, words in DISTRIBUTIONS.items()), "and")
    if call.data != "call" or (kind := canonical(call.children[0])) not in DISTRIBUTIONS:
        near = did_you_mean(call.children[0], DISTRIBUTIONS) if call.data == "call" else ""
        report.abandon("E702", call, "this is no distribution", near or f"the distributions are {forms}")
    word, *trees = call.children
    check_arguments(report, call, word, trees, len(DISTRIBUTIONS[kind]), len(DISTRIBUTIONS[kind]))
    numbers = [plain_number(tree, "a distribution's argument", space) for tree in trees]
    values = tuple(float(value) for _, value in numbers)
    for tree, role, value in zip(trees, DISTRIBUTIONS[kind], values, strict=True):
        if math.isinf(value) or (value <= 0 and role not in _MAY_BE_NEGATIVE):
            needed = "finite" if math.isinf(value) else "above 0"
            remedy = f"it is written {kind}({', '.join(DISTRIBUTIONS[kind])})"
            report.abandon("E702", tree, f"the argument `{role}` must be {needed}, but is {value:g}", remedy)
    low, high = {"normal": (-math.inf, math.inf), "uniform": values, "beta": (0, 1)}.get(kind, (0, math.inf))
    if low >= high:
        report.abandon("E702", call, "this interval is empty", "give the lower end first")
    if max(low, allowed[0]) >= min(high, allowed[1]):
        message = f"this prior has no weight in the range of `{name}`, {allowed[0]:g} to {allowed[1]:g}"
        report.abandon("E702", call, message, "change the distribution, or the range")
    written, loops = tuple(expression for expression, _ in numbers), tuple(scope.loops.values())
    return ir.Prior(target, kind, written, values, loops, of_noise, place=space.place(head))


def _allowed(name: str, model: ir.Model) -> tuple[float, float]:
    quantity = next((each for each in (*model.parameters, *model.compartments) if each.name == name), None)
    if quantity and quantity.range:
        return float(quantity.range.low), float(quantity.range.high)
    return (0 if quantity in model.compartments else -math.inf), math.inf
