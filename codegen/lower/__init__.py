"""From the IR to kernels: one graph of operations, with its switches and derivatives."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._graph import ONE, Node, Store, as_float, count_uses, make, walk
    from ._kernels import Kernels, lower
    from ._optimise import ALIGNED_FROM, aligned, tabulate_invariants
    from ._series import series
    from ._subscripts import Counter, extent, in_order, whole
    from ._tangents import tangents
else:
    __getattr__ = lazy_face(globals())
