"""Results as pandas and xarray hold them."""

import importlib
import itertools
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from types import ModuleType
from typing import Any

import numpy as np

from ..common import EpiError, UsageError, origin_of
from ._layout import Block

_DAY = 86_400  # seconds


def library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise EpiError(f'this needs {name}. Run `pip install ".[tables]"` in epi\'s source folder.') from None


def time_columns(t: np.ndarray, start: float, origin: "str | date | None") -> dict[str, np.ndarray]:
    """`t`, and with the date of the time `start` also `date`: days if all times fall on midnight, else seconds."""
    if origin is None:
        return {"t": t}
    first, seconds = origin_of(origin), np.round((t - start) * _DAY)
    if len(t) and not seconds.max() < (datetime.max - first).total_seconds():
        raise UsageError(f"with an origin, t counts days, and t = {t.max():g} lies after the year 9999")
    moments = np.datetime64(first, "s") + seconds.astype("timedelta64[s]")
    days = moments.astype("datetime64[D]")
    return {"t": t, "date": days if (days == moments).all() else moments}


def long_frame(keys: Mapping[str, np.ndarray], series: Mapping[str, tuple[Block, np.ndarray]]) -> Any:
    """The rows of `keys` for each element of each series, with `quantity`, a column for each index, and `value`."""
    pandas, count, parts = library("pandas"), len(next(iter(keys.values()))), []
    for name, (block, values) in series.items():
        groups = np.array(list(itertools.product(*block.labels)), dtype=object)
        part = {key: np.tile(column, block.size) for key, column in keys.items()} | {"quantity": name}
        part |= {index: np.repeat(groups[:, axis], count) for axis, index in enumerate(_dimensions(block))}
        parts.append(pandas.DataFrame(part | {"value": values.reshape(count, block.size).T.ravel()}))
    table = pandas.concat(parts, ignore_index=True)
    return table[[*table.columns.drop("value"), "value"]]


def dataset(series: Mapping[str, tuple[Block, np.ndarray]], axes: Mapping[str, np.ndarray], name: str) -> Any:
    """Each series has the leading `axes`, and then those of its strata. A flow is NaN for the groups that it skips."""
    xarray = library("xarray")
    arrays = [
        xarray.DataArray(
            values, [*axes.items(), *zip(_dimensions(block), map(list, block.labels), strict=True)], name=text
        )
        for text, (block, values) in series.items()
    ]
    groups: dict[str, list[str]] = {}  # the most members of each index, in their own order
    for block, _ in series.values():
        for index, labels in zip(_dimensions(block), block.labels, strict=True):
            groups[index] = list(
                dict.fromkeys(itertools.chain(*sorted([groups.get(index, []), labels], key=len)[::-1]))
            )
    whole = {array.name: array.reindex({dim: groups[dim] for dim in array.dims if dim in groups}) for array in arrays}
    return xarray.Dataset(whole, attrs={"model": name})


def _dimensions(block: Block) -> Sequence[str]:
    """An index that a name has twice, as a contact matrix does, is `age` and then `age_2`."""
    repeats = (block.indices[: axis + 1].count(index) for axis, index in enumerate(block.indices))
    return [index if nth == 1 else f"{index}_{nth}" for index, nth in zip(block.indices, repeats, strict=True)]
