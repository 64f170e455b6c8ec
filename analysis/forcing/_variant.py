"""A case of a model that was changed for the sake of an analysis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ...codegen.toolchain import build_text
from ...dsl import ir
from ...dsl.ir import print_model
from ..core import Case

ANY_NUMBER = ir.Range(-sympy.oo, sympy.oo, True, True)


def changed(records: tuple[Any, ...], change: Callable[[Expr], Expr], *fields: str) -> tuple[Any, ...]:
    """The records, with these fields changed where they are not None."""
    return tuple(
        replace(each, **{name: change(value) for name in fields if (value := getattr(each, name)) is not None})
        for each in records
    )


def unused_suffix(case: Case, suffix: str) -> str:
    while suffix in case.spec.text:
        suffix += "_"
    return suffix


def case_of_variant(case: Case, variant: ir.Model) -> Case:
    """Compiled, or taken from the cache, and with the values that `case` was given."""
    source = case.program.source
    built = build_text(print_model(replace(variant, scenarios=(), claims=())), source.path, source.files)
    compiled = type(case.compiled)(*built.parts)  # of a class that pickles, and without warnings on text of no user's
    given = {name: x for name, x in zip(case.values, case.given.tolist(), strict=True) if not np.isnan(x)}
    return Case.of(compiled).with_values(given)
