"""A font for readers who have none for maths. Without one, brackets do not grow and Greek letters may be missing."""

import base64
import io
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from fontTools import subset
from fontTools.ttLib import TTFont
from markupsafe import Markup

# Both come with Matplotlib, and their licence allows embedding. The first has the growing signs and the italic Latin
# letters; browsers take the italic Greek ones from the second.
_FACES = {"epi signs": "DejaVuSerif.ttf", "epi Greek": "DejaVuSerif-Italic.ttf"}
_ITALIC_LATIN, _ITALIC_GREEK = [*range(0x1D434, 0x1D468), 0x210E], range(0x1D6E2, 0x1D71C)


def font_faces(page: str) -> Markup:
    """CSS that embeds the glyphs which the page's MathML needs."""
    used = {ord(letter) for formula in re.findall(r"<math.*?</math>", page) for letter in formula}
    wanted = ([*used, *_ITALIC_LATIN, ord("√")], _ITALIC_GREEK)
    return Markup("\n").join(_face(*face, letters) for face, letters in zip(_FACES.items(), wanted, strict=True))


def _face(family: str, file: str, letters: Sequence[int]) -> Markup:
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)
    font, buffer = TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", file), recalcTimestamp=False), io.BytesIO()
    subsetter = subset.Subsetter(subset.Options(hinting=False, layout_features=[], name_IDs=["*"]))
    subsetter.populate(unicodes=letters)
    subsetter.subset(font)
    font.flavor = "woff"
    font.save(buffer)
    data = base64.b64encode(buffer.getvalue()).decode()
    return Markup(
        f'@font-face {{ font-family: "{family}"; src: url(data:font/woff;base64,{data}); size-adjust: 88%; }}'
    )
