"""From the IR to kernels: one graph of operations, with its switches and derivatives."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._expressions import Lowering, Scope, looping
    from ._graph import (
        NAN,
        ONE,
        TIME,
        ZERO,
        Level,
        Node,
        Store,
        as_float,
        call,
        count_uses,
        load,
        make,
        number,
        pick,
        rewritten,
        tabulated,
        walk,
    )
    from ._kernels import Kernels, lower
    from ._kernels import _assignments as assignments
    from ._kernels import _in_a_row as in_a_row
    from ._optimise import ALIGNED_FROM, aligned, tabulate_invariants
    from ._series import Series, series
    from ._shared_factors import SharedFactors
    from ._subscripts import Counter, Subscript, extent, in_order, whole
    from ._switches import Unlocked
    from ._tangents import tangents
else:
    __getattr__ = lazy_face(globals())
