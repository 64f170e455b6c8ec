"""Equilibria and their stability, R0 and what follows from it, and the direction at R0 = 1."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._analysis import Analysis, analyze
    from ._caveats import Assumption, Caveat
    from ._disease_free import DiseaseFree, dfe_if_any
    from ._equilibria import Equilibria, Equilibrium, find_equilibria, kind_of
    from ._equilibria_exact import prepare, solve_exactly
    from ._equilibria_search import search
    from ._infections import Infections
    from ._outbreak import Outbreak
    from ._periodic import PeriodicR0
    from ._population import Population
    from ._r0 import R0, reproduction_number
    from ._reproduction import Linearised, Reproduction
    from ._stability import LocalType
    from ._strains import Strain
    from ._symbolic import exact_totals, new_infections, start_without_infection, symbolic_system
    from ._threshold import Threshold, find_threshold
else:
    __getattr__ = lazy_face(globals())
