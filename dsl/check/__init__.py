"""From a parse tree to the checked IR. `_read.py` lists the passes."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._diagnose import check_file, to_dict
    from ._read import parse_expression, parse_quantity, parse_spec, read_spec, read_text
else:
    __getattr__ = lazy_face(globals())
