"""Figures, drawn by Matplotlib, and the curves that they show."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _style as style
    from ._charts import draw_elasticities, draw_peaks, draw_rates, draw_scenarios
    from ._comparison import draw_comparison
    from ._control import draw_control
    from ._course import draw_course
    from ._diagram import draw_diagram
    from ._ensemble import draw_ensemble, draw_outcomes
    from ._fit import draw_fit
    from ._flow_diagram import draw_flows
    from ._marks import Marks, marks_of
    from ._outbreak import Outbreak
    from ._phase_portrait import Portrait, draw_portrait
    from ._posterior import draw_posterior
    from ._region_words import region_title
    from ._runs import draw_runs, draw_summaries
    from ._sensitivity import draw_sensitivity
    from ._series import MOST_LINES, curves, each_scenario, overrides, ranked_elasticities, simulated, stems
    from ._style import check_format, save
else:
    __getattr__ = lazy_face(globals())
