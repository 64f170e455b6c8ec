"""What every stage shares: errors, names, limits, text and files. Standard library only."""

from typing import TYPE_CHECKING

from ._face import lazy_face

if TYPE_CHECKING:
    from . import _limits as limits
    from ._calendar import origin_of
    from ._errors import EpiError, EpiWarning, UsageError
    from ._files import checksum, replacing, sealed
    from ._limits import SPEC_BYTES, TABLE_BYTES
    from ._names import (
        GREEK_LETTERS,
        RESERVED,
        VARIANT_LETTERS,
        canonical,
        closest,
        element_name,
        name_key,
        package_name,
        spelled,
    )
    from ._progress import doing, printing, working
    from ._text import TextError, decode, printable, read_bytes, tidy
else:
    __getattr__ = lazy_face(globals())
