"""A spec whose defaults are the values of a case, for `epi compile --set`."""

from dataclasses import replace

import numpy as np
from sympy import Integer

from ...dsl import ir
from ...dsl.ir import as_written, print_model, substitute
from ._case import Case, rational


def preset_text(case: Case) -> str:
    """Defaults that the case does not override keep their formulas, and so go on following what they read."""
    quantities = (*case.model.parameters, *case.model.compartments)
    stretches = np.split(case.given, np.cumsum([ir.size(quantity.loops) for quantity in quantities])[:-1])
    changed = tuple(map(_overridden, quantities, stretches))
    count = len(case.model.parameters)
    return print_model(replace(case.model, parameters=changed[:count], compartments=changed[count:]))


def _overridden(quantity: ir.Quantity, given: np.ndarray) -> ir.Quantity:
    if np.isnan(given).all():
        return quantity
    if (given == given[0]).all():
        return replace(quantity, value=as_written(rational(given[0])), file=None, options=())
    defaults = quantity.value
    if not isinstance(defaults, tuple):
        variables = [loop.variable for loop in quantity.loops]
        members = (dict(zip(variables, map(Integer, member), strict=True)) for member in ir.members(quantity.loops))
        defaults = tuple(substitute(quantity.value, member) for member in members)
    values = (old if np.isnan(new) else as_written(rational(new)) for old, new in zip(defaults, given, strict=True))
    return replace(quantity, value=tuple(values), file=None, options=())
