"""From the values that a user gives by name to the vector [parameters, initial state], with NaN for a default."""

import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..common import UsageError, canonical
from ._layout import Block, Layout, UnknownName

PARAMETERS, STATES = ("parameters",), ("states",)
_OPTION = {"parameters": "params", "states": "initial"}


def first_slot(layout: Layout, block: Block) -> int:
    return block.first + (layout.sizes["parameters"] if block.group == "states" else 0)


def find_value(layout: Layout, name: str) -> Block:
    return layout.find(name, PARAMETERS + STATES, "parameter or compartment")


def assign(layout: Layout, given: np.ndarray, values: Any, groups: tuple[str]) -> None:
    """`values` is a mapping from names, or a whole vector."""
    (group,) = groups
    if not hasattr(values, "items"):
        vector = real_array(values, _OPTION[group])
        if vector.shape != (layout.sizes[group],):
            raise UsageError(f"{_OPTION[group]} must be a dict by name, or a vector of {layout.sizes[group]} numbers")
        values = {block.name: vector[block.span].reshape(block.shape) for block in layout.groups[group]}
    for name, value in values.items():
        block = _find(layout, name, groups)
        first = first_slot(layout, block)
        if isinstance(value, float | int) and block.low < value < block.high and block.size == 1:
            given[first] = value
            continue
        array = real_array(value, name)
        if array.shape not in ((), block.shape):
            wanted = f"one number, or an array of the shape {block.shape}" if block.shape else "one number"
            raise UsageError(f"{name} takes {wanted}, and was given the shape {array.shape}")
        if np.isnan(array).any():
            raise UsageError(f"{name} is NaN; give a number")
        check_range(block, array)
        given[first : first + block.size] = array.ravel()


def check_keywords(layout: Layout, named: Collection[str]) -> None:
    """Python normalises keywords, so that `ϑ=2` arrives as `θ`."""
    for keyword in () if layout.key is canonical else named:
        for name in (block.name for block in layout.groups["parameters"] if block.name not in named):
            if unicodedata.normalize("NFKC", name) == keyword and layout.key(name) != layout.key(keyword):
                raise UsageError(f'Python reads {keyword} and {name} as one keyword; write params({{"{name}": ...}})')


def _find(layout: Layout, name: str, groups: tuple[str]) -> Block:
    try:
        return layout.find(name, groups, "parameter" if groups is PARAMETERS else "compartment")
    except UnknownName:
        other, kind = ("states", "compartment") if groups is PARAMETERS else ("parameters", "parameter")
        if isinstance(name, str) and layout.has(name, other):
            raise UnknownName(f"{name} is a {kind}; give its value in `{_OPTION[other]}`") from None
        raise


def real_array(values: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiubO" and values is not None and not isinstance(values, Mapping):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise UsageError(f"{name} takes real numbers, and was given {repr(values)[:60]}")


def check_range(block: Block, values: np.ndarray) -> None:
    """A parameter outside its declared range is refused. A state outside its range gets a warning from the run."""
    if block.group != "parameters" or not block.text:
        return
    below = values <= block.low if block.text[0] == "(" else values < block.low
    above = values >= block.high if block.text[-1] == ")" else values > block.high
    if (outside := values[below | above]).size:
        raise UsageError(
            f"{block.name} = {outside.flat[0]:.12g} lies outside its range {block.text}; "
            "give another value, or widen the range in the spec"
        )
