"""What is made of many runs: a sweep's designs and its stream, scenarios compared, and sensitivity indices."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._compare import Averted, Comparison, compare
    from ._designs import Axis, Design, grid, latin_hypercube, listed_runs, rows_of, sobol
    from ._estimator import PRCC, Sobol
    from ._findings import Finding
    from ._sensitivity import Sensitivity, sensitivity
    from ._stream import summarize
else:
    __getattr__ = lazy_face(globals())
