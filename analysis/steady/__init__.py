"""Equilibria and their stability, R0, and the direction at R0 = 1."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._caveats import Assumption, Caveat
    from ._disease_free import DiseaseFree, dfe_if_any
    from ._equilibria import Equilibria, Equilibrium, find_equilibria, kind_of
    from ._equilibria_exact import prepare, solve_exactly
    from ._equilibria_formula import InParameters
    from ._equilibria_search import search
    from ._newton import rate_error
    from ._perron import factorised
    from ._population import Population
    from ._r0 import R0, described, doubling_time, reproduction_number
    from ._reproduction import MOST_FOR_SPECTRUM, NO_MEANING, Linearised, Reproduction
    from ._reproduction_sparse import SparseReproduction
    from ._stability import LocalType
    from ._symbolic import (
        System,
        branch_at,
        closed_forms,
        exact_totals,
        initial_formulas,
        new_infections,
        start_formula,
        start_without_infection,
        symbolic_system,
    )
    from ._threshold import Threshold, find_threshold
    from ._threshold_formula import Backward, direction_condition
else:
    __getattr__ = lazy_face(globals())
