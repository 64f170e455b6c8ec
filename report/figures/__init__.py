"""Figures, drawn by Matplotlib."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _charts as charts
    from . import _flow_diagram as flow_diagram
    from . import _phase_portrait as phase_portrait
    from . import _series as series
    from . import _style as style
    from ._diagram import draw_diagram
    from ._phase_portrait import portrait
    from ._runs import draw_runs
    from ._series import MOST_LINES, curves, given_values, ranked_elasticities, stems
    from ._style import check_format, save
else:
    __getattr__ = lazy_face(globals())
