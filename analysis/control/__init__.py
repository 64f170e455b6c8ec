"""Optimal control: direct collocation by IPOPT, checked by epi's own solver, and Pontryagin's conditions."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._control import optimal_control
    from ._pontryagin import Conditions, Multiplier, Rule, necessary_conditions
    from ._result import Bound, Constant, ControlError, Infeasible, OptimalControl, Strategy
else:
    __getattr__ = lazy_face(globals())
