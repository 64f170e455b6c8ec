"""A model's formulas as LaTeX and MathML."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ...dsl.ir import arranged
    from . import _boxes as boxes
    from . import _formulas as formulas
    from . import _pontryagin as pontryagin
    from . import _tex_document as tex
    from ._balance import subject
    from ._boxes import Box, row
    from ._expressions import typeset
    from ._formulas import assignments, reproduction_formulas, written
    from ._jacobian import jacobian_formulas
    from ._latex import control_latex, model_parts, to_latex
else:
    __getattr__ = lazy_face(globals())
