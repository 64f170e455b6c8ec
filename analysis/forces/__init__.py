"""Theorems on endemic states for all parameter values, with the force of infection as the one unknown.

Given the forces, the equations of most models are linear (`_forces`), and so the state is a rational function of them
(`_balance`). What is left is one polynomial, or one map that is monotone and sublinear (`_theorems`).
"""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._theorems import Lemma, disease_free_state, endemic_lemmas, is_endemic_stable
else:
    __getattr__ = lazy_face(globals())
