"""How a model depends on time: its period, the changes that end, and what events do to its state space."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._events import structure_with_events, with_memory
    from ._passing import may_repeat, without_passing_changes
    from ._period import Forcing, find_forcing
else:
    __getattr__ = lazy_face(globals())
