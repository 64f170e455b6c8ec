"""When two spellings are one name, and which known name a misspelling may mean."""

import functools
import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable

RESERVED = frozenset(
    {"t", "if", "else", "otherwise", "piecewise", "and", "or", "not", "for", "in", "when", "expect"},
)

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi chi psi omega"  # noqa: E501
GREEK_LETTERS = dict(zip(_GREEK.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK_LETTERS |= {name.capitalize(): letter.upper() for name, letter in GREEK_LETTERS.items()}
# Greek and Cyrillic letters that no reader can tell from Latin ones, and Latin ones that stand in for Greek.
_LOOK_ALIKES = {
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο" + "АВЕКМНОРСТХаеорсух", "ABEZHIKMNOPTYXo" + "ABEKMHOPCTXaeopcyx", strict=True)),
    **{"ς": "sigma", "∆": "Delta", "ɑ": "alpha", "ɣ": "gamma", "ɛ": "epsilon", "ɸ": "phi", "Ʌ": "Lambda"},
}
_SPELLED_OUT = str.maketrans({letter: name for name, letter in GREEK_LETTERS.items()} | _LOOK_ALIKES | {" ": ""})
# The second forms of Greek letters, each with its first. Unicode and Python take the two for one letter.
VARIANT_LETTERS = dict(zip("ϑϵϕϱϰϖς", "θεφρκπσ", strict=True))
_AS_VARIANT = str.maketrans("ɸ𝜗𝜖𝜙𝜚𝜘𝜛𝜍", "ϕϑϵϕϱϰϖς")  # as pasted from a PDF


def canonical(name: str) -> str:
    """The key under which `ρ₁`, `ρ1` and `rho1` are one name, as are `C[a, b]` and `C[a,b]`."""
    if name.startswith("ß"):  # no word starts with it, and Windows-1252 has no other beta
        name = f"β{name[1:]}"
    return unicodedata.normalize("NFKC", name).translate(_SPELLED_OUT)


def name_key(*groups: Iterable[str]) -> Callable[[str], str]:
    """`canonical`, for a model that declares these groups of names: its own, an index's members, its scenarios.

    Where one group has both `θ` and `ϑ`, or `φ1` and `ϕ1`, the two forms of that letter differ in all its names.
    """
    apart: set[str] = set()
    for group in map(list, groups):
        if not all(map(str.isascii, group)):
            forms: dict[str, list[str]] = {}
            for name in group:
                forms.setdefault(canonical(name), []).append(name)
            for names in forms.values():
                apart |= {c for c in VARIANT_LETTERS if len({spelled(name, c) for name in names}) > 1}
    return functools.partial(spelled, letters="".join(sorted(apart))) if apart else canonical


def spelled(name: str, letters: str = "".join(VARIANT_LETTERS), key: Callable[[str], str] = canonical) -> str:
    """The key of a name, with these variant letters left as they are."""
    parts = re.split(f"([{letters}])", name.translate(_AS_VARIANT))
    return "".join(part if position % 2 else key(part) for position, part in enumerate(parts))


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` most likely misspells."""
    import difflib

    by_key = {canonical(candidate).casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(canonical(name).casefold(), by_key, n=1)
    return by_key[matches[0]] if matches else None


def element_name(name: str, labels: Iterable[str]) -> str:
    """`S[child]` or `C[child,adult]`; a name with no labels stays as it is."""
    subscripts = ",".join(labels)
    return f"{name}[{subscripts}]" if subscripts else name


def package_name(text: str) -> str:
    """An ASCII identifier that `import` accepts: `my-model` gives `my_model`, and `lambda` gives `lambda_`."""
    letters = unicodedata.normalize("NFKD", canonical(text.replace(" ", "_")))
    name = re.sub(r"\W+", "_", "".join(c for c in letters if not unicodedata.combining(c)), flags=re.ASCII)
    name = name[:100].strip("_") or "model"
    if name[0].isdigit():
        return f"model_{name}"
    return f"{name}_" if keyword.iskeyword(name) or name in RESERVED - {"t"} else name
