"""From the texts of quantities to a plan: what to read from a run, and which compiled program computes the rest.

A name, and one function of a name such as `peak(I)`, need only the model's own kernel. For any other expression
analysis/quantities compiles a variant of the model, in which a let computes it, and a parameter holds each reading.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from ._compiler import compiler
from ._layout import Block, Layout, UnknownName
from ._program import Compiled, Program

_NAME = r"\w+(?:\s*\[[^\[\]]*\])?"
_SIMPLE = re.compile(
    rf"\s*(?:(?P<kind>final|peak|peak_time|total|incidence)\s*\(\s*(?P<operand>{_NAME})\s*\)|(?P<name>{_NAME}))\s*"
)
_BUILT_IN = ("Rt", "R0", "extinction_time", "t", "pi", "inf")


class Reading(NamedTuple):
    """`kind` is a name of dsl.ir.nodes.Measure, or `row_peak` or `row_peak_time` for a peak among the rows.

    The operand is a flow for `total` and `incidence`; a compartment or the number of an observed expression for `peak`
    and `peak_time`; and otherwise the name of a series. `Rt` and `R0` have none unless they have a formula.
    """

    name: str
    kind: str
    operand: Any = None


class Output(NamedTuple):
    name: str  # of a reading, or in the layout
    is_series: bool
    is_summary: bool


class Plan(NamedTuple):
    program: Program
    readings: list[Reading]  # each after those that it reads
    outputs: dict[str, Output]  # by text
    matrices: dict[str, Any]  # for Rt or R0: their size, and the places of F's and V's entries, which follow each other
    caveats: list[str]
    compiled: tuple[str, ...] = ()  # the texts for which `program` was made


def listed(texts: Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def plan_for(model: Compiled, texts: Iterable[str], sweeps: bool) -> Plan:
    program, readings, outputs = model._program, [], {}
    texts = listed(texts)
    for text in texts:
        if not isinstance(text, str):
            raise UnknownName(f"a quantity is a string, such as 'peak(I)', and {text!r} is none")
        if not (match := _SIMPLE.fullmatch(text)) or not is_name(
            program.layout, name := match["name"] or match["operand"]
        ):
            continue
        group, kind = program.quantity(name).group, match["kind"]
        if kind is None:
            outputs[text] = Output(name, True, False)
        elif kind == "final" or (
            program.layout.has(name, "rates") if kind in ("total", "incidence") else group == "states"
        ):
            readings.append(Reading(text, kind, name))
            outputs[text] = Output(text, kind in ("total", "incidence"), kind != "incidence")
    if not (others := tuple(dict.fromkeys(text for text in texts if text not in outputs))):
        return Plan(program, readings, outputs, {}, [])
    if (plan := program.variants.get((others, True)) or program.variants.get((others, sweeps))) is None:
        plan = program.variants[others, sweeps] = compiler().compile_plan(model, others, sweeps)
    outputs |= plan.outputs
    return plan._replace(readings=readings + plan.readings, outputs={text: outputs[text] for text in texts})


def is_name(layout: Layout, text: str) -> bool:
    """Whether this can only be a name of the model, known or misspelt."""
    if any(layout.has(text, group) for group in ("states", "parameters", "columns")):
        return "]" not in text.rstrip()[:-1]
    return bool(re.fullmatch(_NAME, text)) and layout.key(text) not in _BUILT_IN and not text[0].isdigit()


def spread(program: Program, text: str) -> tuple[Block, list[str] | None]:
    """The strata of a series, and the quantity behind each element; or None for a name, whose block this is."""
    if not isinstance(text, str) or is_name(program.layout, text):
        return program.quantity(text), None
    match = _SIMPLE.fullmatch(text)
    if match and match["kind"] in ("total", "incidence") and program.layout.has(match["operand"], "rates"):
        flow = program.flow(match["operand"])
        return flow, [f"{match['kind']}({element})" for element in flow.elements]
    return scalar(text), [text]


def scalar(text: str) -> Block:
    return Block("columns", 0, text, [], 1)
