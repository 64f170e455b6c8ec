"""Which terms of a model are new infections, and where the infected come from."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._infections import Infections
    from ._origins import NOTICED, Origins, UnknownOrigin, among_susceptible, either_way, hosts, origins
else:
    __getattr__ = lazy_face(globals())
