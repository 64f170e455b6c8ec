"""From C to a model that runs: the compiler, the cache and generated packages."""

from typing import TYPE_CHECKING

from ...common import lazy_face

if TYPE_CHECKING:
    from ._cache import clear as clear_cache
    from ._cache import entries as cache_entries
    from ._cache import folder as cache_folder
    from ._cache import tree_digest
    from ._load import Variant, build_file, build_text, load_model
    from ._package import write_package
    from ._simulator import build_simulator
else:
    __getattr__ = lazy_face(globals())
