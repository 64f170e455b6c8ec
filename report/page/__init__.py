"""The report: one self-contained HTML page about a model."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._page import write_report
else:
    __getattr__ = lazy_face(globals())
