"""What every analysis starts from: a model at one set of values, its reduced system, and limits on work."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._budget import NO_FORK, UNDEFINED, OutOfTime, attempt, beside, optional, within
    from ._case import LARGE, Case, NoAnswer, rational
    from ._dependence import changes_of, names_read, rates_of
    from ._evaluate import STEP, Evaluator, Layout, factors_of, inlined
    from ._jacobian import jacobian_at
    from ._precise import Precise
    from ._preset import preset_text
    from ._reduced import MOST_STATES, Reduced
    from ._sizes import binary, in_sizes
    from ._slopes import Slopes
else:
    __getattr__ = lazy_face(globals())
