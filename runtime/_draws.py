"""Draws of a model's values, as from a posterior. They stand for the defaults, so a scenario works on each of them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common import EpiError, UsageError
from ._kernel import Array
from ._program import Program
from ._sweep import varied_arrays


def draws_of(program: Program, source: Any) -> dict[str, Array]:
    """From a posterior, a mapping, a DataFrame or a table's file. Columns that name no value are passed over."""
    layout, columns = program.layout, getattr(source, "free", None)

    def is_value(name: object) -> bool:
        return isinstance(name, str) and (layout.has(name, "parameters") or layout.has(name, "states"))

    if isinstance(source, str | os.PathLike):
        from ..common.tables import TableOptions, read_table

        table = read_table(source, TableOptions())
        columns = {name: table.numbers(name) for name in table.names if is_value(name)}
    elif not isinstance(columns, Mapping):
        if not hasattr(source, "items"):
            kind = type(source).__name__
            raise UsageError(f"draws are a posterior such as fit.posterior, a table or its file, and not a {kind}")
        columns = {name: values for name, values in source.items() if is_value(name)}
    if not columns or not np.size(next(iter(columns.values()))):
        where = source if isinstance(source, str | os.PathLike) else "the table"
        raise EpiError(
            f"{where} has no draws of a parameter or an initial value; `epi fit --bayes -o FILE` writes some"
        )
    return varied_arrays(layout, columns)[0]


def in_scenario(program: Program, draws: Mapping[str, Array], scenario: str | None, fixed: Array) -> dict[str, Array]:
    """What a sweep must vary so that `beta = 0.5*beta` halves each draw. A value given in `fixed` comes first."""
    arrays, slots = varied_arrays(program.layout, draws)
    given = np.tile(program.nothing_given, (len(next(iter(arrays.values()))), 1))
    for name, values in arrays.items():
        if not np.isnan(fixed[slots[name]]).all():
            raise UsageError(f"{name} is both drawn and set; keep one")
        given[:, slots[name]] = values.reshape(len(values), -1)
    varies = ~np.isnan(given).all(axis=0)
    if scenario is not None:
        parameters = program.kernel.defaults_by_row(given)[:, : program.layout.sizes["parameters"]]
        assigned = np.array([program.scenario(scenario, p) for p in parameters])
        sets = ~np.isnan(assigned).all(axis=0) & np.isnan(fixed)
        given[:, sets], varies = assigned[:, sets], varies | sets
    names = (*program.layout.elements("parameters"), *program.states)
    return {names[slot]: given[:, slot] for slot in np.flatnonzero(varies)}
