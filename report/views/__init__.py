"""Each result as terminal text and as HTML. A result names its view, a module with `text`, `html` and maybe `plot`."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _html as markup
    from ._analysis_html import equilibria as equilibria_html
    from ._analysis_html import reproduction as reproduction_html
    from ._analysis_html import threshold as threshold_html
    from ._columns import aligned
    from ._control import solution_html as control_html
    from ._cycles import html as cycles_html
    from ._diagram import html as diagram_html
    from ._ensemble import html as ensemble_html
    from ._find import find_view
    from ._model import equations_html, flows_html, values_html
    from ._pontryagin import html as pontryagin_html
    from ._terminal import assignments
    from ._theorems import html as theorems_html
    from ._verdicts import brief_html as verdicts_brief_html
    from ._verdicts import html as verdicts_html
    from ._verdicts import summary
else:
    __getattr__ = lazy_face(globals())
