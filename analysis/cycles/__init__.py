"""Periodic orbits: those at one set of values, and their branches as a parameter varies."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._branches import CycleBranches, cycle_branches
    from ._cycles import Cycles, Findings, find_cycles
    from ._orbit import Cycle
else:
    __getattr__ = lazy_face(globals())
