"""Formulas evaluated in exact fractions, or in balls that enclose their values."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._balls import (
        COMPARE,
        FLOAT_ERROR,
        HALF,
        ONE,
        ZERO,
        Evaluator,
        NoValueError,
        Number,
        TieError,
        Values,
        largest,
        number,
        power,
        precision,
        shown,
        sign,
    )  # fmt: skip
else:
    __getattr__ = lazy_face(globals())
