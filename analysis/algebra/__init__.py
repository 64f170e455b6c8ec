"""Exact algebra on FLINT's polynomials: rational functions, matrices, elimination and real solutions."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._conditions import Conditions
    from ._elimination import Elimination, Piece, Unsolved
    from ._matrices import characteristic_factors, determinant, hurwitz_conditions, solve
    from ._rational import (
        Field,
        Poly,
        Ratio,
        coefficients,
        evaluate,
        linear_consequences,
        nearly_vanishes,
        real_value,
        tidied,
        vanishing_combinations,
    )
    from ._real_points import Imprecise, real_points, sign_at
else:
    __getattr__ = lazy_face(globals())
