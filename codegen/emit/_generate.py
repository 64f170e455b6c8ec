"""The generator's driver: a checked model in, C sources and their layout out."""

import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ...dsl import ir
from ..lower import lower
from ._describe import describe
from ._plan import Plan

_TEMPLATES = Path(__file__).with_name("templates")


def generate(model: ir.Model, observed: Sequence[Any] = ()) -> tuple[dict[str, str], dict[str, Any]]:
    """The model's C files by name, and what `runtime._layout.Layout` is made from."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 200_000))  # lets may build on each other to any depth
    try:
        kernels = lower(model, observed)
    finally:
        sys.setrecursionlimit(limit)
    layout = describe(model, kernels)
    plan = Plan(model, kernels, layout["sizes"])
    context = layout["sizes"] | {"kernels": kernels, "plan": plan}
    return {name: render(name, **context) for name in ("model.h", "model.c", "model_lanes.c")}, layout


def render(template: str, folder: Path = _TEMPLATES, /, **context: Any) -> str:
    return _environment(folder).get_template(f"{template}.j2").render(context)


@cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["repr"] = ascii
    return environment
