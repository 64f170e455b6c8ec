"""What a compiled model needs when it runs: values by name, results and statuses. NumPy only."""

from typing import TYPE_CHECKING

from ..common import lazy_face

if TYPE_CHECKING:
    from ._cluster import connect
    from ._compiler import provide_quantities
    from ._draws import draws_of, in_scenario
    from ._ensemble import Ensemble, deterministic, ensemble, events_of
    from ._extension import MODULE, Unusable, load_extension, platform_tag, processor_features, processor_model
    from ._frames import library, time_columns
    from ._kernel import Job, Kernel, Outcome
    from ._layout import Layout, UnknownName
    from ._model import CompiledModel, model_of
    from ._pieces import pieces_of
    from ._plan import Output, Plan, Reading, listed
    from ._presented import Plotted, Presented, provide_views, view
    from ._program import Program, Rebuild, Source, Values, program_of
    from ._quantities import Courses, Quantities, summary_headers
    from ._rows import Solution
    from ._run import Run, columns_of, counts_between_rows, resampled, summaries_of, values_of
    from ._runs import Runs, departures_of, elsewhere, joined, only_summaries, series_of
    from ._status import RangeWarning, SolveError, doubts, merged
    from ._streams import Columns
    from ._sweep import varied_arrays
    from ._trials import Trials, trials_of
else:
    __getattr__ = lazy_face(globals())
