"""From C to a model that runs: the compiler, the cache and generated packages."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from . import _cache as cache
    from ._load import build_file, build_text, load_model
    from ._package import write_package
else:
    __getattr__ = lazy_face(globals())
