"""Other programs' formats: columns of numbers, and the flow graph for Graphviz."""

from typing import TYPE_CHECKING

from ..common import lazy_face

if TYPE_CHECKING:
    from ._columns import write_columns
    from ._dot import to_dot
else:
    __getattr__ = lazy_face(globals())
