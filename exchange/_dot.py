"""The flow diagram in Graphviz's DOT language."""

from typing import TYPE_CHECKING

from ..common import element_name
from ..dsl import ir
from ..dsl.ir import arrows, print_expression

if TYPE_CHECKING:
    from ..analysis.core import Case

_LONGEST_LABEL = 80


def to_dot(case: "Case") -> str:
    model = case.model
    lines = [
        f"graph [rankdir=LR, labelloc=t, label={_quoted(model.description or model.name)}]",
        'node [shape=box, style="rounded,filled", fillcolor="#E1EEF6", color="#0072B2"]',
        *(_box(model, compartment) for compartment in model.compartments),
    ]
    for number, arrow in enumerate(arrows(model), 1):
        rate = print_expression(arrow.rate)
        label = f"label={_quoted(rate if len(rate) <= _LONGEST_LABEL else arrow.name)}, tooltip={_quoted(arrow.name)}"
        point = _quoted(f"flow {number}")  # no compartment has a space in its name
        sources, targets = ([_quoted(name) for name in ends] for ends in (arrow.sources, arrow.targets))
        if len(sources) > 1 or len(targets) > 1:
            lines.append(f'{point} [shape=point, color=black, fillcolor=black, label=""]')
            edges = [f"{source} -> {point} [arrowhead=none" for source in sources]
            edges += [f"{point} -> {target} [arrowhead=normal" for target in targets]
            lines += [f"{edges[0]}, {label}]", *(f"{edge}]" for edge in edges[1:])]
            continue
        if not sources or not targets:
            lines.append(f'{point} [shape=point, style=invis, label=""]')
        lines.append(f"{(sources or [point])[0]} -> {(targets or [point])[0]} [{label}]")
    return f"digraph {_quoted(model.name)} {{\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _box(model: ir.Model, compartment: ir.Quantity) -> str:
    name = element_name(compartment.name, (loop.index.name for loop in compartment.loops))
    label = f"{name}\n{compartment.description}".strip()
    colours = ', fillcolor="#FBE6D6", color="#D55E00"' if compartment.name in model.infected else ""
    return f"{_quoted(compartment.name)} [label={_quoted(label)}{colours}]"


def _quoted(text: str) -> str:
    """Graphviz reads backslash sequences, and HTML entities, even within quotes."""
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "&": "&amp;"}
    return '"' + "".join(escapes.get(c) or (c if c.isprintable() else " ") for c in text) + '"'
