"""The variant of a model that computes some quantities. One that has been built before needs NumPy alone."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ...codegen.toolchain import Variant, build_simulator, build_text, tree_digest
from ...runtime import CompiledModel, Layout, Output, Plan, Program, Reading, program_of


def compile_plan(model: CompiledModel, texts: Sequence[str], sweeps: bool) -> Plan:
    source = program_of(model).source
    built = build_text(*source, sweeps=sweeps, variant=_variant(model, texts))
    notes = built.layout["notes"]
    for block in built.layout["groups"]["rates"]:
        block["text"] = notes["integrands"].get(block["name"], block["text"])
    return Plan(
        Program(Layout(built.layout), source, built.extension, None, model),
        [Reading(*reading) for reading in notes["readings"]],
        {text: Output(*output) for text, output in notes["outputs"].items()},
        notes["matrices"],
        notes["caveats"],
        tuple(texts),
    )


def compile_simulator(model: CompiledModel, texts: Sequence[str]) -> tuple[Any, dict[str, Any]]:
    """For stochastic runs of the variant with these texts, or without texts of the model itself."""
    return build_simulator(program_of(model).source, _variant(model, texts) if texts else None)


def _variant(model: CompiledModel, texts: Sequence[str]) -> Variant:
    def derive() -> Any:
        from ..core import Case
        from ._derive import Derivation

        return Derivation(Case.of(model), texts).variant()

    return Variant(repr((_own_digest(), *texts)), derive)


@cache
def _own_digest() -> str:
    """Rt and R0 come from the analysis, so that is part of this generator."""
    return tree_digest(Path(__file__).parents[1])
