"""Draws of a model's values, as from a posterior. They stand for the defaults, so a scenario works on each of them."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..common import EpiError, UsageError
from ._kernel import Array
from ._layout import Layout
from ._program import Program
from ._sweep import varied_arrays


def draws_of(program: Program, source: Any, **reading: Any) -> dict[str, Array]:
    """From a posterior, a mapping, a DataFrame or a table's file. Columns that name no value are passed over.

    `reading` are the options of a file's reader.
    """
    layout, columns = program.layout, getattr(source, "free", None)
    if isinstance(source, str | os.PathLike):
        from ..common.tables import TableOptions, read_table

        table = read_table(source, TableOptions(**reading))
        columns = {name: table.numbers(header) for name, header in _headers(layout, table.names).items()}
    elif not isinstance(columns, Mapping):
        if not hasattr(source, "keys"):
            kind = type(source).__name__
            raise UsageError(f"draws are a posterior such as fit.posterior, a table or its file, and not a {kind}")
        columns = {name: source[header] for name, header in _headers(layout, source.keys()).items()}
    if not columns or not np.size(next(iter(columns.values()))):
        where = source if isinstance(source, str | os.PathLike) else "the table"
        raise EpiError(
            f"{where} has no draws of a parameter or an initial value; `epi fit --bayes -o FILE` writes some"
        )
    return varied_arrays(layout, columns)[0]


def _headers(layout: Layout, headers: Iterable[Any]) -> dict[str, str]:
    """The header of each value that has a column. Letter case is passed over where that leaves no doubt."""
    texts, known = [x for x in headers if isinstance(x, str)], (*layout.names("parameters"), *layout.states)
    found = {text: text for text in texts if layout.has(text, "parameters") or layout.has(text, "states")}
    for text in (text for text in texts if text not in found and text != "R0"):
        stem, bracket, members = text.partition("[")
        if len(alike := [name for name in known if name.lower() == stem.lower()]) == 1:
            found.setdefault(alike[0] + bracket + members, text)
    return found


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
