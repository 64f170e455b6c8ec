"""Errors and warnings about a spec, and their explanations."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._diagnostics import Diagnostic, Reporter, SpecError, counted, did_you_mean, listing
    from ._explanations import explain
else:
    __getattr__ = lazy_face(globals())
