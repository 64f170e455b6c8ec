"""From kernels to C sources, and to the layout that names their arrays."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._generate import generate, render
    from ._statements import literal, write_body
else:
    __getattr__ = lazy_face(globals())
