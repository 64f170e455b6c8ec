"""Each result as terminal text and as HTML."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _analysis as analysis
    from . import _analysis_html as analysis_html
    from . import _cycles as cycles
    from . import _diagram as diagram
    from . import _fit as fit
    from . import _html as html
    from . import _model as model
    from . import _run as run
    from . import _runs as runs
    from . import _terminal as terminal
    from . import _verdicts as verdicts
    from ._verdicts import summary
else:
    __getattr__ = lazy_face(globals())
