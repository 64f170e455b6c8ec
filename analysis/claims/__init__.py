"""A verdict on each claim of a spec, by a proof or by a checked counterexample."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._verify import Verdict, Verdicts, Verifier, verify
else:
    __getattr__ = lazy_face(globals())
