"""SBML in and out."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._export import to_sbml
    from ._import import import_sbml
else:
    __getattr__ = lazy_face(globals())
