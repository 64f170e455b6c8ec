"""What events change about the state space in which cycles are sought."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from ...common import EpiError
from ...dsl import ir
from ...dsl.ir import nodes
from ..continuation import TINY, Array
from ..core import Case
from ._variant import ANY_NUMBER, case_of_variant, changed, unused_suffix

_NULL = 1e-11  # of the largest singular value: a combination that changes less is conserved


def with_memory(case: Case) -> Case:
    """The same model, in which each parameter that an event sets is a compartment that starts at its value.

    Such a parameter remembers the past (is the lockdown on?), so a cycle must bring it back too.
    The new compartments come after the model's own.
    """
    model = case.model
    targets = {entry.target.name for event in model.events for entry in event.assignments}
    moving = [parameter for parameter in model.parameters if parameter.name in targets]
    if not moving:
        return case
    suffix = unused_suffix(case, "_now")
    names = {parameter.name: parameter.name + suffix for parameter in moving}

    def rename(node: Any) -> Any:
        if isinstance(node, sympy.Symbol) and node.name in names:
            return nodes.symbol(names[node.name])
        if isinstance(node, nodes.Element) and node.name in names:
            return nodes.Element(names[node.name], *node.operands)
        return nodes.map_operands(node, rename)

    memories, equations = [], []
    for parameter in moving:
        loops = tuple(replace(loop, variable=nodes.symbol(f"i{k}{suffix}")) for k, loop in enumerate(parameter.loops))
        own = (
            nodes.Element(parameter.name, *(loop.variable for loop in loops)) if loops else nodes.symbol(parameter.name)
        )
        memories.append(ir.Quantity(names[parameter.name], own, loops, ANY_NUMBER))
        equations.append(ir.Assignment(rename(own), sympy.S.Zero, loops))
    variant = replace(
        model,
        compartments=(*model.compartments, *memories),
        lets=changed(model.lets, rename, "value"),
        functions=tuple(
            replace(each, arguments=tuple(map(rename, each.arguments)))
            for each in changed(model.functions, rename, "body")
        ),
        flows=changed(model.flows, rename, "rate"),
        equations=(*changed(model.equations, rename, "value"), *equations),
        events=tuple(
            replace(event, assignments=changed(event.assignments, rename, "target", "value"))
            for event in changed(model.events, rename, "condition")
        ),
        infections=changed(model.infections, rename, "value"),
    )
    try:
        return case_of_variant(case, variant)
    except EpiError as error:
        raise EpiError(
            f"cannot seek cycles: events set {', '.join(names)}, which a default reads through a `let` or `fn`. "
            "Write the default in the parameters themselves."
        ) from error


def structure_with_events(case: Case, vary: str | None) -> tuple[NDArray[np.intp], Array]:
    """The compartments that something reads, and a basis of the totals that both rates and events conserve."""
    flat, size = case.flat, len(case.y0)
    jumps, read = [], [*flat.rhs]
    for event in case.model.events:
        assigned = dict(flat.assigned(event.assignments))
        jumps.append([assigned.get(state, state) - state for state in flat.states])
        read += jumps[-1] + ([] if event.condition is None else [flat.convert(event.condition)])
    symbols = set().union(*(formula.free_symbols for formula in read))
    kept = np.flatnonzero([state in symbols for state in flat.states])
    evaluate = sympy.lambdify(
        [nodes.TIME, flat.states, flat.parameters], [[*map(ir.rounded, row)] for row in jumps], "math", dummify=True
    )
    random, changes = np.random.default_rng(0), [np.zeros(size)]
    for _ in range(4 * size + 40):
        t, y = random.uniform(*case.compiled.time), case.sizes * 10 ** random.uniform(-3, 1 / 2, size)
        p = case.p
        if vary is not None:
            p, _ = case.moved([vary], [(case.values[vary] or 1 / 2) * random.uniform(1 / 2, 1)])
        changes.append(case.kernel.rhs(t, y, p))
        try:
            changes += np.array(evaluate(t, y.tolist(), p.tolist()), float).tolist()
        except (ArithmeticError, ValueError, TypeError):
            continue
    samples = np.nan_to_num((np.array(changes) / case.sizes)[:, kept], posinf=0, neginf=0)
    _, singular, basis = np.linalg.svd(samples / np.abs(samples).max(axis=1, initial=TINY, keepdims=True))
    totals = np.zeros((np.sum(singular <= _NULL * singular.max(initial=0)), size))
    totals[:, kept] = basis[len(kept) - len(totals) :]
    return kept, totals / case.sizes
