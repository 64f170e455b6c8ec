"""Periodic orbits at one set of values."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._cycles import Cycles, find_cycles
    from ._orbit import Cycle, Multipliers, count_turns, describe, find_multipliers, product, same_cycle
    from ._runs import Fate
    from ._search import search
    from ._shooting import Orbit, Shooting, even_phases, polish, resampled, states_at
    from ._space import DEEPEST_TROUGH, Chart, Space
else:
    __getattr__ = lazy_face(globals())
