"""Curves of equilibria: every branch in one parameter, and the loci of its special points in two."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._branches import Branches, equilibrium_branches
    from ._loci import Loci, special_curves
else:
    __getattr__ = lazy_face(globals())
