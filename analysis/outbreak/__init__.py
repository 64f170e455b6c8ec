"""What `analyze` gives: the course of an outbreak, strains and the periodic R0, beside the equilibria and R0."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._analysis import Analysis, analyze
    from ._outbreak import Outbreak
    from ._periodic import PeriodicR0
    from ._strains import Strain
else:
    __getattr__ = lazy_face(globals())
