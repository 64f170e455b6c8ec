"""Exact algebra on FLINT's polynomials: rational functions, matrices, elimination and real solutions."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._conditions import Conditions, Inequality
    from ._elimination import Elimination, Piece, Unsolved
    from ._field import Field, linear_consequences, real_value, tidied, vanishing_combinations
    from ._matrices import (
        blocks,
        characteristic_factors,
        determinant,
        leading_minors,
        lienard_chipart,
        solve,
        submatrix,
    )
    from ._polynomials import Poly, coefficients, evaluate, factorised, nearly_vanishes, variables
    from ._rational import Ratio
    from ._real_points import Imprecise, enclosure, real_points
else:
    __getattr__ = lazy_face(globals())
